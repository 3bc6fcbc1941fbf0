//! Dijkstra's algorithm (1959) over a [`Network`], made to be run again from each source.
//!
//! Nodes whose distances differ by less than the shortest arc cannot improve one another, so they
//! may be settled in any order (Dinitz, 1978). Rounding the keys that coarsely leaves the radix heap
//! little to sort. The distances themselves are never rounded.

use std::cmp::Reverse;

use radix_heap::RadixHeapMap;

use super::network::Network;
use crate::error::Result;
use crate::graph::Node;
use crate::runtime::Stop;

/// Two lengths tie when the longer is at most this many times the shorter.
pub const TIE: f64 = 1.0 + 1e-10;
/// With more keys than this, lengths that tie could span a whole key.
const MOST_COARSE_KEYS: f64 = 1e9;

/// One arc, and its position in [`Network::ahead`].
#[derive(Clone, Copy, Debug, Default)]
pub struct Step {
    pub from: Node,
    pub to: Node,
    pub arc: u32,
}

/// The space for a search, and what the last one found.
pub struct Distances<'a> {
    /// The nodes reached, starting with the source. Each comes after those on its shortest paths.
    pub reached: Vec<Node>,
    network: &'a Network,
    lengths: &'a [f64],
    distances: Vec<f64>,
    is_settled: Vec<bool>,
    heap: RadixHeapMap<Reverse<u64>, Node>,
    keys_per_unit: Option<f64>,
}

impl<'a> Distances<'a> {
    /// `lengths` are the network's. They are positive, and no path's sum of them overflows.
    pub fn new(network: &'a Network, lengths: &'a [f64]) -> Self {
        let n = network.node_count();
        let keys_per_unit = 2.0 / lengths.iter().copied().fold(f64::MAX, f64::min);
        let farthest = n as f64 * lengths.iter().copied().fold(0.0, f64::max);
        Self {
            reached: Vec::new(),
            network,
            lengths,
            distances: vec![f64::INFINITY; n],
            is_settled: vec![false; n],
            heap: RadixHeapMap::new(),
            keys_per_unit: (farthest * keys_per_unit < MOST_COARSE_KEYS).then_some(keys_per_unit),
        }
    }

    /// Searches from `source`. `promising` is given every step that is on a shortest path, in the
    /// order of `reached`, and some that turn out not to be.
    pub fn search(
        &mut self,
        source: Node,
        stop: &Stop,
        mut promising: impl FnMut(Step),
    ) -> Result<()> {
        for node in self.reached.drain(..) {
            self.distances[node as usize] = f64::INFINITY;
            self.is_settled[node as usize] = false;
        }
        let (ahead, distances) = (&self.network.ahead, &mut self.distances[..]);
        let key = |distance: f64| {
            Reverse(self.keys_per_unit.map_or(distance.to_bits(), |it| (distance * it) as u64))
        };
        self.heap.clear();
        self.heap.push(key(0.0), source);
        distances[source as usize] = 0.0;
        while let Some((_, from)) = self.heap.pop() {
            if std::mem::replace(&mut self.is_settled[from as usize], true) {
                continue;
            }
            stop.check()?;
            self.reached.push(from);
            let (arcs, so_far) = (ahead.positions(from), distances[from as usize]);
            let ends = ahead.items[arcs.clone()].iter().zip(&self.lengths[arcs.clone()]);
            for (arc, (&to, length)) in (arcs.start as u32..).zip(ends) {
                let (offer, best) = (so_far + length, &mut distances[to as usize]);
                if offer <= *best * TIE && !self.is_settled[to as usize] {
                    promising(Step { from, to, arc });
                    if offer < *best {
                        *best = offer;
                        self.heap.push(key(offer), to);
                    }
                }
            }
        }
        Ok(())
    }

    /// How far `node` is from the source.
    #[inline]
    pub fn to(&self, node: Node) -> f64 {
        self.distances[node as usize]
    }

    /// Whether a promising step is on a shortest path. One between nodes that tie would tie in both
    /// directions, so it counts only if it gives the distance exactly.
    #[inline]
    pub fn is_shortest(&self, step: Step) -> bool {
        let (from, to) = (self.to(step.from), self.to(step.to));
        let offer = from + self.lengths[step.arc as usize];
        offer == to || (offer <= to * TIE && from * TIE < to)
    }
}
