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
    let mut ids = call.optional(&START_NODES)?.unwrap_or_default();
    ids.extend(call.optional(&START_NODE)?);
    ids.iter().filter_map(|id| view.find(id.as_ref()).transpose()).collect()
}
