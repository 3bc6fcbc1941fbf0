//! A node's edges for inner loops, which cannot afford to gather every attribute into an `Edge`.

use crate::graph::{Csr, Node};

/// The other end of each edge of `node`, and its weight, which is 1 unless `weighted`.
#[inline]
pub fn links(csr: &Csr, node: Node, weighted: bool) -> impl Iterator<Item = (Node, f64)> {
    let weights = csr.edges(node).weights().filter(|_| weighted);
    let link = move |(nth, &target): (usize, &Node)| (target, weights.map_or(1.0, |it| it[nth]));
    csr.targets(node).iter().enumerate().map(link)
}
