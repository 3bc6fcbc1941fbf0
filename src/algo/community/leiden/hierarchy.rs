//! Communities within communities: each that is too large is taken as a graph of its own, and
//! Leiden runs again on that.

use fastrand::Rng;
use rayon::prelude::*;

use super::level::Level;
use super::modularity::unit_of_weight;
use super::{Config, Rounds, best_attempt, iterate};
use crate::algo::support::links::links;
use crate::algo::support::neighbor_lists::Lists;
use crate::algo::support::partition::Partition;
use crate::error::Result;
use crate::graph::{Graph, Node, Side};
use crate::runtime::Stop;

/// How often Leiden runs within a community, each time from the last partition.
const ITERATIONS_WITHIN: usize = 2;

/// One community, at any depth.
#[derive(Clone, Debug)]
pub struct Community {
    /// In order.
    pub members: Vec<Node>,
    /// How many communities it lies within.
    pub depth: u32,
    /// The position of the one that it was split from.
    pub parent: Option<u32>,
    /// Whether it was not split, because it is small enough or because Leiden keeps it whole.
    pub is_final: bool,
}

/// Every community: by depth, then by parent, then largest first. Those at depth 0 are the ones that
/// [`communities`](super::communities) finds. Any with more than `max_size` members is split.
pub fn hierarchy(
    graph: &Graph,
    config: &Config,
    max_size: usize,
    stop: &Stop,
) -> Result<Vec<Community>> {
    let base = Level::of_graph(graph, config.weighted, config.resolution, stop)?;
    let top = best_attempt(graph, &base, config, &Rounds, stop)?;
    let unit = unit_of_weight(graph, config.weighted)?.unwrap_or(1.0);
    let own_strength = |node| {
        let loops = links(graph.csr(Side::Out), node, config.weighted).filter(|it| it.0 == node);
        loops.map(|(_, weight)| 2.0 * (weight / unit)).sum()
    };
    let own_strengths: Vec<f64> = graph.nodes().map(own_strength).collect();

    let everyone: Vec<Node> = graph.nodes().collect();
    let mut all: Vec<Community> = parts(&everyone, &top, 0, None).collect();
    // Each node's deepest community so far, and its place among the members of that.
    let mut homes = vec![(0, 0); graph.node_count()];
    let mut deepest = 0..all.len();
    while !deepest.is_empty() {
        let large: Vec<usize> = deepest.filter(|&id| all[id].members.len() > max_size).collect();
        homes.fill((u32::MAX, 0));
        for &id in &large {
            let members = all[id].members.iter().zip(0..);
            members.for_each(|(&node, place)| homes[node as usize] = (id as u32, place));
        }
        let split = |&id: &usize| {
            let place = |node: Node| Some(homes[node as usize]).filter(|it| it.0 == id as u32);
            let place = |node| place(node).map(|(_, place)| place);
            let level = base.within(&all[id].members, place, &own_strengths, config.resolution);
            let mut rng = Rng::with_seed(config.seed);
            let improve =
                |labels, _| iterate(&level, labels, config.method, &Rounds, &mut rng, stop);
            let labels = (0..ITERATIONS_WITHIN).try_fold(level.nodes().collect(), improve);
            labels.map(Partition::from_labels)
        };
        let partitions = large.par_iter().map(split).collect::<Result<Vec<_>>>()?;
        let first = all.len();
        for (id, partition) in large.into_iter().zip(partitions).filter(|it| it.1.sizes.len() > 1) {
            let Community { members, depth, .. } = &all[id];
            let children = Vec::from_iter(parts(members, &partition, depth + 1, Some(id as u32)));
            all[id].is_final = false;
            all.extend(children);
        }
        deepest = first..all.len();
    }
    Ok(all)
}

/// The communities into which `partition` divides `members`.
fn parts(
    members: &[Node],
    partition: &Partition,
    depth: u32,
    parent: Option<u32>,
) -> impl Iterator<Item = Community> {
    let count = partition.sizes.len();
    let places = Lists::of_members(&partition.groups, count, 0..members.len() as Node);
    (0..count as u32).map(move |part| {
        let members = places[part].iter().map(|&place| members[place as usize]).collect();
        Community { members, depth, parent, is_final: true }
    })
}
