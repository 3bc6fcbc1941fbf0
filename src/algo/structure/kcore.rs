//! Core numbers (Seidman, 1983), by peeling a level at a time (Kabir and Madduri, 2017).
//!
//! Each level passes once over the nodes that are left. A node stays for no more levels than it has
//! neighbours, so the whole is linear.

use crate::algo::support::simple_graph::Simple;
use crate::error::Result;
use crate::graph::{Direction, Graph, Node};
use crate::runtime::{Stop, prefetch};

/// The lists are read in no order, so the start of each is asked for a few nodes before its turn.
const NODES_FETCHED_AHEAD: usize = 6;
const LINES_FETCHED: usize = 16;
const TARGETS_PER_CACHE_LINE: usize = 16;

/// For each node, the largest k such that it is in a subgraph where all have k neighbours or more.
pub fn core_numbers(graph: &Graph, stop: &Stop) -> Result<Vec<u32>> {
    let simple = Simple::unweighted(graph, Direction::Both, stop)?;
    // A peeled node's degree goes on falling. That saves a test, and keeps it below every later k.
    let mut degrees: Vec<u32> = graph.nodes().map(|node| simple.degree(node) as u32).collect();
    let mut cores = vec![0; graph.node_count()];
    let (mut left, mut peeling): (Vec<Node>, Vec<Node>) = (graph.nodes().collect(), Vec::new());
    let (mut k, mut peeled) = (0, 0);
    while !left.is_empty() {
        left.retain(|&node| {
            if degrees[node as usize] == k {
                peeling.push(node);
            }
            degrees[node as usize] > k
        });
        while let Some(&node) = peeling.get(peeled) {
            stop.check()?;
            peeled += 1;
            if let Some(&later) = peeling.get(peeled + NODES_FETCHED_AHEAD) {
                let lines = simple.targets(later).iter().step_by(TARGETS_PER_CACHE_LINE);
                lines.take(LINES_FETCHED).for_each(prefetch);
            }
            cores[node as usize] = k;
            for &other in simple.targets(node) {
                degrees[other as usize] -= 1;
                if degrees[other as usize] == k {
                    peeling.push(other);
                }
            }
        }
        k += 1;
    }
    Ok(cores)
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;
    use crate::algo::testing::Sample;

    #[test]
    fn cores_match_deleting_nodes_with_too_few_neighbours() {
        for sample in (0..60).map(|seed| Sample::new(seed, 60)) {
            let steps = sample.steps(Direction::Both).into_iter();
            let mut arcs: BTreeSet<_> =
                steps.map(|(a, b, _)| (a, b)).filter(|(a, b)| a != b).collect();
            let mut cores = vec![0; sample.node_count];
            for k in 1..sample.node_count {
                for _ in 0..sample.node_count {
                    let before = arcs.clone();
                    let has_enough = |node| before.range((node, 0)..(node + 1, 0)).count() >= k;
                    arcs.retain(|&(a, b)| has_enough(a) && has_enough(b));
                }
                arcs.iter().for_each(|&(node, _)| cores[node] = k as u32);
            }
            assert_eq!(core_numbers(&sample.graph, &Stop::default()), Ok(cores));
        }
    }
}
