//! The simple graph under a multigraph: each neighbour once, in ID order, at the lightest weight.

use std::ops::Deref;
use std::sync::Arc;

use fixedbitset::FixedBitSet;

use super::lists::{Lists, write_list};
use crate::error::Result;
use crate::graph::{Csr, Direction, EdgeList, Graph, Layout, Node, Side};
use crate::runtime::Stop;

/// Each node's other neighbours in one direction. It reads as a [`Csr`], which has weights if they
/// were asked for and no other attribute. Self-loops are not in the lists.
#[derive(Debug)]
pub struct Simple {
    csr: Csr,
    loops: FixedBitSet,
}

impl Simple {
    /// The layout for `direction`, built now unless the graph still keeps it.
    pub fn of(
        graph: &Graph,
        direction: Direction,
        weighted: bool,
        stop: &Stop,
    ) -> Result<Arc<Self>> {
        graph.layout((direction, weighted), || {
            let build = if weighted { with_weights } else { without_weights };
            let has_loop = |&node: &Node| graph.csr(Side::Out).targets(node).contains(&node);
            let loops = graph.nodes().filter(has_loop).map(|node| node as usize).collect();
            Ok(Self { csr: build(graph, direction, stop)?, loops })
        })
    }

    /// Whether `node` has an edge to itself.
    #[inline]
    pub fn has_loop(&self, node: Node) -> bool {
        self.loops.contains(node as usize)
    }
}

impl Deref for Simple {
    type Target = Csr;

    #[inline]
    fn deref(&self) -> &Csr {
        &self.csr
    }
}

impl Layout for Simple {
    type Key = (Direction, bool);

    fn bytes(&self) -> usize {
        self.csr.bytes() + self.loops.len() / 8
    }
}

fn without_weights(graph: &Graph, direction: Direction, stop: &Stop) -> Result<Csr> {
    let fill = |targets: &mut Vec<Node>, node, slots: &mut [Node]| {
        targets.clear();
        graph.csrs(direction).iter().for_each(|csr| targets.extend(csr.targets(node)));
        // Unless the graph has times, these are sorted runs, which the stable sort only merges.
        targets.sort();
        targets.dedup();
        write_list(slots, targets.iter().copied().filter(|&target| target != node))
    };
    let room = |node| graph.degree(node, direction);
    let Lists { offsets, items } = Lists::build(graph.node_count(), room, Vec::new, fill, stop)?;
    Ok(Csr { offsets, edges: EdgeList { targets: items, ..EdgeList::default() } })
}

fn with_weights(graph: &Graph, direction: Direction, stop: &Stop) -> Result<Csr> {
    let fill = |(): &mut (), node, slots: &mut [(Node, f64)]| {
        let others = graph.steps(node, direction).filter(|edge| edge.target != node);
        let len = write_list(slots, others.map(|edge| (edge.target, edge.weight)));
        slots[..len].sort_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
        let mut kept = 0;
        for position in 0..len {
            if kept == 0 || slots[kept - 1].0 != slots[position].0 {
                slots[kept] = slots[position];
                kept += 1;
            }
        }
        kept
    };
    let room = |node| graph.degree(node, direction);
    let Lists { offsets, items } = Lists::build(graph.node_count(), room, || (), fill, stop)?;
    let (targets, weights) = items.into_iter().unzip();
    Ok(Csr { offsets, edges: EdgeList { targets, weights: Some(weights), ..EdgeList::default() } })
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::*;
    use crate::algo::testing::{DIRECTIONS, Sample};

    #[test]
    fn each_neighbour_comes_once_in_order_at_its_lightest() {
        for (seed, direction) in (0..30).flat_map(|seed| DIRECTIONS.map(|it| (seed, it))) {
            let (sample, weighted) = (Sample::new(seed, 100), seed % 2 == 0);
            let mut lightest = BTreeMap::new();
            for (src, dst, weight) in sample.steps(direction) {
                let least = lightest.entry((src as Node, dst as Node)).or_insert(f64::INFINITY);
                *least = least.min(if weighted { weight } else { 1.0 });
            }
            let simple = Simple::of(&sample.graph, direction, weighted, &Stop::default()).unwrap();
            let mut listed = Vec::new();
            for node in sample.graph.nodes() {
                assert_eq!(simple.has_loop(node), lightest.remove(&(node, node)).is_some());
                listed.extend(simple.edges(node).iter().map(|it| ((node, it.target), it.weight)));
            }
            assert_eq!(listed, Vec::from_iter(lightest));
        }
    }
}
