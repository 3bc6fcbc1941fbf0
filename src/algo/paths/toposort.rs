//! Dependency order: each node after all those that have an edge to it.
//!
//! Kahn's algorithm (1962), a layer at a time. A node is ready once its last edge in has been
//! passed, so its layer is the length of the longest path to it from a source.

use fixedbitset::FixedBitSet;

use crate::algo::support::neighbor_lists::Lists;
use crate::algo::support::partition::Partition;
use crate::error::{Error, Result, invalid};
use crate::graph::{Csr, Direction, Graph, Node};
use crate::runtime::Stop;

/// An error spells out this many nodes of a cycle at most.
const NODES_SPELLED: usize = 100;

/// Every node, by layer and then by ID.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Order {
    pub nodes: Vec<Node>,
    pub layers: Vec<u32>,
}

/// Sorts the graph along `direction`, or just the nodes `among`, from which no edge leads to any
/// other. If they have a cycle, the error spells one out.
pub fn toposort(
    graph: &Graph,
    direction: Direction,
    among: Option<&[Node]>,
    stop: &Stop,
) -> Result<Order> {
    let (ahead, behind) = sides(graph, direction)?;
    let successors = |node| ahead.targets(node).iter().copied();
    let (mut waiting, mut sources) = match among {
        Some(nodes) => (count_edges_in(graph, nodes, successors, stop)?, nodes.to_vec()),
        None => graph.nodes().map(|node| (behind.degree(node) as u32, node)).unzip(),
    };
    sources.retain(|&node| waiting[node as usize] == 0);
    let order = in_layers(sources, &mut waiting, successors, stop)?;
    match graph.nodes().find(|&node| waiting[node as usize] > 0) {
        None => Ok(order),
        Some(stuck) => Err(spell(graph, &cycle_behind(stuck, behind, &waiting))),
    }
}

/// The same, but it sorts the strong `components`, which have no cycle among them. The members of
/// one come together, where the smallest of them would.
pub fn toposort_groups(
    graph: &Graph,
    direction: Direction,
    among: Option<&[Node]>,
    components: &Partition,
    stop: &Stop,
) -> Result<Order> {
    let (ahead, _) = sides(graph, direction)?;
    let lists = Lists::of_members(&components.groups, components.sizes.len(), graph.nodes());
    let members = |node: Node| &lists[components.groups[node as usize]];
    // A component goes by its smallest member.
    let leaders: Vec<Node> = graph.nodes().map(|node| members(node)[0]).collect();
    let successors = |leader: Node| {
        let targets = members(leader).iter().flat_map(|&node| ahead.targets(node));
        targets.map(|&next| leaders[next as usize]).filter(move |&next| next != leader)
    };
    let mut sources = among.map_or_else(|| graph.nodes().collect(), <[Node]>::to_vec);
    sources.retain(|&node| leaders[node as usize] == node);
    let mut waiting = count_edges_in(graph, &sources, successors, stop)?;
    sources.retain(|&leader| waiting[leader as usize] == 0);
    let order = in_layers(sources, &mut waiting, successors, stop)?;
    let rows = order.nodes.into_iter().zip(order.layers);
    let rows = rows.flat_map(|(leader, layer)| members(leader).iter().map(move |&it| (it, layer)));
    let (nodes, layers) = rows.unzip();
    Ok(Order { nodes, layers })
}

/// The edges along `direction`, and against it.
fn sides(graph: &Graph, direction: Direction) -> Result<(&Csr, &Csr)> {
    match (graph.csrs(direction), graph.csrs(direction.reversed())) {
        ([ahead], [behind]) => Ok((ahead, behind)),
        _ => {
            Err(invalid!("undirected edges have no order; pass direction = 'forward' or 'reverse'"))
        }
    }
}

/// How many edges lead from `nodes` to each node.
fn count_edges_in<I: Iterator<Item = Node>>(
    graph: &Graph,
    nodes: &[Node],
    successors: impl Fn(Node) -> I,
    stop: &Stop,
) -> Result<Vec<u32>> {
    let mut counts = vec![0; graph.node_count()];
    for &node in nodes {
        stop.check()?;
        successors(node).for_each(|next| counts[next as usize] += 1);
    }
    Ok(counts)
}

/// Orders all that can be reached from `sources` by passing the edges that each is `waiting` for.
fn in_layers<I: Iterator<Item = Node>>(
    sources: Vec<Node>,
    waiting: &mut [u32],
    successors: impl Fn(Node) -> I,
    stop: &Stop,
) -> Result<Order> {
    let mut order = Order { nodes: sources, layers: Vec::new() };
    for layer in 0.. {
        let ready = order.layers.len()..order.nodes.len();
        if ready.is_empty() {
            break;
        }
        order.nodes[ready.clone()].sort_unstable();
        order.layers.resize(ready.end, layer);
        for position in ready {
            stop.check()?;
            for next in successors(order.nodes[position]) {
                waiting[next as usize] -= 1;
                if waiting[next as usize] == 0 {
                    order.nodes.push(next);
                }
            }
        }
    }
    Ok(order)
}

/// Each node that still waits does so for another, so going back from one must come round.
fn cycle_behind(mut node: Node, behind: &Csr, waiting: &[u32]) -> Vec<Node> {
    let (mut walk, mut walked) = (Vec::new(), FixedBitSet::with_capacity(waiting.len()));
    while !walked.put(node as usize) {
        walk.push(node);
        let awaited = behind.targets(node).iter().filter(|&&before| waiting[before as usize] > 0);
        node = *awaited.min().expect("a node that waits has one before it that waits");
    }
    let mut cycle: Vec<_> = walk.into_iter().skip_while(|&earlier| earlier != node).collect();
    cycle.reverse();
    let smallest = (0..cycle.len()).min_by_key(|&position| cycle[position]).unwrap_or(0);
    cycle.rotate_left(smallest);
    cycle
}

fn spell(graph: &Graph, cycle: &[Node]) -> Error {
    let name = |&node: &Node| graph.ids().get(node).to_string();
    let mut names: Vec<_> = cycle.iter().take(NODES_SPELLED).map(name).collect();
    if cycle.len() > NODES_SPELLED {
        names.push(format!("({} more)", cycle.len() - NODES_SPELLED));
    }
    names.push(name(&cycle[0]));
    invalid!(
        "the graph has a cycle: {}; remove one of its edges, or list every cycle with \
         graph_cycles (graph_toposort can order such a graph with cycles = 'group')",
        names.join(" -> ")
    )
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::algo::testing::Sample;

    #[test]
    fn layers_are_longest_paths() {
        for seed in 0..60 {
            let Sample { node_count, rows, .. } = Sample::new(seed, 80);
            let rank = |node: u32| node.reverse_bits();
            let edges = rows.iter().map(|row| (row.0, row.1)).filter(|&(a, b)| rank(a) < rank(b));
            let mut layers = vec![0; node_count];
            for (src, dst) in std::iter::repeat_n(edges.clone(), node_count).flatten() {
                layers[dst as usize] = layers[dst as usize].max(layers[src as usize] + 1);
            }
            let mut expected: Vec<(u32, Node)> = layers.into_iter().zip(0..).collect();
            expected.sort_unstable();
            let (layers, nodes) = expected.into_iter().unzip();
            let graph = Graph::from_edges(node_count as u32, edges).unwrap();
            let order = toposort(&graph, Direction::Forward, None, &Stop::default());
            assert_eq!(order, Ok(Order { nodes, layers }));
        }
    }

    #[test]
    fn the_error_spells_the_cycle_and_not_what_hangs_from_it() {
        let graph = Graph::from_edges(0, [(1, 4), (4, 2), (2, 3), (3, 4), (3, 0)]).unwrap();
        let error = toposort(&graph, Direction::Forward, None, &Stop::default()).unwrap_err();
        assert!(error.to_string().contains("cycle: 2 -> 3 -> 4 -> 2;"), "{error}");
    }
}
