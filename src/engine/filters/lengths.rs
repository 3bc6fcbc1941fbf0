//! The length of an edge, by the call's `weight_as`.

use crate::engine::param::WeightAs;
use crate::error::{Result, invalid};
use crate::graph::{Edge, Node, Side, Topology};

/// The length of an edge on one side of `node`. A strength or a probability of 0 has none, as it
/// connects nothing.
pub fn length(
    meaning: WeightAs,
    graph: &dyn Topology,
    (node, side): (Node, Side),
    edge: &Edge,
) -> Result<Option<f64>> {
    let rule = match (meaning, edge.weight) {
        (WeightAs::Length, weight) => return Ok(Some(weight)),
        (_, 0.0) => return Ok(None),
        (WeightAs::Strength, weight @ 0.0..) => return Ok(Some(weight.recip())),
        // Subtracting from zero gives a certain edge the length 0, and not -0.
        (WeightAs::Probability, weight @ 0.0..=1.0) => return Ok(Some(0.0 - weight.ln())),
        (WeightAs::Strength, _) => "a strength must not be negative",
        (WeightAs::Probability, _) => "a probability must be from 0 to 1",
    };
    let [src, dst] = side.ends([graph.id(node)?, graph.id(edge.target)?]);
    Err(invalid!(
        "edge {src} -> {dst} has weight {}, but {rule}; rescale the weights, or change weight_as",
        edge.weight
    ))
}
