//! Leaving some nodes out of a run on the whole graph's layout, which spares it a filtered copy of the
//! graph and a layout of that.
//!
//! An excluded node keeps a rank of 0, and its neighbours divide their ranks among their other edges.

use fixedbitset::FixedBitSet;

use super::flow::{Outflow, Walk, for_each_step};
use crate::graph::{Direction, Graph, Node};

/// Scaling a share by more would magnify the rounding of its edges' fractions too much.
const MOST_BOOST: f64 = 1e6;

/// What some nodes' absence changes.
#[derive(Clone, Debug, Default)]
pub struct Exclusion {
    /// The excluded nodes, and those that they leave without edges or rows of their own.
    pub absent: FixedBitSet,
    /// Each other node that has lost steps, with its [`Outflow::exits`] and what to scale its share by.
    pub(super) neighbors: Vec<(Node, u32, f64)>,
}

impl Exclusion {
    /// `None` if some node is left with too little of its weight.
    pub fn new(
        graph: &Graph,
        nodes: &[Node],
        direction: Direction,
        weighted: bool,
    ) -> Option<Self> {
        let mut absent = FixedBitSet::with_capacity(graph.node_count());
        absent.extend(nodes.iter().map(|&node| node as usize));
        let next_to = |direction| {
            let mut found = FixedBitSet::with_capacity(graph.node_count());
            for &node in nodes {
                for_each_step(graph, node, direction, |other, _| found.insert(other));
            }
            found.difference(&absent).map(|node| node as Node).collect::<Vec<_>>()
        };
        let without = |node| {
            let outflow = Outflow::of(graph, node, Walk { direction, weighted });
            let (mut steps, mut part) = (0, 0.0);
            for_each_step(graph, node, direction, |other, weight| {
                let is_kept = !absent.contains(other) && (!weighted || weight > 0.0);
                steps += u32::from(is_kept);
                part += if is_kept && weighted { outflow.fraction::<f64>(weight) } else { 0.0 };
            });
            let (exits, boost) =
                if weighted && steps > 0 { (1, part.recip()) } else { (steps, 1.0) };
            (boost <= MOST_BOOST).then_some((node, exits, boost))
        };
        let neighbors =
            next_to(direction.reversed()).into_iter().map(without).collect::<Option<_>>()?;
        let is_bare = |&node: &Node| {
            let mut others = graph.csrs(Direction::Both).iter().flat_map(|csr| csr.targets(node));
            !graph.listed().contains(node as usize)
                && others.all(|&it| absent.contains(it as usize))
        };
        let bare: Vec<_> = next_to(Direction::Both).into_iter().filter(is_bare).collect();
        absent.extend(bare.into_iter().map(|node| node as usize));
        Some(Self { absent, neighbors })
    }
}
