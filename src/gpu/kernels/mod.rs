//! A driver for each algorithm: it lays out the pages, and runs the kernels of a folder of
//! `shaders/`. Each takes and gives what its counterpart in `algo` does.

mod aggregate;
mod betweenness;
mod bfs;
mod communities;
mod pagerank;
mod temporal;
mod triangles;
mod window;

pub use aggregate::{aggregate_numbers, aggregate_vectors};
pub use betweenness::brandes;
pub use bfs::bfs;
pub use communities::communities;
pub use pagerank::pagerank;
pub use temporal::reach;
pub use triangles::triangles;
pub use window::overlapping;

use crate::graph::Node;

/// A 64-bit integer as a shader has it: the low word, and then the high one.
fn words(value: i64) -> [u32; 2] {
    [value as u32, (value >> 32) as u32]
}

/// The nodes that a search reached and their depths, in order of depth and then of number. Each
/// node's `visit` is its depth plus 1, or 0.
fn by_depth(visits: impl Iterator<Item = u32>) -> (Vec<Node>, Vec<u32>) {
    let reached = (0..).zip(visits).filter_map(|(node, visit)| Some((node, visit.checked_sub(1)?)));
    let mut reached: Vec<_> = reached.collect();
    reached.sort_by_key(|&(_, depth)| depth);
    reached.into_iter().unzip()
}
