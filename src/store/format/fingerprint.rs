//! A hash of a graph's rows that ignores their order, and can be kept current by adding and
//! subtracting. Cached results are keyed on it, so they outlive merges and never survive a change.
//!
//! Everything that a result can depend on must be hashed.
//! The hashes are summed: XOR would cancel duplicate edges.

use rayon::prelude::*;
use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

use crate::graph::{
    Attributes, Edge, Graph, Id, IdRef, Node, NodeFacts, Shape, Side, Spellings, Tally, Time,
};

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
    let time = edge.finite_time().filter(|_| shape.times).map_or(0, of_tick);
    let end = edge.finite_end().filter(|_| shape.ends).map_or(0, of_tick);
    let words = [src, dst, edge.weight.to_bits(), kind, time, end, edge.rowid.into()];
    mix(&words[..6 + usize::from(shape.rowids)])
}

/// The hash of a node's rows in the node table, and of its spellings as digits.
pub fn of_mentions(key: u64, listed: i64, as_digits: i64) -> u64 {
    let times = |tag, count: i64| mix(&[key, tag, 0]).wrapping_mul(count as u64);
    times(1, listed).wrapping_add(times(2, as_digits))
}

/// The hash of the rows that spell a key in another way.
pub fn of_spelling(id: IdRef, [in_edges, in_rows]: [i64; 2]) -> u64 {
    of_mentions(of_id(id).wrapping_add(1), in_rows, in_edges)
}

/// The sum of those for a whole graph.
pub fn of_spellings(spellings: &Spellings) -> u64 {
    let hashes = spellings.values().flatten().map(|it| of_spelling(it.id.as_ref(), it.counts));
    hashes.fold(0, u64::wrapping_add)
}

/// The hash of the edges on one side of `node`. `keys` has the hash of each node's key.
pub fn of_list(graph: &Graph, keys: &[u64], node: Node, side: Side) -> u64 {
    let hash = |edge: Edge| {
        of_edge(keys[node as usize], keys[edge.target as usize], &edge, graph.attributes())
    };
    graph.csr(side).edges(node).iter().map(hash).fold(0, u64::wrapping_add)
}

/// The fingerprint of a whole graph.
pub fn of_graph(graph: &Graph, nodes: &NodeFacts) -> u64 {
    let keys: Vec<_> = graph.nodes().map(|node| of_id(nodes.key(graph, node).key())).collect();
    let of_node = |node: Node| {
        let Tally { listed, as_digits, .. } = nodes.tally(graph, node);
        let mentioned = of_mentions(keys[node as usize], listed.into(), as_digits.into());
        of_list(graph, &keys, node, Side::Out).wrapping_add(mentioned)
    };
    let sum = graph.nodes().into_par_iter().map(of_node).reduce(|| 0, u64::wrapping_add);
    sum.wrapping_add(of_spellings(&nodes.spellings))
}

/// The hash of some words, in order.
#[inline]
pub fn mix(words: &[u64]) -> u64 {
    xxh3_64(bytemuck::cast_slice(words))
}
