//! What makes two nodes alike.

use crate::graph::{Direction, Node};

/// How shared neighbours make a score.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Metric {
    Jaccard,
    Overlap,
    Cosine,
    Common,
    AdamicAdar,
    ResourceAllocation,
}

impl Metric {
    /// What a shared neighbour adds, if it is a neighbour of `popularity` nodes.
    #[inline]
    pub(super) fn worth(self, popularity: usize) -> f64 {
        match self {
            Metric::AdamicAdar => (popularity.max(2) as f64).ln().recip(),
            Metric::ResourceAllocation => (popularity as f64).recip(),
            _ => 1.0,
        }
    }

    pub(super) fn needs_degrees(self) -> bool {
        matches!(self, Metric::Jaccard | Metric::Overlap | Metric::Cosine)
    }

    /// The score of two nodes with `a` and `b` neighbours, whose shared ones are worth `shared`.
    #[inline]
    pub(super) fn score(self, shared: f64, a: usize, b: usize) -> f64 {
        let (a, b) = (a as f64, b as f64);
        match self {
            Metric::Jaccard => shared / (a + b - shared),
            Metric::Overlap => shared / a.min(b),
            // One division of whole numbers, so that equal ratios give equal scores.
            Metric::Cosine => (shared * shared / (a * b)).sqrt(),
            _ => shared,
        }
    }
}

/// What to compute.
#[derive(Clone, Copy, Debug)]
pub struct Config {
    pub metric: Metric,
    pub direction: Direction,
    /// How many to keep for each node, at least 1. Among equals, smaller IDs are kept.
    pub k: usize,
    /// Whether to leave out a node's own neighbours.
    pub exclude_neighbors: bool,
}

/// Another node, and its score.
pub type Match = (Node, f64);
