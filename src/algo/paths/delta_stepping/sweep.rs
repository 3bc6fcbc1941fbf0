//! One search, a bucket at a time.
//!
//! On a road map a node has a few edges, and no CPU can guess how many, or which will improve on a
//! distance. So the edges of a whole bucket are first listed, and then go through short loops that
//! do not branch on either. Those loops also let their cache misses overlap.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use rayon::prelude::*;

use super::buckets::{Buckets, Entry};
use crate::algo::support::neighbor_lists::keep_where;
use crate::graph::{Csr, Direction, Graph, NO_NODE, Node, Side, Topology};
use crate::runtime::prefetch;

/// The bits of no distance: a NaN, which sorts after infinity.
pub const UNREACHED: u64 = u64::MAX;

const NODES_PER_TASK: usize = 256;
/// One thread expands a smaller bucket sooner than several would.
const NODES_WORTH_THREADS: usize = 4 * NODES_PER_TASK;
/// This many of a node's edges are listed whether it has them or not.
const USUAL_DEGREE: usize = 4;
/// With more, it pays to ask for memory a loop before it is read.
const EDGES_IN_CACHE: usize = 1 << 17;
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
                parent = parent.min(if is_parent { other } else { NO_NODE });
            }
        }
        parent
    }

    /// The bits of each node's distance.
    pub fn into_distances(self) -> Vec<u64> {
        self.best.into_iter().map(AtomicU64::into_inner).collect()
    }

    fn expand(&mut self) {
        let best = &self.best[..];
        for entries in self.entries.chunks(NODES_PER_TASK) {
            for csr in self.graph.csrs(self.direction) {
                let offers = list_offers(csr, best, entries, &mut self.offers);
                self.readings += offers.len();
                // Most offers are turned down here, in a loop that need not wait for its own stores.
                let promising = keep_promising(offers, best);
                for &(bits, node) in promising {
                    if bits < best[node as usize].load(Relaxed) {
                        best[node as usize].store(bits, Relaxed);
                        self.buckets.push((bits, node));
                    }
                }
            }
        }
    }

    fn expand_on_threads(&mut self) {
        let best = &self.best[..];
        let expand = |room: &mut Vec<Entry>, entries| {
            let (mut readings, mut improved) = (0, Vec::new());
            for csr in self.graph.csrs(self.direction) {
                let offers = list_offers(csr, best, entries, room);
                readings += offers.len();
                let wins =
                    |&&(bits, node): &&Entry| bits < best[node as usize].fetch_min(bits, Relaxed);
                improved.extend(keep_promising(offers, best).iter().filter(wins));
            }
            (readings, improved)
        };
        let tasks = self.entries.par_chunks(NODES_PER_TASK).map_init(Vec::new, expand);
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

/// Those `offers` that improve on their node's best.
#[inline]
fn keep_promising<'a>(offers: &'a mut [Entry], best: &[AtomicU64]) -> &'a [Entry] {
    let count = keep_where(offers, |(bits, node)| bits < best[node as usize].load(Relaxed));
    &offers[..count]
}

/// The distance that each edge offers its target, from those `entries` that are still their node's
/// best. They are written in `room`, which grows as needed.
#[inline]
fn list_offers<'a>(
    csr: &Csr,
    best: &[AtomicU64],
    entries: &[Entry],
    room: &'a mut Vec<Entry>,
) -> &'a mut [Entry] {
    let (targets, weights) = (&csr.edges.targets, csr.edges.weights.as_deref().unwrap_or_default());
    let is_past_cache = targets.len() > EDGES_IN_CACHE;
    for &(_, node) in entries.iter().filter(|_| is_past_cache) {
        prefetch(&best[node as usize]);
        prefetch(&csr.offsets[node as usize]);
    }
    // At first an offer holds the distance so far, and the position of its edge.
    let mut len = 0;
    for &(bits, node) in entries {
        let is_best = best[node as usize].load(Relaxed) == bits;
        let (edges, first) = (csr.degree(node) * usize::from(is_best), csr.offsets[node as usize]);
        if is_past_cache && let Some(weight) = weights.get(first as usize) {
            prefetch(weight);
            prefetch(&targets[first as usize]);
        }
        if room.len() < len + edges + USUAL_DEGREE {
            room.resize(len + edges + NODES_PER_TASK, (0, 0));
        }
        let (usual, further) = room[len..].split_at_mut(USUAL_DEGREE);
        usual.iter_mut().zip(0..).for_each(|(offer, nth)| *offer = (bits, first + nth));
        if edges > USUAL_DEGREE {
            let further = further[..edges - USUAL_DEGREE].iter_mut();
            further
                .zip(USUAL_DEGREE as u32..)
                .for_each(|(offer, nth)| *offer = (bits, first + nth));
        }
        len += edges;
    }
    for offer in &mut room[..len] {
        let (so_far, edge) = (f64::from_bits(offer.0), offer.1 as usize);
        *offer = ((so_far + weights[edge]).to_bits(), targets[edge]);
        prefetch(&best[offer.1 as usize]);
    }
    &mut room[..len]
}
