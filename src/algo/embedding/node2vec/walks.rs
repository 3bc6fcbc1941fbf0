//! Random walks in which each step depends on the one before.
//!
//! A step is drawn by weight alone, and then kept with a chance in proportion to its bias (Yang et
//! al., 2019). That needs no table for each edge.

use fastrand::Rng;

use crate::algo::support::neighbor_lists::{Lists, write_list};
use crate::algo::support::random::draw;
use crate::algo::support::weights::heaviest;
use crate::error::Result;
use crate::graph::{Direction, Graph, Node};
use crate::runtime::Stop;

/// After this many draws are turned down, every step's bias is worked out instead.
const MOST_DRAWS: usize = 32;

/// How to walk.
#[derive(Clone, Copy, Debug)]
pub struct Gait {
    /// A step back to the last node has its weight divided by this.
    pub p: f64,
    /// So has a step to a node that is no neighbour of the last one.
    pub q: f64,
    /// The most nodes in a walk.
    pub length: usize,
    pub direction: Direction,
    /// Whether to use the weights, which must not be negative.
    pub weighted: bool,
}

/// A graph laid out for walking.
pub struct Walker {
    gait: Gait,
    /// In order. Parallel edges are all there, and those that weigh nothing are not.
    targets: Lists<Node>,
    /// For each of those, the weight of its node's edges up to and including it.
    totals: Vec<f64>,
}

impl Walker {
    /// Lays out `graph`.
    pub fn new(graph: &Graph, gait: Gait, stop: &Stop) -> Result<Self> {
        let unit = heaviest(graph)?.max(f64::MIN_POSITIVE);
        let fill = |node, slots: &mut [(Node, f64)]| {
            let weigh = |weight| if gait.weighted { weight / unit } else { 1.0 };
            let steps = graph.steps(node, gait.direction).map(|it| (it.target, weigh(it.weight)));
            let len = write_list(slots, steps.filter(|&(_, weight)| weight > 0.0));
            slots[..len].sort_unstable_by_key(|&(target, weight)| (target, weight.to_bits()));
            (1..len).for_each(|nth| slots[nth].1 += slots[nth - 1].1);
            len
        };
        let room = |node| graph.degree(node, gait.direction);
        let Lists { offsets, items } = Lists::build(graph.node_count(), room, fill, stop)?;
        let (items, totals) = items.into_iter().unzip();
        Ok(Self { gait, targets: Lists { offsets, items }, totals })
    }

    /// Fills `walk` with one from `start`. It ends early at a node with no way out.
    pub fn walk(&self, start: Node, walk: &mut Vec<Node>, rng: &mut Rng) {
        let is_biased = (self.gait.p, self.gait.q) != (1.0, 1.0);
        let (mut last, mut node) = (None, start);
        walk.clear();
        walk.push(start);
        while walk.len() < self.gait.length && !self.targets[node].is_empty() {
            let next = match last.filter(|_| is_biased) {
                Some(last) => self.biased_step(last, node, rng),
                None => self.step(node, rng),
            };
            walk.push(next);
            (last, node) = (Some(node), next);
        }
    }

    #[inline]
    fn step(&self, node: Node, rng: &mut Rng) -> Node {
        let targets = &self.targets[node];
        match self.gait.weighted {
            true => targets[draw(&self.totals[self.targets.positions(node)], rng)],
            false => targets[rng.u32(..targets.len() as u32) as usize],
        }
    }

    fn biased_step(&self, last: Node, node: Node, rng: &mut Rng) -> Node {
        let (back, away) = (self.gait.p.recip(), self.gait.q.recip());
        let bias = |next: Node| match next == last {
            true => back,
            false if away == 1.0 || self.targets[last].binary_search(&next).is_ok() => 1.0,
            false => away,
        };
        for _ in 0..MOST_DRAWS {
            let next = self.step(node, rng);
            if rng.f64() * back.max(away).max(1.0) < bias(next) {
                return next;
            }
        }
        let (mut before, mut biased) = (0.0, 0.0);
        let total = |at: usize| {
            let weight = self.totals[at] - std::mem::replace(&mut before, self.totals[at]);
            biased += weight * bias(self.targets.items[at]);
            biased
        };
        self.targets[node][draw(&Vec::from_iter(self.targets.positions(node).map(total)), rng)]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn steps_have_the_chances_that_the_paper_gives() {
        // From 1, having come from 0: back to 0, to its neighbour 2, or away to 3.
        let edges = [(0, 1, 1e6), (0, 2, 1.0), (1, 2, 2e6), (1, 3, 1e6), (3, 1, 2e6), (1, 4, 0.0)];
        let graph = Graph::from_weighted_edges(0, edges).unwrap();
        for (p, q) in [(1.0, 1.0), (0.25, 2.0), (4.0, 0.5), (0.02, 0.5)] {
            let gait = Gait { p, q, length: 3, direction: Direction::Both, weighted: true };
            let walker = Walker::new(&graph, gait, &Stop::default()).unwrap();
            let (mut rng, mut walk, mut shares) = (Rng::with_seed(1), Vec::new(), [0.0; 5]);
            for _ in 0..20_000 {
                walker.walk(0, &mut walk, &mut rng);
                shares[walk[2] as usize] += 1.0 / 20_000.0;
            }
            let weights = [1.0 / p, 0.0, 2.0, 3.0 / q, 0.0];
            let expected = weights.map(|it| it / weights.iter().sum::<f64>());
            assert!(shares.iter().zip(expected).all(|(a, b)| (a - b).abs() < 0.015), "{shares:?}");
        }
    }
}
