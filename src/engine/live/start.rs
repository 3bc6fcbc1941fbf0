//! The rows that an update starts from.

use crate::algo::support::replay::{Halt, Outcome, Replay};
use crate::graph::Node;
use crate::sqlite::Value;
use crate::store::results::{Order, Rows};
use crate::store::source::value_id;

/// A table's last rows, and the graph that they were for.
pub struct Start<'a> {
    pub graph: &'a Replay<'a>,
    /// The last [`memo`](crate::algo::support::update::Update::memo), or nothing after a fresh run.
    pub memo: &'a [f64],
    /// The node of each row.
    pub nodes: Vec<Node>,
    rows: &'a dyn Rows,
}

impl<'a> Start<'a> {
    /// Reading a saved value costs about as much as visiting this many edges.
    const WORK_PER_VALUE: usize = 16;

    pub(super) fn new(graph: &'a Replay, rows: &'a dyn Rows, memo: &'a [f64]) -> Outcome<Self> {
        let (roster, mut expected) = (graph.roster(), 0);
        let node = |row| {
            graph.work(Self::WORK_PER_VALUE)?;
            let value = rows.value(Order::Natural, row, 0)?;
            let id = value_id(&value).ok_or(Halt::GaveUp)?;
            // The rows are in order, as most of the nodes are.
            let is_next = expected < roster.sorted_bound() && roster.id(expected) == id;
            let node = if is_next { expected } else { roster.find(id).ok_or(Halt::GaveUp)? };
            expected = if node < roster.sorted_bound() { node + 1 } else { expected };
            Ok(node)
        };
        let nodes = (0..rows.row_count()).map(node).collect::<Outcome<_>>()?;
        Ok(Self { graph, memo, nodes, rows })
    }

    /// Each node's value in a column, as `read` takes it. A number that was no node has `absent`.
    pub fn column<T: Copy>(
        &self,
        column: usize,
        absent: T,
        read: impl Fn(&Value) -> Option<T>,
    ) -> Outcome<Vec<T>> {
        let mut values = vec![absent; self.graph.node_bound()];
        for (row, &node) in self.nodes.iter().enumerate() {
            self.graph.work(Self::WORK_PER_VALUE)?;
            let value = self.rows.value(Order::Natural, row, column)?;
            values[node as usize] = read(&value).ok_or(Halt::GaveUp)?;
        }
        Ok(values)
    }

    /// The same, for a column of counts.
    pub fn counts(&self, column: usize, absent: u32) -> Outcome<Vec<u32>> {
        self.column(column, absent, |value| value.as_int()?.try_into().ok())
    }

    /// The same, for a column of any numbers.
    pub fn reals(&self, column: usize, absent: f64) -> Outcome<Vec<f64>> {
        self.column(column, absent, |value| value.to_real())
    }
}
