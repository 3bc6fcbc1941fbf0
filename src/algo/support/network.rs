//! The simple graph, renumbered for kernels that search it from many sources.
//!
//! Nodes are sorted by degree, which puts the most-read ones side by side and makes the length of
//! each list easy to predict. Those of equal degree are in breadth-first order, which keeps the
//! neighbours in a grid or a road map close together.

use std::cmp::Reverse;

use fixedbitset::FixedBitSet;

use super::neighbor_lists::{Lists, places_in, write_list};
use super::simple_graph::Simple;
use crate::error::Result;
use crate::graph::{Direction, Graph, NO_NODE, Node};
use crate::runtime::Stop;

/// Some of a graph's nodes, and the arcs between them. An undirected edge is two arcs.
pub struct Network {
    /// What the graph calls each node.
    pub originals: Vec<Node>,
    /// Where each node's arcs lead.
    pub ahead: Lists<Node>,
    /// The length of each arc in `ahead`, unless they are all 1.
    pub lengths: Option<Vec<f64>>,
    /// The greatest depth of the breadth-first order: at least half the undirected diameter.
    pub depth: usize,
    behind: Option<Lists<Node>>,
    breadth_first: Vec<Node>,
}

impl Network {
    /// Lays out the nodes that are not in `left_out`.
    pub fn new(
        graph: &Graph,
        direction: Direction,
        weighted: bool,
        left_out: FixedBitSet,
        stop: &Stop,
    ) -> Result<Self> {
        let (mut breadth_first, depth) = breadth_first_order(graph, left_out, stop)?;
        let simple = Simple::of(graph, direction, weighted, stop)?;
        let mut originals = breadth_first.clone();
        originals.sort_by_cached_key(|&node| Reverse(simple.degree(node) as u32));
        let places = places_in(&originals, graph.node_count());
        breadth_first.iter_mut().for_each(|node| *node = places[*node as usize]);

        let renumbered = |simple: &Simple| {
            let fill = |node: Node, slots: &mut [Node]| {
                let targets = simple.targets(originals[node as usize]).iter();
                let targets = targets.map(|&target| places[target as usize]);
                write_list(slots, targets.filter(|&target| target != NO_NODE))
            };
            let room = |node: Node| simple.degree(originals[node as usize]);
            Lists::build(originals.len(), room, fill, stop)
        };
        let ahead = renumbered(&simple)?;
        let lengths = weighted.then(|| {
            let edges = originals.iter().flat_map(|&node| simple.edges(node).iter());
            let kept = edges.filter(|edge| places[edge.target as usize] != NO_NODE);
            kept.map(|edge| edge.weight).collect()
        });
        let behind = match direction {
            Direction::Both => None,
            _ => Some(renumbered(&*Simple::of(graph, direction.reversed(), weighted, stop)?)?),
        };
        Ok(Self { originals, ahead, lengths, depth, behind, breadth_first })
    }

    /// How many nodes there are.
    #[inline]
    pub fn node_count(&self) -> usize {
        self.originals.len()
    }

    /// The memory held.
    pub fn bytes(&self) -> usize {
        let lengths = self.lengths.as_deref().map_or(0, size_of_val);
        let behind = self.behind.as_ref().map_or(0, Lists::bytes);
        2 * size_of_val(&self.originals[..]) + self.ahead.bytes() + lengths + behind
    }

    /// Where the arcs into each node come from.
    #[inline]
    pub fn behind(&self) -> &Lists<Node> {
        self.behind.as_ref().unwrap_or(&self.ahead)
    }

    /// Whether it is quicker to have every node read its neighbours than to follow `arcs` arcs
    /// out of a frontier.
    #[inline]
    pub fn is_dense_step(&self, arcs: usize) -> bool {
        const COST_OF_FOLLOWING: usize = 6;
        arcs * COST_OF_FOLLOWING > self.ahead.items.len() + self.node_count()
    }

    /// The `wanted` nodes, in an order where each chunk of `width` lies close together. Searches
    /// that start close together reach other nodes at the same step, and so share their work.
    pub fn in_clusters(&self, width: usize, wanted: impl Fn(Node) -> bool) -> Vec<Node> {
        let mut is_waiting: Vec<bool> = (0..self.node_count() as Node).map(wanted).collect();
        let mut take = |node: &Node| std::mem::take(&mut is_waiting[*node as usize]);
        let mut order = Vec::new();
        for &seed in &self.breadth_first {
            let (mut next, end) = (order.len(), (order.len() + 1).next_multiple_of(width));
            order.extend(Some(seed).filter(&mut take));
            while next < order.len() && order.len() < end {
                let neighbours = self.ahead[order[next]].iter().copied();
                order.extend(neighbours.filter(&mut take).take(end - order.len()));
                next += 1;
            }
        }
        order
    }
}

/// The nodes that are not yet `visited`, a component at a time, and the greatest depth of any.
fn breadth_first_order(
    graph: &Graph,
    mut visited: FixedBitSet,
    stop: &Stop,
) -> Result<(Vec<Node>, usize)> {
    visited.grow(graph.node_count());
    let mut is_new = |node: &Node| !visited.put(*node as usize);
    let (mut order, mut deepest) = (Vec::new(), 0);
    for root in graph.nodes() {
        let (mut level_start, mut depth) = (order.len(), 0);
        order.extend(Some(root).filter(&mut is_new));
        while level_start < order.len() {
            for position in std::mem::replace(&mut level_start, order.len())..order.len() {
                stop.check()?;
                for csr in graph.csrs(Direction::Both) {
                    order.extend(csr.targets(order[position]).iter().copied().filter(&mut is_new));
                }
            }
            (deepest, depth) = (deepest.max(depth), depth + 1);
        }
    }
    Ok((order, deepest))
}
