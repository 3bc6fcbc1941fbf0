//! A graph that is taken back to an earlier state, and then led forward one change at a time.

use std::cell::Cell;

use foldhash::HashMap;

use crate::error::{Error, Result};
use crate::graph::{
    Direction, EdgeChange, EdgeList, Edges, Filter, Node, Patched, Roster, Side, Sieve, Topology,
    View,
};
use crate::runtime::{Resources, prefetch};

/// Why an update did not reach its end.
#[derive(Debug, PartialEq)]
pub enum Halt {
    /// It would be quicker, or is only possible, to compute the answer afresh.
    GaveUp,
    Failed(Error),
}

impl From<Error> for Halt {
    fn from(error: Error) -> Self {
        Halt::Failed(error)
    }
}

/// How a step of an update ends.
pub type Outcome<T = ()> = Result<T, Halt>;

/// Gives up unless `holds`.
pub fn require(holds: bool) -> Outcome {
    if holds { Ok(()) } else { Err(Halt::GaveUp) }
}

/// What an update may ask of its host.
#[derive(Clone, Copy)]
pub struct Host<'a> {
    pub resources: Resources,
    /// Fails once the query has been interrupted.
    pub poll: &'a dyn Fn() -> Result<()>,
    /// A number that rises as the graph is written to.
    pub instant: i64,
}

/// A filtered graph, on the way from an earlier state to the one that a [`Patched`] has.
pub struct Replay<'a> {
    graph: &'a Patched,
    sieve: Option<Sieve>,
    weighted: bool,
    /// The lists that are not yet as `graph` has them.
    lists: HashMap<(Node, Side), EdgeList>,
    pub host: Host<'a>,
    /// Edges visited, in all and when the host was last polled.
    work: Cell<(usize, usize)>,
    most_work: usize,
}

impl<'a> Replay<'a> {
    /// Reaching a list costs about as much as scanning this many edges.
    const WORK_PER_LIST: usize = 8;
    /// Computing and saving an answer costs about this many passes over the graph.
    const PASSES_WORTH_COMPUTING: usize = 64;

    /// `graph` as it was before `changes`. Every edge weighs 1 unless it is `weighted`.
    pub fn before(
        graph: &'a Patched,
        changes: &[EdgeChange],
        (filter, weighted): (&Filter, bool),
        host: Host<'a>,
    ) -> Outcome<Self> {
        let mut sieve = (!filter.is_empty()).then(|| Sieve::new(filter, graph)).transpose()?;
        // Those that have just gone are excluded too.
        let excluded =
            filter.exclude_nodes.iter().filter_map(|id| graph.roster().find(id.as_ref()));
        if let Some(sieve) = &mut sieve {
            sieve.exclude(excluded);
        }
        let (lists, work) = Default::default();
        let mut replay = Self { graph, sieve, weighted, lists, host, work, most_work: usize::MAX };
        replay.apply(changes.iter().map(|change| change.undone()))?;
        Ok(replay)
    }

    /// From now on, gives up once computing afresh would have been quicker.
    pub fn limit_work(&mut self) {
        let pass = self.edge_count() + Self::WORK_PER_LIST * self.node_bound();
        self.most_work = self.work.get().0 + Self::PASSES_WORTH_COMPUTING * pass;
    }

    /// Moves on by `changes`.
    pub fn apply(&mut self, changes: impl Iterator<Item = EdgeChange>) -> Outcome {
        for ((node, side), mut changes) in EdgeChange::by_list(changes) {
            let (shape, edges) = (self.graph.attributes().shape, self.edges(node, side));
            self.work(edges.len() / Self::WORK_PER_LIST)?;
            let list = EdgeList::changed(shape, edges, &mut changes).ok_or(Halt::GaveUp)?;
            self.lists.insert((node, side), list);
        }
        Ok(())
    }

    /// Notes that every change has been made.
    pub fn finish(&mut self) {
        self.lists.clear();
    }

    /// The nodes' IDs.
    #[inline]
    pub fn roster(&self) -> &Roster {
        self.graph.roster()
    }

    /// Every node's number is below this.
    pub fn node_bound(&self) -> usize {
        self.roster().bound()
    }

    /// Every such number. One that is no node has no edges.
    pub fn nodes(&self) -> std::ops::Range<Node> {
        0..self.node_bound() as Node
    }

    /// About how many edges there are, before the filter.
    pub fn edge_count(&self) -> usize {
        self.graph.edge_count()
    }

    /// Whether the filter keeps the edge of `change`.
    pub fn keeps(&self, change: &EdgeChange) -> bool {
        self.sieve.as_ref().is_none_or(|it| !it.excludes(change.src) && it.keeps(&change.edge))
    }

    /// What the edge of `change` weighs.
    pub fn weight(&self, change: &EdgeChange) -> f64 {
        if self.weighted { change.edge.weight } else { 1.0 }
    }

    /// Whether `node` is in the filtered graph, once every change has been made.
    pub fn will_have(&self, node: Node) -> bool {
        let Some(sieve) = &self.sieve else { return self.graph.exists(node) };
        let has_edge = |side| self.graph.list(node, side).iter().any(|edge| sieve.keeps(&edge));
        !sieve.excludes(node)
            && (self.graph.is_listed(node) || Side::BOTH.into_iter().any(has_edge))
    }

    /// How many edges `node` has on both sides, before the filter.
    pub fn degree(&self, node: Node) -> usize {
        Side::BOTH.iter().map(|&side| self.edges(node, side).len()).sum()
    }

    /// Starts to bring the edges that lead away from `node` into the cache.
    #[inline]
    pub fn prefetch(&self, node: Node, direction: Direction) {
        let lists = direction.sides().iter().map(|&side| self.graph.list(node, side).targets());
        lists.flat_map(|list| list.iter().step_by(16).take(4)).for_each(prefetch);
    }

    /// Visits the far end and the weight of each edge on one side of `node`.
    #[inline]
    pub fn for_each(&self, node: Node, side: Side, mut visit: impl FnMut(Node, f64)) -> Outcome {
        let edges = self.edges(node, side);
        match (&self.sieve, edges.weights().filter(|_| self.weighted)) {
            (None, None) => edges.targets().iter().for_each(|&other| visit(other, 1.0)),
            (None, Some(weights)) => {
                edges.targets().iter().zip(weights).for_each(|(&other, &it)| visit(other, it));
            }
            (Some(sieve), _) if sieve.excludes(node) => {}
            (Some(sieve), weights) => (edges.iter().filter(|edge| sieve.keeps(edge)))
                .for_each(|edge| visit(edge.target, weights.map_or(1.0, |_| edge.weight))),
        }
        self.work(Self::WORK_PER_LIST + edges.len())
    }

    /// The same for the edges that lead away from `node`. Under `Both`, a self-loop comes once.
    #[inline]
    pub fn for_each_step(
        &self,
        node: Node,
        direction: Direction,
        mut visit: impl FnMut(Node, f64),
    ) -> Outcome {
        direction.sides().iter().enumerate().try_for_each(|(nth, &side)| {
            self.for_each(node, side, |other, weight| {
                if nth == 0 || other != node {
                    visit(other, weight);
                }
            })
        })
    }

    /// The same for the edges between `node` and any other, whichever way they lead.
    #[inline]
    pub fn for_each_link(&self, node: Node, mut visit: impl FnMut(Node, f64)) -> Outcome {
        self.for_each_step(node, Direction::Both, |other, weight| {
            if other != node {
                visit(other, weight);
            }
        })
    }

    /// The weights on one side of `node`, in the order that a flat graph would have them.
    pub fn weights_in_order(&self, node: Node, side: Side) -> Outcome<Vec<f64>> {
        let (edges, roster) = (self.edges(node, side), self.roster());
        let changes = edges.iter().map(|edge| EdgeChange { src: node, edge, sign: 1 });
        let mut kept: Vec<_> = changes.filter(|change| self.keeps(change)).collect();
        if edges.targets().iter().any(|&other| other >= roster.sorted_bound()) {
            kept.sort_by(|EdgeChange { edge: a, .. }, EdgeChange { edge: b, .. }| {
                a.time.cmp(&b.time).then_with(|| roster.compare(a.target, b.target))
            });
        }
        self.work(Self::WORK_PER_LIST + edges.len())?;
        Ok(kept.iter().map(|change| self.weight(change)).collect())
    }

    /// How many edges lead from `a` to `b`, and how many from `b` to `a`.
    pub fn edges_between(&self, [a, b]: [Node; 2]) -> Outcome<[usize; 2]> {
        if self.degree(a) > self.degree(b) {
            return self.edges_between([b, a]).map(|[there, back]| [back, there]);
        }
        let mut counts = [0; 2];
        for side in Side::BOTH {
            self.for_each(a, side, |other, _| counts[side as usize] += usize::from(other == b))?;
        }
        Ok(counts)
    }

    /// Counts work worth `edges` edge visits. Visiting a node's edges does this already.
    #[inline]
    pub fn work(&self, edges: usize) -> Outcome {
        let (done, polled) = self.work.get();
        if done + edges < polled + View::WORK_PER_POLL {
            self.work.set((done + edges, polled));
            return Ok(());
        }
        self.work.set((done + edges, done + edges));
        (self.host.poll)()?;
        require(done <= self.most_work)
    }

    #[inline]
    fn edges(&self, node: Node, side: Side) -> Edges<'_> {
        self.lists.get(&(node, side)).map_or_else(|| self.graph.list(node, side), EdgeList::all)
    }
}
