//! What the two layouts have in common: how rank flows along edges, and what a step asks of them.

use std::ops::Range;

use rayon::prelude::*;

use crate::error::Result;
use crate::graph::{Direction, Graph, Node};
use crate::runtime::Stop;

/// A float in which shares are held. A node's share is what it passes along each of its edges.
pub trait Share: Copy + Send + Sync + Into<f64> + std::ops::Mul<Output = Self> + 'static {
    /// Whether sums of [`summable`](Self::summable) terms are the same in any order.
    const HAS_EXACT_SUMS: bool;

    /// The nearest value.
    fn from_f64(value: f64) -> Self;

    /// A term of a sum that is at most 2. Beside the rounding of f32 shares, it costs nothing to round
    /// each term to a multiple of the last bit of such a sum, so that no addition rounds.
    #[inline(always)]
    fn summable(term: f64) -> f64 {
        if Self::HAS_EXACT_SUMS { (term + 2.0) - 2.0 } else { term }
    }
}

impl Share for f64 {
    const HAS_EXACT_SUMS: bool = false;

    #[inline]
    fn from_f64(value: f64) -> Self {
        value
    }
}

impl Share for f32 {
    const HAS_EXACT_SUMS: bool = true;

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
pub trait Flow<S>: Sized + Send + Sync + 'static {
    /// Lays out the edges that `walk` follows, given each node's outflow. It also gives each node's
    /// position.
    fn new(
        graph: &Graph,
        walk: Walk,
        outflows: &[Outflow],
        stop: &Stop,
    ) -> Result<(Self, Vec<u32>)>;

    /// The memory held.
    fn bytes(&self) -> usize;

    /// The positions, cut into runs that one thread updates.
    fn bands(&self) -> &[Range<usize>];

    /// The far end and the weight of each step from `node` `towards` its sources, in the order that
    /// the layout adds them up.
    fn steps_in_order(graph: &Graph, node: Node, towards: Direction) -> Vec<(Node, f64)> {
        graph.steps(node, towards).map(|edge| (edge.target, edge.weight)).collect()
    }

    /// The sum of what comes along those, as the layout takes it for a node of this degree.
    fn sum(_degree: usize, terms: impl Iterator<Item = f64>) -> f64 {
        terms.fold(0.0, |sum, term| sum + term)
    }

    /// For each position in a band, the sum of the shares that come to it. `shares` has a zero
    /// after the last position.
    fn pull(&self, band: usize, shares: &[S]) -> Vec<f64>;
}

/// How a node's rank leaves it.
#[derive(Clone, Copy, PartialEq)]
pub struct Outflow {
    /// The heaviest edge. Counting in this keeps the total finite.
    unit: f64,
    total: f64,
    /// What divides the rank to give the share: the number of steps, or 1 where each step carries a
    /// [`fraction`](Self::fraction). It is 0 where there is no way out.
    pub exits: u32,
}

impl Outflow {
    /// That of a position that has no node.
    pub const NONE: Self = Self { unit: 1.0, total: 0.0, exits: 0 };

    /// That of each node.
    pub fn of_each(graph: &Graph, walk: Walk) -> Vec<Self> {
        graph.nodes().into_par_iter().map(|node| Self::of(graph, node, walk)).collect()
    }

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
