//! Sums of weights: each node's weighted degree, and whether a real can hold it.

use crate::error::Result;
use crate::graph::{Direction, Graph, Layout, Node, Side};
use crate::runtime::Stop;

/// The total weight of the edges of `node`. Under `Both`, a self-loop counts twice.
#[inline]
pub fn weighted_degree(graph: &Graph, node: Node, direction: Direction) -> f64 {
    graph.csrs(direction).iter().map(|csr| csr.edges(node).total_weight()).sum()
}

/// Whether the weights are so heavy that a weighted degree could overflow.
pub fn may_overflow(graph: &Graph) -> Result<bool> {
    // A sum has each edge twice at most. As much again allows for rounding.
    Ok((4.0 * graph.edge_count() as f64 * heaviest(graph)?).is_infinite())
}

/// The first node whose weighted degree does overflow.
pub fn first_overflow(graph: &Graph, direction: Direction, stop: &Stop) -> Result<Option<Node>> {
    for node in graph.nodes() {
        stop.check()?;
        if !weighted_degree(graph, node, direction).is_finite() {
            return Ok(Some(node));
        }
    }
    Ok(None)
}

/// The largest size of any weight, or 0 without weights. It is found on first use.
pub fn heaviest(graph: &Graph) -> Result<f64> {
    let find = || {
        let weights = graph.csr(Side::Out).edges.weights.as_deref().unwrap_or_default();
        Ok(Heaviest(weights.iter().map(|weight| weight.abs()).fold(0.0, f64::max)))
    };
    Ok(graph.layout((), find)?.0)
}

struct Heaviest(f64);

impl Layout for Heaviest {
    type Key = ();

    fn bytes(&self) -> usize {
        0
    }
}
