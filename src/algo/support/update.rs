//! What a kernel provides if its answer, a row for each node, can follow changes to the graph.

use fixedbitset::FixedBitSet;

use super::replay::{Outcome, Replay};
use crate::graph::{EdgeChange, Node, Roster};

/// One value of an answer.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Number {
    Int(i64),
    Real(f64),
}

impl From<u32> for Number {
    fn from(count: u32) -> Self {
        Number::Int(count.into())
    }
}

/// An answer that follows changes. Nodes arrive before their edges, and depart after them.
///
/// Once a step has halted, the answer is only ever a place for a fresh run to start from.
pub trait Update: Copyable {
    /// Makes room for nodes whose numbers are below `bound`.
    fn grow(&mut self, bound: usize);

    /// A node is new to the graph.
    fn arrive(&mut self, graph: &Replay, node: Node) -> Outcome;

    /// `graph` is about to get `change`.
    fn prepare(&mut self, _graph: &Replay, _change: &EdgeChange) -> Outcome {
        Ok(())
    }

    /// `graph` has just got `change`.
    fn follow(&mut self, graph: &Replay, change: &EdgeChange) -> Outcome;

    /// A node that has no edges leaves the graph.
    fn depart(&mut self, graph: &Replay, node: Node) -> Outcome;

    /// No more changes will come before the answer is read.
    fn settle(&mut self, _graph: &Replay) -> Outcome {
        Ok(())
    }

    /// One of a node's values, in the order of the columns after `node`.
    fn value(&self, roster: &Roster, node: Node, column: usize) -> Number;

    /// What `graph_stats` shows of the answer.
    fn figures(&self) -> Vec<(&'static str, Number)> {
        Vec::new()
    }

    /// What it takes besides the rows to carry on from here.
    fn memo(&self) -> Vec<f64> {
        Vec::new()
    }
}

/// `Clone`, for a boxed [`Update`].
pub trait Copyable {
    fn copied(&self) -> Box<dyn Update>;
}

impl<T: Update + Clone + 'static> Copyable for T {
    fn copied(&self) -> Box<dyn Update> {
        Box::new(self.clone())
    }
}

impl Clone for Box<dyn Update> {
    fn clone(&self) -> Self {
        (**self).copied()
    }
}

/// Leads `update` and `graph` through `edges`. `present` has the nodes of the answer, of which only
/// `nodes` may come or go. The result is those that did.
pub fn run(
    update: &mut dyn Update,
    graph: &mut Replay,
    present: &FixedBitSet,
    (nodes, edges): (&[Node], &[EdgeChange]),
) -> Outcome<Vec<Node>> {
    let was_here = |node: &Node| present.contains(*node as usize);
    let flips = |node: &Node| was_here(node) != graph.will_have(*node);
    let flipped: Vec<Node> = nodes.iter().copied().filter(flips).collect();
    graph.limit_work();
    update.grow(graph.node_bound());
    flipped.iter().filter(|it| !was_here(it)).try_for_each(|&node| update.arrive(graph, node))?;
    for change in edges {
        // What the filter drops is never seen, so its list can stay as it was.
        if graph.keeps(change) {
            update.prepare(graph, change)?;
            graph.apply([*change].into_iter())?;
            update.follow(graph, change)?;
        }
    }
    graph.finish();
    flipped.iter().filter(|it| was_here(it)).try_for_each(|&node| update.depart(graph, node))?;
    update.settle(graph).map(|()| flipped)
}
