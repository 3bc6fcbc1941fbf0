//! Cutting a graph down to the parts in which cycles can lie.
//!
//! A cycle lies within one strongly connected component, and within one block of that: a part that
//! the loss of one node cannot disconnect (Hopcroft and Tarjan, 1973). Blocks meet at single nodes.
//! Giving each block its own copy of those keeps a search in one block out of all the others.

use std::sync::Arc;

use fixedbitset::FixedBitSet;

use crate::algo::structure::scc::strong_components;
use crate::error::Result;
use crate::graph::{Builder, Direction, Graph, Id, MAX_NODES, NO_NODE, Node, Row, Shape, Side};
use crate::runtime::Stop;

/// Self-loops are set apart under a number that no block has.
const LOOPS: u32 = MAX_NODES as u32;

/// A graph whose nodes are copies of another's.
pub struct Excerpt {
    pub graph: Arc<Graph>,
    /// The node that each is a copy of.
    pub originals: Vec<Node>,
}

impl Excerpt {
    /// All of `graph`.
    pub fn whole(graph: Arc<Graph>) -> Self {
        Self { originals: graph.nodes().collect(), graph }
    }

    /// The same cycles, but for those through `removed` nodes, with each block apart.
    pub fn blocks(&self, removed: &FixedBitSet, direction: Direction, stop: &Stop) -> Result<Self> {
        let is_left = |node| !removed.contains(node as usize);
        let rest = self.copy(|src, dst| (is_left(src) && is_left(dst)).then_some(0), stop)?;
        let is_undirected = direction == Direction::Both;
        let components = match is_undirected {
            true => vec![0; rest.graph.node_count()],
            false => strong_components(&rest.graph, stop)?.groups,
        };
        let is_inner = |a: Node, b: Node| components[a as usize] == components[b as usize];
        let blocks = Blocks::find(&rest.graph, is_inner, stop)?;
        let part_of = |src, dst| {
            let block = blocks.of_edge(src, dst);
            let is_bridge = || is_undirected && blocks.tree_edges[block as usize] == 1;
            if src == dst {
                Some(LOOPS)
            } else {
                (is_inner(src, dst) && !is_bridge()).then_some(block)
            }
        };
        rest.copy(part_of, stop)
    }

    /// The edges that have a part, each between that part's own copies of its nodes.
    fn copy(&self, part_of: impl Fn(Node, Node) -> Option<u32>, stop: &Stop) -> Result<Self> {
        let mut builder = Builder::new(Shape::default());
        for src in self.graph.nodes() {
            for &dst in self.graph.csr(Side::Out).targets(src) {
                stop.check()?;
                if let Some(part) = part_of(src, dst) {
                    let copy_of = |node| Id::Int(i64::from(part) << 32 | i64::from(node));
                    builder.add_edge(&Row::new(copy_of(src), copy_of(dst)))?;
                }
            }
        }
        let graph = builder.finish(stop)?.graph;
        let original = |id| match id {
            Id::Int(copy) => self.originals[copy as Node as usize],
            _ => unreachable!("every copy has an integer ID"),
        };
        Ok(Self { originals: graph.ids().iter().map(original).collect(), graph: Arc::new(graph) })
    }
}

/// The blocks of a graph taken as undirected, by a depth-first forest. Each goes by the first node
/// that the search reached through it.
struct Blocks {
    /// When each node was visited.
    visits: Vec<u32>,
    /// The block of the edge from each node's parent.
    above: Vec<u32>,
    /// How many edges of the forest each block has.
    tree_edges: Vec<u32>,
}

impl Blocks {
    fn find(graph: &Graph, is_edge: impl Fn(Node, Node) -> bool, stop: &Stop) -> Result<Self> {
        const UNVISITED: u32 = u32::MAX;
        let mut visits = vec![UNVISITED; graph.node_count()];
        // The earliest visit among the neighbours of each node's subtree.
        let mut lowest = visits.clone();
        let (mut preorder, mut stack) = (Vec::with_capacity(graph.node_count()), Vec::new());
        for root in graph.nodes() {
            stack.push((root, NO_NODE));
            while let Some((node, parent)) = stack.pop() {
                stop.check()?;
                if visits[node as usize] != UNVISITED {
                    continue;
                }
                visits[node as usize] = preorder.len() as u32;
                preorder.push((node, parent));
                let neighbors = Side::BOTH.iter().flat_map(|&side| graph.csr(side).targets(node));
                for &next in neighbors.filter(|&&next| is_edge(node, next)) {
                    match visits[next as usize] {
                        UNVISITED => stack.push((next, node)),
                        visit => lowest[node as usize] = lowest[node as usize].min(visit),
                    }
                }
            }
        }

        preorder.retain(|&(_, parent)| parent != NO_NODE);
        let tree = preorder.iter().map(|&(node, parent)| (node as usize, parent as usize));
        for (node, parent) in tree.clone().rev() {
            lowest[parent] = lowest[parent].min(lowest[node]);
        }
        let (mut above, mut tree_edges) = (vec![0; visits.len()], vec![0; visits.len()]);
        for (node, parent) in tree {
            above[node] = if lowest[node] < visits[parent] { above[parent] } else { node as u32 };
            tree_edges[above[node] as usize] += 1;
        }
        Ok(Self { visits, above, tree_edges })
    }

    /// An edge joins a node to an ancestor, and is in the block of the tree edge above that node.
    fn of_edge(&self, a: Node, b: Node) -> u32 {
        let deeper = if self.visits[a as usize] > self.visits[b as usize] { a } else { b };
        self.above[deeper as usize]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn triangles_that_share_a_node_come_apart_and_lose_their_tail() {
        let edges =
            [(0, 1), (1, 2), (2, 0), (2, 3), (3, 4), (4, 2), (4, 5), (5, 6), (6, 7), (7, 5)];
        let whole = Excerpt::whole(Graph::from_edges(0, edges).unwrap().into());
        for direction in [Direction::Forward, Direction::Both] {
            let removed = FixedBitSet::from_iter([7]);
            let mut blocks = whole.blocks(&removed, direction, &Stop::default()).unwrap();
            blocks.originals.sort_unstable();
            assert_eq!((blocks.originals, blocks.graph.edge_count()), (vec![0, 1, 2, 2, 3, 4], 6));
        }
    }
}
