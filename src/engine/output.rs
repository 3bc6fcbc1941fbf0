//! What an algorithm gives back: columns of values, or a stream.

use std::sync::Arc;

use crate::error::Result;
use crate::graph::{Graph, NO_NODE, Node, View};
use crate::sqlite::{Array, Value};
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
        Self::without_nodes(0, [])
    }

    /// `len` rows, in columns that hold no nodes by their numbers.
    pub fn without_nodes(len: usize, columns: impl IntoIterator<Item = Column>) -> Self {
        Output::Rows(Rows { nodes: None, len, columns: columns.into_iter().collect() })
    }

    /// `len` rows, whose nodes are those of `view`.
    pub fn rows(view: View, len: usize, columns: impl IntoIterator<Item = Column>) -> Self {
        let columns = columns.into_iter().collect();
        Output::Rows(Rows { nodes: Some(view), len, columns })
    }

    /// A row for each of `nodes`: its ID, and then these columns.
    pub fn of_nodes(
        view: View,
        nodes: Vec<Node>,
        columns: impl IntoIterator<Item = Column>,
    ) -> Self {
        Self::rows(view, nodes.len(), [Column::Nodes(nodes)].into_iter().chain(columns))
    }

    /// Whether reading it can take more memory.
    pub fn may_grow(&self) -> bool {
        match self {
            Output::Rows(rows) => rows.nodes.as_ref().is_some_and(|view| view.as_flat().is_none()),
            Output::Stream(_) => true,
        }
    }

    /// A row for each node: its ID, and then these columns.
    pub fn per_node(graph: &Arc<Graph>, columns: impl IntoIterator<Item = Column>) -> Self {
        let columns = [Column::EveryNode].into_iter().chain(columns);
        Self::rows(View::flat(Arc::clone(graph)), graph.node_count(), columns)
    }

    /// How many rows there are, unless they are found as they are read.
    pub fn row_count(&self) -> Option<usize> {
        if let Output::Rows(rows) = self { Some(rows.len) } else { None }
    }

    /// Whether there is such a row. A stream must be asked for each in turn.
    #[inline]
    pub fn reach(&mut self, row: usize) -> Result<bool> {
        match self {
            Output::Rows(rows) => Ok(row < rows.len),
            Output::Stream(stream) => stream.advance(),
        }
    }

    /// A whole column, if its values are at hand.
    pub fn array(&self, column: usize) -> Option<Array<'_>> {
        let Output::Rows(rows) = self else { return None };
        let ids = || Some(rows.nodes.as_ref()?.as_flat()?.ids());
        match rows.columns.get(column)? {
            Column::EveryNode => Some(Array::Ids(ids()?, None)),
            Column::Nodes(nodes) => Some(Array::Ids(ids()?, Some(nodes))),
            Column::Counts(counts) => Some(Array::Counts(counts)),
            Column::Reals(reals) => Some(Array::Reals(reals)),
            Column::Constant(value) => Some(Array::Constant(value)),
            Column::Values(_) | Column::Computed(_) => None,
        }
    }

    /// One value. A stream has only the row last reached.
    #[inline]
    pub fn value(&self, row: usize, column: usize) -> Result<Value<'_>> {
        let rows = match self {
            Output::Rows(rows) => rows,
            Output::Stream(stream) => return stream.column(column),
        };
        let id = |node| match &rows.nodes {
            Some(view) if node != NO_NODE => view.id(node).map(id_value),
            _ => Ok(Value::Null),
        };
        Ok(match &rows.columns[column] {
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
