//! Dependency order: each node after all those that have an edge to it.
//!
//! Kahn's algorithm (1962), a layer at a time. A node is ready once its last edge in has been
//! passed, so its layer is the length of the longest path to it from a source.

use fixedbitset::FixedBitSet;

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

/// Sorts the graph along `direction`. If it has a cycle, the error spells one out.
pub fn toposort(graph: &Graph, direction: Direction, stop: &Stop) -> Result<Order> {
    let ([ahead], [behind]) = (graph.csrs(direction), graph.csrs(direction.reversed())) else {
        return Err(invalid!(
            "undirected edges have no order; pass direction = 'forward' or 'reverse'"
        ));
    };
    let mut waiting: Vec<_> = graph.nodes().map(|node| behind.degree(node) as u32).collect();
    let mut order = Order::default();
    order.nodes.extend(graph.nodes().filter(|&node| waiting[node as usize] == 0));
    for layer in 0.. {
        let ready = order.layers.len()..order.nodes.len();
        if ready.is_empty() {
            break;
        }
        order.nodes[ready.clone()].sort_unstable();
        order.layers.resize(ready.end, layer);
        for position in ready {
            stop.check()?;
            for &next in ahead.targets(order.nodes[position]) {
                waiting[next as usize] -= 1;
                if waiting[next as usize] == 0 {
                    order.nodes.push(next);
                }
            }
        }
    }
    match graph.nodes().find(|&node| waiting[node as usize] > 0) {
        None => Ok(order),
        Some(stuck) => Err(spell(graph, &cycle_behind(stuck, behind, &waiting))),
    }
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
        "the graph has a cycle: {}; remove one of its edges, or list every cycle with graph_cycles",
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
            let order = toposort(&graph, Direction::Forward, &Stop::default());
            assert_eq!(order, Ok(Order { nodes, layers }));
        }
    }

    #[test]
    fn the_error_spells_the_cycle_and_not_what_hangs_from_it() {
        let graph = Graph::from_edges(0, [(1, 4), (4, 2), (2, 3), (3, 4), (3, 0)]).unwrap();
        let error = toposort(&graph, Direction::Forward, &Stop::default()).unwrap_err();
        assert!(error.to_string().contains("cycle: 2 -> 3 -> 4 -> 2;"), "{error}");
    }
}
