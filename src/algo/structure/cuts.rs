//! The edges and the nodes whose loss would split a component, with edges taken as undirected.
//!
//! One depth-first search finds both (Hopcroft and Tarjan, 1973). A subtree hangs by its parent
//! node if none of its edges leads higher, and by the edge to that node if no other leads as high.

use fixedbitset::FixedBitSet;

use crate::error::Result;
use crate::graph::{Graph, NO_NODE, Node, Side};
use crate::runtime::Stop;

const UNVISITED: u32 = 0;

/// Where a graph is held together by one thing.
#[derive(Debug, Default)]
pub struct Cuts {
    /// In order, each with its smaller end first. An edge that has a parallel one is no bridge.
    pub bridges: Vec<(Node, Node)>,
    pub articulation_points: FixedBitSet,
}

/// A node on the path from the root.
struct Frame {
    node: Node,
    /// Its parent, until one edge back to that has been passed over.
    parent: Node,
    /// How many of its edges have been read, those that leave it first.
    read: u32,
    /// The earliest visit among the neighbours of its subtree.
    lowest: u32,
}

impl Frame {
    /// Reads edges up to the next that leads to an unvisited node.
    #[inline]
    fn next_child(&mut self, graph: &Graph, visits: &[u32]) -> Option<Node> {
        let [out, into] = Side::BOTH.map(|side| graph.csr(side).targets(self.node));
        let read = self.read as usize;
        let unread =
            out[read.min(out.len())..].iter().chain(&into[read.saturating_sub(out.len())..]);
        for &next in unread {
            self.read += 1;
            match visits[next as usize] {
                UNVISITED => return Some(next),
                _ if next == self.parent => self.parent = NO_NODE,
                visit => self.lowest = self.lowest.min(visit),
            }
        }
        None
    }
}

/// Finds the bridges and the articulation points.
pub fn cuts(graph: &Graph, stop: &Stop) -> Result<Cuts> {
    let mut visits = vec![UNVISITED; graph.node_count()];
    let mut cuts = Cuts::default();
    cuts.articulation_points.grow(graph.node_count());
    let (mut path, mut clock) = (Vec::new(), UNVISITED);
    let mut enter = |node: Node, parent, visits: &mut [u32]| {
        clock += 1;
        visits[node as usize] = clock;
        Frame { node, parent, read: 0, lowest: clock }
    };
    for root in graph.nodes() {
        if visits[root as usize] != UNVISITED {
            continue;
        }
        let (mut frame, mut subtrees) = (enter(root, NO_NODE, &mut visits), 0);
        loop {
            stop.check()?;
            if let Some(child) = frame.next_child(graph, &visits) {
                let child = enter(child, frame.node, &mut visits);
                path.push(std::mem::replace(&mut frame, child));
                continue;
            }
            let Some(parent) = path.pop() else { break };
            let child = std::mem::replace(&mut frame, parent);
            frame.lowest = frame.lowest.min(child.lowest);
            let visit = visits[frame.node as usize];
            if child.lowest > visit {
                cuts.bridges.push((frame.node.min(child.node), frame.node.max(child.node)));
            }
            // The root has nothing above it, and so needs a second subtree to part from the first.
            subtrees += usize::from(frame.node == root);
            if child.lowest >= visit && (frame.node != root || subtrees > 1) {
                cuts.articulation_points.insert(frame.node as usize);
            }
        }
    }
    cuts.bridges.sort_unstable();
    Ok(cuts)
}
