//! How well groups of nodes are cut off from the rest (Kannan, Vempala and Vetta, 2004).
//!
//! A group costs one pass over its members' edges. The weight outside it is what is left
//! of the total.

use fixedbitset::FixedBitSet;

use crate::error::Result;
use crate::graph::{Direction, Graph, Node, Side};
use crate::runtime::Stop;

/// Below this share of the total, what is left of it is mostly rounding, and is added up instead.
const LEAST_TRUSTED_REMAINDER: f64 = 1e-3;

/// One group's edges, each taken as undirected.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Score {
    /// The weight of the edges with both ends in the group.
    pub internal: f64,
    /// The weight of those with one.
    pub cut: f64,
    /// The weight of those with none.
    pub external: f64,
}

impl Score {
    /// The sum of the members' degrees.
    pub fn volume(self) -> f64 {
        2.0 * self.internal + self.cut
    }

    /// The cut over the volume of the group or of the rest, whichever is less, unless that is 0.
    pub fn conductance(self) -> Option<f64> {
        let smaller = 2.0 * self.internal.min(self.external) + self.cut;
        (smaller > 0.0).then(|| self.cut / smaller)
    }
}

/// Scores each group. Groups may overlap, but none lists a node twice. Weights, if used, must not
/// be negative.
pub fn score_groups(
    graph: &Graph,
    groups: &[Vec<Node>],
    weighted: bool,
    stop: &Stop,
) -> Result<Vec<Score>> {
    let weigh = |weight: f64| if weighted { weight } else { 1.0 };
    let all: f64 = graph.csr(Side::Out).edges.all().iter().map(|edge| weigh(edge.weight)).sum();

    let mut is_member = FixedBitSet::with_capacity(graph.node_count());
    let score = |members: &Vec<Node>| {
        members.iter().for_each(|&node| is_member.insert(node as usize));
        let (mut internal, mut cut) = (0.0, 0.0);
        for &node in members {
            stop.check()?;
            for edge in graph.steps(node, Direction::Both) {
                if !is_member.contains(edge.target as usize) {
                    cut += weigh(edge.weight);
                } else if node <= edge.target {
                    internal += weigh(edge.weight);
                }
            }
        }
        let mut external = all - internal - cut;
        // Few groups can touch that much of the weight.
        if external < all * LEAST_TRUSTED_REMAINDER {
            let is_outside = |node: &Node| !is_member.contains(*node as usize);
            let edges = graph
                .nodes()
                .filter(is_outside)
                .flat_map(|node| graph.steps(node, Direction::Forward));
            external =
                edges.filter(|edge| is_outside(&edge.target)).map(|edge| weigh(edge.weight)).sum();
        }
        members.iter().for_each(|&node| is_member.remove(node as usize));
        Ok(Score { internal, cut, external })
    };
    groups.iter().map(score).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::algo::testing::Sample;

    #[test]
    fn scores_match_sorting_the_rows_by_their_ends() {
        for Sample { rows, graph, .. } in (0..30).map(|seed| Sample::new(seed, 50)) {
            let multiples = |step| graph.nodes().step_by(step).collect();
            let groups: Vec<Vec<Node>> = (1..5).map(multiples).collect();
            let expected = groups.iter().map(|group| {
                let mut by_ends = [0.0; 3];
                for (src, dst, weight) in &rows {
                    by_ends[[src, dst].iter().filter(|end| group.contains(end)).count()] += weight;
                }
                Score { external: by_ends[0], cut: by_ends[1], internal: by_ends[2] }
            });
            let scores = score_groups(&graph, &groups, true, &Stop::default());
            assert_eq!(scores, Ok(expected.collect()));
        }
    }
}
