//! Breadth-first search: each node reached, in order of depth and then of ID.
//!
//! [`local`] costs only what it visits. [`whole`] is for searches that reach much of the graph. It
//! is direction-optimising (Beamer, Asanović and Patterson, 2012): while the frontier is large,
//! each unvisited node looks for one neighbour in it, and most edges are never read. From
//! an ordinary node, one frontier is a few hubs with many edges. It is quickest to mark all of their
//! targets in a bitmap, which needs no branch and leaves them in order.

use std::sync::Arc;

use rayon::prelude::*;

use crate::error::Result;
use crate::graph::{Csr, Direction, Graph, Layout, NO_NODE, Node, Renumbering, View};
use crate::runtime::{Stop, prefetch};

/// Going bottom-up needs a frontier with more than one in this many of the edges not yet explored.
const BOTTOM_UP_EDGE_SHARE: usize = 15;
/// Finding a node's edges costs about as much as following this many.
const EDGES_PER_NODE: usize = 12;
/// A step passes over a bitmap of the nodes only if the frontier has an edge for this many of them.
const NODES_PER_WIDE_EDGE: usize = 32;
/// A top-down step gives a thread no fewer edges than this, and a bitmap of its own.
const EDGES_PER_TASK: usize = 1 << 16;
const MOST_BITMAPS: usize = 16;
/// How many nodes early a list of edges is asked for.
const LOOK_AHEAD: usize = 8;
const NEIGHBORS_COMPARED: usize = 16;
const WORDS_PER_TASK: usize = 64;

/// How to search.
#[derive(Clone, Copy, Debug)]
pub struct Search {
    pub direction: Direction,
    pub max_depth: usize,
    /// Whether to find each node's parent.
    pub parents: bool,
}

/// The nodes that a search reached.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Tree {
    pub nodes: Vec<Node>,
    pub depths: Vec<u32>,
    /// The neighbour with the smallest ID one step nearer, or `NO_NODE`. Empty unless asked for.
    pub parents: Vec<Node>,
}

/// Searches from `starts`. Gives up, with `None`, rather than visit more than `budget` edges.
pub fn local(
    view: &View,
    starts: &[Node],
    search: Search,
    mut budget: usize,
) -> Result<Option<Tree>> {
    const UNSEEN: Node = NO_NODE - 1;

    let mut parent_of = view.node_map(UNSEEN);
    let mut tree = Tree::default();
    tree.nodes.extend(
        starts.iter().filter(|&&start| std::mem::replace(parent_of.slot(start), NO_NODE) == UNSEEN),
    );
    for depth in 0.. {
        // Expanding in ID order makes the first node to reach another its smallest parent.
        let level = tree.depths.len()..tree.nodes.len();
        view.sort(&mut tree.nodes[level.clone()])?;
        tree.depths.resize(level.end, depth as u32);
        if level.is_empty() || depth == search.max_depth {
            break;
        }
        for position in level {
            let node = tree.nodes[position];
            for &side in search.direction.sides() {
                let Some(left) = budget.checked_sub(view.candidates(node, side)?.len()) else {
                    return Ok(None);
                };
                budget = left;
            }
            view.for_each_neighbor(node, search.direction, |next| {
                let parent = parent_of.slot(next);
                if *parent == UNSEEN {
                    *parent = node;
                    tree.nodes.push(next);
                }
            })?;
        }
    }
    if search.parents {
        tree.parents = tree.nodes.iter().map(|&node| parent_of.get(node)).collect();
    }
    Ok(Some(tree))
}

/// Searches from `starts`, over a whole graph.
pub fn whole(graph: &Graph, starts: &[Node], search: Search, stop: &Stop) -> Result<Tree> {
    let direction = search.direction;
    let mut visited = Bitmap::new(graph.node_count());
    let mut tree = Tree::default();
    tree.nodes.reserve(graph.node_count());
    tree.depths.reserve(graph.node_count());
    tree.nodes.extend(starts.iter().filter(|&&start| visited.insert(start)));
    tree.nodes.sort_unstable();
    let mut unexplored = direction.sides().len() * graph.edge_count();

    for depth in 0.. {
        stop.check()?;
        let level = tree.depths.len()..tree.nodes.len();
        tree.depths.resize(level.end, depth as u32);
        if level.is_empty() || depth == search.max_depth {
            break;
        }
        let (frontier, unvisited) = (&tree.nodes[level.clone()], graph.node_count() - level.end);
        let of_side = |csr: &Csr| frontier.iter().map(|&node| csr.degree(node)).sum::<usize>();
        let edges: usize = graph.csrs(direction).iter().map(of_side).sum();
        if edges * NODES_PER_WIDE_EDGE < graph.node_count() {
            for position in level.clone() {
                for csr in graph.csrs(direction) {
                    let targets = csr.targets(tree.nodes[position]);
                    tree.nodes.extend(targets.iter().filter(|&&next| visited.insert(next)));
                }
            }
            tree.nodes[level.end..].sort_unstable();
        } else {
            let is_bottom_up_quicker = edges > unexplored / BOTTOM_UP_EDGE_SHARE
                && edges / EDGES_PER_NODE + frontier.len() > unvisited;
            let found = match is_bottom_up_quicker {
                true => step_bottom_up(graph, direction, &visited)?,
                false => step_top_down(graph, direction, frontier, edges),
            };
            visited.absorb(&found, &mut tree.nodes);
        }
        unexplored -= edges;
    }
    if search.parents {
        tree.parents = parents(graph, direction, &tree);
    }
    Ok(tree)
}

/// The far ends of the frontier's edges, of which there are `edges`.
fn step_top_down(graph: &Graph, direction: Direction, frontier: &[Node], edges: usize) -> Bitmap {
    let mark = |nodes: &[Node]| {
        let mut found = Bitmap::new(graph.node_count());
        for csr in graph.csrs(direction) {
            for (position, &node) in nodes.iter().enumerate() {
                look_ahead(csr, &nodes[position..]);
                found.extend(csr.targets(node));
            }
        }
        found
    };
    let tasks = (edges / EDGES_PER_TASK).clamp(1, rayon::current_num_threads().min(MOST_BITMAPS));
    let bitmaps = frontier.par_chunks(frontier.len().div_ceil(tasks)).map(mark);
    bitmaps.reduce_with(Bitmap::union).expect("a frontier is not empty")
}

/// The unvisited nodes that have a visited neighbour. That neighbour can only be in the frontier,
/// so the frontier needs no bitmap of its own.
fn step_bottom_up(graph: &Graph, direction: Direction, visited: &Bitmap) -> Result<Bitmap> {
    let (likeliest, towards) = (Likeliest::of(graph, direction)?, graph.csrs(direction.reversed()));
    let mut found = Bitmap::new(graph.node_count());
    found.0.par_chunks_mut(WORDS_PER_TASK).enumerate().for_each(|(task, words)| {
        // Most nodes are settled here, without a branch or a look at their edges.
        let (first, mut in_doubt) = (task * WORDS_PER_TASK, Vec::with_capacity(64 * words.len()));
        for (word, found) in (first..).zip(&mut *words) {
            let (mut reached, mut has_edges) = (0, 0);
            let in_graph = u64::MAX >> (64 * (word + 1)).saturating_sub(graph.node_count());
            for node in ones(word, in_graph & !visited.0[word]) {
                let other = likeliest.0[node as usize];
                reached |= u64::from(visited.contains(other)) << (node % 64);
                has_edges |= u64::from(other != node) << (node % 64);
            }
            in_doubt.extend(ones(word, has_edges & !reached));
            *found = reached;
        }
        for (position, &node) in in_doubt.iter().enumerate() {
            let is_reached = towards.iter().any(|csr| {
                look_ahead(csr, &in_doubt[position..]);
                csr.targets(node).iter().any(|&other| visited.contains(other))
            });
            words[node as usize / 64 - first] |= u64::from(is_reached) << (node % 64);
        }
    });
    Ok(found)
}

/// Asks for the edges of a node that is soon to come in `queue`.
#[inline(always)]
fn look_ahead(csr: &Csr, queue: &[Node]) {
    let start = queue.get(LOOK_AHEAD).map(|&soon| csr.offsets[soon as usize] as usize);
    start.and_then(|start| csr.edges.targets.get(start)).into_iter().for_each(prefetch);
}

/// For each node, the neighbour that it is likeliest to be reached from: the busiest of the first
/// few (Yasui, Fujisawa and Sato, 2014). It is the node itself if it has no other.
struct Likeliest(Vec<Node>);

impl Layout for Likeliest {
    type Key = Direction;

    fn bytes(&self) -> usize {
        size_of_val(&self.0[..])
    }

    fn patch(&mut self, &direction: &Direction, graph: &Graph, renumbering: &Renumbering) -> bool {
        if !renumbering.keeps_numbers() {
            self.0.iter_mut().for_each(|node| *node = renumbering.of(*node));
        }
        self.0 = renumbering.carry(&self.0, |node| Self::busiest(graph, direction, node));
        true
    }
}

impl Likeliest {
    fn of(graph: &Graph, direction: Direction) -> Result<Arc<Self>> {
        let busiest = |node| Self::busiest(graph, direction, node);
        graph.layout(direction, || Ok(Self(graph.nodes().into_par_iter().map(busiest).collect())))
    }

    fn busiest(graph: &Graph, direction: Direction, node: Node) -> Node {
        let lists = graph.csrs(direction.reversed()).iter().map(|csr| csr.targets(node));
        let others = lists
            .flat_map(|list| list.iter().filter(|&&other| other != node).take(NEIGHBORS_COMPARED));
        others.copied().max_by_key(|&other| graph.degree(other, direction)).unwrap_or(node)
    }
}

/// For each node of `tree`, its smallest neighbour that is one step nearer the start.
pub fn parents(graph: &Graph, direction: Direction, tree: &Tree) -> Vec<Node> {
    let mut depth_of = vec![u32::MAX; graph.node_count()];
    tree.nodes.iter().zip(&tree.depths).for_each(|(&node, &depth)| depth_of[node as usize] = depth);
    let is_sorted = !graph.attributes().shape.times;
    let parent = |(&node, &depth): (&Node, &u32)| {
        let in_each = graph.csrs(direction.reversed()).iter().filter_map(|csr| {
            let mut nearer =
                csr.targets(node).iter().filter(|&&other| depth_of[other as usize] < depth);
            if is_sorted { nearer.next() } else { nearer.min() }
        });
        in_each.min().copied().unwrap_or(NO_NODE)
    };
    tree.nodes.par_iter().zip(&tree.depths).with_min_len(1024).map(parent).collect()
}

struct Bitmap(Vec<u64>);

impl Bitmap {
    fn new(len: usize) -> Self {
        Self(vec![0; len.div_ceil(64)])
    }

    #[inline]
    fn contains(&self, node: Node) -> bool {
        self.0[node as usize / 64] >> (node % 64) & 1 == 1
    }

    /// Sets the bit, and says whether it was clear.
    #[inline]
    fn insert(&mut self, node: Node) -> bool {
        let was_clear = !self.contains(node);
        self.0[node as usize / 64] |= 1 << (node % 64);
        was_clear
    }

    #[inline]
    fn extend(&mut self, nodes: &[Node]) {
        let words = &mut self.0[..];
        nodes.iter().for_each(|&node| words[node as usize / 64] |= 1 << (node % 64));
    }

    fn union(mut self, other: Self) -> Self {
        self.0.iter_mut().zip(other.0).for_each(|(word, bits)| *word |= bits);
        self
    }

    /// Sets the bits of `other`, and appends to `nodes`, in order, those that were clear.
    fn absorb(&mut self, other: &Self, nodes: &mut Vec<Node>) {
        for (word, (own, &bits)) in self.0.iter_mut().zip(&other.0).enumerate() {
            nodes.extend(ones(word, bits & !*own));
            *own |= bits;
        }
    }
}

/// The nodes whose bits are set in one word of a bitmap.
#[inline]
fn ones(word: usize, mut bits: u64) -> impl Iterator<Item = Node> {
    (0..bits.count_ones()).map(move |_| {
        let lowest = bits.trailing_zeros();
        bits &= bits - 1;
        word as Node * 64 + lowest
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::algo::testing::{Sample, on_threads, seeds_and_directions};

    fn reference(sample: &Sample, starts: &[Node], search: Search) -> Tree {
        let steps = sample.steps(search.direction);
        let mut rows: Vec<_> = starts.iter().map(|&start| (0, start, NO_NODE)).collect();
        for depth in 1..=search.max_depth.min(sample.node_count) as u32 {
            let frontier: Vec<_> =
                rows.iter().filter(|row| row.0 == depth - 1).map(|row| row.1 as usize).collect();
            let mut found: Vec<_> = steps
                .iter()
                .filter(|step| frontier.contains(&step.0))
                .map(|s| (depth, s.1 as Node, s.0 as Node))
                .collect();
            found.retain(|new| rows.iter().all(|old| old.1 != new.1));
            rows.extend(found);
        }
        rows.sort_unstable();
        rows.dedup_by_key(|row| row.1);
        let column = |pick: fn(&(u32, Node, Node)) -> u32| rows.iter().map(pick).collect();
        Tree {
            depths: column(|row| row.0),
            nodes: column(|row| row.1),
            parents: column(|row| row.2),
        }
    }

    #[test]
    fn both_searches_match_the_reference() {
        for (seed, direction) in seeds_and_directions(40) {
            let sample = Sample::new(seed, 150);
            let starts = [0, seed as Node % sample.node_count as Node];
            let search =
                Search { direction, max_depth: [2, usize::MAX][seed as usize % 2], parents: true };
            let expected = reference(&sample, &starts, search);
            assert_eq!(whole(&sample.graph, &starts, search, &Stop::default()).unwrap(), expected);
            assert_eq!(
                local(&View::flat(sample.graph), &starts, search, usize::MAX),
                Ok(Some(expected))
            );
        }
    }

    #[test]
    fn steps_that_threads_share_match_a_local_search() {
        // From node 0, a few hubs with many edges each, and then a long tail.
        let mut rng = fastrand::Rng::with_seed(1);
        let mut edges: Vec<_> = (1..20).map(|hub| (0, hub)).collect();
        edges.extend((0..140_000).map(|_| (rng.u32(1..20), rng.u32(20..40_000))));
        edges.extend((0..90_000).map(|_| (rng.u32(20..60_001), rng.u32(20..60_001))));
        let graph = Arc::new(Graph::from_edges(0, edges).unwrap());
        for direction in [Direction::Forward, Direction::Both] {
            let search = Search { direction, max_depth: usize::MAX, parents: true };
            let found = on_threads(3, || whole(&graph, &[0], search, &Stop::default()).unwrap());
            assert_eq!(
                local(&View::flat(graph.clone()), &[0], search, usize::MAX),
                Ok(Some(found))
            );
        }
    }

    #[test]
    fn a_local_search_gives_up_past_its_budget() {
        let view =
            View::flat(Graph::from_edges(0, (0..10).map(|node| (node, node + 1))).unwrap().into());
        let search =
            Search { direction: Direction::Forward, max_depth: usize::MAX, parents: false };
        assert_eq!(local(&view, &[0], search, 9), Ok(None));
        assert_eq!(local(&view, &[0], search, 10).unwrap().unwrap().nodes.len(), 11);
    }
}
