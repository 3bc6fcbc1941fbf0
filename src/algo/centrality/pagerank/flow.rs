//! What the two layouts have in common: how rank flows along edges, and what a step asks of them.

use std::ops::Range;

use crate::error::Result;
use crate::graph::{Direction, Graph, Layout, Node};
use crate::runtime::Stop;

/// A float in which shares are held. A node's share is what it passes along each of its edges.
pub trait Share: Copy + Send + Sync + Into<f64> + std::ops::Mul<Output = Self> + 'static {
    /// The nearest value.
    fn from_f64(value: f64) -> Self;
}

impl Share for f64 {
    #[inline]
    fn from_f64(value: f64) -> Self {
        value
    }
}

impl Share for f32 {
    #[inline]
    fn from_f64(value: f64) -> Self {
        value as f32
    }
}

/// Which edges a walk follows, and how it chooses among them.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Walk {
    pub direction: Direction,
    pub weighted: bool,
}

/// The edges, laid out for a step. The nodes may be in an order of the layout's own.
pub trait Flow<S>: Layout<Key = Walk> + Sized {
    /// Lays out the edges that `walk` follows.
    fn new(graph: &Graph, walk: Walk, stop: &Stop) -> Result<Self>;

    /// The node at each position, unless that is the position itself.
    fn order(&self) -> Option<&[Node]>;

    /// The positions, cut into runs that one thread updates.
    fn bands(&self) -> &[Range<usize>];

    /// Each position's [`Outflow::exits`].
    fn exits(&self) -> &[u32];

    /// For each position in a band, the sum of the shares that come to it. `shares` ends with a
    /// zero, after the last position.
    fn pull(&self, band: usize, shares: &[S]) -> Vec<f64>;
}

/// How a node's rank leaves it.
#[derive(Clone, Copy)]
pub struct Outflow {
    /// The heaviest edge. Counting in this keeps the total finite.
    unit: f64,
    total: f64,
    /// What divides the rank to give the share: the number of steps, or 1 where each step carries a
    /// [`fraction`](Self::fraction). It is 0 where there is no way out.
    pub exits: u32,
}

impl Outflow {
    /// That of `node`.
    #[inline]
    pub fn of(graph: &Graph, node: Node, Walk { direction, weighted }: Walk) -> Self {
        let weights = || graph.steps(node, direction).map(|edge| edge.weight);
        if weighted {
            let unit = weights().fold(f64::MIN_POSITIVE, f64::max);
            let total: f64 = weights().map(|weight| weight / unit).sum();
            return Self { unit, total, exits: u32::from(total > 0.0) };
        }
        // Under `Both`, a self-loop adds 2 to the degree but is one step.
        let is_both = direction == Direction::Both;
        let steps = if is_both { weights().count() } else { graph.degree(node, direction) };
        Self { unit: 1.0, total: 1.0, exits: steps as u32 }
    }

    /// The part of the share that an edge of this weight carries.
    #[inline]
    pub fn fraction<S: Share>(self, weight: f64) -> S {
        S::from_f64(if weight == 0.0 { 0.0 } else { weight / self.unit / self.total })
    }
}

/// Visits the far end and the weight of each of [`Graph::steps`], and reads nothing else.
#[inline(always)]
pub fn for_each_step(
    graph: &Graph,
    node: Node,
    direction: Direction,
    mut visit: impl FnMut(usize, f64),
) {
    for (nth, csr) in graph.csrs(direction).iter().enumerate() {
        let weights = csr.edges(node).weights().unwrap_or_default();
        for (at, &other) in csr.targets(node).iter().enumerate() {
            if nth == 0 || other != node {
                visit(other as usize, weights.get(at).copied().unwrap_or(1.0));
            }
        }
    }
}
