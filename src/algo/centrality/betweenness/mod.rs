//! How many shortest paths pass through each node, or along each edge (Brandes, 2001).
//!
//! A [`Plan`] chooses the sources and folds trees away, which leaves a [`Problem`] for the kernel.
//! The plan then turns the kernel's raw sums into scores, scaled as NetworkX scales them.

mod brandes;
mod fold;
mod lanes;
mod problem;
mod single;
#[cfg(test)]
mod tests;

use fixedbitset::FixedBitSet;

pub use self::brandes::brandes;
use self::fold::Folded;
pub use self::problem::{Problem, Subject};
use crate::algo::support::network::Network;
use crate::algo::support::simple_graph::Simple;
use crate::error::Result;
use crate::graph::{Direction, Graph, Node};
use crate::runtime::Stop;

/// What to compute.
#[derive(Clone, Copy, Debug)]
pub struct Config {
    pub subject: Subject,
    pub direction: Direction,
    /// Whether weights are lengths. They must then be positive.
    pub weighted: bool,
    /// Whether to divide by the number of pairs of nodes.
    pub normalized: bool,
    /// How many sources to estimate from. All of them by default.
    pub samples: Option<usize>,
    pub seed: u64,
}

/// An edge's two ends, as its rows have them, and its score.
pub type EdgeScore = (Node, Node, f64);

/// The work to be done on one graph, and how to read the outcome.
pub struct Plan<'a> {
    pub problem: Problem,
    graph: &'a Graph,
    config: Config,
    /// The sources, unless every node is one.
    sample: Option<FixedBitSet>,
    folded: Folded,
}

impl<'a> Plan<'a> {
    /// Prepares the kernel's problem.
    pub fn new(graph: &'a Graph, config: Config, stop: &Stop) -> Result<Self> {
        let Config { subject, direction, weighted, samples, seed, .. } = config;
        let n = graph.node_count();
        let sample = samples.filter(|&size| size < n).map(|size| choose(n, size, seed));
        let folded = match (direction, &sample) {
            (Direction::Both, None) => {
                Folded::trees(graph, &*Simple::of(graph, direction, weighted, stop)?, stop)?
            }
            _ => Folded::nothing(n),
        };
        let left_out = folded.branches.iter().map(|branch| branch.child as usize).collect();
        let network = Network::new(graph, direction, weighted, left_out, stop)?;

        let is_chosen = |node: Node| sample.as_ref().is_none_or(|it| it.contains(node as usize));
        let sources = network.in_clusters(lanes::LANES, |node| {
            is_chosen(network.originals[node as usize]) && !network.ahead[node].is_empty()
        });
        let masses = network.originals.iter().map(|&node| folded.masses[node as usize]).collect();
        Ok(Self {
            problem: Problem { network, subject, sources, masses },
            graph,
            config,
            sample,
            folded,
        })
    }

    /// How many nodes the scores count paths from.
    pub fn source_count(&self) -> usize {
        self.sample.as_ref().map_or(self.graph.node_count(), |sample| sample.count_ones(..))
    }

    /// Each node's score, from the kernel's sums for [`Subject::Nodes`].
    pub fn node_scores(&self, sums: &[f64]) -> Vec<f64> {
        let mut scores = vec![0.0; self.graph.node_count()];
        for (&node, &sum) in self.problem.network.originals.iter().zip(sums) {
            scores[node as usize] = sum;
        }
        for branch in &self.folded.branches {
            scores[branch.parent as usize] += branch.paths_through_parent;
        }
        // A node is not between itself and another, so it is no source for its own score.
        let others = scores.len().saturating_sub(1);
        let scales = [0, 1].map(|own| self.scale(others, self.source_count().saturating_sub(own)));
        for (node, score) in scores.iter_mut().enumerate() {
            *score *= scales[usize::from(self.sample.as_ref().is_none_or(|it| it.contains(node)))];
        }
        scores
    }

    /// The score of each pair of nodes that has an edge, from the kernel's sums for
    /// [`Subject::Arcs`]. An undirected edge has its smaller end first.
    pub fn edge_scores(&self, sums: &[f64], stop: &Stop) -> Result<Vec<EdgeScore>> {
        let Config { direction, weighted, .. } = self.config;
        let Network { originals, ahead, .. } = &self.problem.network;
        let arcs = (ahead.iter().zip(originals))
            .flat_map(|(list, &from)| list.iter().map(move |&to| (from, originals[to as usize])))
            .zip(sums.iter().copied());
        let branches =
            self.folded.branches.iter().map(|it| ((it.child, it.parent), it.paths_along));

        let is_undirected = direction == Direction::Both;
        let listed = if is_undirected { Direction::Both } else { Direction::Forward };
        let pairs = Simple::of(self.graph, listed, weighted, stop)?;
        let mut totals = vec![0.0; pairs.edge_count()];
        for ((from, to), sum) in arcs.chain(branches) {
            stop.check()?;
            let is_turned = direction == Direction::Reverse || (is_undirected && from > to);
            let (src, dst) = if is_turned { (to, from) } else { (from, to) };
            let nth = pairs.targets(src).partition_point(|&other| other < dst);
            totals[pairs.positions(src).start + nth] += sum;
        }

        let scale = self.scale(self.graph.node_count(), self.source_count());
        let mut scores = Vec::with_capacity(self.graph.edge_count());
        for src in self.graph.nodes() {
            stop.check()?;
            scores.extend(pairs.has_loop(src).then_some((src, src, 0.0)));
            let edges = pairs.targets(src).iter().zip(&totals[pairs.positions(src)]);
            let edges = edges.filter(|&(&dst, _)| !is_undirected || src < dst);
            scores.extend(edges.map(|(&dst, total)| (src, dst, total * scale)));
        }
        Ok(scores)
    }

    /// What turns a sum over `sources` into a score, when `ends` nodes could end a path.
    fn scale(&self, ends: usize, sources: usize) -> f64 {
        if ends < 2 || sources == 0 {
            return 0.0;
        }
        let (ends, sources) = (ends as f64, sources as f64);
        match (self.config.normalized, self.config.direction) {
            (true, _) => 1.0 / (sources * (ends - 1.0)),
            (false, Direction::Both) => ends / sources / 2.0,
            (false, _) => ends / sources,
        }
    }
}

/// A uniform sample of `size` nodes out of `node_count`, by Floyd's method.
fn choose(node_count: usize, size: usize, seed: u64) -> FixedBitSet {
    let mut rng = fastrand::Rng::with_seed(seed);
    let mut chosen = FixedBitSet::with_capacity(node_count);
    for last in node_count - size..node_count {
        if chosen.put(rng.u32(..=last as u32) as usize) {
            chosen.insert(last);
        }
    }
    chosen
}
