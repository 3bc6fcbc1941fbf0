//! Parameters: each one's name, default and range, and those that every function takes.

use super::json_lists;
use crate::error::{Result, invalid};
use crate::graph::{Direction, Id, IdBuf, Time};
use crate::runtime::json;
use crate::sqlite::Value;
use crate::store::source::{Field, value_id, value_time};

/// A parameter whose values are read as `T`.
pub struct Param<T> {
    spec: Spec,
    parse: fn(&Value) -> Option<T>,
}

/// What is known of a parameter whatever its type.
pub struct Spec {
    /// The name of its hidden column.
    pub name: &'static str,
    /// What a value must be, to finish the sentence "it must be ...".
    expected: &'static str,
    /// As SQL text. Every parser takes a number spelled as text.
    pub default: Option<&'static str>,
    pub is_required: bool,
    /// A call must give either this parameter or that one.
    pub stands_in_for: Option<&'static str>,
}

/// A [`Param`] of any type.
pub trait AnyParam: Sync {
    fn spec(&self) -> &Spec;

    /// Fails if `value`, which is not NULL, is out of range.
    fn check(&self, value: &Value) -> Result<()>;

    fn name(&self) -> &'static str {
        self.spec().name
    }

    /// Whether `value` asks for the default. Blank text does, as a form sends that for an empty
    /// field, unless the parameter is required, or the text is spaces that can be a name.
    fn is_unset(&self, value: &Value) -> bool {
        match value {
            Value::Text(text) if text.trim_ascii().is_empty() && !self.spec().is_required => {
                text.is_empty() || self.check(value).is_err()
            }
            _ => value.is_null(),
        }
    }
}

impl<T> AnyParam for Param<T> {
    fn spec(&self) -> &Spec {
        &self.spec
    }

    fn check(&self, value: &Value) -> Result<()> {
        self.read(value).map(drop)
    }
}

impl<T> Param<T> {
    /// An optional parameter with no default.
    pub const fn new(
        name: &'static str,
        expected: &'static str,
        parse: fn(&Value) -> Option<T>,
    ) -> Self {
        let spec = Spec { name, expected, default: None, is_required: false, stands_in_for: None };
        Self { spec, parse }
    }

    /// The same, with a default.
    pub const fn or(self, default: &'static str) -> Self {
        Self { spec: Spec { default: Some(default), ..self.spec }, ..self }
    }

    /// The same, but a call must give it.
    pub const fn required(self) -> Self {
        Self { spec: Spec { is_required: true, ..self.spec }, ..self }
    }

    /// The same, but a call must give either it or `other`.
    pub const fn instead_of(self, other: &'static str) -> Self {
        Self { spec: Spec { stands_in_for: Some(other), ..self.spec }, ..self }
    }

    /// Reads a value that is not NULL.
    pub fn read(&self, value: &Value) -> Result<T> {
        let Spec { name, expected, .. } = self.spec;
        (self.parse)(value).ok_or_else(|| invalid!("{name} is {value}, but it must be {expected}"))
    }
}

/// A parameter that is 0 or 1.
pub const fn flag(name: &'static str) -> Param<bool> {
    Param::new(name, "0 or 1", |value| value.to_flag())
}

/// A parameter that is a whole number from 0.
pub const fn count(name: &'static str) -> Param<usize> {
    Param::new(name, "a whole number, 0 or more", |value| value.to_count())
}

/// A parameter that is a whole number from 1.
pub const fn positive_count(name: &'static str) -> Param<usize> {
    Param::new(name, "a whole number, 1 or more", |value| {
        value.to_count().filter(|&count| count > 0)
    })
}

/// A parameter that is text.
pub const fn text(name: &'static str) -> Param<String> {
    Param::new(name, "text", |value| value.as_str().map(str::to_owned))
}

/// A parameter that is a node's ID.
pub const fn node(name: &'static str) -> Param<IdBuf> {
    Param::new(name, "a node's ID: an integer, text or a BLOB", |value| {
        value_id(value).map(Id::to_buf)
    })
}

/// A parameter that is a list of nodes.
pub const fn nodes(name: &'static str) -> Param<Vec<IdBuf>> {
    Param::new(name, "a JSON array of nodes, such as '[\"a\", 7]'", |value| {
        json_lists::ids(value.as_str()?)
    })
}

/// A parameter that is a time.
pub const fn time(name: &'static str) -> Param<Time> {
    Param::new(name, "a number, or ISO 8601 text such as '2024-03-04T10:30:00Z'", value_time)
}

/// The option that `value` names, in any letter case.
pub fn choice<T: Copy>(value: &Value, options: &[(&str, T)]) -> Option<T> {
    let word = value.as_str()?;
    options.iter().find(|(name, _)| name.eq_ignore_ascii_case(word)).map(|&(_, option)| option)
}

/// Where an algorithm is asked to run.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Backend {
    #[default]
    Auto,
    Cpu,
    Gpu,
}

impl Backend {
    const ALL: [(&str, Backend); 3] =
        [("auto", Backend::Auto), ("cpu", Backend::Cpu), ("gpu", Backend::Gpu)];

    /// What users call it.
    pub fn name(self) -> &'static str {
        Self::ALL[self as usize].0
    }
}

/// What a weight means to a path.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum WeightAs {
    Length,
    Strength,
    Probability,
}

/// SQL that a row must meet.
pub enum Condition {
    ForAll(String),
    /// By edge type or by label. Other rows pass.
    ByName(Vec<(IdBuf, String)>),
}

impl Condition {
    /// The types or labels that it names.
    pub fn into_names(self) -> Vec<IdBuf> {
        let Condition::ByName(all) = self else { return Vec::new() };
        all.into_iter().map(|(name, _)| name).collect()
    }
}

const fn condition(name: &'static str, expected: &'static str) -> Param<Condition> {
    Param::new(name, expected, |value| match (value.as_str(), value.as_int()) {
        (Some(text), _) if text.trim_start().starts_with('{') => {
            let entry = |(name, sql): (&String, &serde_json::Value)| {
                Some((Id::from_text(name.as_bytes()).to_buf(), sql.as_str()?.to_owned()))
            };
            let object = json::parse(text).ok()?;
            object.as_object()?.iter().map(entry).collect::<Option<_>>().map(Condition::ByName)
        }
        (Some(text), _) => (!text.trim_ascii().is_empty()).then(|| Condition::ForAll(text.into())),
        (_, number) => number.map(|number| Condition::ForAll(number.to_string())),
    })
}

fn one_or_array(value: &Value) -> Option<Vec<IdBuf>> {
    match value.as_str().is_some_and(|text| text.trim_start().starts_with('[')) {
        true => json_lists::ids(value.as_str()?),
        false => Some(vec![value_id(value)?.to_buf()]),
    }
}

const fn name_of(field: Field) -> Param<String> {
    Param::new(field.option(), "the name of a table or column", |value| {
        value.as_str().map(str::to_owned)
    })
}

pub const EDGE_TABLE: Param<String> = name_of(Field::EdgeTable);
pub const WEIGHT_COL: Param<String> = name_of(Field::Weight);
/// Another name for `edge_table`, as cached tables have it.
pub const GRAPH: Param<String> = text("graph");
const DIRECTIONS: &[(&str, Direction)] =
    &[("forward", Direction::Forward), ("reverse", Direction::Reverse), ("both", Direction::Both)];
pub const DIRECTION: Param<Direction> =
    Param::new("direction", "'forward', 'reverse' or 'both'", |value| choice(value, DIRECTIONS));
pub const WEIGHTED: Param<bool> = flag("weighted").or("1");
pub const EDGE_TYPES: Param<Vec<IdBuf>> =
    Param::new("edge_types", "one type, or a JSON array of types", one_or_array);
pub const TIME_START: Param<Time> = time("time_start");
pub const TIME_END: Param<Time> = time("time_end");
pub const EXCLUDE_NODES: Param<Vec<IdBuf>> = nodes("exclude_nodes");
pub const BACKEND: Param<Backend> =
    Param::new("backend", "'auto', 'cpu' or 'gpu'", |value| choice(value, &Backend::ALL));
pub const EDGE_WHERE: Param<Condition> =
    condition("edge_where", "an SQL expression, or a JSON object from edge type to expression");
pub const NODE_WHERE: Param<Condition> =
    condition("node_where", "an SQL expression, or a JSON object from label to expression");
pub const NODE_LABELS: Param<Vec<IdBuf>> =
    Param::new("node_labels", "one label, or a JSON array of labels", one_or_array);
pub const INCLUDE_NODES: Param<Vec<IdBuf>> = nodes("include_nodes");
pub const WEIGHT_AS: Param<WeightAs> =
    Param::new("weight_as", "'length', 'strength' or 'probability'", |value| {
        use WeightAs::*;
        choice(value, &[("length", Length), ("strength", Strength), ("probability", Probability)])
    })
    .or("length");

/// The parameters that ask for more than the stored edges can say.
pub const REFINEMENTS: [&dyn AnyParam; 5] =
    [&EDGE_WHERE, &NODE_WHERE, &NODE_LABELS, &INCLUDE_NODES, &WEIGHT_AS];

/// The parameters that keep only some of the edges.
pub const FILTERS: [&dyn AnyParam; 4] = [&EDGE_TYPES, &TIME_START, &TIME_END, &EXCLUDE_NODES];

/// The parameters that every function starts with.
pub const LEADING: [&dyn AnyParam; 3] = [&EDGE_TABLE, &name_of(Field::Src), &name_of(Field::Dst)];

/// The parameters that every function takes by name.
pub const COMMON: [&dyn AnyParam; 19] = [
    &DIRECTION,
    &WEIGHTED,
    &EDGE_TYPES,
    &TIME_START,
    &TIME_END,
    &EXCLUDE_NODES,
    &BACKEND,
    &WEIGHT_COL,
    &name_of(Field::Type),
    &name_of(Field::Time),
    &name_of(Field::End),
    &name_of(Field::NodeTable),
    &name_of(Field::Node),
    &GRAPH,
    &EDGE_WHERE,
    &NODE_WHERE,
    &NODE_LABELS,
    &INCLUDE_NODES,
    &WEIGHT_AS,
];
