//! One search, a bucket at a time.
//!
//! On a road map a node has a few edges, and no CPU can guess how many, or which will improve on a
//! distance. So edges are read four at a time, and a whole bucket's are sifted without a branch
//! before any distance is changed. That also lets their cache misses overlap.

use std::hint::select_unpredictable;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use rayon::prelude::*;

use super::buckets::{Buckets, Entry};
use crate::algo::support::neighbor_lists::keep_where;
use crate::graph::{Csr, Direction, Graph, NO_NODE, Node, Side, Topology};
use crate::runtime::{prefetch, prefetch_ends};

/// The bits of no distance: a NaN, which sorts after infinity.
pub const UNREACHED: u64 = u64::MAX;

const NODES_PER_TASK: usize = 256;
/// One thread expands a smaller bucket sooner than several would.
const NODES_WORTH_THREADS: usize = 4 * NODES_PER_TASK;
/// This many of a node's edges are read whether it has them or not.
const EDGES_AT_ONCE: usize = 4;
/// With more, it pays to ask for distances a loop before they are read.
const BYTES_IN_CACHE: usize = 1 << 18;
const WEIGHTS_SAMPLED: usize = 255;
/// Past this many readings of each edge, the buckets suit the weights badly.
const MOST_READINGS: usize = 4;

/// A search from one node.
pub struct Sweep<'a> {
    graph: &'a Graph,
    direction: Direction,
    /// The bits of each node's least distance so far.
    best: Vec<AtomicU64>,
    buckets: Buckets,
    /// The bucket in hand, and room for what its edges offer.
    entries: Vec<Entry>,
    offers: Vec<Entry>,
    /// How many edges have been read.
    pub readings: usize,
}

impl<'a> Sweep<'a> {
    /// A search that has yet to expand `origin`, unless a weight is negative or most are zero.
    pub fn new(graph: &'a Graph, origin: Node, direction: Direction) -> Option<Self> {
        let mut buckets =
            Buckets::new(bucket_width(graph).filter(|_| !graph.has_negative_weight())?);
        let best: Vec<_> = graph.nodes().map(|_| AtomicU64::new(UNREACHED)).collect();
        best[origin as usize].store(0, Relaxed);
        buckets.push((0, origin));
        let (entries, offers) = Default::default();
        Some(Self { graph, direction, best, buckets, entries, offers, readings: 0 })
    }

    /// The least distance found for `node`, or NaN.
    #[inline]
    pub fn distance(&self, node: Node) -> f64 {
        f64::from_bits(self.best[node as usize].load(Relaxed))
    }

    /// Every node that is nearer than this has its distance, and has been expanded. `None` once all
    /// have.
    pub fn radius(&self) -> Option<f64> {
        self.buckets.radius()
    }

    /// Whether nodes improve so often that Dijkstra's algorithm would be quicker.
    pub fn is_wasteful(&self) -> bool {
        self.readings > MOST_READINGS * self.direction.sides().len() * self.graph.edge_count()
    }

    /// Expands the nearest bucket, with rayon if there are several `threads` and it is large.
    pub fn advance(&mut self, threads: usize) {
        self.buckets.take_nearest(&mut self.entries);
        if threads > 1 && self.entries.len() >= NODES_WORTH_THREADS {
            self.expand_on_threads();
        } else {
            self.expand();
        }
    }

    /// Expands those nodes of the nearest bucket that are `wanted` at their distances.
    #[inline]
    pub fn advance_where(&mut self, mut wanted: impl FnMut(Node, f64) -> bool) {
        self.buckets.take_nearest(&mut self.entries);
        let kept = keep_where(&mut self.entries, |(bits, node)| wanted(node, f64::from_bits(bits)));
        self.entries.truncate(kept);
        self.expand();
    }

    /// The smallest nearer neighbour from which `node` has its distance, or `NO_NODE`.
    #[inline]
    pub fn parent(&self, node: Node) -> Node {
        let (distance, mut parent) = (self.distance(node), NO_NODE);
        for csr in self.graph.csrs(self.direction.reversed()).iter().filter(|_| distance > 0.0) {
            let weights = csr.edges(node).weights().unwrap_or_default();
            for (&other, weight) in csr.targets(node).iter().zip(weights) {
                let so_far = self.distance(other);
                let is_parent = (so_far < distance) & (so_far + weight == distance);
                parent = parent.min(select_unpredictable(is_parent, other, NO_NODE));
            }
        }
        parent
    }

    /// The bits of each node's distance.
    pub fn into_distances(self) -> Vec<u64> {
        self.best.into_iter().map(AtomicU64::into_inner).collect()
    }

    fn expand(&mut self) {
        let (csrs, best) = (self.graph.csrs(self.direction), &self.best[..]);
        for entries in self.entries.chunks_mut(NODES_PER_TASK) {
            let (readings, offers) = promising_offers(csrs, best, entries, &mut self.offers);
            self.readings += readings;
            for &(bits, node) in offers {
                if bits < best[node as usize].load(Relaxed) {
                    best[node as usize].store(bits, Relaxed);
                    self.buckets.push((bits, node));
                }
            }
        }
    }

    fn expand_on_threads(&mut self) {
        let (csrs, best) = (self.graph.csrs(self.direction), &self.best[..]);
        let wins = |&(bits, node): &Entry| bits < best[node as usize].fetch_min(bits, Relaxed);
        let expand = |room: &mut Vec<Entry>, entries| {
            let (readings, offers) = promising_offers(csrs, best, entries, room);
            (readings, Vec::from_iter(offers.iter().copied().filter(wins)))
        };
        let tasks = self.entries.par_chunks_mut(NODES_PER_TASK).map_init(Vec::new, expand);
        for (readings, improved) in tasks.collect::<Vec<_>>() {
            self.readings += readings;
            improved.into_iter().for_each(|entry| self.buckets.push(entry));
        }
    }
}

/// A typical weight, narrowed where nodes have many edges and so improve more often.
fn bucket_width(graph: &Graph) -> Option<f64> {
    let weights = graph.csr(Side::Out).edges.weights.as_ref().filter(|it| !it.is_empty())?;
    let mut sample: Vec<f64> =
        weights.iter().copied().step_by(weights.len() / WEIGHTS_SAMPLED + 1).collect();
    let middle = sample.len() / 2;
    let median = *sample.select_nth_unstable_by(middle, f64::total_cmp).1;
    let narrowing = (2.0 * graph.node_count() as f64 / weights.len() as f64).min(1.0);
    Some(median * narrowing).filter(|width| width.is_normal())
}

/// Follows the edges of those `entries` that are still their node's best. Gives how many it read, and
/// the offers that improve on their target's best. Those are written in `room`, which grows to fit.
#[inline]
fn promising_offers<'a>(
    csrs: &[Csr],
    best: &[AtomicU64],
    entries: &mut [Entry],
    room: &'a mut Vec<Entry>,
) -> (usize, &'a [Entry]) {
    // Each loop is short, and asks memory for what the next one reads.
    let live = keep_where(entries, |(bits, node)| {
        csrs.iter().for_each(|csr| prefetch(&csr.offsets[node as usize]));
        best[node as usize].load(Relaxed) == bits
    });
    let count = csrs.iter().fold(0, |count, csr| list_offers(csr, &entries[..live], room, count));
    let offers = &mut room[..count];
    if size_of_val(best) > BYTES_IN_CACHE {
        offers.iter().for_each(|&(_, node)| prefetch(&best[node as usize]));
    }
    let promising = keep_where(offers, |(bits, node)| bits < best[node as usize].load(Relaxed));
    (count, &offers[..promising])
}

/// Writes the distance that each edge of `entries` offers its target, after the first `count` offers
/// in `room`. Returns how many there then are.
#[inline]
fn list_offers(csr: &Csr, entries: &[Entry], room: &mut Vec<Entry>, mut count: usize) -> usize {
    let (targets, weights) =
        (&csr.edges.targets[..], csr.edges.weights.as_deref().unwrap_or_default());
    let mut needed = count + EDGES_AT_ONCE;
    for &(_, node) in entries {
        let edges = csr.positions(node);
        targets.get(edges.start).into_iter().for_each(prefetch);
        weights.get(edges.start..edges.start + EDGES_AT_ONCE).into_iter().for_each(prefetch_ends);
        needed += edges.len();
    }
    if room.len() < needed {
        room.resize(needed + NODES_PER_TASK, (0, 0));
    }
    let room = &mut room[..];
    for &(bits, node) in entries {
        let (edges, so_far) = (csr.positions(node), f64::from_bits(bits));
        let (targets, weights) = (&targets[edges.start..], &weights[edges.start..]);
        let write = |offers: &mut [Entry]| {
            let edges = targets[..offers.len()].iter().zip(&weights[..offers.len()]);
            for (offer, (&target, weight)) in offers.iter_mut().zip(edges) {
                *offer = ((so_far + weight).to_bits(), target);
            }
        };
        // Any that are written past the node's own are then overwritten, or left out.
        if edges.len() <= EDGES_AT_ONCE && targets.len() >= EDGES_AT_ONCE {
            write(&mut room[count..][..EDGES_AT_ONCE]);
        } else {
            write(&mut room[count..][..edges.len()]);
        }
        count += edges.len();
    }
    count
}
