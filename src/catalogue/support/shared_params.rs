//! The parameters that several families of algorithms have.

use crate::engine::{Call, Param, json_lists, param};
use crate::error::Result;
use crate::graph::{IdBuf, Node, View};

pub const START_NODE: Param<IdBuf> = param::node("start_node");
pub const START_NODES: Param<Vec<IdBuf>> = param::nodes("start_nodes").instead_of("start_node");
pub const END_NODE: Param<IdBuf> = param::node("end_node").required();
pub const MAX_DEPTH: Param<usize> = param::count("max_depth");
pub const NORMALIZED: Param<bool> = param::flag("normalized").or("0");
pub const WARM_START: Param<bool> = param::flag("warm_start").or("0");
pub const SEED: Param<u64> =
    Param::new("seed", "an integer", |value| value.to_integer().map(i64::cast_unsigned)).or("0");
pub const TOLERANCE: Param<f64> =
    Param::new("tolerance", "a number above 0", |value| value.to_real().filter(|&it| it > 0.0))
        .or("1e-6");
pub const MAX_ITERATIONS: Param<usize> = param::positive_count("max_iterations").or("1000");

/// A parameter that is a list of nodes, each of which weighs 1 unless it is given a weight.
pub const fn weighted_nodes(name: &'static str) -> Param<Vec<(IdBuf, f64)>> {
    Param::new(
        name,
        "a JSON array of nodes, or an object of nodes and weights that are not negative",
        |value| match value.as_str()? {
            object if object.trim_start().starts_with('{') => json_lists::weighted_ids(object)
                .filter(|all| all.iter().all(|&(_, weight)| weight >= 0.0)),
            array => Some(json_lists::ids(array)?.into_iter().map(|id| (id, 1.0)).collect()),
        },
    )
}

/// The start nodes that are in the graph.
pub fn start_nodes(call: &Call, view: &View) -> Result<Vec<Node>> {
    let ids = call.optional(&START_NODES)?.unwrap_or_default();
    let several = ids.iter().map(|id| call.find(view, &START_NODES, id.as_ref()));
    several.chain([call.node(view, &START_NODE)]).filter_map(Result::transpose).collect()
}

/// The start and the end, if both are in the graph.
pub fn ends(call: &Call, view: &View) -> Result<Option<(Node, Node)>> {
    Ok(call.node(view, &START_NODE)?.zip(call.node(view, &END_NODE)?))
}
