//! Distances from one node over a whole graph, by Δ-stepping (Meyer and Sanders, 2003).
//!
//! Nodes at about the same distance are expanded together, on all threads, and again if they
//! improve. The distances are Dijkstra's to the last bit, and parents follow from them.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use foldhash::HashMap;
use rayon::prelude::*;

use super::dijkstra::Reached;
use crate::error::Result;
use crate::graph::{Csr, Direction, Graph, NO_NODE, Node, Side, Topology};
use crate::runtime::{Stop, prefetch};

const NODES_PER_TASK: usize = 128;
const WEIGHTS_SAMPLED: usize = 255;
/// Past this many readings of each edge, the buckets suit the weights badly.
const MOST_READINGS: usize = 4;

/// A node, and the bits of a distance that it has been given. They sort as the distance does.
type Entry = (u64, Node);

/// The entries that wait, by their distance in bucket widths.
#[derive(Default)]
struct Buckets {
    entries: HashMap<u64, Vec<Entry>>,
    numbers: BinaryHeap<Reverse<u64>>,
}

impl Buckets {
    fn at(&mut self, number: u64) -> &mut Vec<Entry> {
        self.entries.entry(number).or_insert_with(|| {
            self.numbers.push(Reverse(number));
            Vec::new()
        })
    }

    fn pop_nearest(&mut self) -> Option<Vec<Entry>> {
        self.entries.remove(&self.numbers.pop()?.0)
    }
}

/// Every node that `start` reaches, nearest first. Gives `None` for Dijkstra's algorithm to deal
/// with a negative weight, a distance that overflows, or weights that defeat the buckets.
pub fn distances(
    graph: &Graph,
    start: Node,
    direction: Direction,
    stop: &Stop,
) -> Result<Option<Reached>> {
    let Some(width) = bucket_width(graph).filter(|_| !graph.has_negative_weight()) else {
        return Ok(None);
    };
    let csrs = graph.csrs(direction);
    let best: Vec<AtomicU64> =
        graph.nodes().into_par_iter().map(|_| AtomicU64::new(u64::MAX)).collect();
    best[start as usize].store(0, Relaxed);

    let mut buckets = Buckets::default();
    buckets.at(0).push((0, start));
    let mut readings_left = MOST_READINGS * csrs.len() * graph.edge_count();
    while let Some(entries) = buckets.pop_nearest() {
        stop.check()?;
        let tasks: Vec<_> = entries
            .par_chunks(NODES_PER_TASK)
            .map(|entries| expand(csrs, &best, width, entries))
            .collect();
        for (readings, improved) in tasks {
            let Some(left) = readings_left.checked_sub(readings) else { return Ok(None) };
            readings_left = left;
            for run in improved.chunk_by(|a, b| a.0 == b.0) {
                buckets.at(run[0].0).extend(run.iter().map(|&(_, entry)| entry));
            }
        }
    }

    let all = best.into_iter().map(AtomicU64::into_inner).zip(0..);
    let mut reached: Vec<Entry> = all.filter(|&(bits, _)| bits != u64::MAX).collect();
    sort(&mut reached, rayon::current_num_threads());
    let (distances, nodes): (Vec<_>, _) =
        reached.into_iter().map(|(bits, node)| (f64::from_bits(bits), node)).unzip();
    Ok(distances.last().is_some_and(|last| last.is_finite()).then_some(Reached {
        nodes,
        distances,
        parents: Vec::new(),
    }))
}

/// Gives each node of `reached` the smallest nearer neighbour from which it has its distance. Gives
/// `None` if one has it only from an equally near neighbour, as a weight of zero allows: the parent
/// then depends on the order in which Dijkstra's algorithm settles them.
pub fn with_parents(graph: &Graph, direction: Direction, reached: Reached) -> Option<Reached> {
    let mut distances = vec![f64::INFINITY; graph.node_count()];
    for (&node, &distance) in reached.nodes.iter().zip(&reached.distances) {
        distances[node as usize] = distance;
    }
    let parent_of = |node: Node| {
        let (distance, mut parent) = (distances[node as usize], NO_NODE);
        for csr in graph.csrs(direction.reversed()).iter().filter(|_| distance.is_finite()) {
            let weights = csr.edges(node).weights().unwrap_or_default();
            for (&other, weight) in csr.targets(node).iter().zip(weights) {
                let so_far = distances[other as usize];
                let is_parent = (so_far < distance) & (so_far + weight == distance);
                parent = parent.min(if is_parent { other } else { NO_NODE });
            }
        }
        parent
    };
    // Going by number reads the edges in sequence.
    let by_node: Vec<Node> = graph.nodes().into_par_iter().map(parent_of).collect();
    let parents: Vec<Node> = reached.nodes.iter().map(|&node| by_node[node as usize]).collect();
    let roots = parents.iter().filter(|&&parent| parent == NO_NODE).count();
    (roots == 1).then_some(Reached { parents, ..reached })
}

/// Splits at the median for each thread, and uses the standard sort, which is quicker than rayon's.
fn sort(entries: &mut [Entry], threads: usize) {
    let key = |&(bits, node): &Entry| u128::from(bits) << 32 | u128::from(node);
    if threads < 2 || entries.len() < NODES_PER_TASK {
        return entries.sort_unstable_by_key(key);
    }
    let (nearer, _, further) = entries.select_nth_unstable_by_key(entries.len() / 2, key);
    rayon::join(|| sort(nearer, threads / 2), || sort(further, threads / 2));
}

/// A typical weight, narrowed where nodes have many edges and so improve more often.
fn bucket_width(graph: &Graph) -> Option<f64> {
    let weights = graph.csr(Side::Out).edges.weights.as_ref()?;
    let mut sample: Vec<f64> =
        weights.iter().copied().step_by(weights.len() / WEIGHTS_SAMPLED + 1).collect();
    sample.sort_unstable_by(f64::total_cmp);
    let narrowing = (2.0 * graph.node_count() as f64 / weights.len() as f64).min(1.0);
    sample.get(sample.len() / 2).map(|median| median * narrowing).filter(|&width| width > 0.0)
}

/// Follows the edges of those entries that are still their node's best. Gives how many edges it
/// read, and the improvements by bucket.
fn expand(
    csrs: &[Csr],
    best: &[AtomicU64],
    width: f64,
    entries: &[Entry],
) -> (usize, Vec<(u64, Entry)>) {
    // Each pass asks memory for what the next one reads.
    let live: Vec<Entry> = entries
        .iter()
        .copied()
        .filter(|&(bits, node)| best[node as usize].load(Relaxed) == bits)
        .collect();
    let mut lists = Vec::with_capacity(csrs.len() * live.len());
    for csr in csrs {
        let weights = csr.edges.weights.as_deref().unwrap_or_default();
        for &(bits, node) in &live {
            let (targets, weights) = (csr.targets(node), &weights[csr.positions(node)]);
            targets.first().into_iter().for_each(prefetch);
            weights.first().into_iter().for_each(prefetch);
            lists.push((f64::from_bits(bits), targets, weights));
        }
    }
    let mut offers: Vec<Entry> = Vec::with_capacity(2 * lists.len());
    for (so_far, targets, weights) in lists {
        for (&target, weight) in targets.iter().zip(weights) {
            prefetch(&best[target as usize]);
            offers.push(((so_far + weight).to_bits(), target));
        }
    }
    let readings = offers.len();
    offers.retain(|&(bits, node)| {
        bits < best[node as usize].load(Relaxed)
            && bits < best[node as usize].fetch_min(bits, Relaxed)
    });
    let mut improved: Vec<_> =
        offers.into_iter().map(|entry| ((f64::from_bits(entry.0) / width) as u64, entry)).collect();
    improved.sort_unstable_by_key(|&(bucket, _)| bucket);
    (readings, improved)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::algo::paths::dijkstra::within;
    use crate::algo::testing::{Sample, seeds_and_directions};
    use crate::graph::View;

    #[test]
    fn distances_parents_and_their_order_are_dijkstras() {
        for (seed, direction) in seeds_and_directions(30) {
            let graph = Sample::new(seed, 3000).graph;
            let found = distances(&graph, 0, direction, &Stop::default()).unwrap();
            let found = found.and_then(|reached| with_parents(&graph, direction, reached));
            let expected =
                within(&View::flat(graph), 0, direction, f64::INFINITY, usize::MAX).unwrap();
            assert_eq!(found, expected);
        }
    }

    #[test]
    fn a_parent_across_a_weight_that_adds_nothing_is_left_to_dijkstra() {
        for weight in [0.0, 1e-30] {
            let edges = [(0, 1, 1.0), (1, 2, weight), (2, 3, 1.0)];
            let graph = Graph::from_weighted_edges(0, edges).unwrap();
            let reached = distances(&graph, 0, Direction::Forward, &Stop::default()).unwrap();
            assert_eq!(with_parents(&graph, Direction::Forward, reached.unwrap()), None);
        }
    }

    #[test]
    fn negative_weights_and_overflow_are_left_to_dijkstra() {
        for weight in [-1.0, 1e308] {
            let graph = Graph::from_weighted_edges(0, [(0, 1, 1e308), (1, 2, weight)]).unwrap();
            assert_eq!(distances(&graph, 0, Direction::Forward, &Stop::default()), Ok(None));
        }
    }
}
