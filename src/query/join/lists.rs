//! Each node's edges, sorted by the node at their far end.

use std::ops::Range;
use std::sync::Arc;

use elsa::FrozenMap;

use crate::error::Result;
use crate::graph::{Direction, Edges, Graph, Layout, Node, Side, TypeCode, UNTYPED, View};

/// Reaching a list costs about as much as reading this many edges.
const WORK_PER_LIST: usize = 16;

/// One node's edges on one side. Parallel edges are in the same order at both their ends.
#[derive(Clone, Copy, Default)]
pub struct List<'a> {
    pub targets: &'a [Node],
    /// Empty if the graph has no types.
    pub(super) types: &'a [TypeCode],
    /// Where each is in the view's own list. Empty if that is the same.
    places: &'a [u32],
}

impl<'a> List<'a> {
    #[inline]
    fn of(edges: Edges<'a>) -> Self {
        Self { targets: edges.targets(), types: edges.types().unwrap_or_default(), places: &[] }
    }

    /// The type of the edge at `at`.
    #[inline]
    pub fn type_code(&self, at: usize) -> TypeCode {
        self.types.get(at).copied().unwrap_or(UNTYPED)
    }

    /// Where the edge at `at` is in the view's own list.
    #[inline]
    pub fn place(&self, at: usize) -> u32 {
        self.places.get(at).copied().unwrap_or(at as u32)
    }

    /// The positions of the edges that lead to `target`.
    #[inline]
    pub fn leading_to(&self, target: Node) -> Range<usize> {
        let start = self.targets.partition_point(|&other| other < target);
        start..start + self.targets[start..].iter().take_while(|&&it| it == target).count()
    }
}

/// Sorted copies of some lists, end to end.
#[derive(Default)]
struct Copies {
    targets: Vec<Node>,
    types: Vec<TypeCode>,
    places: Vec<u32>,
}

impl Copies {
    const BYTES_PER_EDGE: usize = 12;

    /// Appends those of `edges` that `view` keeps.
    fn push(&mut self, view: &View, edges: Edges) {
        let (start, targets) = (self.places.len(), edges.targets());
        let kept = edges.iter().zip(0..).filter(|(edge, _)| view.keeps(edge));
        self.places.extend(kept.map(|(_, place)| place));
        let places = &mut self.places[start..];
        places.sort_unstable_by_key(|&place| (targets[place as usize], place));
        self.targets.extend(places.iter().map(|&place| targets[place as usize]));
        if let Some(types) = edges.types() {
            self.types.extend(places.iter().map(|&place| types[place as usize]));
        }
    }

    #[inline]
    fn list(&self, positions: Range<usize>) -> List<'_> {
        List {
            targets: &self.targets[positions.clone()],
            types: self.types.get(positions.clone()).unwrap_or_default(),
            places: &self.places[positions],
        }
    }
}

/// Every list of a graph whose own are in order of time, by side.
struct Resorted([Copies; 2]);

impl Layout for Resorted {
    type Key = ();

    fn bytes(&self) -> usize {
        2 * Copies::BYTES_PER_EDGE * self.0[0].targets.len()
    }
}

enum Order {
    /// The view's own lists will do.
    Flat(Arc<Graph>),
    Paged,
    Resorted(Arc<Graph>, Arc<Resorted>),
    /// Each list is copied when it is first wanted.
    OnDemand(FrozenMap<(Node, Side), Box<Copies>, foldhash::fast::RandomState>),
}

/// The lists of a view, with only the edges that it keeps.
pub struct Lists {
    pub view: View,
    order: Order,
}

impl Lists {
    /// For a search that should cost only what it visits.
    pub fn local(view: View) -> Self {
        let is_timed = view.topology().attributes().shape.times;
        let order = match view.as_flat() {
            _ if view.sieve().is_some() => Order::OnDemand(FrozenMap::default()),
            Some(graph) if is_timed => match graph.kept_layout(&()) {
                Some(resorted) => Order::Resorted(Arc::clone(graph), resorted),
                None => Order::OnDemand(FrozenMap::default()),
            },
            None if is_timed => Order::OnDemand(FrozenMap::default()),
            Some(graph) => Order::Flat(Arc::clone(graph)),
            None => Order::Paged,
        };
        Self { view, order }
    }

    /// For a search that may visit every node. It takes up to [`bytes`](Self::bytes).
    pub fn whole(view: View) -> Result<Self> {
        let is_timed = view.topology().attributes().shape.times;
        if let Some(graph) = view.as_flat().filter(|_| is_timed && view.sieve().is_none()) {
            let copy = |side| {
                let mut copies = Copies::default();
                copies.targets.reserve_exact(graph.edge_count());
                copies.places.reserve_exact(graph.edge_count());
                for node in graph.nodes() {
                    copies.push(&view, view.candidates(node, side)?);
                }
                copies.types.shrink_to_fit();
                Result::Ok(copies)
            };
            graph.layout((), || Ok(Resorted([copy(Side::Out)?, copy(Side::In)?])))?;
        }
        Ok(Self::local(view))
    }

    /// The most that sorting all the lists of `graph` takes.
    pub fn bytes(graph: &Graph) -> usize {
        let copied = if graph.attributes().shape.times { 2 * graph.edge_count() } else { 0 };
        copied * Copies::BYTES_PER_EDGE
    }

    /// The edges of `node` on one side. Going through them is the caller's work to count.
    #[inline(always)]
    pub fn get(&self, node: Node, side: Side) -> Result<List<'_>> {
        self.view.work(WORK_PER_LIST)?;
        match &self.order {
            Order::Flat(graph) => Ok(List::of(graph.csr(side).edges(node))),
            _ => self.fetch(node, side),
        }
    }

    /// At least the number of edges that lead away from `node`. It sorts nothing.
    #[inline]
    pub fn degree(&self, node: Node, direction: Direction) -> Result<usize> {
        self.view.work(WORK_PER_LIST)?;
        if let Order::Flat(graph) = &self.order {
            return Ok(graph.degree(node, direction));
        }
        let graph = self.view.topology();
        direction.sides().iter().map(|&side| Ok(graph.edges(node, side)?.len())).sum()
    }

    fn fetch(&self, node: Node, side: Side) -> Result<List<'_>> {
        match &self.order {
            Order::Flat(_) | Order::Paged => self.view.topology().edges(node, side).map(List::of),
            Order::Resorted(graph, resorted) => {
                Ok(resorted.0[side as usize].list(graph.csr(side).positions(node)))
            }
            Order::OnDemand(copied) => {
                let copies = match copied.get(&(node, side)) {
                    Some(copies) => copies,
                    None => {
                        let (edges, mut copies) =
                            (self.view.topology().edges(node, side)?, Copies::default());
                        self.view.work(edges.len())?;
                        copies.push(&self.view, edges);
                        copied.insert((node, side), Box::new(copies))
                    }
                };
                Ok(copies.list(0..copies.targets.len()))
            }
        }
    }
}
