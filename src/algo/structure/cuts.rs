//! The edges and the nodes whose loss would split a component, with edges taken as undirected.
//!
//! One depth-first search finds both (Hopcroft and Tarjan, 1973). A subtree hangs by its parent
//! node if none of its edges leads higher, and by the edge to that node if no other leads as high.
//! Leaves, which are up to half of the nodes in real graphs, are dealt with before the search.

use std::hint::select_unpredictable;

use fixedbitset::FixedBitSet;

use crate::algo::support::neighbor_lists::keep_where;
use crate::algo::support::simple_graph::Simple;
use crate::error::Result;
use crate::graph::{Csr, Direction, Graph, NO_NODE, Node};
use crate::runtime::{Stop, prefetch};

const UNVISITED: u32 = 0;
/// Later than every visit, so an edge to a leaf leads no higher.
const LEAF: u32 = u32::MAX;

/// The bridges in order, each with its smaller end first. An edge that has a parallel one is none.
pub fn bridges(graph: &Graph, stop: &Stop) -> Result<Vec<(Node, Node)>> {
    let mut bridges = cuts(graph, stop)?.hanging;
    bridges.retain(|&(node, parent)| {
        let others = graph.csrs(Direction::Both).iter().flat_map(|csr| csr.targets(node));
        others.filter(|&&other| other == parent).count() == 1
    });
    stop.check()?;
    bridges.iter_mut().for_each(|it| *it = (it.0.min(it.1), it.0.max(it.1)));
    bridges.sort_unstable_by_key(|&(a, b)| u64::from(a) << 32 | u64::from(b));
    Ok(bridges)
}

/// The articulation points, in order.
pub fn articulation_points(graph: &Graph, stop: &Stop) -> Result<Vec<Node>> {
    Ok(cuts(graph, stop)?.articulation_points.ones().map(|node| node as Node).collect())
}

/// Where the simple graph is held together by one thing.
struct Cuts {
    /// Each node that hangs by the edge to its parent, and that parent.
    hanging: Vec<(Node, Node)>,
    articulation_points: FixedBitSet,
}

fn cuts(graph: &Graph, stop: &Stop) -> Result<Cuts> {
    let layout = Simple::unweighted(graph, Direction::Both, stop)?;
    let simple: &Csr = &layout;
    let first_mark = |node| if simple.degree(node) == 1 { LEAF } else { UNVISITED };
    let visits = graph.nodes().map(first_mark).collect();
    let articulation_points = FixedBitSet::with_capacity(graph.node_count());
    let cuts = Cuts { hanging: Vec::new(), articulation_points };
    let (untried, path) = Default::default();
    let mut search = Search { simple, visits, clock: UNVISITED, untried, top: 0, path, cuts };
    search.cut_leaves();
    for root in graph.nodes() {
        if search.visits[root as usize] == UNVISITED {
            search.explore(root, stop)?;
        }
    }
    stop.check().map(|()| search.cuts)
}

/// A node on the path from the root.
struct Frame {
    node: Node,
    visit: u32,
    /// The earliest visit among the neighbours of its subtree, leaving out the edge that led to it.
    lowest: u32,
    /// Where its own part of `untried` begins.
    first_untried: u32,
}

struct Search<'a> {
    simple: &'a Csr,
    visits: Vec<u32>,
    clock: u32,
    /// The neighbours that were unvisited when each node of the path was entered, up to `top`.
    untried: Vec<Node>,
    top: usize,
    path: Vec<Frame>,
    cuts: Cuts,
}

impl Search<'_> {
    fn cut_leaves(&mut self) {
        let Self { simple, visits, cuts, .. } = self;
        let mut leaves: Vec<Node> = (0..visits.len() as Node).collect();
        let count = keep_where(&mut leaves, |node| visits[node as usize] == LEAF);
        for &leaf in &leaves[..count] {
            let stem = simple.targets(leaf)[0];
            let has_more = visits[stem as usize] != LEAF;
            cuts.hanging.extend((has_more || leaf < stem).then_some((leaf, stem)));
            cuts.articulation_points.set(stem as usize, has_more);
        }
    }

    fn explore(&mut self, root: Node, stop: &Stop) -> Result<()> {
        let (mut frame, mut subtrees) = (self.enter(root, UNVISITED), 0);
        loop {
            if let Some(child) = self.next_child(&frame) {
                stop.check()?;
                let child = self.enter(child, frame.visit);
                self.path.push(std::mem::replace(&mut frame, child));
                continue;
            }
            let Some(parent) = self.path.pop() else { return Ok(()) };
            let child = std::mem::replace(&mut frame, parent);
            frame.lowest = frame.lowest.min(child.lowest);
            if child.lowest > frame.visit {
                self.cuts.hanging.push((child.node, frame.node));
            }
            // The root has nothing above it, and so needs a second subtree to part from the first.
            subtrees += usize::from(frame.node == root);
            if child.lowest >= frame.visit && (frame.node != root || subtrees > 1) {
                self.cuts.articulation_points.insert(frame.node as usize);
            }
        }
    }

    /// Reads all the edges of `node`, with no branch that depends on them. Any that leads higher
    /// does so already, as what is visited later will lie below it.
    #[inline]
    fn enter(&mut self, node: Node, parent_visit: u32) -> Frame {
        self.clock += 1;
        self.visits[node as usize] = self.clock;
        let (neighbors, first, mut lowest) = (self.simple.targets(node), self.top, self.clock);
        let room = first + neighbors.len();
        if self.untried.len() < room {
            self.untried.resize(room + room / 4, NO_NODE);
        }
        let (visits, untried, mut top) = (&self.visits[..], &mut self.untried[..], first);
        for &next in neighbors {
            prefetch(&self.simple.offsets[next as usize]);
            let visit = visits[next as usize];
            untried[top] = next;
            top += usize::from(visit == UNVISITED);
            let is_no_way_up = (visit == UNVISITED) | (visit == parent_visit);
            lowest = lowest.min(select_unpredictable(is_no_way_up, LEAF, visit));
        }
        self.top = top;
        Frame { node, visit: self.clock, lowest, first_untried: first as u32 }
    }

    #[inline]
    fn next_child(&mut self, frame: &Frame) -> Option<Node> {
        let first = frame.first_untried as usize;
        let is_unvisited = |&node: &Node| self.visits[node as usize] == UNVISITED;
        let found = self.untried[first..self.top].iter().rposition(is_unvisited);
        self.top = first + found.unwrap_or(0);
        found.map(|_| self.untried[self.top])
    }
}
