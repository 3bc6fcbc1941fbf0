//! Shortest paths by weight (Dijkstra, 1959): from one node to all, or between two.
//!
//! The nodes that are equally near are settled together, in a round. A node's parent is the smallest
//! of those, in earlier rounds, that give it its distance. So parents depend on IDs alone, and form
//! a tree even where weights are zero.
//!
//! Between two nodes, searches grow from both ends (Pohl, 1971) until every node of every shortest
//! path is settled by one of them. The one from the start then goes on through just those nodes, and
//! so finds the very path and sums that it would have found alone.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Range;

use crate::error::{Error, Result, invalid};
use crate::graph::{Direction, Edge, NO_NODE, Node, NodeMap, Side, View, WeightRule};

/// More than the relative error in a sum of 2³¹ weights, in whichever order they are added.
const ROUNDING: f64 = 1e-6;

/// Nodes, nearest first.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Reached {
    pub nodes: Vec<Node>,
    pub distances: Vec<f64>,
    /// `NO_NODE` for the start.
    pub parents: Vec<Node>,
}

/// Every node within `max_distance` of `start`.
pub fn within(
    view: &View,
    start: Node,
    direction: Direction,
    max_distance: f64,
) -> Result<Reached> {
    let mut search = Search::new(view, start, direction);
    while search.radius().is_some_and(|radius| radius <= max_distance) {
        search.advance(|_, _| true)?;
    }
    Ok(search.settled)
}

/// The nodes from `start` to `end`, or none if there is no path.
pub fn shortest_path(view: &View, start: Node, end: Node, direction: Direction) -> Result<Reached> {
    let mut ahead = Search::new(view, start, direction);
    let mut back = Search::new(view, end, direction.reversed());
    // No less than the length of a shortest path.
    let mut bound = f64::INFINITY;
    while ahead.radius().zip(back.radius()).is_some_and(|(a, b)| a + b <= bound) {
        let (search, other) =
            if ahead.size() <= back.size() { (&mut ahead, &back) } else { (&mut back, &ahead) };
        search.advance(|node, distance| {
            bound = bound.min((distance + other.labels.get(node).distance) * (1.0 + ROUNDING));
            true
        })?;
    }
    while !ahead.labels.get(end).is_settled && ahead.radius().is_some() {
        ahead.advance(|node, distance| {
            let rest = back.labels.get(node).distance;
            rest.is_finite() && distance + rest <= bound
        })?;
    }
    Ok(ahead.path_to(end))
}

#[derive(Clone, Copy)]
struct Label {
    distance: f64,
    parent: Node,
    is_settled: bool,
}

struct Search<'a> {
    view: &'a View,
    direction: Direction,
    labels: NodeMap<Label>,
    /// Distances that are not negative sort as their bits do. A settled node's entries are stale.
    queue: BinaryHeap<Reverse<(u64, Node)>>,
    settled: Reached,
}

impl<'a> Search<'a> {
    fn new(view: &'a View, origin: Node, direction: Direction) -> Self {
        let unreached = Label { distance: f64::INFINITY, parent: NO_NODE, is_settled: false };
        let mut labels = view.node_map(unreached);
        labels.slot(origin).distance = 0.0;
        let queue = BinaryHeap::from([Reverse((0, origin))]);
        Self { view, direction, labels, queue, settled: Reached::default() }
    }

    fn size(&self) -> usize {
        self.settled.nodes.len() + self.queue.len()
    }

    /// The distance of the next round, if there is one.
    #[inline]
    fn radius(&mut self) -> Option<f64> {
        loop {
            let &Reverse((bits, node)) = self.queue.peek()?;
            if !self.labels.get(node).is_settled {
                return Some(f64::from_bits(bits));
            }
            self.queue.pop();
        }
    }

    /// Settles the next round, and follows the edges of those nodes in it that are `wanted`.
    #[inline]
    fn advance(&mut self, mut wanted: impl FnMut(Node, f64) -> bool) -> Result<()> {
        for position in self.settle_round()? {
            let node = self.settled.nodes[position];
            let Label { distance, parent, .. } = self.labels.get(node);
            self.settled.distances.push(distance);
            self.settled.parents.push(parent);
            if wanted(node, distance) {
                self.relax(node, distance)?;
            }
        }
        Ok(())
    }

    #[inline]
    fn settle_round(&mut self) -> Result<Range<usize>> {
        let (first, radius) = (self.settled.nodes.len(), self.radius());
        while self.radius() == radius
            && let Some(Reverse((_, node))) = self.queue.pop()
        {
            self.labels.slot(node).is_settled = true;
            self.settled.nodes.push(node);
        }
        let round = first..self.settled.nodes.len();
        if round.len() > 1 {
            self.view.sort(&mut self.settled.nodes[round.clone()])?;
        }
        Ok(round)
    }

    #[inline]
    fn relax(&mut self, node: Node, distance: f64) -> Result<()> {
        let view = self.view;
        view.for_each_edge(node, self.direction, |side, edge| {
            let offer = distance + edge.weight;
            if edge.weight < 0.0 || offer == f64::INFINITY {
                return Err(unusable(view, node, side, edge)?);
            }
            let label = self.labels.slot(edge.target);
            if offer < label.distance {
                (label.distance, label.parent) = (offer, node);
                self.queue.push(Reverse((offer.to_bits(), edge.target)));
            } else if offer == label.distance
                && !label.is_settled
                && view.compare(node, label.parent)?.is_lt()
            {
                label.parent = node;
            }
            Ok(())
        })
    }

    fn path_to(&self, end: Node) -> Reached {
        let settled =
            |node| Some(node).filter(|&it| it != NO_NODE && self.labels.get(it).is_settled);
        let parent = |&node: &Node| settled(self.labels.get(node).parent);
        let mut nodes: Vec<_> = std::iter::successors(settled(end), parent).collect();
        nodes.reverse();
        let labels = nodes.iter().map(|&node| self.labels.get(node));
        let (distances, parents) = labels.map(|label| (label.distance, label.parent)).unzip();
        Reached { nodes, distances, parents }
    }
}

/// The error for an edge of `node` whose weight is negative, or too large to add.
#[cold]
fn unusable(view: &View, node: Node, side: Side, edge: Edge) -> Result<Error> {
    let (near, far) = (view.id(node)?, view.id(edge.target)?);
    let (src, dst) = if side == Side::Out { (near, far) } else { (far, near) };
    Ok(match edge.weight < 0.0 {
        true => WeightRule::NonNegative.broken_by(src, dst, edge.weight, "path lengths"),
        false => invalid!(
            "edge {src} -> {dst} takes a path's length past the largest real; scale the weights down"
        ),
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::algo::testing::{DIRECTIONS, Sample};
    use crate::graph::Graph;

    /// Bellman and Ford's distances from node 0.
    fn reference(sample: &Sample, direction: Direction) -> Vec<f64> {
        let mut distances = vec![f64::INFINITY; sample.node_count];
        distances[0] = 0.0;
        for (from, to, weight) in sample.steps(direction).repeat(sample.node_count) {
            distances[to] = distances[to].min(distances[from] + weight);
        }
        distances
    }

    #[test]
    fn distances_and_smallest_parents_match_the_reference() {
        for (seed, direction) in (0..60).flat_map(|seed| DIRECTIONS.map(|way| (seed, way))) {
            let sample = Sample::new(seed, 60);
            let (distances, steps) = (reference(&sample, direction), sample.steps(direction));
            let max_distance = [4.0, f64::MAX][seed as usize % 2];
            let mut nodes: Vec<_> =
                (0..sample.node_count).filter(|&node| distances[node] <= max_distance).collect();
            nodes.sort_by(|&a, &b| distances[a].total_cmp(&distances[b]));
            let parent = |&node: &usize| {
                let tight =
                    steps.iter().filter(|s| s.1 == node && distances[s.0] + s.2 == distances[node]);
                tight.map(|step| step.0 as Node).min().unwrap_or(NO_NODE)
            };
            let expected = Reached {
                nodes: nodes.iter().map(|&node| node as Node).collect(),
                distances: nodes.iter().map(|&node| distances[node]).collect(),
                parents: nodes.iter().map(parent).collect(),
            };
            assert_eq!(within(&View::flat(sample.graph), 0, direction, max_distance), Ok(expected));
        }
    }

    #[test]
    fn a_path_is_the_chain_of_parents_despite_zeros_and_rounding() {
        for (seed, direction) in (0..150).flat_map(|seed| DIRECTIONS.map(|way| (seed, way))) {
            let Sample { node_count, rows, .. } = Sample::new(seed, 60);
            let tenths = rows.iter().map(|&(src, dst, weight)| (src, dst, weight.floor() / 10.0));
            let view =
                View::flat(Graph::from_weighted_edges(node_count as u32, tenths).unwrap().into());
            let tree = within(&view, 0, direction, f64::INFINITY).unwrap();
            let row = |node: Node| tree.nodes.iter().position(|&other| other == node);
            for end in 0..node_count as Node {
                let rows = std::iter::successors(row(end), |&child| row(tree.parents[child]));
                let expected = rows.map(|row| (tree.nodes[row], tree.distances[row]));
                let path = shortest_path(&view, 0, end, direction).unwrap();
                assert!(path.nodes.into_iter().zip(path.distances).rev().eq(expected));
            }
        }
    }
}
