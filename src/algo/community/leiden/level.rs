//! The undirected, weighted graph that one round works on.

use std::ops::Range;

use rayon::prelude::*;

use super::Groups;
use super::modularity::unit_of_weight;
use crate::algo::support::neighbor_lists::{Lists, keep_where};
use crate::error::Result;
use crate::graph::{Direction, Graph, Layout, Node};
use crate::runtime::{Stop, prefetch, prefetch_ends};

/// How many nodes early a node's links are asked for. Where they lie is asked for twice as early.
const LOOK_AHEAD: usize = 6;
const NODES_PER_TASK: usize = 1 << 13;

/// A graph whose nodes each stand for a group of the user's nodes.
///
/// A node gains `weight - penalty * strength * total` by joining a community, where `weight` is that
/// of its links into the community and `total` is the community's strength.
pub struct Level {
    /// Each node's other neighbours, with a positive weight. One may be listed more than once.
    pub links: Lists<(Node, f32)>,
    /// The weight of the edges at each node. Those within it count twice.
    pub strengths: Vec<f64>,
    /// The resolution over the sum of the strengths.
    pub penalty: f64,
    /// The mean weight of one of the user's edges.
    pub mean_weight: f64,
}

impl Layout for Level {
    /// Whether it is weighted, its resolution, and whether repeated links may have been added up.
    type Key = (bool, f64, bool);

    fn bytes(&self) -> usize {
        self.links.bytes() + size_of_val(&self.strengths[..])
    }
}

impl Level {
    /// The first level. Weights are scaled so that the heaviest is 1, which keeps their sums finite.
    pub(super) fn of_graph(
        graph: &Graph,
        weighted: bool,
        resolution: f64,
        stop: &Stop,
    ) -> Result<Self> {
        let unit = unit_of_weight(graph, weighted)?;
        let fill = |node, slots: &mut [(Node, f32)]| {
            let mut len = 0;
            for csr in graph.csrs(Direction::Both) {
                let Some((unit, weights)) = unit.zip(csr.edges(node).weights()) else {
                    for &to in csr.targets(node) {
                        slots[len] = (to, 1.0);
                        len += usize::from(to != node);
                    }
                    continue;
                };
                for (&to, &weight) in csr.targets(node).iter().zip(weights) {
                    slots[len] = (to, ((weight / unit) as f32).max(f32::MIN_POSITIVE));
                    len += usize::from((to != node) & (weight > 0.0));
                }
            }
            len
        };
        let degree = |node| graph.degree(node, Direction::Both);
        let lists = Lists::build(graph.node_count(), degree, fill, stop)?;

        let strength = |node| {
            let Some(unit) = unit else { return degree(node) as f64 };
            graph.csrs(Direction::Both).iter().fold(0.0, |sum, csr| {
                let weights = csr.edges(node).weights().unwrap_or_default();
                weights.iter().fold(sum, |sum, weight| sum + weight / unit)
            })
        };
        let nodes = graph.nodes().into_par_iter().with_min_len(NODES_PER_TASK);
        let strengths: Vec<f64> = nodes.map(strength).collect();
        let total = strengths.iter().sum::<f64>().max(1.0);
        let mean_weight = total / (2 * graph.edge_count()).max(1) as f64;
        Ok(Self { links: lists, strengths, penalty: resolution / total, mean_weight })
    }

    /// The first level of a graph that has only `members`. `place` says where a node is among them,
    /// and `own_strengths` what each node's self-loops add to its strength.
    pub(super) fn within(
        &self,
        members: &[Node],
        place: impl Fn(Node) -> Option<Node>,
        own_strengths: &[f64],
        resolution: f64,
    ) -> Self {
        let mut links = Lists { offsets: vec![0], items: Vec::new() };
        let mut strengths = Vec::with_capacity(members.len());
        for &node in members {
            let first = links.items.len();
            links.items.extend(self.links[node].iter().filter_map(|it| Some((place(it.0)?, it.1))));
            links.offsets.push(links.items.len() as u32);
            let linked: f64 = links.items[first..].iter().map(|it| f64::from(it.1)).sum();
            strengths.push(linked + own_strengths[node as usize]);
        }
        let total = strengths.iter().sum::<f64>().max(f32::MIN_POSITIVE.into());
        let mean_weight = total / links.items.len().max(1) as f64;
        Self { links, strengths, penalty: resolution / total, mean_weight }
    }

    /// How many nodes there are.
    #[inline]
    pub fn node_count(&self) -> usize {
        self.strengths.len()
    }

    /// Every node.
    pub fn nodes(&self) -> Range<Node> {
        0..self.node_count() as Node
    }

    /// Whether a good part of the links lead where another of their node's does, as parallel and
    /// mutual edges do. It goes by a sample.
    pub(super) fn has_many_repeats(&self) -> bool {
        const LINKS_SAMPLED: usize = 64;
        const LINKS_PER_REPEAT: usize = 6;

        let Lists { offsets, items } = &self.links;
        let is_repeat = |&position: &usize| {
            let start = offsets[offsets.partition_point(|&it| it as usize <= position) - 1];
            items[start as usize..position].iter().any(|link| link.0 == items[position].0)
        };
        let sample = (0..items.len()).step_by(items.len() / LINKS_SAMPLED + 1);
        sample.clone().filter(is_repeat).count() * LINKS_PER_REPEAT > sample.len()
    }

    /// Asks for the links of a node that is soon to come in `queue`, whose nodes are scattered.
    #[inline]
    pub(super) fn look_ahead(&self, queue: &[Node]) {
        if let Some(&[soon, .., later]) = queue.get(LOOK_AHEAD..=2 * LOOK_AHEAD) {
            prefetch(&self.links.offsets[later as usize]);
            prefetch_ends(&self.links[soon]);
        }
    }

    /// The next level, which has a node for each of `parts`.
    pub(super) fn merge(&self, parts: &Groups, stop: &Stop) -> Result<Self> {
        let members = Lists::of_members(&parts.labels, parts.count, self.nodes());
        let (mut rooms, mut strengths) = (vec![0; parts.count], vec![0.0; parts.count]);
        for ((&part, links), strength) in
            parts.labels.iter().zip(self.links.iter()).zip(&self.strengths)
        {
            rooms[part as usize] += links.len() as u32;
            strengths[part as usize] += strength;
        }
        let fill = |sums: &mut Vec<f64>, part, slots: &mut [(Node, f32)]| {
            let (sums, labels, mut len) = (&mut sums[..], &parts.labels[..], 0);
            // After an interrupt the list is cut short, and the build fails.
            for place in members.positions(part).take_while(|_| stop.check().is_ok()) {
                self.look_ahead(&members.items[place..]);
                for &(to, weight) in &self.links[members.items[place]] {
                    let other = labels[to as usize];
                    slots[len] = (other, weight);
                    len += usize::from(other != part);
                }
            }
            add_up(&mut slots[..len], sums)
        };
        let room = |part| rooms[part as usize] as usize;
        let links = Lists::build_with(parts.count, room, || vec![0.0; parts.count], fill, stop)?;
        Ok(Self { links, strengths, ..*self })
    }
}

/// Leaves the first of the `links` to each node, with the weight of them all, and returns how many
/// there are. `sums` has a 0 for each node, before and after.
///
/// No store's address depends on a sum. If one did, each link would wait for the one before it.
#[inline]
fn add_up(links: &mut [(Node, f32)], sums: &mut [f64]) -> usize {
    links.iter().for_each(|&(to, weight)| sums[to as usize] += f64::from(weight));
    links
        .iter_mut()
        .for_each(|(to, weight)| *weight = std::mem::take(&mut sums[*to as usize]) as f32);
    keep_where(links, |(_, weight)| weight.to_bits() != 0)
}
