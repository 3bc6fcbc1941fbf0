//! Shortest paths by weight (Dijkstra, 1959): from one node to all, or between two.
//!
//! The nodes that are equally near are settled together, in a round. A node's parent is the smallest
//! of those, in earlier rounds, that give it its distance. So parents depend on IDs alone, and form
//! a tree even where weights are zero.
//!
//! Between two nodes, searches grow from both ends (Pohl, 1971) until every node of every shortest
//! path is settled by one of them. The one from the start then goes on through just those nodes, and
//! so finds the very path and sums that it would have found alone.

use crate::algo::support::queue::Queue;
use crate::error::{Error, Result, invalid};
use crate::graph::{Direction, NO_NODE, Node, NodeMap, Side, View, WeightRule};
use crate::runtime::{prefetch, prefetch_ends};

/// More than the relative error in a sum of 2³¹ weights, in whichever order they are added.
pub(super) const ROUNDING: f64 = 1e-6;

/// Nodes, nearest first.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Reached {
    pub nodes: Vec<Node>,
    pub distances: Vec<f64>,
    /// `NO_NODE` for the start.
    pub parents: Vec<Node>,
}

/// Every node within `max_distance` of `start`, in a graph that has weights. Gives up, with `None`,
/// once it has reached more than `budget` nodes.
pub fn within(
    view: &View,
    start: Node,
    direction: Direction,
    max_distance: f64,
    budget: usize,
) -> Result<Option<Reached>> {
    if max_distance.is_finite() {
        check_reachable_weights(view, start, direction)?;
    }
    let mut search = Search::new(view, start, direction);
    while let Some(radius) = search.radius().filter(|&radius| radius <= max_distance) {
        if search.settled.nodes.len() > budget {
            return Ok(None);
        }
        search.advance(radius, |_| true)?;
    }
    Ok(Some(search.settled))
}

/// The nodes from `start` to `end`, or none if there is no path. Gives up as [`within`] does.
pub fn shortest_path(
    view: &View,
    start: Node,
    end: Node,
    direction: Direction,
    budget: usize,
) -> Result<Option<Reached>> {
    check_reachable_weights(view, start, direction)?;
    let mut ahead = Search::new(view, start, direction);
    let mut back = Search::new(view, end, direction.reversed());
    // No less than the length of a shortest path.
    let mut bound = f64::INFINITY;
    while let Some((a, b)) = ahead.radius().zip(back.radius()).filter(|(a, b)| a + b <= bound) {
        if ahead.settled.nodes.len() + back.settled.nodes.len() > budget {
            return Ok(None);
        }
        let (search, radius, other) = if ahead.size() <= back.size() {
            (&mut ahead, a, &back)
        } else {
            (&mut back, b, &ahead)
        };
        search.advance(radius, |node| {
            bound = bound.min((radius + other.labels.get(node).distance) * (1.0 + ROUNDING));
            true
        })?;
    }
    while let Some(radius) = ahead.radius().filter(|_| !ahead.labels.get(end).is_settled) {
        ahead.advance(radius, |node| {
            let rest = back.labels.get(node).distance;
            rest.is_finite() && radius + rest <= bound
        })?;
    }
    Ok(Some(ahead.path_to(end)))
}

/// A negative weight beyond where a search stops could still shorten a path. So where the graph
/// has one, this searches all that `start` reaches, and fails if it is there.
fn check_reachable_weights(view: &View, start: Node, direction: Direction) -> Result<()> {
    if view.topology().has_negative_weight() {
        within(view, start, direction, f64::INFINITY, usize::MAX)?;
    }
    Ok(())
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
    /// A settled node's entries are stale.
    queue: Queue,
    settled: Reached,
}

impl<'a> Search<'a> {
    fn new(view: &'a View, origin: Node, direction: Direction) -> Self {
        let unreached = Label { distance: f64::INFINITY, parent: NO_NODE, is_settled: false };
        let (mut labels, mut queue) = (view.node_map(unreached), Queue::default());
        labels.slot(origin).distance = 0.0;
        queue.push(0.0, origin);
        Self { view, direction, labels, queue, settled: Reached::default() }
    }

    fn size(&self) -> usize {
        self.settled.nodes.len() + self.queue.len()
    }

    /// The distance of the next round, if there is one.
    #[inline]
    fn radius(&mut self) -> Option<f64> {
        loop {
            let (distance, node) = self.queue.peek()?;
            if !self.labels.get(node).is_settled {
                return Some(distance);
            }
            self.queue.pop();
            self.fetch_ahead();
        }
    }

    /// Settles the round at `radius`, and follows the edges of those nodes in it that are `wanted`.
    #[inline]
    fn advance(&mut self, radius: f64, mut wanted: impl FnMut(Node) -> bool) -> Result<()> {
        let first = self.settled.nodes.len();
        while let Some((_, node)) = self.queue.peek().filter(|next| next.0 == radius) {
            self.queue.pop();
            if !std::mem::replace(&mut self.labels.slot(node).is_settled, true) {
                self.settled.nodes.push(node);
            }
        }
        if self.settled.nodes.len() > first + 1 {
            self.view.sort(&mut self.settled.nodes[first..])?;
        }
        for position in first..self.settled.nodes.len() {
            let node = self.settled.nodes[position];
            self.settled.distances.push(radius);
            self.settled.parents.push(self.labels.get(node).parent);
            self.fetch_ahead();
            if wanted(node) {
                self.relax(node, radius)?;
            }
        }
        Ok(())
    }

    /// Left alone, each node would wait for its offsets, then for its edges, and then for their
    /// labels. This asks for each of those a few nodes before the next is read from it.
    #[inline]
    fn fetch_ahead(&mut self) {
        const LEAD: usize = 6;
        const LABELS_PER_LIST: usize = 8;

        let Some(graph) = self.view.as_flat() else { return };
        let round = &self.settled.nodes[self.settled.distances.len()..];
        let upcoming = |skipped: usize| match round.get(skipped) {
            Some(&node) => Some(node),
            None => self.queue.upcoming(skipped - round.len()),
        };
        for csr in graph.csrs(self.direction) {
            if let Some(node) = upcoming(3 * LEAD) {
                prefetch_ends(&csr.offsets[node as usize..][..2]);
            }
            if let Some(node) = upcoming(2 * LEAD) {
                prefetch_ends(csr.targets(node));
                prefetch_ends(csr.edges(node).weights().unwrap_or_default());
                prefetch(self.labels.slot(node));
            }
            if let Some(node) = upcoming(LEAD) {
                for &target in csr.targets(node).iter().take(LABELS_PER_LIST) {
                    prefetch(self.labels.slot(target));
                }
            }
        }
    }

    #[inline]
    fn relax(&mut self, node: Node, distance: f64) -> Result<()> {
        let view = self.view;
        for &side in self.direction.sides() {
            let edges = view.candidates(node, side)?;
            if let (None, Some(weights)) = (view.sieve(), edges.weights()) {
                for (&target, &weight) in edges.targets().iter().zip(weights) {
                    self.offer(distance, Step { node, side, target, weight })?;
                }
            } else {
                for edge in edges.iter().filter(|edge| view.keeps(edge)) {
                    self.offer(
                        distance,
                        Step { node, side, target: edge.target, weight: edge.weight },
                    )?;
                }
            }
        }
        Ok(())
    }

    #[inline(always)]
    fn offer(&mut self, so_far: f64, step: Step) -> Result<()> {
        let distance = so_far + step.weight;
        if step.weight < 0.0 || distance == f64::INFINITY {
            return Err(step.refusal(self.view)?);
        }
        let label = self.labels.slot(step.target);
        if distance < label.distance {
            (label.distance, label.parent) = (distance, step.node);
            self.queue.push(distance, step.target);
        } else if distance == label.distance
            && !label.is_settled
            && self.view.compare(step.node, label.parent)?.is_lt()
        {
            label.parent = step.node;
        }
        Ok(())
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

/// An edge on one side of `node`.
#[derive(Clone, Copy)]
struct Step {
    node: Node,
    side: Side,
    target: Node,
    weight: f64,
}

impl Step {
    /// The error for a weight that is negative, or too large to add.
    #[cold]
    fn refusal(self, view: &View) -> Result<Error> {
        let (near, far) = (view.id(self.node)?, view.id(self.target)?);
        let (src, dst) = if self.side == Side::Out { (near, far) } else { (far, near) };
        if self.weight < 0.0 {
            return Ok(WeightRule::NonNegative.broken_by(src, dst, self.weight, "path lengths"));
        }
        Ok(invalid!(
            "edge {src} -> {dst} takes a path's length past the largest real; scale the weights down"
        ))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::algo::testing::{Sample, seeds_and_directions};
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
        for (seed, direction) in seeds_and_directions(60) {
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
            assert_eq!(
                within(&View::flat(sample.graph), 0, direction, max_distance, usize::MAX),
                Ok(Some(expected))
            );
        }
    }

    #[test]
    fn a_path_is_the_chain_of_parents_despite_zeros_and_rounding() {
        for (seed, direction) in seeds_and_directions(150) {
            let Sample { node_count, rows, .. } = Sample::new(seed, 60);
            let tenths = rows.iter().map(|&(src, dst, weight)| (src, dst, weight.floor() / 10.0));
            let view =
                View::flat(Graph::from_weighted_edges(node_count as u32, tenths).unwrap().into());
            let tree = within(&view, 0, direction, f64::INFINITY, usize::MAX).unwrap().unwrap();
            let row = |node: Node| tree.nodes.iter().position(|&other| other == node);
            for end in 0..node_count as Node {
                let rows = std::iter::successors(row(end), |&child| row(tree.parents[child]));
                let expected = rows.map(|row| (tree.nodes[row], tree.distances[row]));
                let path = shortest_path(&view, 0, end, direction, usize::MAX).unwrap().unwrap();
                assert!(path.nodes.into_iter().zip(path.distances).rev().eq(expected));
            }
        }
    }
}
