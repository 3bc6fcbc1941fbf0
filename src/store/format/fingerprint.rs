//! A hash of a graph's rows that ignores their order, and can be kept current by adding and
//! subtracting. Cached results are keyed on it, so they outlive merges and never survive a change.
//!
//! The hashes are summed: XOR would cancel duplicate edges.

use rayon::prelude::*;
use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

use crate::graph::{Attributes, Built, Edge, Graph, Id, IdRef, Node, Shape, Side, Time};

/// The hash of an ID, as it is spelled.
#[inline]
pub fn of_id(id: IdRef) -> u64 {
    match id {
        Id::Int(n) => xxh3_64_with_seed(&n.to_le_bytes(), 1),
        Id::Digits(n) => xxh3_64_with_seed(&n.to_le_bytes(), 2),
        Id::Text(bytes) => xxh3_64_with_seed(bytes, 3),
        Id::Blob(bytes) => xxh3_64_with_seed(bytes, 4),
    }
}

/// The hash of an edge, given those of its endpoints' keys. Codes and ticks are not hashed, but
/// what they stand for.
#[inline]
pub fn of_edge(src: u64, dst: u64, edge: &Edge, attributes: &Attributes) -> u64 {
    let shape = attributes.shape;
    if shape == Shape::default() {
        return mix(&[src, dst]);
    }
    let of_tick = |tick| match attributes.clock.time(tick) {
        Time::Int(n) => mix(&[1, n as u64]),
        Time::Real(real) => mix(&[2, real.to_bits()]),
        iso => mix(&bytemuck::cast::<_, [u64; 2]>(iso.nanos().unwrap_or(0))).wrapping_add(3),
    };
    let kind = attributes.type_name(edge.type_code).map_or(0, of_id);
    let time = if shape.times { of_tick(edge.time) } else { 0 };
    let end = edge.finite_end().filter(|_| shape.ends).map_or(0, of_tick);
    mix(&[src, dst, edge.weight.to_bits(), kind, time, end])
}

/// The hash of a node's rows in the node table, and of its spellings as digits.
pub fn of_mentions(key: u64, listed: i64, as_digits: i64) -> u64 {
    let times = |tag, count: i64| mix(&[key, tag, 0]).wrapping_mul(count as u64);
    times(1, listed).wrapping_add(times(2, as_digits))
}

/// The hash of each node's key.
pub fn of_keys(graph: &Graph) -> Vec<u64> {
    graph.ids().iter().map(|id| of_id(id.key())).collect()
}

/// The hash of the edges on one side of `node`. `keys` comes from [`of_keys`].
pub fn of_list(graph: &Graph, keys: &[u64], node: Node, side: Side) -> u64 {
    let hash = |edge: Edge| {
        of_edge(keys[node as usize], keys[edge.target as usize], &edge, graph.attributes())
    };
    graph.csr(side).edges(node).iter().map(hash).fold(0, u64::wrapping_add)
}

/// The fingerprint of a whole graph.
pub fn of_graph(Built { graph, mentions }: &Built) -> u64 {
    let keys = of_keys(graph);
    let of_node = |node: Node| {
        let at = |counts: &[u32]| counts.get(node as usize).map_or(0, |&count| count.into());
        let mentioned =
            of_mentions(keys[node as usize], at(&mentions.listed), at(&mentions.as_digits));
        of_list(graph, &keys, node, Side::Out).wrapping_add(mentioned)
    };
    graph.nodes().into_par_iter().map(of_node).reduce(|| 0, u64::wrapping_add)
}

/// The hash of some words, in order.
#[inline]
pub fn mix(words: &[u64]) -> u64 {
    xxh3_64(bytemuck::cast_slice(words))
}
