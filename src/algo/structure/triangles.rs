//! The triangles at each node, and its clustering coefficient (Watts and Strogatz, 1998).
//!
//! Nodes are ranked by degree, and each keeps only the neighbours that rank above it (Schank and
//! Wagner, 2005). No such list is longer than √(2m), and each triangle is found once, from its
//! lowest corner: that node marks its list, and looks for marks in the lists of those on it.

use std::cmp::Reverse;
use std::sync::Arc;

use rayon::prelude::*;

use crate::algo::support::neighbor_lists::{Lists, places_in, write_list};
use crate::algo::support::simple_graph::Simple;
use crate::algo::support::workers::share_out;
use crate::error::Result;
use crate::graph::{Direction, Graph, Layout, Node};
use crate::runtime::Stop;

const NODES_PER_TASK: usize = 256;

/// What the clustering coefficient counts between two neighbours of a node.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Links {
    /// One, if any edge joins them.
    Undirected,
    /// One for each way that an edge leads, as in LDBC Graphalytics.
    Directed,
}

/// The answer for each of the graph's nodes.
#[derive(Clone, Debug, PartialEq)]
pub struct Triangles {
    /// Each takes an edge between two of the node's neighbours, so the counts fit 32 bits.
    pub counts: Vec<u32>,
    /// The links between its neighbours, over the most that they could have.
    pub clustering: Vec<f64>,
}

/// Counts the triangles at each node, and the `links` between its neighbours.
pub fn triangles(graph: &Graph, links: Links, stop: &Stop) -> Result<Triangles> {
    let ranked = Ranked::of(graph, stop)?;
    ranked.summarize(links, |links| match links {
        Links::Undirected => ranked.count(|_| 1, stop),
        Links::Directed => {
            let ways = ranked.ways(graph, stop)?;
            ranked.count(|position| ways[position].into(), stop)
        }
    })
}

/// The `count` of links between a node's neighbours, over the most that `degree` of them can have.
pub fn clustering(links: Links, count: u32, degree: u32) -> f64 {
    let pairs = f64::from(degree) * (f64::from(degree) - 1.0) / 2.0;
    let per_pair = if links == Links::Directed { 2.0 } else { 1.0 };
    if count == 0 { 0.0 } else { f64::from(count) / (pairs * per_pair) }
}

/// The simple undirected graph with each edge listed once. Nodes go by their rank, from 0 for the
/// one with the most neighbours.
pub struct Ranked {
    /// Each node's neighbours of a smaller rank, in order.
    pub above: Lists<Node>,
    /// The rank of each of the graph's nodes.
    pub ranks: Vec<u32>,
    /// How many neighbours each of the graph's nodes has.
    degrees: Vec<u32>,
}

impl Layout for Ranked {
    type Key = ();

    fn bytes(&self) -> usize {
        self.above.bytes() + size_of_val(&self.ranks[..]) + size_of_val(&self.degrees[..])
    }
}

impl Ranked {
    /// The layout, built now unless the graph still keeps it.
    pub fn of(graph: &Graph, stop: &Stop) -> Result<Arc<Self>> {
        graph.layout((), || {
            let simple = Simple::unweighted(graph, Direction::Both, stop)?;
            let degrees: Vec<u32> = graph.nodes().map(|node| simple.degree(node) as u32).collect();
            let mut nodes: Vec<Node> = graph.nodes().collect();
            nodes.par_sort_by_key(|&node| Reverse(degrees[node as usize]));
            let ranks = places_in(&nodes, nodes.len());
            let fill = |rank: u32, slots: &mut [Node]| {
                let others = simple.targets(nodes[rank as usize]).iter();
                let len =
                    write_list(slots, others.map(|&it| ranks[it as usize]).filter(|&it| it < rank));
                slots[..len].sort_unstable();
                len
            };
            let room = |rank: u32| simple.degree(nodes[rank as usize]);
            let above = Lists::build(nodes.len(), room, fill, stop)?;
            Ok(Self { above, ranks, degrees })
        })
    }

    /// The answer, given a way to `count` the links between the neighbours of each of the graph's
    /// nodes. An undirected link is a triangle.
    pub fn summarize(
        &self,
        links: Links,
        mut count: impl FnMut(Links) -> Result<Vec<u32>>,
    ) -> Result<Triangles> {
        let counts = count(Links::Undirected)?;
        let directed = (links == Links::Directed).then(|| count(links)).transpose()?;
        let pairs = directed.as_ref().unwrap_or(&counts).iter().zip(&self.degrees);
        let clustering = pairs.map(|(&count, &degree)| clustering(links, count, degree)).collect();
        Ok(Triangles { counts, clustering })
    }

    /// In how many directions, 1 or 2, the graph has each edge of `above`.
    pub fn ways(&self, graph: &Graph, stop: &Stop) -> Result<Vec<u8>> {
        let forward = Simple::unweighted(graph, Direction::Forward, stop)?;
        let mut ways = vec![0u8; self.above.items.len()];
        for (node, &own) in graph.nodes().zip(&self.ranks) {
            stop.check()?;
            for other in forward.targets(node).iter().map(|&other| self.ranks[other as usize]) {
                let (low, high) = (own.max(other), own.min(other));
                let nth = self.above[low].partition_point(|&it| it < high);
                ways[self.above.positions(low).start + nth] += 1;
            }
        }
        Ok(ways)
    }

    /// Gives each corner of each triangle the `worth` of the opposite edge, which is 1 or 2.
    fn count(&self, worth: impl Fn(usize) -> u32 + Sync, stop: &Stop) -> Result<Vec<u32>> {
        let (above, n) = (&self.above, self.ranks.len());
        let new_counter = || Counter { above, slots: vec![0; n], counts: vec![0; n] };
        let counters = share_out((0..n).step_by(NODES_PER_TASK), new_counter, |counter, first| {
            (first as Node..n as Node).take(NODES_PER_TASK).try_for_each(|low| {
                counter.add_triangles_from(low, &worth);
                stop.check()
            })
        })?;
        let total = |&rank: &u32| counters.iter().map(|it| it.counts[rank as usize]).sum();
        Ok(self.ranks.iter().map(total).collect())
    }
}

/// One thread's counts, by rank.
struct Counter<'a> {
    above: &'a Lists<Node>,
    /// The low bits mark a neighbour of the node in hand with the worth of that edge. The rest add
    /// up the paths of two steps that end here, marked or not, which saves a test for each path.
    slots: Vec<u32>,
    counts: Vec<u32>,
}

impl Counter<'_> {
    const MARK_BITS: u32 = 2;

    /// Counts the triangles whose lowest corner is `low`.
    fn add_triangles_from(&mut self, low: Node, worth: impl Fn(usize) -> u32) {
        let (above, slots) = (self.above, &mut self.slots[..]);
        // A list is in order, so the marks that `middle` can meet are already there.
        for (&middle, position) in above[low].iter().zip(above.positions(low)) {
            let (near_side, mut for_low, mut for_middle) = (worth(position), 0, 0);
            let mut visit = |high: Node, far_side: usize| {
                let slot = &mut slots[high as usize];
                let mark = *slot % (1 << Self::MARK_BITS);
                *slot = slot.wrapping_add(near_side << Self::MARK_BITS);
                for_low += mark.min(1) * worth(far_side);
                for_middle += mark;
            };
            // Reading a few nodes before writing any slot lets the CPU see that the two do not overlap.
            let ((chunks, rest), mut far_sides) =
                (above[middle].as_chunks::<8>(), above.positions(middle).start..);
            for &chunk in chunks {
                chunk.into_iter().zip(&mut far_sides).for_each(|(high, side)| visit(high, side));
            }
            rest.iter().zip(far_sides).for_each(|(&high, side)| visit(high, side));
            self.counts[low as usize] += for_low;
            self.counts[middle as usize] += for_middle;
            slots[middle as usize] = near_side;
        }
        for &high in &above[low] {
            self.counts[high as usize] +=
                std::mem::take(&mut slots[high as usize]) >> Self::MARK_BITS;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::algo::testing::Sample;

    #[test]
    fn counts_match_trying_every_pair_of_neighbours() {
        for sample in (0..60).map(|seed| Sample::new(seed, 400)) {
            let (n, stop) = (sample.node_count, Stop::default());
            let mut has_arc = vec![vec![false; n]; n];
            sample.rows.iter().for_each(|&(a, b, _)| has_arc[a as usize][b as usize] = a != b);
            let has_edge = |a: usize, b: usize| has_arc[a][b] || has_arc[b][a];
            let pairs_where = |is_joined: &dyn Fn(usize, usize) -> bool| {
                let around = |node| {
                    let others: Vec<_> = (0..n).filter(|&other| has_edge(node, other)).collect();
                    let joined_to =
                        |&a: &usize| others.iter().filter(|&&b| is_joined(a, b)).count();
                    others.iter().map(joined_to).sum::<usize>() as u32
                };
                (0..n).map(around).collect::<Vec<_>>()
            };
            let found = triangles(&sample.graph, Links::Directed, &stop).unwrap();
            assert_eq!(found.counts, pairs_where(&|a, b| a < b && has_edge(a, b)));
            let (arcs, pairs) = (pairs_where(&|a, b| has_arc[a][b]), pairs_where(&|a, b| a != b));
            let share = |(arcs, pairs): (u32, u32)| f64::from(arcs) / f64::from(pairs.max(1));
            assert_eq!(found.clustering, Vec::from_iter(arcs.into_iter().zip(pairs).map(share)));
        }
    }
}
