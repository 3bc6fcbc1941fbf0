//! A spanning forest of the least or the greatest weight, with edges taken as undirected.
//!
//! Kruskal's algorithm (1956) takes edges from the best on, unless they would close a cycle. Most
//! would, so only a batch of the best is sorted at a time, and the rest are then cleared of those
//! that have come to lie within one tree (Osipov, Sanders and Singler, 2009).

use rayon::prelude::*;

use crate::algo::support::links::links;
use crate::error::Result;
use crate::graph::{Graph, Node, Side};
use crate::runtime::Stop;

/// Which forest to find.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Goal {
    Lightest,
    Heaviest,
}

/// An edge that sorts by how good it is, and then by its ends.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Candidate {
    rank: i64,
    src: Node,
    dst: Node,
}

/// The edges of the forest, best first: the source, the target and the weight of each.
pub fn spanning_forest(
    graph: &Graph,
    goal: Goal,
    weighted: bool,
    stop: &Stop,
) -> Result<Vec<(Node, Node, f64)>> {
    let sign = if goal == Goal::Lightest { 1.0 } else { -1.0 };
    let mut waiting = Vec::with_capacity(graph.edge_count());
    for src in graph.nodes() {
        stop.check()?;
        let rank = |weight: f64| sortable((sign * weight).to_bits().cast_signed());
        let candidate = |(dst, weight)| Candidate { rank: rank(weight), src, dst };
        waiting.extend(links(graph.csr(Side::Out), src, weighted).map(candidate));
    }
    let (mut trees, mut forest) = (Trees(graph.nodes().collect()), Vec::new());
    let mut batch = graph.node_count();
    while !waiting.is_empty() {
        batch = batch.min(waiting.len());
        waiting.select_nth_unstable(batch - 1);
        stop.check()?;
        waiting[..batch].par_sort_unstable();
        for &Candidate { rank, src, dst } in &waiting[..batch] {
            stop.check()?;
            if trees.join(src, dst) {
                forest.push((src, dst, sign * f64::from_bits(sortable(rank).cast_unsigned())));
            }
        }
        let roots = trees.flattened();
        waiting.retain(|edge| roots[edge.src as usize] != roots[edge.dst as usize]);
        batch *= 2;
    }
    Ok(forest)
}

/// Turns the bits of a real into an integer that sorts as the real does, and back.
#[inline]
fn sortable(bits: i64) -> i64 {
    if bits < 0 { bits ^ i64::MAX } else { bits }
}

/// Disjoint sets. Each node points to a smaller one of its set, or to itself if it is the smallest.
struct Trees(Vec<Node>);

impl Trees {
    /// Makes one set of two, and says whether they were two. This is Rem's algorithm.
    #[inline]
    fn join(&mut self, mut a: Node, mut b: Node) -> bool {
        let parents = &mut self.0[..];
        while parents[a as usize] != parents[b as usize] {
            if parents[a as usize] < parents[b as usize] {
                (a, b) = (b, a);
            }
            let lower = parents[b as usize];
            let above = std::mem::replace(&mut parents[a as usize], lower);
            if above == a {
                return true;
            }
            a = above;
        }
        false
    }

    /// The smallest member of each node's set.
    fn flattened(&mut self) -> &[Node] {
        (0..self.0.len()).for_each(|node| self.0[node] = self.0[self.0[node] as usize]);
        &self.0
    }
}
