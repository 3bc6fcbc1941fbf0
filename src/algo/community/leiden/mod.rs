//! Communities of high modularity, by Leiden (Traag, Waltman and van Eck, 2019) or Louvain
//! (Blondel et al., 2008).
//!
//! Both move nodes between communities, merge groups of nodes into one, and repeat on the smaller
//! graph. Louvain merges whole communities. Leiden first refines each into well-connected parts and
//! merges those, so a part can still change sides later, and every community is connected.
//!
//! Each random choice follows from the seed, and threads only take work that is independent. So the
//! partition does not depend on their number.

mod branchless;
mod hierarchy;
mod level;
mod modularity;
mod moving;
mod refine;
mod stable_ids;
#[cfg(test)]
mod tests;
pub mod update;

use std::sync::Arc;

use fastrand::Rng;

pub use self::hierarchy::{Community, hierarchy};
pub use self::level::Level;
pub use self::modularity::modularity;
use self::modularity::unit_of_weight;
pub use self::moving::{LocalMoving, Rounds};
pub use self::stable_ids::{inherit_ids, unchanged_ids};
use crate::algo::support::partition::Partition;
use crate::algo::support::random::shuffle;
use crate::error::Result;
use crate::graph::{Graph, Node};
use crate::runtime::Stop;

/// On a small graph one unlucky choice costs much modularity, and another attempt costs little. So
/// the best is kept of as many attempts as fit into this many nodes and edges.
const WORK_FOR_ATTEMPTS: usize = 8192;
const MOST_ATTEMPTS: usize = 16;
/// The first level of a graph with no more nodes and edges than this is kept for the next call. It
/// takes 5 MB at the most.
const MOST_WORK_KEPT: usize = 300_000;
/// Modularities that are closer than this are equal.
const ROUNDING: f64 = 1e-12;

/// Which algorithm to run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Method {
    Leiden,
    Louvain,
}

/// How often to run, each time from the last partition.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Iterations {
    Exactly(usize),
    /// Until a run no longer raises the modularity.
    UntilStable,
}

/// What to compute.
#[derive(Clone, Debug)]
pub struct Config {
    pub method: Method,
    /// Higher values give smaller communities.
    pub resolution: f64,
    /// Whether to use the weights, which must not be negative.
    pub weighted: bool,
    pub iterations: Iterations,
    pub seed: u64,
    /// The communities to start from, each below the number of nodes. By default each node is alone.
    pub start: Option<Vec<u32>>,
}

impl Config {
    /// The same, from the community that each node had before. It always refines, as Louvain alone
    /// could never halve a community that has grown apart.
    pub fn starting_from(&self, previous: &[Option<u32>]) -> Self {
        let start = Some(stable_ids::starting_labels(previous));
        Self { method: Method::Leiden, start, ..*self }
    }
}

/// Finds communities, with each edge taken as undirected.
pub fn communities<M: LocalMoving>(
    graph: &Graph,
    config: &Config,
    moving: &M,
    stop: &Stop,
) -> Result<Partition> {
    let Config { weighted, resolution, .. } = *config;
    let build = || {
        let base = Level::of_graph(graph, weighted, resolution, stop)?;
        // Counts add up exactly in any order, so this changes nothing but the time.
        let has_counts = unit_of_weight(graph, weighted)?.is_none()
            && 2 * graph.edge_count() < 1 << f32::MANTISSA_DIGITS;
        match M::ADDS_UP_REPEATS && has_counts && base.has_many_repeats() {
            true => base.merge(&Groups::of_labels(base.nodes().collect()), stop),
            false => Ok(base),
        }
    };
    let base = match graph.node_count() + graph.edge_count() <= MOST_WORK_KEPT {
        true => graph.layout((weighted, resolution, M::ADDS_UP_REPEATS), build)?,
        false => Arc::new(build()?),
    };
    best_attempt(graph, &base, config, moving, stop)
}

fn best_attempt(
    graph: &Graph,
    base: &Level,
    config: &Config,
    moving: &impl LocalMoving,
    stop: &Stop,
) -> Result<Partition> {
    let mut rng = Rng::with_seed(config.seed);
    let quality = |found: &_| modularity(graph, found, config.weighted, config.resolution, stop);
    let mut attempt = |mut labels: Vec<u32>| {
        let mut improve = |labels| iterate(base, labels, config.method, moving, &mut rng, stop);
        if let Iterations::Exactly(count) = config.iterations {
            return (0..count).try_fold(labels, |it, _| improve(it)).map(Partition::from_labels);
        }
        let mut last = f64::NEG_INFINITY;
        loop {
            labels = improve(labels)?;
            let found = Partition::from_labels(labels.clone());
            let before = std::mem::replace(&mut last, quality(&found)?);
            if last <= before + ROUNDING {
                return Ok(found);
            }
        }
    };
    if let Some(start) = &config.start {
        return attempt(start.clone());
    }
    let attempts = WORK_FOR_ATTEMPTS / (graph.node_count() + graph.edge_count()).max(1);
    let mut best = attempt(graph.nodes().collect())?;
    for _ in 1..attempts.min(MOST_ATTEMPTS) {
        let other = attempt(graph.nodes().collect())?;
        if quality(&other)? > quality(&best)? + ROUNDING {
            best = other;
        }
    }
    Ok(best)
}

/// Climbs from `base` to the level where nothing more merges. Its nodes are the communities.
fn iterate(
    base: &Level,
    mut communities: Vec<u32>,
    method: Method,
    moving: &impl LocalMoving,
    rng: &mut Rng,
    stop: &Stop,
) -> Result<Vec<u32>> {
    let mut merged_into: Vec<Node> = base.nodes().collect();
    let mut merged = None;
    loop {
        stop.check()?;
        let level = merged.as_ref().unwrap_or(base);
        let order = shuffled(level.node_count(), rng);
        moving.improve(level, &order, &mut communities, stop)?;
        let whole = Groups::of_labels(communities);
        let parts = match method {
            Method::Leiden => refine::refine(level, &whole, &order, rng.u64(..), stop)?,
            Method::Louvain => whole.clone(),
        };
        if parts.count == level.node_count() {
            return Ok(merged_into);
        }
        merged_into.iter_mut().for_each(|node| *node = parts.labels[*node as usize]);
        communities = vec![0; parts.count];
        for (&part, &community) in parts.labels.iter().zip(&whole.labels) {
            communities[part as usize] = community;
        }
        merged = Some(level.merge(&parts, stop)?);
    }
}

/// Each node's group. The groups are numbered from 0 without gaps.
#[derive(Clone)]
struct Groups {
    labels: Vec<u32>,
    count: usize,
}

impl Groups {
    /// Closes the gaps between labels, which are below the number of nodes, and keeps their order.
    fn of_labels(mut labels: Vec<u32>) -> Self {
        let (mut numbers, mut count) = (vec![0; labels.len()], 0);
        labels.iter().for_each(|&label| numbers[label as usize] = 1);
        numbers.iter_mut().for_each(|used| count += std::mem::replace(used, count));
        labels.iter_mut().for_each(|label| *label = numbers[*label as usize]);
        Self { labels, count: count as usize }
    }
}

/// The nodes in a random order. Those of a large graph stay in short runs, whose edges are then
/// read from one stretch of memory.
fn shuffled(node_count: usize, rng: &mut Rng) -> Vec<Node> {
    let run = (node_count / 1024).clamp(1, 256);
    let mut firsts: Vec<Node> = (0..node_count as Node).step_by(run).collect();
    shuffle(&mut firsts, rng);
    firsts.into_iter().flat_map(|first| (first..node_count as Node).take(run)).collect()
}
