//! The parameters that several families of algorithms have.

use crate::engine::{Call, Param, param};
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

/// The start nodes that are in the graph.
pub fn start_nodes(call: &Call, view: &View) -> Result<Vec<Node>> {
    let ids = call.optional(&START_NODES)?.unwrap_or_default();
    let several = ids.iter().map(|id| call.find(view, &START_NODES, id.as_ref()));
    several.chain([call.node(view, &START_NODE)]).filter_map(Result::transpose).collect()
}
