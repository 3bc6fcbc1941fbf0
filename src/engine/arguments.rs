//! The values that one call gives to an algorithm's parameters.

use std::rc::Rc;

use smallvec::SmallVec;

use super::param::{
    self, AnyParam, BACKEND, Backend, DIRECTION, EDGE_TABLE, GRAPH, LEADING, Param, WeightAs,
};
use super::signature::Signature;
use crate::error::{Result, invalid};
use crate::graph::{Direction, Filter, Shape};
use crate::sqlite::Value;
use crate::store::source::{Field, Source, value_id};

/// A value, or none, for each parameter of a [`Signature`], and the columns that are wanted.
#[derive(Clone)]
pub struct Arguments {
    pub signature: Rc<Signature>,
    /// A bit for each column that the query uses.
    pub columns_used: u64,
    /// Whether they are a cached table's, and so come from the schema.
    pub is_stored: bool,
    /// Those that were given, in the order of their positions. A call gives few.
    values: Vec<(usize, Value<'static>)>,
}

impl Arguments {
    /// No values yet.
    pub fn new(signature: &Rc<Signature>, columns_used: u64) -> Self {
        Self { signature: Rc::clone(signature), columns_used, is_stored: false, values: Vec::new() }
    }

    /// Gives a value to the parameter at `position`. It may have the same one already, or be unset.
    pub fn give(&mut self, position: usize, value: Value) -> Result<()> {
        let parameter = self.signature.parameters[position];
        match self.set_value(position) {
            Some(first) => {
                let is_fraction = value_id(first).is_none() || value_id(&value).is_none();
                let same_number = is_fraction
                    && first.to_real().is_some_and(|real| Some(real) == value.to_real());
                let same_node = value_id(first)
                    .is_some_and(|id| Some(id.key()) == value_id(&value).map(|id| id.key()));
                if !(parameter.is_unset(&value) || *first == value || same_number || same_node) {
                    let name = parameter.name();
                    return Err(invalid!(
                        "{name} is given twice, as {first} and as {value}; give it once"
                    ));
                }
            }
            None => {
                self.take(position);
                let before = self.values.partition_point(|it| it.0 < position);
                self.values.insert(before, (position, value.into_owned()));
            }
        }
        Ok(())
    }

    /// What was given for the parameter at `position`, which may be NULL.
    pub fn given(&self, position: usize) -> Option<&Value<'static>> {
        self.values.iter().find(|it| it.0 == position).map(|it| &it.1)
    }

    /// Every value that was given.
    pub fn all_given(&self) -> impl Iterator<Item = &Value<'static>> {
        self.values.iter().map(|it| &it.1)
    }

    fn take(&mut self, position: usize) -> Option<Value<'static>> {
        Some(self.values.remove(self.values.iter().position(|it| it.0 == position)?).1)
    }

    /// The position of the parameter with this name, if it was given.
    #[inline]
    fn find(&self, name: &str) -> Option<usize> {
        self.values.iter().map(|it| it.0).find(|&position| self.signature.names[position] == name)
    }

    /// The same, unless it asks for the default.
    fn set_value(&self, position: usize) -> Option<&Value<'static>> {
        self.given(position).filter(|value| !self.signature.parameters[position].is_unset(value))
    }

    /// Whether a parameter was given, even as NULL.
    pub fn has(&self, parameter: &dyn AnyParam) -> bool {
        self.find(parameter.name()).is_some()
    }

    /// Whether any of these parameters has a value that does not ask for its default.
    pub fn has_any_of(&self, parameters: &[&dyn AnyParam]) -> bool {
        parameters.iter().any(|it| self.find(it.name()).and_then(|at| self.set_value(at)).is_some())
    }

    /// The value of a parameter, or this function's default for it, if it has either.
    pub fn optional<T>(&self, parameter: &Param<T>) -> Result<Option<T>> {
        if let Some(value) = self.find(parameter.name()).and_then(|at| self.set_value(at)) {
            return parameter.read(value).map(Some);
        }
        let default = self.signature.defaults.iter().find(|(name, _)| *name == parameter.name());
        default.map(|(_, text)| parameter.read(&Value::text(text))).transpose()
    }

    /// The value of a parameter that is required, or has a default.
    pub fn get<T>(&self, parameter: &Param<T>) -> Result<T> {
        self.optional(parameter)?
            .ok_or_else(|| invalid!("{} is required, and cannot be NULL", parameter.name()))
    }

    /// Whether the query uses the output at this position.
    pub fn uses(&self, output: usize) -> bool {
        self.columns_used & self.signature.bit(output) != 0
    }

    /// Whether there is an output of this name, and the query uses it.
    pub fn uses_named(&self, output: &str) -> bool {
        self.signature.column(output).is_some_and(|it| self.uses(it))
    }

    /// Whether the query mentions the parameter at this position.
    pub fn mentions(&self, position: usize) -> bool {
        self.columns_used >> (self.signature.visible + position) & 1 == 1
    }

    /// Which edges are wanted, as far as the stored edges can say.
    pub fn filter(&self) -> Result<Filter> {
        Ok(Filter {
            edge_types: self.optional(&param::EDGE_TYPES)?,
            time_start: self.optional(&param::TIME_START)?,
            time_end: self.optional(&param::TIME_END)?,
            exclude_nodes: self.optional(&param::EXCLUDE_NODES)?.unwrap_or_default(),
        })
    }

    /// What to make of the weights of edges of this `shape`. They stay as they are, unless they are
    /// used to measure paths.
    pub fn weight_as(&self, shape: Shape) -> Result<WeightAs> {
        match self.signature.measures_paths && shape.weights && self.get(&param::WEIGHTED)? {
            true => self.get(&param::WEIGHT_AS),
            false => Ok(WeightAs::Length),
        }
    }

    /// Which way to follow edges. By default that is both ways, unless the graph `is_directed`.
    pub fn direction(&self, is_directed: bool) -> Result<Direction> {
        let default = if is_directed { Direction::Forward } else { Direction::Both };
        Ok(self.optional(&DIRECTION)?.unwrap_or(default))
    }

    /// Where to run. By default that is the connection's `setting`.
    pub fn backend(&self, setting: Backend) -> Result<Backend> {
        Ok(self.optional(&BACKEND)?.unwrap_or(setting))
    }

    /// The index, table or view to read.
    pub fn graph_name(&self) -> Result<String> {
        match (self.optional(&EDGE_TABLE)?, self.optional(&GRAPH)?) {
            (Some(a), Some(b)) if a != b => Err(invalid!("edge_table is '{a}' and graph is '{b}'; give one of them")),
            (a, b) => a.or(b).ok_or_else(|| {
                let name = self.signature.name;
                invalid!("edge_table is required: name an index, as in {name}('g'), or a table, as in {name}('edges', 'src', 'dst')")
            }),
        }
    }

    /// The name that was given for a table or column.
    pub fn name(&self, field: Field) -> Option<&str> {
        let position = self.find(field.option())?;
        // A table's two ends have no default, and a column may be called "".
        if position < LEADING.len() { self.given(position) } else { self.set_value(position) }?
            .as_str()
    }

    /// On an index, a call may leave out the column names: `graph_bfs('g', 'alice', 2)`. This moves
    /// what it gave in their place to the function's first two own parameters.
    pub fn expand_short_form(&mut self, index: &Source) -> Result<()> {
        let is_own = |field: Field| {
            let name = self.set_value(field as usize)?.as_str();
            Some(
                name.zip(index.get(field))
                    .is_some_and(|(name, own)| name.eq_ignore_ascii_case(own)),
            )
        };
        // One name alone could be a node's. It is the column only if the parameter cannot want it.
        let own = self.signature.own;
        let is_unwanted = |nth: usize| {
            let value = self.given(nth + 1).unwrap_or(&Value::Null);
            own.get(nth).is_none_or(|it| {
                self.given(LEADING.len() + nth).is_some() || it.check(value).is_err()
            })
        };
        match (is_own(Field::Src), is_own(Field::Dst)) {
            (Some(true), Some(true)) => return Ok(()),
            (Some(true), None) if is_unwanted(0) => return Ok(()),
            (None, Some(true)) if is_unwanted(1) => return Ok(()),
            _ => {}
        }
        let fills_both = (1..LEADING.len()).all(|position| self.given(position).is_some());
        for (nth, field) in [Field::Src, Field::Dst].into_iter().enumerate() {
            let Some(value) = self.take(field as usize) else { continue };
            let hint = || {
                let own = index.get(Field::Src).zip(index.get(Field::Dst));
                let own = own.map(|(src, dst)| format!("its own columns ('{src}', '{dst}') or "));
                format!(
                    "on an index, arguments 2 and 3 are {}the function's first two parameters; {}",
                    own.unwrap_or_default(),
                    by_name(&value, None)
                )
            };
            let position = LEADING.len() + nth;
            match own.get(nth) {
                None if LEADING[1].is_unset(&value) => {}
                None => return Err(invalid!("{value} is one argument too many: {}", hint())),
                Some(parameter) => {
                    let checked =
                        if parameter.is_unset(&value) { Ok(()) } else { parameter.check(&value) };
                    checked.map_err(|cause| invalid!("{cause} ({})", hint()))?;
                    // SQLite hands over a fourth argument as if it were `first_parameter = ...`.
                    self.give(position, value).map_err(|cause| match self.given(position) {
                        Some(extra) if fills_both => invalid!(
                            "on an index, only two parameters go by position, so {extra} is taken for a second {}; {}",
                            parameter.name(),
                            by_name(extra, self.signature.parameters.get(position + 2).copied())
                        ),
                        _ => cause,
                    })?;
                }
            }
        }
        Ok(())
    }

    /// Fails if a table or column is named that is not the index's own.
    pub fn check_names(&self, index: &Source) -> Result<()> {
        for &field in &Field::ALL[1..] {
            let Some(name) = self.name(field).filter(|name| !name.is_empty()) else { continue };
            if !index.is_one_table {
                return Err(invalid!(
                    "{} is '{name}', but the index takes its tables and columns from its clauses; leave it out",
                    field.option()
                ));
            }
            if !index.get(field).is_some_and(|own| own.eq_ignore_ascii_case(name)) {
                let own =
                    index.get(field).map_or_else(|| "none".to_owned(), |own| format!("'{own}'"));
                let option = field.option();
                return Err(invalid!(
                    "{option} is '{name}', but the index has {own}; leave it out, or call the function on the edge table"
                ));
            }
        }
        Ok(())
    }

    /// Checks every value, and that the required ones are there.
    pub fn check(&self) -> Result<()> {
        let positions =
            self.values.iter().map(|it| it.0).chain(self.signature.demanded.iter().copied());
        let mut positions: SmallVec<[usize; 8]> = positions.collect();
        positions.sort_unstable();
        positions.dedup();
        for position in positions {
            let parameter = self.signature.parameters[position];
            let other = parameter.spec().stands_in_for;
            let theirs = other.and_then(|other| self.signature.position(other));
            let name = other.unwrap_or(parameter.name());
            let is_missing =
                self.given(position).or(theirs.and_then(|it| self.given(it))).is_none();
            match self.set_value(position) {
                None if is_missing && (parameter.spec().is_required || other.is_some()) => {
                    return Err(invalid!(
                        "{name} is required; give it by position, or as {name} = ..."
                    ));
                }
                None => {}
                Some(_) if theirs.and_then(|it| self.set_value(it)).is_some() => {
                    return Err(invalid!(
                        "{name} and {} are both given; give one of them",
                        parameter.name()
                    ));
                }
                Some(value) => parameter.check(value)?,
            }
        }
        Ok(())
    }
}

/// Says how to give `value` by name: as a direction if it is one, or else as `likely` if that takes it.
fn by_name(value: &Value, likely: Option<&'static dyn AnyParam>) -> String {
    let mut meant = [&DIRECTION as &dyn AnyParam].into_iter().chain(likely);
    match meant.find(|parameter| parameter.check(value).is_ok()) {
        Some(parameter) => format!("give it by name, as in WHERE {} = {value}", parameter.name()),
        None => "give any others by name, in WHERE".to_owned(),
    }
}

impl PartialEq for Arguments {
    fn eq(&self, other: &Self) -> bool {
        self.values == other.values && self.columns_used == other.columns_used
    }
}
