//! Strongly connected components: the groups of nodes that can all reach one another.
//!
//! Most graphs have one giant component. It is what a well-connected node both reaches and is
//! reached from (Fleischer, Hendrickson and Pınar, 2000), and two breadth-first searches find it
//! without reading most edges. Tarjan's algorithm (1972), on a stack of its own, takes the rest.

use fixedbitset::FixedBitSet;

use crate::algo::paths::bfs::{self, Search};
use crate::algo::support::partition::Partition;
use crate::error::Result;
use crate::graph::{Csr, Direction, Graph, NO_NODE, Node, Side};
use crate::runtime::Stop;

const UNVISITED: u32 = 0;
/// Above every visit number, so an edge into a finished component lowers nothing.
const FINISHED: u32 = u32::MAX;

/// The groups of nodes that can all reach one another.
pub fn strong_components(graph: &Graph, stop: &Stop) -> Result<Partition> {
    let mut search = Tarjan {
        csr: graph.csr(Side::Out),
        lowest: vec![UNVISITED; graph.node_count()],
        labels: vec![NO_NODE; graph.node_count()],
        path: Vec::new(),
        waiting: Vec::new(),
        visits: 0,
    };
    let paths_through =
        |&node: &Node| Side::BOTH.map(|side| graph.csr(side).degree(node) as u64).iter().product();
    if let Some(pivot) = graph.nodes().max_by_key::<u64, _>(paths_through) {
        component_of(graph, pivot, stop)?.into_iter().for_each(|node| search.finish(node, pivot));
    }
    for root in graph.nodes() {
        if search.lowest[root as usize] == UNVISITED {
            search.explore(root, stop)?;
        }
    }
    Ok(Partition::from_labels(search.labels))
}

fn component_of(graph: &Graph, pivot: Node, stop: &Stop) -> Result<Vec<Node>> {
    let reach = |direction| {
        let search = Search { direction, max_depth: usize::MAX, parents: false };
        bfs::whole(graph, &[pivot], search, stop).map(|tree| tree.nodes)
    };
    let (descendants, ancestors) =
        rayon::join(|| reach(Direction::Forward), || reach(Direction::Reverse));
    let mut is_ancestor = FixedBitSet::with_capacity(graph.node_count());
    ancestors?.into_iter().for_each(|node| is_ancestor.insert(node as usize));
    Ok(descendants?.into_iter().filter(|&node| is_ancestor.contains(node as usize)).collect())
}

struct Tarjan<'a> {
    csr: &'a Csr,
    /// The lowest visit number that each node is known to reach.
    lowest: Vec<u32>,
    labels: Vec<Node>,
    path: Vec<Frame>,
    /// The visited nodes whose component is not yet finished.
    waiting: Vec<Node>,
    visits: u32,
}

/// A node on the path from the root.
struct Frame {
    node: Node,
    visit: u32,
    edges_done: u32,
}

impl Tarjan<'_> {
    fn explore(&mut self, root: Node, stop: &Stop) -> Result<()> {
        self.enter(root);
        while let Some(Frame { node, visit, edges_done }) = self.path.last_mut() {
            stop.check()?;
            let (node, visit) = (*node, *visit);
            let mut unvisited = None;
            // An edge that is descended is not yet done: it is read again on the way back.
            for &next in &self.csr.targets(node)[*edges_done as usize..] {
                let reached = self.lowest[next as usize];
                if reached == UNVISITED {
                    unvisited = Some(next);
                    break;
                }
                self.lowest[node as usize] = self.lowest[node as usize].min(reached);
                *edges_done += 1;
            }
            match unvisited {
                Some(next) => self.enter(next),
                None => self.leave(node, visit),
            }
        }
        Ok(())
    }

    fn enter(&mut self, node: Node) {
        self.visits += 1;
        self.lowest[node as usize] = self.visits;
        self.waiting.push(node);
        self.path.push(Frame { node, visit: self.visits, edges_done: 0 });
    }

    fn leave(&mut self, node: Node, visit: u32) {
        self.path.pop();
        while self.lowest[node as usize] == visit
            && let Some(member) = self.waiting.pop()
        {
            self.finish(member, node);
        }
    }

    fn finish(&mut self, node: Node, label: Node) {
        self.lowest[node as usize] = FINISHED;
        self.labels[node as usize] = label;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::algo::testing::Sample;

    #[test]
    fn components_match_the_transitive_closure() {
        for sample in (0..120).map(|seed| Sample::new(seed, 60)) {
            let n = sample.node_count;
            let mut reaches: Vec<u64> = (0..n).map(|node| 1 << node).collect();
            for _ in 0..n {
                for &(src, dst, _) in &sample.rows {
                    reaches[src as usize] |= reaches[dst as usize];
                }
            }
            let first_alike = |own| reaches.iter().position(|other| other == own).unwrap() as u32;
            assert_eq!(
                strong_components(&sample.graph, &Stop::default()),
                Ok(Partition::from_labels(reaches.iter().map(first_alike).collect()))
            );
        }
    }

    #[test]
    fn a_long_chain_needs_no_deep_stack() {
        let n = 300_000;
        let graph = Graph::from_weighted_edges(n, (1..n).map(|node| (node - 1, node, 1.0)));
        let components = strong_components(&graph.unwrap(), &Stop::default()).unwrap();
        assert_eq!(components.sizes.len(), n as usize);
    }
}
