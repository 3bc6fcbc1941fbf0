//! What an algorithm gives back: columns of values, or a stream.

use std::sync::Arc;

use crate::error::{Error, Result};
use crate::graph::{Graph, NO_NODE, Node, View};
use crate::runtime::Budget;
use crate::sqlite::Value;
use crate::store::source::id_value;

/// An algorithm's answer.
pub enum Output {
    Rows(Rows),
    Stream(Box<dyn Stream>),
}

/// Rows that are found as they are read, so that LIMIT ends the search.
pub trait Stream {
    /// Finds the next row, and says whether there is one.
    fn advance(&mut self) -> Result<bool>;

    /// A column of the row last found.
    fn column(&self, column: usize) -> Result<Value<'_>>;
}

/// A stream whose refusals name a limit under which it can be read to its end.
pub struct Advised {
    pub stream: Box<dyn Stream>,
    pub budget: Budget,
    pub whole: usize,
}

impl Advised {
    fn advise(&self, error: Error) -> Error {
        self.budget.advise(error, || Ok(Some(self.whole)))
    }
}

impl Stream for Advised {
    fn advance(&mut self) -> Result<bool> {
        self.stream.advance().map_err(|error| self.advise(error))
    }

    fn column(&self, column: usize) -> Result<Value<'_>> {
        self.stream.column(column).map_err(|error| self.advise(error))
    }
}

/// One column of [`Rows`].
pub enum Column {
    /// Row `i` has node `i`.
    EveryNode,
    /// `NO_NODE` is NULL.
    Nodes(Vec<Node>),
    Counts(Vec<u32>),
    /// NaN is NULL.
    Reals(Vec<f64>),
    Values(Vec<Value<'static>>),
    /// The same in every row. NULL also stands for a column that the query does not use.
    Constant(Value<'static>),
    /// Worked out from the row's number when it is read.
    Computed(Box<dyn Fn(usize) -> Value<'static>>),
}

impl Column {
    /// A column that the query does not use.
    pub const UNUSED: Self = Column::Constant(Value::Null);

    /// A column that is worked out when it is read.
    pub fn computed<T: Into<Value<'static>>>(value: impl Fn(usize) -> T + 'static) -> Self {
        Column::Computed(Box::new(move |row| value(row).into()))
    }
}

/// A whole answer, a column at a time.
pub struct Rows {
    /// What the nodes' numbers refer to.
    nodes: Option<View>,
    len: usize,
    columns: Vec<Column>,
}

impl Output {
    /// No rows.
    pub fn empty() -> Self {
        Output::Rows(Rows { nodes: None, len: 0, columns: Vec::new() })
    }

    /// `len` rows, whose nodes are those of `view`.
    pub fn rows(view: View, len: usize, columns: impl IntoIterator<Item = Column>) -> Self {
        Output::Rows(Rows { nodes: Some(view), len, columns: columns.into_iter().collect() })
    }

    /// A row for each node: its ID, and then these columns.
    pub fn per_node(graph: &Arc<Graph>, columns: impl IntoIterator<Item = Column>) -> Self {
        Self::rows(
            View::flat(Arc::clone(graph)),
            graph.node_count(),
            [Column::EveryNode].into_iter().chain(columns),
        )
    }
}

impl Rows {
    /// How many rows there are.
    pub fn row_count(&self) -> usize {
        self.len
    }

    /// One value.
    #[inline]
    pub fn value(&self, row: usize, column: usize) -> Result<Value<'_>> {
        let id = |node| match &self.nodes {
            Some(view) if node != NO_NODE => view.id(node).map(id_value),
            _ => Ok(Value::Null),
        };
        Ok(match &self.columns[column] {
            Column::EveryNode => id(row as Node)?,
            Column::Nodes(nodes) => id(nodes[row])?,
            Column::Counts(counts) => Value::Int(counts[row].into()),
            Column::Reals(reals) if reals[row].is_nan() => Value::Null,
            Column::Reals(reals) => Value::Real(reals[row]),
            Column::Values(values) => values[row].borrowed(),
            Column::Constant(value) => value.borrowed(),
            Column::Computed(value) => value(row),
        })
    }
}
