//! A node's edges for inner loops, which cannot afford to gather every attribute into an `Edge`.

use crate::graph::{Csr, Direction, Node, View};
use crate::runtime::{prefetch, prefetch_ends};

/// The other end of each edge of `node`, and its weight, which is 1 unless `weighted`.
#[inline]
pub fn links(csr: &Csr, node: Node, weighted: bool) -> impl Iterator<Item = (Node, f64)> {
    let weights = csr.edges(node).weights().filter(|_| weighted);
    let link = move |(nth, &target): (usize, &Node)| (target, weights.map_or(1.0, |it| it[nth]));
    csr.targets(node).iter().enumerate().map(link)
}

/// Asks memory for the edges of the nodes that are `coming`, where the graph is flat. Call it at
/// each node: it asks for where a list lies some nodes before it asks for the list.
#[inline]
pub fn fetch_ahead(view: &View, coming: &[Node], direction: Direction) {
    const LEAD: usize = 6;

    for csr in view.as_flat().map_or(&[][..], |graph| graph.csrs(direction)) {
        if let Some(&node) = coming.get(2 * LEAD) {
            prefetch(&csr.offsets[node as usize]);
        }
        if let Some(&node) = coming.get(LEAD) {
            prefetch_ends(csr.targets(node));
        }
    }
}
