//! Label propagation, as LDBC Graphalytics defines it (CDLP; after Raghavan et al., 2007).
//!
//! In each step every node takes the commonest label at the other ends of its edges, in or out,
//! and the smallest where several tie. All nodes change at once, so there is no order to depend on.

use crate::algo::support::links::links;
use crate::algo::support::tally::Tally;
use crate::algo::support::workers::share_out;
use crate::error::Result;
use crate::graph::{Direction, Graph, NO_NODE, Node};
use crate::runtime::Stop;

const NODES_PER_TASK: usize = 1024;

/// Each node's label after `steps`. At first, each node is its own label. If `weighted`, an edge
/// has as many votes as its weight, which must not be negative.
pub fn propagate(graph: &Graph, steps: usize, weighted: bool, stop: &Stop) -> Result<Vec<Node>> {
    let mut labels: Vec<Node> = graph.nodes().collect();
    let mut next = labels.clone();
    for _ in 0..steps {
        let tasks = next.chunks_mut(NODES_PER_TASK).zip((0..).step_by(NODES_PER_TASK));
        let new_tally = || Tally::new(labels.len());
        share_out(tasks, new_tally, |tally, (elected, first)| {
            for (label, node) in elected.iter_mut().zip(first..) {
                *label = elect(graph, node, &labels, weighted, tally);
            }
            stop.check()
        })?;
        if next == labels {
            break;
        }
        std::mem::swap(&mut labels, &mut next);
    }
    Ok(labels)
}

#[inline]
fn elect(graph: &Graph, node: Node, labels: &[Node], weighted: bool, tally: &mut Tally) -> Node {
    // A self-loop is on both sides, and votes on the first.
    for (csr, has_voted) in graph.csrs(Direction::Both).iter().zip([NO_NODE, node]) {
        let voters = csr.targets(node).iter().map(|&voter| labels[voter as usize]);
        let votes = |(voter, weight)| if voter == has_voted { 0.0 } else { weight };
        tally.add(voters, links(csr, node, weighted).map(votes));
    }
    // Positive floats sort as their bits do, so one integer orders by votes and then by label.
    let rank = |(label, votes): (Node, f64)| u128::from(votes.to_bits()) << 32 | u128::from(!label);
    let winner = tally.drain().map(rank).fold(0, u128::max);
    if winner >> 32 == 0 { labels[node as usize] } else { !(winner as Node) }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::algo::testing::Sample;

    #[test]
    fn labels_match_counting_every_vote() {
        for seed in 0..40 {
            let (sample, weighted) = (Sample::new(seed, 60), seed % 2 == 0);
            let mut labels: Vec<Node> = sample.graph.nodes().collect();
            for _ in 0..4 {
                let mut votes = vec![vec![0.0; labels.len()]; labels.len()];
                for (node, other, weight) in sample.steps(Direction::Both) {
                    votes[node][labels[other] as usize] += if weighted { weight } else { 1.0 };
                }
                for (label, votes) in labels.iter_mut().zip(votes) {
                    let most = votes.iter().copied().fold(f64::MIN_POSITIVE, f64::max);
                    *label =
                        votes.iter().position(|&it| it == most).map_or(*label, |it| it as Node);
                }
            }
            assert_eq!(propagate(&sample.graph, 4, weighted, &Stop::default()), Ok(labels));
        }
    }
}
