//! What a running query asks of the user's tables. The layer that may call SQLite answers.

use std::ops::Bound;
use std::rc::Rc;
use std::sync::Arc;

use super::values::{Rel, Value};
use crate::error::Result;
use crate::graph::{Graph, Node, Side};

/// Something that the row of a node or an edge gives.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Field {
    Property(Arc<str>),
    /// A map of them all.
    Properties,
    /// A list of the labels that a node has beside its clause's.
    Labels,
    /// What names an edge's row.
    Key,
}

/// One field of every node, or of every edge, of a flat graph.
pub enum Column {
    /// [`NO_INTEGER`](Self::NO_INTEGER) is null.
    Integers(Vec<i64>),
    Values(Vec<Value>),
}

impl Column {
    pub const NO_INTEGER: i64 = i64::MIN;

    /// `len` nulls.
    pub fn nulls(len: usize) -> Self {
        Column::Integers(vec![Self::NO_INTEGER; len])
    }

    /// The value at `at`.
    #[inline(always)]
    pub fn get(&self, at: usize) -> Value {
        match self {
            Column::Integers(all) if all[at] == Self::NO_INTEGER => Value::Null,
            Column::Integers(all) => Value::Int(all[at]),
            Column::Values(all) => all[at].clone(),
        }
    }

    /// Replaces the null at `at`.
    #[inline]
    pub fn set(&mut self, at: usize, value: Value) {
        match (&mut *self, value) {
            (_, Value::Null) => {}
            (Column::Values(all), value) => all[at] = value,
            (Column::Integers(all), Value::Int(n)) if n != Self::NO_INTEGER => all[at] = n,
            (Column::Integers(all), value) => {
                *self = Column::Values((0..all.len()).map(|at| self.get(at)).collect());
                self.set(at, value);
            }
        }
    }
}

/// A [`Column`] with a value for each edge, in the order of [`Side::Out`].
#[derive(Clone)]
pub struct EdgeColumn {
    pub values: Rc<Column>,
    /// The position in it of each edge of [`Side::In`].
    pub incoming: Rc<[u32]>,
}

impl EdgeColumn {
    /// Where the value is for the edge at `place` in one list of `graph`.
    #[inline(always)]
    pub fn position(&self, graph: &Graph, (node, side, place): (Node, Side, usize)) -> usize {
        let position = graph.csr(side).offsets[node as usize] as usize + place;
        if side == Side::Out { position } else { self.incoming[position] as usize }
    }
}

/// The value that was asked for, or a column that has it and all its like.
pub enum Fetched<C> {
    One(Value),
    All(C),
}

/// The values of a property that are sought.
pub enum Sought<'a> {
    AnyOf(&'a [Value]),
    Between(Bound<Value>, Bound<Value>),
}

/// The rows of a procedure.
pub trait Yielded {
    /// Moves to the next row, and says whether there is one.
    fn advance(&mut self) -> Result<bool>;

    /// One of the outputs that were asked for, by its position among those.
    fn get(&self, nth: usize) -> Result<Value>;
}

/// The rows behind one query's view of a graph. A column is given only if that view is flat.
pub trait Tables {
    /// A field of a node.
    fn of_node(&self, node: Node, field: &Field) -> Result<Fetched<Rc<Column>>>;

    /// A field of an edge.
    fn of_edge(&self, rel: Rel, field: &Field) -> Result<Fetched<EdgeColumn>>;

    /// Appends at least the nodes of one of the schema's tables whose `property` is as `sought`. If
    /// the view is flat, it may instead say no, where testing every node is quicker.
    fn seek(
        &self,
        table: usize,
        property: &Arc<str>,
        sought: &Sought,
        found: &mut Vec<Node>,
    ) -> Result<bool>;

    /// Runs a procedure with these named arguments, for the outputs at these positions.
    fn call(
        &self,
        procedure: &str,
        arguments: &[(Rc<str>, Value)],
        outputs: &[usize],
    ) -> Result<Box<dyn Yielded>>;
}
