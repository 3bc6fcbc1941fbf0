//! The nodes around some start nodes, and every edge among them.

use std::cmp::Reverse;

use crate::error::Result;
use crate::graph::{Direction, Edge, Node, View};

/// How far a neighbourhood goes.
#[derive(Clone, Copy, Debug)]
pub struct Extent {
    pub direction: Direction,
    pub max_depth: usize,
    /// The nearest are kept, then those with the most edges, and then those with the smallest IDs.
    pub max_nodes: usize,
}

/// The nodes within `extent` of `starts`, nearest first.
pub fn nodes_around(view: &View, starts: &[Node], extent: Extent) -> Result<Vec<Node>> {
    let (mut is_seen, mut nodes) = (view.node_map(false), Vec::new());
    let mut is_new = |node: &Node| !std::mem::replace(is_seen.slot(*node), true);
    let mut level: Vec<Node> = starts.iter().copied().filter(&mut is_new).collect();
    for depth in 0.. {
        view.sort(&mut level)?;
        let (first, room) = (nodes.len(), extent.max_nodes - nodes.len());
        if level.len() > room {
            level = best_connected(view, &level, room)?;
        }
        nodes.append(&mut level);
        if nodes.len() == first || nodes.len() == extent.max_nodes || depth == extent.max_depth {
            break;
        }
        for &node in &nodes[first..] {
            view.for_each_neighbor(node, extent.direction, |next| {
                level.extend(Some(next).filter(&mut is_new));
            })?;
        }
    }
    Ok(nodes)
}

/// The `count` of `nodes` that have the most edges. Among equals, the earlier is kept.
fn best_connected(view: &View, nodes: &[Node], count: usize) -> Result<Vec<Node>> {
    let with_degree = |&node: &Node| Ok((view.degree(node, Direction::Both)?, node));
    let mut ranked = nodes.iter().map(with_degree).collect::<Result<Vec<_>>>()?;
    ranked.sort_by_key(|&(degree, _)| Reverse(degree));
    Ok(ranked.into_iter().take(count).map(|(_, node)| node).collect())
}

/// Visits each edge that has both its ends among `nodes`, with its source.
pub fn for_each_edge_among(
    view: &View,
    nodes: &[Node],
    mut visit: impl FnMut(Node, Edge) -> Result<()>,
) -> Result<()> {
    let mut is_among = view.node_map(false);
    nodes.iter().for_each(|&node| *is_among.slot(node) = true);
    nodes.iter().try_for_each(|&src| {
        view.for_each_edge(src, Direction::Forward, |_, edge| {
            if is_among.get(edge.target) { visit(src, edge) } else { Ok(()) }
        })
    })
}
