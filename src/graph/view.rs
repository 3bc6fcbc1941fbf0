//! A graph read one node at a time, for searches that should cost only what they visit.

use std::cell::Cell;
use std::cmp::Ordering;
use std::rc::Rc;
use std::sync::Arc;

use super::{Direction, Edge, Edges, Filter, Graph, IdRef, Node, NodeMap, Side, Sieve, Topology};
use crate::error::Result;

#[derive(Clone)]
enum Source {
    Flat(Arc<Graph>),
    Paged(Rc<dyn Topology>),
}

/// A graph as a local search sees it: filtered on the way, and interruptible. Clones are cheap.
#[derive(Clone)]
pub struct View {
    source: Source,
    sieve: Option<Rc<Sieve>>,
    poll: Option<Rc<dyn Fn() -> Result<()>>>,
    /// Work done since the host was last polled.
    unpolled: Cell<usize>,
}

impl View {
    /// About a millisecond's worth of edges.
    pub const WORK_PER_POLL: usize = 1 << 17;
    /// Reaching a node's list costs about as much as scanning this many edges.
    const WORK_PER_NODE: usize = 16;

    /// A view of a graph that is wholly in memory.
    pub fn flat(graph: Arc<Graph>) -> Self {
        Self::of(Source::Flat(graph))
    }

    /// A view of a graph that is loaded as it is visited.
    pub fn paged(graph: Rc<dyn Topology>) -> Self {
        Self::of(Source::Paged(graph))
    }

    fn of(source: Source) -> Self {
        Self { source, sieve: None, poll: None, unpolled: Cell::new(0) }
    }

    /// Hides what `filter` does not keep.
    pub fn filtered(mut self, filter: &Filter) -> Result<Self> {
        if !filter.is_empty() {
            self.sieve = Some(Rc::new(Sieve::new(filter, self.topology())?));
        }
        Ok(self)
    }

    /// Calls `poll` every so often during a search. An error from it ends the search.
    pub fn polling(self, poll: Rc<dyn Fn() -> Result<()>>) -> Self {
        Self { poll: Some(poll), ..self }
    }

    /// The graph behind the view, unfiltered.
    #[inline]
    pub fn topology(&self) -> &dyn Topology {
        match &self.source {
            Source::Flat(graph) => &**graph,
            Source::Paged(graph) => &**graph,
        }
    }

    /// The graph behind the view, unfiltered, if it is wholly in memory. Its nodes have the same
    /// numbers as the view's.
    pub fn as_flat(&self) -> Option<&Arc<Graph>> {
        match &self.source {
            Source::Flat(graph) => Some(graph),
            Source::Paged(_) => None,
        }
    }

    /// The filter, if there is one.
    #[inline]
    pub fn sieve(&self) -> Option<&Sieve> {
        self.sieve.as_deref()
    }

    /// Scratch space with a value for each node.
    pub fn node_map<T: Copy>(&self, default: T) -> NodeMap<T> {
        NodeMap::new(self.topology().node_bound(), default)
    }

    /// The node with this ID, unless it is excluded. It may have lost its edges to the filter.
    pub fn find(&self, id: IdRef) -> Result<Option<Node>> {
        let node = self.topology().find(id)?;
        Ok(node.filter(|&node| self.sieve().is_none_or(|sieve| !sieve.excludes(node))))
    }

    /// The ID of `node`.
    #[inline]
    pub fn id(&self, node: Node) -> Result<IdRef<'_>> {
        match &self.source {
            Source::Flat(graph) => Ok(graph.ids().get(node)),
            Source::Paged(graph) => graph.id(node),
        }
    }

    /// Orders two nodes by ID. Comparing their numbers would depend on the index's history.
    #[inline]
    pub fn compare(&self, a: Node, b: Node) -> Result<Ordering> {
        match &self.source {
            Source::Paged(graph) if a.max(b) >= graph.sorted_bound() => {
                Ok(graph.key(a)?.cmp(&graph.key(b)?))
            }
            _ => Ok(a.cmp(&b)),
        }
    }

    /// Sorts nodes by ID.
    pub fn sort(&self, nodes: &mut [Node]) -> Result<()> {
        nodes.sort_unstable();
        if nodes.last().is_some_and(|&last| last >= self.topology().sorted_bound()) {
            let keyed = nodes.iter().map(|&node| Ok((self.topology().key(node)?, node)));
            let mut keyed = keyed.collect::<Result<Vec<_>>>()?;
            keyed.sort();
            nodes.iter_mut().zip(keyed).for_each(|(slot, (_, node))| *slot = node);
        }
        Ok(())
    }

    /// The edges of `node` on one side that may pass the filter: test each with
    /// [`keeps`](Self::keeps).
    #[inline]
    pub fn candidates(&self, node: Node, side: Side) -> Result<Edges<'_>> {
        let edges = match &self.source {
            Source::Flat(graph) => graph.csr(side).edges(node),
            Source::Paged(graph) => graph.edges(node, side)?,
        };
        let edges = self.sieve().map_or(edges, |sieve| sieve.narrow(edges));
        self.work(Self::WORK_PER_NODE + edges.len())?;
        Ok(edges)
    }

    /// Whether `edge` passes the filter.
    #[inline]
    pub fn keeps(&self, edge: &Edge) -> bool {
        self.sieve().is_none_or(|sieve| sieve.keeps(edge))
    }

    /// Visits each kept edge that leads away from `node`. Under `Both`, a self-loop comes once.
    #[inline]
    pub fn for_each_edge(
        &self,
        node: Node,
        direction: Direction,
        mut visit: impl FnMut(Side, Edge) -> Result<()>,
    ) -> Result<()> {
        for (nth, &side) in direction.sides().iter().enumerate() {
            for edge in self.candidates(node, side)?.iter() {
                if self.keeps(&edge) && (nth == 0 || edge.target != node) {
                    visit(side, edge)?;
                }
            }
        }
        Ok(())
    }

    /// Visits the far end of each kept edge that leads away from `node`. A node may come twice.
    #[inline]
    pub fn for_each_neighbor(
        &self,
        node: Node,
        direction: Direction,
        mut visit: impl FnMut(Node),
    ) -> Result<()> {
        for &side in direction.sides() {
            let edges = self.candidates(node, side)?;
            match self.sieve() {
                None => edges.targets().iter().for_each(|&target| visit(target)),
                Some(sieve) => {
                    edges.iter().filter(|e| sieve.keeps(e)).for_each(|e| visit(e.target))
                }
            }
        }
        Ok(())
    }

    /// How many kept edges lead away from `node`. Under `Both`, a self-loop counts twice.
    pub fn degree(&self, node: Node, direction: Direction) -> Result<usize> {
        let count = |&side: &Side| {
            let edges = self.candidates(node, side)?;
            Ok(self.sieve().map_or(edges.len(), |it| edges.iter().filter(|e| it.keeps(e)).count()))
        };
        direction.sides().iter().map(count).sum()
    }

    /// Counts work worth `edges` edge visits, and fails if the host has interrupted the query.
    /// Reading a node's edges does this already.
    #[inline]
    pub fn work(&self, edges: usize) -> Result<()> {
        self.unpolled.set(self.unpolled.get() + edges);
        if self.unpolled.get() < Self::WORK_PER_POLL {
            return Ok(());
        }
        self.unpolled.set(0);
        self.poll.as_ref().map_or(Ok(()), |poll| poll())
    }
}
