//! The undirected, weighted graph that one round works on.

use std::ops::Range;

use rayon::prelude::*;

use super::Groups;
use super::modularity::unit_of_weight;
use crate::algo::support::links::links;
use crate::algo::support::neighbor_lists::{Lists, keep_where, write_list};
use crate::algo::support::tally::Tally;
use crate::error::Result;
use crate::graph::{Direction, Graph, Node};
use crate::runtime::{Stop, prefetch, prefetch_ends};

/// How many nodes early a node's links are asked for. Where they lie is asked for twice as early.
const LOOK_AHEAD: usize = 6;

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

impl Level {
    /// The first level. Weights are scaled so that the heaviest is 1, which keeps their sums finite.
    pub(super) fn of_graph(
        graph: &Graph,
        weighted: bool,
        resolution: f64,
        stop: &Stop,
    ) -> Result<Self> {
        let unit = unit_of_weight(graph, weighted)?;
        let weigh = |weight: f64| unit.map_or(1.0, |unit| weight / unit);
        let fill = |node, slots: &mut [(Node, f32)]| {
            graph.csrs(Direction::Both).iter().fold(0, |len, csr| {
                let kept = links(csr, node, weighted).filter(|it| it.0 != node && it.1 > 0.0);
                let narrow = |weight| (weigh(weight) as f32).max(f32::MIN_POSITIVE);
                len + write_list(&mut slots[len..], kept.map(|(to, weight)| (to, narrow(weight))))
            })
        };
        let degree = |node| graph.degree(node, Direction::Both);
        let lists = Lists::build(graph.node_count(), degree, fill, stop)?;

        let strength = |node| match unit {
            Some(_) => (graph.csrs(Direction::Both).iter())
                .flat_map(|csr| links(csr, node, weighted))
                .map(|(_, weight)| weigh(weight))
                .sum(),
            None => degree(node) as f64,
        };
        let strengths: Vec<f64> = graph.nodes().into_par_iter().map(strength).collect();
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
        let room = |part| members[part].iter().map(|&node| self.links.positions(node).len()).sum();
        let fill = |tally: &mut Tally, part, slots: &mut [(Node, f32)]| {
            // After an interrupt the list is cut short, and the build fails.
            for place in members.positions(part).take_while(|_| stop.check().is_ok()) {
                self.look_ahead(&members.items[place..]);
                let links = self.links[members.items[place]].iter();
                let others = links.clone().map(|&(to, _)| parts.labels[to as usize]);
                tally.add(others, links.map(|&(_, weight)| weight.into()));
            }
            tally.take(part);
            write_list(slots, tally.drain().map(|(other, weight)| (other, weight as f32)));
            keep_where(slots, |(_, weight)| weight > 0.0)
        };
        let links = Lists::build_with(parts.count, room, || Tally::new(parts.count), fill, stop)?;
        let strength =
            |nodes: &[Node]| nodes.iter().map(|&it| self.strengths[it as usize]).sum::<f64>();
        Ok(Self { links, strengths: members.iter().map(strength).collect(), ..*self })
    }
}
