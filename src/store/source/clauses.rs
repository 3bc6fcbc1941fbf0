//! Where a graph comes from, as the user wrote it: a list of `node(...)` and `edge(...)` clauses.
//!
//! The one-table form, `edge_table='e', src_col='a', dst_col='b'`, is shorthand for one edge clause,
//! and a node clause if it has a `node_table`.

use std::fmt;

use super::options::Options;
use crate::error::{Result, invalid};
use crate::graph::Collation;
use crate::sqlite::{Token, literal, split_list, tokenize};

/// What a clause gives to a graph.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Role {
    Edges,
    Nodes,
}

const SHARED_OPTIONS: [&str; 4] = ["table", "where", "key_col", "properties_col"];
const NODE_OPTIONS: [&str; 2] = ["label", "label_col"];
const EDGE_OPTIONS: [&str; 9] = [
    "src_col",
    "dst_col",
    "from",
    "to",
    "type",
    "type_col",
    "weight_col",
    "timestamp_col",
    "valid_to_col",
];

/// One of the names in the one-table form.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Field {
    EdgeTable,
    Src,
    Dst,
    Weight,
    Type,
    Time,
    End,
    NodeTable,
    Node,
}

impl Field {
    /// Every field, in the order of their discriminants.
    pub const ALL: [Field; 9] = {
        use Field::*;
        [EdgeTable, Src, Dst, Weight, Type, Time, End, NodeTable, Node]
    };

    /// The option or parameter that gives it.
    pub const fn option(self) -> &'static str {
        match self {
            Field::EdgeTable => "edge_table",
            Field::Src => "src_col",
            Field::Dst => "dst_col",
            Field::Weight => "weight_col",
            Field::Type => "type_col",
            Field::Time => "timestamp_col",
            Field::End => "valid_to_col",
            Field::NodeTable => "node_table",
            Field::Node => "node_col",
        }
    }

    /// The clause and the option that it is shorthand for.
    fn in_clause(self) -> (Role, &'static str) {
        match self {
            Field::EdgeTable => (Role::Edges, "table"),
            Field::NodeTable => (Role::Nodes, "table"),
            Field::Node => (Role::Nodes, "key_col"),
            other => (Role::Edges, other.option()),
        }
    }
}

/// One `node(...)` or `edge(...)`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Clause {
    pub role: Role,
    options: Vec<(&'static str, String)>,
}

impl Clause {
    /// Reads an argument of CREATE VIRTUAL TABLE, unless it is no clause.
    fn parse(argument: &str) -> Option<Result<Self>> {
        let tokens = tokenize(argument);
        let word = tokens.first().filter(|_| tokens.get(1).is_some_and(|open| open.is("(")))?;
        let read = || {
            let (role, own) = match &*word.folded() {
                "node" => (Role::Nodes, &NODE_OPTIONS[..]),
                "edge" => (Role::Edges, &EDGE_OPTIONS[..]),
                _ => return Err(invalid!("a clause is node(...) or edge(...)")),
            };
            let (items, rest) = split_list(&tokens);
            if !rest.is_empty() {
                return Err(invalid!("something follows the clause; put a comma between the two"));
            }
            let items = items.iter().map(|item| Token::span(argument, item).to_owned());
            let (options, known) =
                (Options::parse(&items.collect::<Vec<_>>())?, [&SHARED_OPTIONS, own].concat());
            options.check_known(&known)?;
            let given = known.into_iter().filter_map(|name| Some((name, options.name(name)?)));
            Self { role, options: given.collect() }.checked()
        };
        Some(read().map_err(|cause| invalid!("in {}: {cause}", argument.trim())))
    }

    fn checked(self) -> Result<Self> {
        let required = if self.role == Role::Edges {
            &["table", "src_col", "dst_col"][..]
        } else {
            &["table"]
        };
        if let Some(name) = required.iter().find(|name| self.get(name).is_none()) {
            return Err(invalid!("{name} is missing; add {name}='...'"));
        }
        if self.get("valid_to_col").is_some() && self.get("timestamp_col").is_none() {
            return Err(invalid!("valid_to_col needs timestamp_col; give both"));
        }
        if self.get("type").is_some() && self.get("type_col").is_some() {
            return Err(invalid!("type and type_col are both given; keep one"));
        }
        if self.role == Role::Nodes && (self.name().is_empty() || self.name().contains(':')) {
            return Err(invalid!(
                "the label is {}, but it must be text with no colon; give another, as label='...'",
                literal(self.name())
            ));
        }
        Ok(self)
    }

    /// An option's value, if it is given.
    pub fn get(&self, option: &str) -> Option<&str> {
        self.options.iter().find(|(name, _)| *name == option).map(|(_, value)| value.as_str())
    }

    /// The table, by the name that it was given.
    pub fn table(&self) -> &str {
        self.get("table").unwrap_or_default()
    }

    /// The label or the type.
    pub fn name(&self) -> &str {
        self.get("label").or(self.get("type")).unwrap_or(self.table())
    }
}

/// The clause, for error messages.
impl fmt::Display for Clause {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let options = self.options.iter().map(|(name, value)| format!("{name}={}", literal(value)));
        let word = if self.role == Role::Nodes { "node" } else { "edge" };
        write!(f, "{word}({})", options.collect::<Vec<_>>().join(", "))
    }
}

/// Every clause of a graph.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Clauses {
    pub(super) list: Vec<Clause>,
    /// `None` unless they were written in the one-table form.
    pub(super) shorthand: Option<Shorthand>,
}

/// What only the one-table form can say.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct Shorthand {
    pub collation: Collation,
    /// Where the node table is, if not beside the edge table. An index never has one.
    pub node_schema: Option<String>,
}

impl Clauses {
    /// Reads the arguments of an index, and returns with them those among `own`.
    pub fn parse(arguments: &[String], own: &[&str]) -> Result<(Self, Options)> {
        const MORE_SHORTHAND: [&str; 2] = ["where", "key_col"];

        let (mut list, mut rest) = (Vec::new(), Vec::new());
        for argument in arguments {
            match Clause::parse(argument) {
                Some(clause) => list.push(clause?),
                None => rest.push(argument.clone()),
            }
        }
        let options = Options::parse(&rest)?;
        let shorthand =
            [&Field::ALL.map(Field::option)[..], &MORE_SHORTHAND, &["collate"]].concat();
        if !list.is_empty() {
            if options.get("collate").is_some() {
                return Err(invalid!(
                    "collate belongs to the one-table form; a node(...) clause takes the collation \
                     of its key's column, so declare it there"
                ));
            }
            if let Some(name) = shorthand.iter().find(|name| options.get(name).is_some()) {
                return Err(invalid!(
                    "{name} belongs to the one-table form, and cannot stand beside node(...) and \
                     edge(...); say it inside a clause"
                ));
            }
            options.check_known(own)?;
            return Ok((Self { list, shorthand: None }.checked()?, options));
        }
        options.check_known(&[&shorthand, own].concat())?;
        let mut clauses = Self::one_table(|field| options.name(field.option()))?;
        let more = MORE_SHORTHAND.into_iter().filter_map(|name| Some((name, options.name(name)?)));
        clauses.list[0].options.extend(more);
        if let Some(name) = options.name("collate") {
            clauses.shorthand.get_or_insert_default().collation = Collation::named(&name)
                .ok_or_else(|| {
                    invalid!("collate is '{name}', but it must be 'binary', 'nocase' or 'rtrim'")
                })?;
        }
        Ok((clauses, options))
    }

    /// The one-table form with these names.
    pub fn one_table(name_of: impl FnMut(Field) -> Option<String>) -> Result<Self> {
        use Field::*;
        let names = Field::ALL.map(name_of);
        let is_given = |field: Field| names[field as usize].is_some();
        if let Some(field) = [EdgeTable, Src, Dst].into_iter().find(|&field| !is_given(field)) {
            return Err(invalid!(
                "{} is missing; give edge_table, src_col and dst_col, as in \
                 edge_table='edges', src_col='src', dst_col='dst'",
                field.option()
            ));
        }
        for (given, needed) in [(End, Time), (NodeTable, Node), (Node, NodeTable)] {
            if is_given(given) && !is_given(needed) {
                return Err(invalid!("{} needs {}; give both", given.option(), needed.option()));
            }
        }
        let mut list = [Role::Edges, Role::Nodes].map(|role| Clause { role, options: Vec::new() });
        for (field, name) in Field::ALL.into_iter().zip(names) {
            let (role, option) = field.in_clause();
            list[role as usize].options.extend(name.map(|name| (option, name)));
        }
        let list = list.into_iter().filter(|clause| !clause.options.is_empty()).collect();
        Ok(Self { list, shorthand: Some(Shorthand::default()) })
    }

    /// One of the names that the one-table form was given.
    pub fn get(&self, field: Field) -> Option<&str> {
        let (role, option) = field.in_clause();
        self.shorthand.as_ref().and(self.list.get(role as usize))?.get(option)
    }

    /// Makes the table `name` in `schema` the one-table form's node table.
    pub fn take_nodes_from(&mut self, schema: &str, name: &str) {
        self.shorthand.iter_mut().for_each(|it| it.node_schema = Some(schema.to_owned()));
        let options = self.list.iter_mut().skip(1).flat_map(|clause| &mut clause.options);
        options.filter(|(option, _)| *option == "table").for_each(|(_, old)| name.clone_into(old));
    }

    fn checked(self) -> Result<Self> {
        for (at, clause) in self.list.iter().enumerate() {
            let is_node = |other: &Clause| other.role == Role::Nodes;
            let clashes = |other: &Clause| is_node(other) && other.name() == clause.name();
            if is_node(clause) && self.list[..at].iter().any(clashes) {
                return Err(invalid!(
                    "in {clause}: another clause has the label '{}' too; give each its own, as label='...'",
                    clause.name()
                ));
            }
        }
        Ok(self)
    }
}
