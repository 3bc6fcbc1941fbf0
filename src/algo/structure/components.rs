//! Weakly connected components, by Afforest (Sutton, Ben-Nun and Barak, 2018).
//!
//! Linking each node to just two neighbours already forms most of the giant component. Only the
//! nodes outside it then need the rest of their edges looked at.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use rayon::prelude::*;

use crate::algo::support::partition::Partition;
use crate::error::Result;
use crate::graph::{Direction, Graph, Node};
use crate::runtime::Stop;

const NODES_PER_TASK: usize = 4096;
const NODES_SAMPLED: usize = 256;

/// The components of `graph`, with the edges taken both ways.
pub fn weak_components(graph: &Graph, stop: &Stop) -> Result<Partition> {
    let forest = Forest(graph.nodes().map(AtomicU32::new).collect());
    for_each_node(graph, stop, |node| {
        for csr in graph.csrs(Direction::Both) {
            if let Some(&first) = csr.targets(node).first() {
                forest.link(node, first);
            }
        }
    })?;
    let giant = forest.most_common_root();
    for_each_node(graph, stop, |node| {
        if Some(forest.root(node)) != giant {
            for csr in graph.csrs(Direction::Both) {
                csr.targets(node).iter().skip(1).for_each(|&other| forest.link(node, other));
            }
        }
    })?;

    // A parent is smaller than its child, so one pass in order takes every node to its root.
    let mut roots: Vec<Node> = forest.0.into_iter().map(AtomicU32::into_inner).collect();
    (0..roots.len()).for_each(|node| roots[node] = roots[roots[node] as usize]);
    Ok(Partition::from_labels(roots))
}

fn for_each_node(graph: &Graph, stop: &Stop, visit: impl Fn(Node) + Sync) -> Result<()> {
    graph.nodes().into_par_iter().step_by(NODES_PER_TASK).try_for_each(|first| {
        (first..graph.nodes().end).take(NODES_PER_TASK).for_each(&visit);
        stop.check()
    })
}

/// A union-find that threads share. Each node points to a smaller one, or to itself.
struct Forest(Vec<AtomicU32>);

impl Forest {
    /// The root of `node`, halving the path to it.
    #[inline]
    fn root(&self, mut node: Node) -> Node {
        loop {
            let parent = self.0[node as usize].load(Relaxed);
            let grandparent = self.0[parent as usize].load(Relaxed);
            if parent == grandparent {
                return parent;
            }
            self.0[node as usize].store(grandparent, Relaxed);
            node = grandparent;
        }
    }

    #[inline]
    fn link(&self, mut a: Node, mut b: Node) {
        loop {
            (a, b) = (self.root(a), self.root(b));
            let (low, high) = (a.min(b), a.max(b));
            if a == b || self.0[high as usize].compare_exchange(high, low, Relaxed, Relaxed).is_ok()
            {
                return;
            }
        }
    }

    fn most_common_root(&self) -> Option<Node> {
        let sampled = (0..self.0.len()).step_by(self.0.len() / NODES_SAMPLED + 1);
        let mut roots: Vec<Node> = sampled.map(|node| self.root(node as Node)).collect();
        roots.sort_unstable();
        roots.chunk_by(|a, b| a == b).max_by_key(|run| run.len()).map(|run| run[0])
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::algo::testing::Sample;

    #[test]
    fn components_match_spreading_the_smallest_label() {
        for sample in (0..60).map(|seed| Sample::new(seed, 200)) {
            let mut labels: Vec<u32> = (0..sample.node_count as u32).collect();
            for _ in 0..sample.node_count {
                for &(src, dst, _) in &sample.rows {
                    let least = labels[src as usize].min(labels[dst as usize]);
                    (labels[src as usize], labels[dst as usize]) = (least, least);
                }
            }
            assert_eq!(
                weak_components(&sample.graph, &Stop::default()),
                Ok(Partition::from_labels(labels))
            );
        }
    }
}
