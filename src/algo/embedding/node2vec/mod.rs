//! Vectors that are alike for nodes which random walks visit together (Grover and Leskovec, 2016).
//!
//! Each node of a walk is paired with those near it, and the pairs train a skip-gram model. Threads
//! that shared its vectors would make the result depend on their timing. So the nodes are dealt
//! into a fixed number of *parts*, and a batch's pairs are sorted by the parts of their two nodes.
//! The threads then work at once only on pairs that share no part on either side (Zhu et al., 2019).

mod skip_gram;
mod walks;

use std::cmp::Reverse;

use fastrand::Rng;
use rayon::prelude::*;

use self::skip_gram::{Noise, Pair, Table, train};
pub use self::walks::Gait;
use self::walks::Walker;
use crate::algo::support::neighbor_lists::places_in;
use crate::algo::support::random::{rng_for, shuffle};
use crate::error::Result;
use crate::graph::{Direction, Graph, Node};
use crate::runtime::Stop;

/// A node is contrasted with others of one part, so a part must be a fair sample of the graph.
const LEAST_NODES_PER_PART: usize = 128;
const MOST_PARTS: usize = 16;
const PAIRS_PER_BATCH: usize = 1 << 20;
/// The learning rate falls with each batch, from the first rate towards 0.
const LEAST_BATCHES: usize = 64;
const FIRST_RATE: f32 = 0.025;
const WALKS_PER_TASK: usize = 64;

/// What to compute.
#[derive(Clone, Copy, Debug)]
pub struct Config {
    pub dimensions: usize,
    pub gait: Gait,
    /// How many walks start at each node.
    pub walks: usize,
    /// The most steps between the nodes of a pair.
    pub window: usize,
    pub seed: u64,
}

impl Config {
    /// The memory for the vectors of this many nodes, and for a batch of pairs.
    pub fn bytes(&self, nodes: usize) -> usize {
        // The lists of pairs double as they grow.
        let pairs = 2 * self.walks_per_batch(nodes) * self.pairs_per_walk();
        2 * nodes * Table::row_bytes(self.dimensions) + pairs * size_of::<Pair>()
    }

    fn pairs_per_walk(&self) -> usize {
        self.gait.length * (self.window + 1)
    }

    fn walks_per_batch(&self, nodes: usize) -> usize {
        let share = nodes.saturating_mul(self.walks) / LEAST_BATCHES;
        share.min(PAIRS_PER_BATCH / self.pairs_per_walk()).min(nodes).max(1)
    }
}

/// A vector for each node.
pub struct Vectors {
    parts: Vec<Table>,
    /// Each node's turn in the dealing, which gives its part and its row there.
    turns: Vec<u32>,
    dimensions: usize,
}

impl Vectors {
    /// The vector of `node`.
    pub fn of(&self, node: Node) -> &[f32] {
        let (turn, count) = (self.turns[node as usize] as usize, self.parts.len());
        &self.parts[turn % count].row((turn / count) as u32)[..self.dimensions]
    }
}

/// Learns the vectors.
pub fn node2vec(graph: &Graph, config: Config, stop: &Stop) -> Result<Vectors> {
    let (walker, count) = (Walker::new(graph, config.gait, stop)?, graph.node_count());
    let mut rng = Rng::with_seed(config.seed);
    let degree = |&node: &Node| graph.degree(node, Direction::Both);
    // Dealing by degree gives the parts equal work, and puts the busiest rows side by side.
    let mut order: Vec<Node> = graph.nodes().collect();
    shuffle(&mut order, &mut rng);
    order.sort_by_key(|node| Reverse(degree(node)));
    let turns = places_in(&order, count);
    let parts = 1 << (count / LEAST_NODES_PER_PART).clamp(1, MOST_PARTS).ilog2();
    let members = |part| order.iter().skip(part).step_by(parts);
    let noises: Vec<_> = (0..parts).map(|part| Noise::new(members(part).map(degree))).collect();
    let zeroed = |part| Table::zeroed(members(part).len(), config.dimensions);
    let mut contexts: Vec<_> = (0..parts).map(zeroed).collect();
    let random = |part| Table::random(members(part).len(), config.dimensions, &mut rng);
    let mut vectors: Vec<_> = (0..parts).map(random).collect();

    let (total, mut done) = (count as f32 * config.walks as f32, 0);
    for _ in 0..config.walks {
        stop.check()?;
        shuffle(&mut order, &mut rng);
        for batch in order.chunks(config.walks_per_batch(count)) {
            let (rate, seed) = (FIRST_RATE * (1.0 - done as f32 / total), rng.u64(..));
            done += batch.len();
            let task = |(nth, starts)| {
                pairs(&walker, starts, config.window, (&turns, parts), rng_for(seed, nth), stop)
            };
            let tasks = batch.par_chunks(WALKS_PER_TASK).enumerate().map(task);
            let pairs = tasks.collect::<Result<Vec<_>>>()?;
            for shift in 0..parts {
                let seed = rng.u64(..);
                let both = vectors.par_iter_mut().zip(&mut contexts).enumerate();
                both.try_for_each(|(part, (vectors, contexts))| {
                    let (other, mut rng) = ((part + shift) % parts, rng_for(seed, part));
                    pairs.iter().try_for_each(|lists| {
                        let pairs = &lists[part * parts + other];
                        train(vectors, contexts, pairs, &noises[other], rate, &mut rng, stop)
                    })
                })?;
                contexts.rotate_left(1);
            }
        }
    }
    // The sum predicts edges better than either part.
    vectors.iter_mut().zip(&contexts).for_each(|(vectors, contexts)| vectors.add(contexts));
    Ok(Vectors { parts: vectors, turns, dimensions: config.dimensions })
}

/// The pairs in a walk from each of `starts`, in a list for each two parts.
fn pairs(
    walker: &Walker,
    starts: &[Node],
    window: usize,
    (turns, parts): (&[u32], usize),
    mut rng: Rng,
    stop: &Stop,
) -> Result<Vec<Vec<Pair>>> {
    let (mut lists, mut walk) = (vec![Vec::new(); parts * parts], Vec::new());
    let (mask, bits) = (parts - 1, parts.ilog2());
    for &start in starts {
        stop.check()?;
        walker.walk(start, &mut walk, &mut rng);
        walk.iter_mut().for_each(|node| *node = turns[*node as usize]);
        for (at, &centre) in walk.iter().enumerate() {
            // A window of random width makes nearer nodes count for more.
            let width = rng.u32(1..=window as u32) as usize;
            let before = &walk[at.saturating_sub(width)..at];
            for &other in before.iter().chain(walk[at + 1..].iter().take(width)) {
                let list = (centre as usize & mask) * parts + (other as usize & mask);
                lists[list].push((centre >> bits, other >> bits));
            }
        }
    }
    Ok(lists)
}
