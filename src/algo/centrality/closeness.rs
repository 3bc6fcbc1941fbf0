//! For each node, how many others it reaches and how far away they are.
//!
//! Without weights, 512 breadth-first searches advance together, a bit each (Then et al., 2014).
//! They run against the direction asked for. A node that gains k bits at step d then has k more
//! nodes at distance d, so counting bits is all the bookkeeping there is. With weights, each node
//! has its own run of Dijkstra's algorithm.

use std::array;

use fixedbitset::FixedBitSet;
use multiversion::multiversion;

use crate::algo::support::distances::Distances;
use crate::algo::support::fixed_point::Fixed;
use crate::algo::support::network::Network;
use crate::algo::support::workers::share_out;
use crate::error::Result;
use crate::graph::{Direction, Graph, Node};
use crate::runtime::Stop;

const WORDS: usize = 8;
const WIDTH: usize = 64 * WORDS;
const SEARCHES_PER_TASK: usize = 16;

/// What one node reaches, apart from itself.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Reach {
    pub nodes: u32,
    /// The sum of the distances.
    pub distance: f64,
    /// The sum of their reciprocals.
    pub harmonic: f64,
}

impl Reach {
    /// One over the mean distance, or 0 where nothing is reached.
    pub fn closeness(self) -> f64 {
        if self.nodes == 0 { 0.0 } else { f64::from(self.nodes) / self.distance }
    }

    /// The same, times the share of the other nodes that is reached (Wasserman and Faust, 1994).
    pub fn scaled_closeness(self, node_count: usize) -> f64 {
        self.closeness() * (f64::from(self.nodes) / (node_count - 1).max(1) as f64)
    }
}

/// What each node reaches along `direction`. Weights, if used, must be positive.
pub fn reaches(
    graph: &Graph,
    direction: Direction,
    weighted: bool,
    stop: &Stop,
) -> Result<Vec<Reach>> {
    let network = Network::new(graph, direction, weighted, FixedBitSet::new(), stop)?;
    let found = match &network.lengths {
        Some(lengths) => by_length(&network, lengths, stop)?,
        None => by_hops(&network, stop)?,
    };
    let mut by_node = vec![Reach::default(); graph.node_count()];
    network.originals.iter().zip(found).for_each(|(&node, reach)| by_node[node as usize] = reach);
    Ok(by_node)
}

fn by_length(network: &Network, lengths: &[f64], stop: &Stop) -> Result<Vec<Reach>> {
    let mut found = vec![Reach::default(); network.node_count()];
    let tasks = found.chunks_mut(SEARCHES_PER_TASK).zip((0..).step_by(SEARCHES_PER_TASK));
    let new_search = || Distances::new(network, lengths);
    share_out(tasks, new_search, |distances, (reaches, first)| {
        for (reach, source) in reaches.iter_mut().zip(first..) {
            distances.search(source, stop, drop)?;
            for distance in distances.reached[1..].iter().map(|&node| distances.to(node)) {
                reach.nodes += 1;
                reach.distance += distance;
                reach.harmonic += distance.recip();
            }
        }
        Ok(())
    })?;
    Ok(found)
}

fn by_hops(network: &Network, stop: &Stop) -> Result<Vec<Reach>> {
    let goals = network.in_clusters(WIDTH, |node| !network.behind()[node].is_empty());
    let new_wave = || Wave::new(network);
    let waves = share_out(goals.chunks(WIDTH), new_wave, |wave, goals| spread(wave, goals, stop))?;
    let total = |node: usize| {
        let mut sum = Sums::default();
        for part in waves.iter().map(|wave| wave.sums[node]) {
            sum.nodes += part.nodes;
            sum.hops += part.hops;
            sum.harmonic += part.harmonic;
        }
        Reach { nodes: sum.nodes, distance: sum.hops as f64, harmonic: sum.harmonic.into() }
    };
    Ok((0..network.node_count()).map(total).collect())
}

/// A [`Reach`] in integers, which add up the same however the searches are shared out.
#[derive(Clone, Copy, Default)]
struct Sums {
    nodes: u32,
    hops: u64,
    harmonic: Fixed,
}

/// A bit for each search.
#[derive(Clone, Copy, Default)]
#[repr(align(64))]
struct Bits([u64; WORDS]);

impl Bits {
    fn only(bit: usize) -> Self {
        Self(array::from_fn(|word| u64::from(word == bit / 64) << (bit % 64)))
    }

    #[inline(always)]
    fn with(self, other: Self) -> Self {
        Self(array::from_fn(|word| self.0[word] | other.0[word]))
    }

    #[inline(always)]
    fn without(self, other: Self) -> Self {
        Self(array::from_fn(|word| self.0[word] & !other.0[word]))
    }

    #[inline(always)]
    fn any(self) -> bool {
        self.0.iter().fold(0, |all, word| all | word) != 0
    }

    #[inline(always)]
    fn count(self) -> u32 {
        self.0.iter().map(|word| u64::from(word.count_ones())).sum::<u64>() as u32
    }
}

/// One thread's searches.
struct Wave<'a> {
    network: &'a Network,
    /// The searches that have reached each node.
    seen: Vec<Bits>,
    /// The nodes that the last step reached, and the searches that were new to each.
    frontier: Vec<Node>,
    arrivals: Vec<Bits>,
    /// What a sparse step has brought to each node so far.
    incoming: Vec<Bits>,
    /// The nodes that have any bit in `seen`.
    touched: Vec<Node>,
    sums: Vec<Sums>,
}

/// Adds the distances to `goals` into each node's sums.
#[multiversion(targets("x86_64+avx512f+avx512vl+avx512vpopcntdq+popcnt", "x86_64+avx2+popcnt"))]
fn spread(wave: &mut Wave<'_>, goals: &[Node], stop: &Stop) -> Result<()> {
    let all = (0..goals.len()).map(Bits::only).fold(Bits::default(), Bits::with);
    wave.start(goals);
    for hops in 1.. {
        stop.check()?;
        let arcs = wave.frontier.iter().map(|&node| wave.network.behind()[node].len()).sum();
        match arcs {
            0 => break,
            _ if wave.network.is_dense_step(arcs) => wave.pull(all),
            _ => wave.push(),
        }
        wave.record(hops);
    }
    Ok(())
}

impl<'a> Wave<'a> {
    fn new(network: &'a Network) -> Self {
        let n = network.node_count();
        let (seen, incoming) = (vec![Bits::default(); n], vec![Bits::default(); n]);
        let (frontier, arrivals, touched) = Default::default();
        let sums = vec![Sums::default(); n];
        Self { network, seen, frontier, arrivals, incoming, touched, sums }
    }

    fn start(&mut self, goals: &[Node]) {
        self.touched.iter().for_each(|&node| self.seen[node as usize] = Bits::default());
        goals.clone_into(&mut self.touched);
        goals.clone_into(&mut self.frontier);
        self.arrivals.clear();
        self.arrivals.extend((0..goals.len()).map(Bits::only));
        goals.iter().zip(&self.arrivals).for_each(|(&goal, &bit)| self.seen[goal as usize] = bit);
    }

    /// A step in which every node that still lacks a search asks its neighbours.
    #[inline(always)]
    fn pull(&mut self, all: Bits) {
        self.frontier.clear();
        self.arrivals.clear();
        for (node, (neighbours, &own)) in self.network.ahead.iter().zip(&self.seen).enumerate() {
            if !all.without(own).any() {
                continue;
            }
            let mut offered = Bits::default();
            for &neighbour in neighbours {
                offered = offered.with(self.seen[neighbour as usize]);
            }
            if offered.without(own).any() {
                self.frontier.push(node as Node);
                self.arrivals.push(offered.without(own));
            }
        }
    }

    /// A step in which the frontier tells its neighbours.
    #[inline(always)]
    fn push(&mut self) {
        let senders = self.frontier.len();
        for (position, offered) in self.arrivals.drain(..).enumerate() {
            for &node in &self.network.behind()[self.frontier[position]] {
                let new = offered.without(self.seen[node as usize]);
                if new.any() {
                    let incoming = &mut self.incoming[node as usize];
                    if !incoming.any() {
                        self.frontier.push(node);
                    }
                    *incoming = incoming.with(new);
                }
            }
        }
        self.frontier.drain(..senders);
        for &node in &self.frontier {
            self.arrivals.push(std::mem::take(&mut self.incoming[node as usize]));
        }
    }

    #[inline(always)]
    fn record(&mut self, hops: u32) {
        let nearness = Fixed::reciprocal(hops);
        for (&node, &new) in self.frontier.iter().zip(&self.arrivals) {
            let (seen, sums) = (&mut self.seen[node as usize], &mut self.sums[node as usize]);
            if !seen.any() {
                self.touched.push(node);
            }
            *seen = seen.with(new);
            let count = new.count();
            sums.nodes += count;
            sums.hops += u64::from(count) * u64::from(hops);
            sums.harmonic += nearness * count;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::algo::testing::{Sample, seeds_and_directions};

    fn reference(steps: &[(usize, usize, f64)], node_count: usize, source: usize) -> Reach {
        let mut distances = vec![f64::INFINITY; node_count];
        distances[source] = 0.0;
        let mut has_changed = true;
        while std::mem::take(&mut has_changed) {
            for &(src, dst, length) in steps {
                has_changed |= distances[src] + length < distances[dst];
                distances[dst] = distances[dst].min(distances[src] + length);
            }
        }
        distances.retain(|distance| distance.is_normal());
        Reach {
            nodes: distances.len() as u32,
            distance: distances.iter().sum(),
            harmonic: distances.iter().map(|distance| distance.recip()).sum(),
        }
    }

    #[test]
    fn reaches_match_bellman_ford() {
        for (seed, direction) in seeds_and_directions(12) {
            let (sample, weighted) = (Sample::new(seed, 1500), seed % 2 == 0);
            let mut steps = sample.steps(direction);
            steps.iter_mut().filter(|_| !weighted).for_each(|step| step.2 = 1.0);
            let found = reaches(&sample.graph, direction, weighted, &Stop::default()).unwrap();
            for (node, found) in found.iter().enumerate().step_by(7) {
                let expected = reference(&steps, sample.node_count, node);
                assert_eq!((found.nodes, found.distance), (expected.nodes, expected.distance));
                assert!((found.harmonic - expected.harmonic).abs() < 1e-9);
            }
        }
    }
}
