//! What an algorithm gives back: columns of values, or a stream.

use std::sync::Arc;

use crate::error::{Error, Result};
use crate::graph::{Graph, NO_NODE, Node, View};
use crate::runtime::Budget;
use crate::sqlite::Value;
use crate::store::source::id_value;

const ROWS_FETCHED_AHEAD: usize = 16;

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

/// A limit under which an answer can be read to its end, for a refusal on the way to name.
#[derive(Clone, Copy, Default)]
pub struct Advice {
    pub budget: Budget,
    pub whole: usize,
}

impl Advice {
    #[cold]
    fn add_to(self, error: Error) -> Error {
        self.budget.advise(error, || Ok(Some(self.whole)))
    }
}

struct Advised(Box<dyn Stream>, Advice);

impl Stream for Advised {
    fn advance(&mut self) -> Result<bool> {
        self.0.advance().map_err(|error| self.1.add_to(error))
    }

    fn column(&self, column: usize) -> Result<Value<'_>> {
        self.0.column(column).map_err(|error| self.1.add_to(error))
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
    advice: Advice,
}

impl Output {
    /// No rows.
    pub fn empty() -> Self {
        Output::Rows(Rows { nodes: None, len: 0, columns: Vec::new(), advice: Advice::default() })
    }

    /// `len` rows, whose nodes are those of `view`.
    pub fn rows(view: View, len: usize, columns: impl IntoIterator<Item = Column>) -> Self {
        let columns = columns.into_iter().collect();
        Output::Rows(Rows { nodes: Some(view), len, columns, advice: Advice::default() })
    }

    /// Whether reading it can take more memory.
    pub fn may_grow(&self) -> bool {
        match self {
            Output::Rows(rows) => rows.nodes.as_ref().is_some_and(|view| view.as_flat().is_none()),
            Output::Stream(_) => true,
        }
    }

    /// The same, but a refusal while it is read gives `advice`.
    pub fn advised(self, advice: Advice) -> Self {
        match self {
            Output::Rows(rows) => Output::Rows(Rows { advice, ..rows }),
            Output::Stream(stream) => Output::Stream(Box::new(Advised(stream, advice))),
        }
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
            Some(view) if node != NO_NODE => {
                view.id(node).map(id_value).map_err(|error| self.advice.add_to(error))
            }
            _ => Ok(Value::Null),
        };
        Ok(match &self.columns[column] {
            Column::EveryNode => id(row as Node)?,
            Column::Nodes(nodes) => {
                // These come in no order, and SQLite's work between rows would hide no cache miss.
                let graph = self.nodes.as_ref().and_then(View::as_flat);
                if let Some((graph, &later)) = graph.zip(nodes.get(row + ROWS_FETCHED_AHEAD)) {
                    graph.ids().prefetch(later);
                }
                id(nodes[row])?
            }
            Column::Counts(counts) => Value::Int(counts[row].into()),
            Column::Reals(reals) if reals[row].is_nan() => Value::Null,
            Column::Reals(reals) => Value::Real(reals[row]),
            Column::Values(values) => values[row].borrowed(),
            Column::Constant(value) => value.borrowed(),
            Column::Computed(value) => value(row),
        })
    }
}
