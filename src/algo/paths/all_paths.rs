//! Every simple path between two nodes, one at a time, in memory that does not grow with their number.
//!
//! A depth-first search enters a node only if its *barrier* fits in the hops that are left. That is
//! a lower bound on the hops from there to the end without crossing the current path. Barriers start
//! as distances to the end. One rises when its node leads nowhere, and falls again when a node that
//! may have been in the way leaves the path. This is the blocking of Johnson (1975), counted in hops
//! as by Peng and others (2019). The time from one path to the next is polynomial.
//!
//! No path is missed because, along any edge between nodes off the path, the barrier drops by one
//! hop at most, and the end's is 0. With no limit on length a hop counts as 0, so barriers are just
//! open or shut.

use std::collections::VecDeque;

use fixedbitset::FixedBitSet;

use crate::algo::support::wave::{UNREACHED, Wave};
use crate::error::{Result, invalid};
use crate::graph::{Direction, Edge, Edges, NO_NODE, Node, NodeMap, Side, View};
use crate::runtime::{Budget, Meter};

/// A search for simple paths, which can be begun again between other nodes.
pub struct SimplePaths {
    view: View,
    direction: Direction,
    max_length: Option<u32>,
    /// The nodes that searches keep out of.
    pub(super) removed: FixedBitSet,
    end: Node,
    /// Grown back from the end.
    guide: Wave,
    marks: NodeMap<Mark>,
    path: Vec<Frame>,
    /// The steps not yet tried from each node of the path, the next one last.
    pending: Vec<Step>,
    /// Scratch space for one node's steps.
    steps: Vec<Step>,
    order: Vec<Node>,
    last_weight: f64,
    /// How many times a barrier has risen.
    rises: u64,
    /// About how many lists and edges all the searches so far have read.
    pub(super) effort: usize,
    meter: Meter,
}

#[derive(Clone, Copy, Default)]
struct Mark {
    /// The barrier, where it is above the one that the node started with.
    raised: u32,
    is_on_path: bool,
}

#[derive(Clone, Copy)]
struct Step {
    node: Node,
    weight: f64,
}

struct Frame {
    /// How the node was reached.
    step: Step,
    /// Where its steps start in `pending`.
    first_pending: usize,
    rises_before: u64,
    has_led_to_end: bool,
}

impl SimplePaths {
    /// A search that finds nothing until it is begun.
    pub fn new(view: View, direction: Direction) -> Self {
        Self {
            direction,
            max_length: None,
            removed: FixedBitSet::new(),
            end: NO_NODE,
            guide: Wave::none(&view, direction),
            marks: view.node_map(Mark::default()),
            path: Vec::new(),
            pending: Vec::new(),
            steps: Vec::new(),
            order: Vec::new(),
            last_weight: 0.0,
            rises: 0,
            effort: 0,
            meter: Budget::default().meter("this search"),
            view,
        }
    }

    /// The same, but it fails rather than outgrow `meter`.
    pub fn metered(self, meter: Meter) -> Self {
        Self { meter, ..self }
    }

    /// About how much memory a path of `nodes` takes, with `steps` that are yet to be tried.
    pub fn bytes(nodes: usize, steps: usize) -> usize {
        /// Its mark, and its place in the waves.
        const BESIDE_A_FRAME: usize = 32;
        (size_of::<Frame>() + BESIDE_A_FRAME) * nodes + size_of::<Step>() * steps
    }

    /// Turns to the paths from `start` to `end` of at most `max_length` edges. If those are one node,
    /// the paths are the ways back to it.
    pub fn begin(&mut self, start: Node, end: Node, max_length: usize) -> Result<()> {
        let can_bind = max_length < self.view.topology().node_bound();
        self.max_length = can_bind.then_some(max_length as u32);
        self.end = end;
        self.marks = self.view.node_map(Mark::default());
        self.path.clear();
        self.pending.clear();
        if max_length > 0 {
            self.measure_distances(start)?;
            self.enter(Step { node: start, weight: 0.0 })?;
        }
        Ok(())
    }

    /// Finds the next path, and says whether there is one.
    pub fn advance(&mut self) -> Result<bool> {
        while let Some(frame) = self.path.last_mut() {
            let is_done = self.pending.len() == frame.first_pending;
            match self.pending.pop_if(|_| !is_done) {
                None => self.leave()?,
                Some(step) if step.node == self.end => {
                    (frame.has_led_to_end, self.last_weight) = (true, step.weight);
                    return Ok(true);
                }
                Some(step) if self.admits(step.node) => self.enter(step)?,
                Some(_) => {}
            }
        }
        Ok(false)
    }

    /// How many edges the path last found has.
    pub fn length(&self) -> usize {
        self.path.len()
    }

    /// The node at `position` in that path, from the start at 0 to the end at its length.
    pub fn node(&self, position: usize) -> Node {
        self.path.get(position).map_or(self.end, |frame| frame.step.node)
    }

    /// The total weight of that path, by the lightest of any parallel edges. Fails if it overflows.
    pub fn cost(&self) -> Result<f64> {
        let cost = self.path.iter().map(|frame| frame.step.weight).sum::<f64>() + self.last_weight;
        if cost.is_finite() {
            return Ok(cost);
        }
        let (start, end) = (self.view.id(self.node(0))?, self.view.id(self.end)?);
        Err(invalid!(
            "the cost of a path from {start} to {end} overflows; rescale the weights, or pass \
             weighted = 0 to ignore them"
        ))
    }

    /// The graph that is searched.
    pub fn view(&self) -> &View {
        &self.view
    }

    /// Grows a wave back from the end. The one from the start only tells it when to stop: when the
    /// two span the longest path, or when all that the start reaches is the smaller job.
    fn measure_distances(&mut self, start: Node) -> Result<()> {
        let (view, end) = (&self.view, self.end);
        let mut ahead = Wave::new(view, start, self.direction);
        let mut back = Wave::new(view, end, self.direction.reversed());
        let open = |node| node != start && node != end && !self.removed.contains(node as usize);
        let mut cost = 0;
        while !ahead.is_spent()
            && !back.is_spent()
            && self.max_length.is_none_or(|max| ahead.radius() + back.radius() + 1 < max)
        {
            let costs = (ahead.cost(view)?, back.cost(view)?);
            cost = 2 * costs.0.min(costs.1);
            if costs.0 < costs.1 { ahead.grow(view, open)? } else { back.grow(view, open)? }
        }
        self.effort += cost;
        self.guide = back;
        Ok(())
    }

    /// The hops from `node` to the end, or a lower bound where the guide has not come.
    #[inline]
    fn distance(&self, node: Node) -> u32 {
        match self.guide.depth(node) {
            UNREACHED if !self.guide.is_spent() => self.guide.radius() + 1,
            depth => depth,
        }
    }

    #[inline]
    fn barrier(&self, node: Node) -> u32 {
        let distance = self.distance(node);
        let initial = if self.max_length.is_some() || distance == UNREACHED { distance } else { 0 };
        initial.max(self.marks.get(node).raised)
    }

    /// The hops that would be left at a node added to the path.
    #[inline]
    fn hops_left(&self) -> u32 {
        self.max_length.map_or(0, |max| max - self.path.len() as u32)
    }

    /// Whether `node`, which is not the end, may be added to the path.
    #[inline]
    fn admits(&self, node: Node) -> bool {
        self.barrier(node) <= self.hops_left()
            && !self.marks.get(node).is_on_path
            && !self.removed.contains(node as usize)
    }

    /// Adds a node to the path. Its steps are tried nearest to the end first, and then by ID.
    fn enter(&mut self, step: Step) -> Result<()> {
        self.meter.check(Self::bytes(self.path.len(), self.pending.len()), 0)?;
        let first_pending = self.pending.len();
        self.marks.slot(step.node).is_on_path = true;
        self.path.push(Frame {
            step,
            first_pending,
            rises_before: self.rises,
            has_led_to_end: false,
        });

        let (mut steps, mut order) =
            (std::mem::take(&mut self.steps), std::mem::take(&mut self.order));
        for &side in self.direction.sides() {
            self.effort += 1 + self.collect_steps(step.node, side, &mut steps)?;
        }
        steps.sort_unstable_by(|a, b| a.node.cmp(&b.node).then(a.weight.total_cmp(&b.weight)));
        steps.dedup_by_key(|step| step.node);
        order.extend(steps.iter().map(|step| step.node));
        self.view.sort(&mut order)?;
        order.sort_by_key(|&node| self.distance(node));
        let step_to = |node| steps[steps.partition_point(|step| step.node < node)];
        self.pending.extend(order.drain(..).rev().map(step_to));
        steps.clear();
        (self.steps, self.order) = (steps, order);
        Ok(())
    }

    /// Appends the steps that can be taken on one side of `node`, and returns how many it looked at.
    fn collect_steps(&self, node: Node, side: Side, steps: &mut Vec<Step>) -> Result<usize> {
        const EDGES_PER_LOOK_UP: usize = 16;

        let mut collect = |edges: Edges| {
            let leads_on = |edge: &Edge| edge.target == self.end || self.admits(edge.target);
            let usable = edges.iter().filter(|edge| leads_on(edge) && self.view.keeps(edge));
            steps.extend(usable.map(|edge| Step { node: edge.target, weight: edge.weight }));
        };
        // Near the limit, few nodes are close enough to the end. They are looked up in a hub's
        // list, unless that is in order of time.
        let edges = self.view.candidates(node, side)?;
        let close = self.max_length.and_then(|_| self.guide.within(self.hops_left()));
        match close.filter(|close| close.len() * EDGES_PER_LOOK_UP < edges.len()) {
            Some(close) if edges.times().is_none() => {
                for &target in close {
                    let first = edges.targets().partition_point(|&other| other < target);
                    let parallel = edges.targets()[first..].iter().take_while(|&&it| it == target);
                    collect(edges.slice(first..first + parallel.count()));
                }
                Ok(close.len())
            }
            _ => {
                collect(edges);
                Ok(edges.len())
            }
        }
    }

    fn leave(&mut self) -> Result<()> {
        let Some(frame) = self.path.pop() else { return Ok(()) };
        let Frame { step: Step { node, .. }, rises_before, has_led_to_end, .. } = frame;
        self.marks.slot(node).is_on_path = false;
        let Some(parent) = self.path.last_mut() else { return Ok(()) };
        parent.has_led_to_end |= has_led_to_end;
        if !has_led_to_end {
            self.marks.slot(node).raised = self.hops_left() + 1;
            self.rises += 1;
        } else if self.rises > rises_before {
            self.lower_barriers_behind(node)?;
        }
        Ok(())
    }

    /// Brings down the barriers that rose only because `node` was on the path.
    fn lower_barriers_behind(&mut self, node: Node) -> Result<()> {
        let hop = u32::from(self.max_length.is_some());
        let mut lowered = VecDeque::from([(node, self.barrier(node))]);
        while let Some((node, barrier)) = lowered.pop_front() {
            self.view.for_each_neighbor(node, self.direction.reversed(), |before| {
                let mark = self.marks.get(before);
                if mark.raised > barrier + hop && !mark.is_on_path {
                    self.marks.slot(before).raised = barrier + hop;
                    lowered.push_back((before, barrier + hop));
                }
            })?;
        }
        Ok(())
    }
}

#[cfg(test)]
pub(super) mod tests {
    use std::collections::BTreeMap;

    use super::*;
    use crate::algo::testing::{Sample, seeds_and_directions};
    use crate::graph::Graph;

    /// Every way to extend `path` to `end` that repeats no other node, and its least cost.
    pub fn extensions(
        steps: &[(usize, usize, f64)],
        path: &[Node],
        end: Node,
        hops: usize,
    ) -> BTreeMap<Vec<Node>, f64> {
        let mut found = BTreeMap::new();
        let from = path[path.len() - 1] as usize;
        let mut lightest: Vec<_> = steps.iter().filter(|step| hops > 0 && step.0 == from).collect();
        lightest.sort_by(|a, b| a.partial_cmp(b).unwrap());
        lightest.dedup_by_key(|step| step.1);
        for &(_, next, weight) in lightest {
            let longer = [path, &[next as Node]].concat();
            if next as Node == end {
                found.insert(longer, weight);
            } else if !path.contains(&(next as Node)) {
                let rest = extensions(steps, &longer, end, hops - 1);
                found.extend(rest.into_iter().map(|(path, cost)| (path, weight + cost)));
            }
        }
        found
    }

    fn paths(mut search: SimplePaths, end: Node, max_length: usize) -> Vec<(Vec<Node>, f64)> {
        search.begin(0, end, max_length).unwrap();
        let mut found = Vec::new();
        while search.advance().unwrap() {
            let nodes = (0..=search.length()).map(|at| search.node(at));
            found.push((nodes.collect(), search.cost().unwrap()));
        }
        found.sort_by(|a: &(Vec<Node>, f64), b| a.0.cmp(&b.0));
        found
    }

    #[test]
    fn paths_match_the_reference() {
        for (seed, direction) in seeds_and_directions(900) {
            let sample = Sample::new(seed, [24, 14, 7][seed as usize % 3]);
            let (steps, end) =
                (sample.steps(direction), (seed / 3) as Node % sample.graph.nodes().end);
            for max_length in [0, 1, 2, 3, 4, 5, 6, 8, usize::MAX] {
                let search = SimplePaths::new(View::flat(sample.graph.clone()), direction);
                let expected = Vec::from_iter(extensions(&steps, &[0], end, max_length));
                assert_eq!(
                    paths(search, end, max_length),
                    expected,
                    "{seed} {direction:?} {max_length}"
                );
            }
        }
    }

    #[test]
    fn short_paths_through_hubs_match_the_reference() {
        for (seed, direction) in seeds_and_directions(60) {
            let sample = Sample::new(3 * seed + 2, 200);
            let (steps, end) = (sample.steps(direction), sample.graph.nodes().end - 1);
            let search = SimplePaths::new(View::flat(sample.graph), direction);
            assert_eq!(paths(search, end, 3), Vec::from_iter(extensions(&steps, &[0], end, 3)));
        }
    }

    #[test]
    fn a_clique_whose_only_exit_is_on_the_path_is_not_searched_through() {
        let clique = (2..42).flat_map(|a| (2..42).map(move |b| (a, b)));
        let graph = Graph::from_edges(0, clique.chain([(0, 2), (2, 1)])).unwrap();
        let view = View::flat(graph.into());
        for max_length in [30, usize::MAX] {
            let search = SimplePaths::new(view.clone(), Direction::Forward);
            assert_eq!(paths(search, 1, max_length), [(vec![0, 2, 1], 2.0)]);
        }
    }
}
