//! The undirected, weighted graph that one round works on.

use std::ops::Range;

use rayon::prelude::*;

use super::Groups;
use super::modularity::unit_of_weight;
use crate::algo::lists::{Lists, write_list};
use crate::algo::tally::Tally;
use crate::error::Result;
use crate::graph::{Direction, Graph, Node};
use crate::runtime::Stop;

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
        let unit = unit_of_weight(graph, weighted);
        let edges = |node| {
            let edges =
                graph.csrs(Direction::Both).iter().flat_map(move |it| it.edges(node).iter());
            edges.map(|edge| (edge.target, unit.map_or(1.0, |unit| edge.weight / unit)))
        };
        let fill = |(): &mut (), node, slots: &mut [(Node, f32)]| {
            let links = edges(node).filter(|&(target, weight)| target != node && weight > 0.0);
            write_list(
                slots,
                links.map(|(to, weight)| (to, (weight as f32).max(f32::MIN_POSITIVE))),
            )
        };
        let degree = |node| graph.degree(node, Direction::Both);
        let links = Lists::build(graph.node_count(), degree, || (), fill, stop)?;

        let strength = |node| match unit {
            Some(_) => edges(node).map(|(_, weight)| weight).sum(),
            None => degree(node) as f64,
        };
        let strengths: Vec<f64> = graph.nodes().into_par_iter().map(strength).collect();
        let total = strengths.iter().sum::<f64>().max(1.0);
        let mean_weight = total / (2 * graph.edge_count()).max(1) as f64;
        Ok(Self { links, strengths, penalty: resolution / total, mean_weight })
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

    /// The label of the node at the end of each of the links of `node`, and the link's weight.
    #[inline]
    pub(super) fn labelled_links(
        &self,
        node: Node,
        labels: &[u32],
    ) -> impl Iterator<Item = (u32, f64)> {
        self.links[node].iter().map(|&(other, weight)| (labels[other as usize], weight.into()))
    }

    /// The strength of each label below `bound`.
    pub(super) fn totals(&self, labels: &[u32], bound: usize) -> Vec<f64> {
        let mut totals = vec![0.0; bound];
        labels.iter().zip(&self.strengths).for_each(|(&label, it)| totals[label as usize] += it);
        totals
    }

    /// The next level, which has a node for each of `parts`.
    pub(super) fn merge(&self, parts: &Groups, stop: &Stop) -> Result<Self> {
        let members = Lists::of_members(&parts.labels, parts.count, self.nodes());
        let room = |part| members[part].iter().map(|&node| self.links.positions(node).len()).sum();
        let fill = |tally: &mut Tally, part, slots: &mut [(Node, f32)]| {
            for &node in &members[part] {
                tally.add(self.labelled_links(node, &parts.labels));
            }
            let outward = tally.drain().filter(|&(other, _)| other != part);
            write_list(slots, outward.map(|(other, weight)| (other, weight as f32)))
        };
        let links = Lists::build(parts.count, room, || Tally::new(parts.count), fill, stop)?;
        Ok(Self { links, strengths: self.totals(&parts.labels, parts.count), ..*self })
    }
}
