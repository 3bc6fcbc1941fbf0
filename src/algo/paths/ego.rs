//! The nodes around some start nodes, and every edge among them.

use std::cmp::Reverse;

use crate::algo::support::links::fetch_ahead;
use crate::algo::support::neighbor_lists::keep_where;
use crate::error::Result;
use crate::graph::{Direction, EdgeList, Node, Shape, Side, View};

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

/// Each edge that has both its ends among `nodes`: its source, and the rest of it in this `shape`,
/// which may have weights and types. `on_growth` is told the number so far.
pub fn edges_among(
    view: &View,
    nodes: &[Node],
    shape: Shape,
    on_growth: impl Fn(usize) -> Result<()>,
) -> Result<(Vec<Node>, EdgeList)> {
    fn pick<T: Copy>(to: Option<&mut Vec<T>>, from: Option<&[T]>, positions: &[u32]) {
        if let Some((to, from)) = to.zip(from) {
            to.extend(positions.iter().map(|&at| from[at as usize]));
        }
    }

    let mut is_among = view.node_map(false);
    nodes.iter().for_each(|&node| *is_among.slot(node) = true);
    let (mut sources, mut found) = (Vec::new(), EdgeList::with_capacity(shape, 0));
    let mut positions = Vec::new();
    for (nth, &src) in nodes.iter().enumerate() {
        fetch_ahead(view, &nodes[nth..], Direction::Forward);
        let edges = view.candidates(src, Side::Out)?;
        let targets = edges.targets();
        positions.clear();
        positions.extend(0..targets.len() as u32);
        let kept = keep_where(&mut positions, |at| is_among.get(targets[at as usize]));
        positions.truncate(kept);
        if let Some(sieve) = view.sieve() {
            let edge = |at: u32| edges.slice(at as usize..at as usize + 1).iter();
            positions.retain(|&at| edge(at).all(|it| sieve.keeps(&it)));
        }
        on_growth(sources.len() + positions.len())?;
        sources.resize(sources.len() + positions.len(), src);
        pick(Some(&mut found.targets), Some(targets), &positions);
        pick(found.weights.as_mut(), edges.weights(), &positions);
        pick(found.types.as_mut(), edges.types(), &positions);
    }
    Ok((sources, found))
}
