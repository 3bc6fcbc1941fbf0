//! The simple graph under a multigraph: each neighbour once, in ID order, at the lightest weight.

use std::ops::Deref;
use std::sync::Arc;

use fixedbitset::FixedBitSet;

use super::links::links;
use super::neighbor_lists::{Lists, keep_where, write_list};
use crate::error::Result;
use crate::graph::{Csr, Direction, EdgeList, Graph, Layout, Node, Renumbering, Side};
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
            let loops = graph.nodes().filter(|&node| has_loop(graph, node));
            let loops = loops.map(|node| node as usize).collect();
            Ok(Self { csr: build(graph, direction, stop)?, loops })
        })
    }

    /// The same, without weights.
    pub fn unweighted(graph: &Graph, direction: Direction, stop: &Stop) -> Result<Arc<Self>> {
        Self::of(graph, direction, false, stop)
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

    fn patch(&mut self, key: &Self::Key, graph: &Graph, renumbering: &Renumbering) -> bool {
        let &(direction, weighted) = key;
        let list = |&node: &Node| {
            let mut slots = vec![(0, 0.0); graph.degree(node, direction)];
            let len = fill_with_weights(graph, node, direction, &mut slots);
            let (targets, weights) = slots[..len].iter().copied().unzip();
            EdgeList { targets, weights: weighted.then_some(weights), ..EdgeList::default() }
        };
        self.csr.splice(renumbering, &Vec::from_iter(renumbering.changed.iter().map(list)));
        self.loops = renumbering.carry_set(&self.loops, |node| has_loop(graph, node));
        true
    }
}

fn has_loop(graph: &Graph, node: Node) -> bool {
    graph.csr(Side::Out).targets(node).contains(&node)
}

fn without_weights(graph: &Graph, direction: Direction, stop: &Stop) -> Result<Csr> {
    let fill = |node, slots: &mut [Node]| {
        let mut sides = graph.csrs(direction).iter().map(|csr| csr.targets(node));
        merge(sides.next().unwrap_or_default(), sides.next().unwrap_or_default(), slots);
        if graph.attributes().shape.times {
            slots.sort_unstable();
        }
        keep_first_of_each(slots, node, |target| target)
    };
    let room = |node| graph.degree(node, direction);
    let Lists { offsets, items } = Lists::build(graph.node_count(), room, fill, stop)?;
    Ok(Csr { offsets, edges: EdgeList { targets: items, ..EdgeList::default() } })
}

fn with_weights(graph: &Graph, direction: Direction, stop: &Stop) -> Result<Csr> {
    let fill = |node, slots: &mut [(Node, f64)]| fill_with_weights(graph, node, direction, slots);
    let room = |node| graph.degree(node, direction);
    let Lists { offsets, items } = Lists::build(graph.node_count(), room, fill, stop)?;
    let (targets, weights) = items.into_iter().unzip();
    Ok(Csr { offsets, edges: EdgeList { targets, weights: Some(weights), ..EdgeList::default() } })
}

fn fill_with_weights(
    graph: &Graph,
    node: Node,
    direction: Direction,
    slots: &mut [(Node, f64)],
) -> usize {
    write_list(slots, graph.csrs(direction).iter().flat_map(|csr| links(csr, node, true)));
    slots.sort_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
    keep_first_of_each(slots, node, |(target, _)| target)
}

/// Fills `slots` with the items of `a` and `b`. They are in order if each of those was.
fn merge(a: &[Node], b: &[Node], slots: &mut [Node]) {
    let (mut i, mut j) = (0, 0);
    while let (Some(&x), Some(&y)) = (a.get(i), b.get(j)) {
        slots[i + j] = x.min(y);
        (i, j) = (i + usize::from(x <= y), j + usize::from(x > y));
    }
    slots[i + j..a.len() + j].copy_from_slice(&a[i..]);
    slots[a.len() + j..].copy_from_slice(&b[j..]);
}

/// Moves the first edge to each target but `node` to the front, and returns how many those are.
fn keep_first_of_each<T: Copy>(sorted: &mut [T], node: Node, target: impl Fn(T) -> Node) -> usize {
    let mut last = node;
    keep_where(sorted, |edge| (std::mem::replace(&mut last, target(edge)) != last) & (last != node))
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::*;
    use crate::algo::testing::{Changing, Sample, seeds_and_directions};

    #[test]
    fn a_patched_layout_is_the_same_as_a_new_one() {
        for (seed, direction) in seeds_and_directions(30) {
            let of = |graph: &Graph| {
                Simple::of(graph, direction, seed % 2 == 0, &Stop::default()).unwrap()
            };
            let mut graph = Changing::new(seed, 10);
            for count in [1, 1, 3, 20] {
                of(graph.flat());
                graph.change(count);
                assert!(graph.flat().layout_bytes() > 0);
                let (patched, fresh) = (of(graph.flat()), of(&graph.fresh()));
                assert!(patched.csr == fresh.csr && patched.loops.ones().eq(fresh.loops.ones()));
            }
        }
    }

    #[test]
    fn each_neighbour_comes_once_in_order_at_its_lightest() {
        for (seed, direction) in seeds_and_directions(30) {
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
