//! Shortest paths over a whole graph, by Δ-stepping (Meyer and Sanders, 2003).
//!
//! Nodes at about the same distance are expanded together, and again if they improve. The distances
//! are Dijkstra's to the last bit, and parents follow from them.
//!
//! Each search gives `None` where it is for Dijkstra's algorithm to go on: with a negative weight, a
//! distance that overflows, or weights that defeat the buckets. So it does where a node has its
//! distance only from an equally near neighbour, as a weight of zero allows, since the parent then
//! depends on the order in which that algorithm settles them.

mod buckets;
mod order;
mod sweep;
#[cfg(test)]
mod tests;

use rayon::prelude::*;

use self::order::nearest_first;
use self::sweep::Sweep;
use super::dijkstra::{ROUNDING, Reached};
use crate::error::Result;
use crate::graph::{Direction, Graph, NO_NODE, Node};
use crate::runtime::Stop;

/// An answer of up to this many nodes lists each after its parent, whether or not that is asked for.
const NODES_IN_TREE_ORDER: usize = 2048;

/// Every node that `start` reaches, nearest first, and if they are wanted its parents.
pub fn from_one(
    graph: &Graph,
    start: Node,
    direction: Direction,
    wants_parents: bool,
    stop: &Stop,
) -> Result<Option<Reached>> {
    let Some(mut sweep) = Sweep::new(graph, start, direction) else { return Ok(None) };
    let threads = stop.threads();
    while sweep.radius().is_some() {
        stop.check()?;
        sweep.advance(threads);
        if sweep.is_wasteful() {
            return Ok(None);
        }
    }

    let mut reached = graph.nodes().filter(|&node| !sweep.distance(node).is_nan());
    let needs_parents = wants_parents || reached.nth(NODES_IN_TREE_ORDER).is_none();
    // Going by number reads the edges in sequence.
    let parent_of: Vec<Node> = match (needs_parents, threads) {
        (false, _) => Vec::new(),
        (true, 1) => graph.nodes().map(|node| sweep.parent(node)).collect(),
        (true, _) => graph.nodes().into_par_iter().map(|node| sweep.parent(node)).collect(),
    };
    stop.check()?;
    let (nodes, distances) = nearest_first(&sweep.into_distances(), threads);
    if distances.last().is_some_and(|last| last.is_infinite()) {
        return Ok(None);
    }
    let parents: Vec<Node> = match needs_parents {
        true => nodes.iter().map(|&node| parent_of[node as usize]).collect(),
        false => Vec::new(),
    };
    let is_tree = parents.iter().filter(|&&parent| parent == NO_NODE).count() <= 1;
    Ok(is_tree.then_some(Reached { nodes, distances, parents }))
}

/// The nodes from `start` to `end`, or none if there is no path. It runs on this thread, and tells
/// `work` of the edges that it reads.
pub fn between(
    graph: &Graph,
    ends @ [start, end]: [Node; 2],
    direction: Direction,
    work: impl Fn(usize) -> Result<()>,
) -> Result<Option<Reached>> {
    let path = |sweep: Sweep| match sweep.distance(end).is_nan() {
        true => Some(Reached::default()),
        false => Some(path_to(end, &sweep)).filter(|path| path.nodes[0] == start),
    };
    Ok(sweep_between(graph, ends, direction, work)?.and_then(path))
}

/// The same for every shortest path: their nodes and some others, in no order and without parents.
/// The distances of the others may be too long.
pub fn all_between(
    graph: &Graph,
    ends: [Node; 2],
    direction: Direction,
    work: impl Fn(usize) -> Result<()>,
) -> Result<Option<Reached>> {
    Ok(sweep_between(graph, ends, direction, work)?.map(|sweep| {
        let all = graph.nodes().map(|node| (node, sweep.distance(node)));
        let (nodes, distances) = all.filter(|(_, distance)| !distance.is_nan()).unzip();
        Reached { nodes, distances, parents: Vec::new() }
    }))
}

/// A search from `start` that has been along every shortest path to `end`.
///
/// Searches grow from both ends until they have passed every node of every shortest path, and the
/// one from the start then goes on through just those, as in
/// [`dijkstra::shortest_path`](super::dijkstra::shortest_path).
fn sweep_between(
    graph: &Graph,
    [start, end]: [Node; 2],
    direction: Direction,
    work: impl Fn(usize) -> Result<()>,
) -> Result<Option<Sweep<'_>>> {
    /// Taking up a bucket costs about as much as reading this many edges.
    const WORK_PER_BUCKET: usize = 32;

    let sweeps =
        Sweep::new(graph, start, direction).zip(Sweep::new(graph, end, direction.reversed()));
    let Some((mut ahead, mut back)) = sweeps else { return Ok(None) };
    // The shortest path so far. `min` passes over NaN, which stands for none.
    let mut least = f64::NAN;
    let bound = |least: f64| f64::INFINITY.min(least * (1.0 + ROUNDING));
    while ahead.radius().zip(back.radius()).is_some_and(|(a, b)| a + b <= bound(least)) {
        let (sweep, other) =
            if ahead.readings <= back.readings { (&mut ahead, &back) } else { (&mut back, &ahead) };
        let before = sweep.readings;
        sweep.advance_where(|node, so_far| {
            least = least.min(so_far + other.distance(node));
            true
        });
        work(WORK_PER_BUCKET + sweep.readings - before)?;
        if sweep.is_wasteful() {
            return Ok(None);
        }
    }
    if least.is_nan() {
        return Ok(Some(ahead));
    }
    let bound = bound(least);
    while ahead.radius().is_some_and(|radius| radius <= bound) {
        let before = ahead.readings;
        ahead.advance_where(|node, so_far| so_far + back.distance(node) <= bound);
        work(WORK_PER_BUCKET + ahead.readings - before)?;
        if ahead.is_wasteful() {
            return Ok(None);
        }
    }
    Ok(bound.is_finite().then_some(ahead))
}

/// The chain of parents that leads to `end`, from as far back as it goes.
fn path_to(end: Node, sweep: &Sweep) -> Reached {
    let parent = |&node: &Node| Some(sweep.parent(node)).filter(|&parent| parent != NO_NODE);
    let mut nodes: Vec<_> = std::iter::successors(Some(end), parent).collect();
    nodes.reverse();
    let distances = nodes.iter().map(|&node| sweep.distance(node)).collect();
    let parents = [NO_NODE].iter().chain(&nodes).copied().take(nodes.len()).collect();
    Reached { nodes, distances, parents }
}
