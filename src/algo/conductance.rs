//! How well groups of nodes are cut off from the rest (Kannan, Vempala and Vetta, 2004).

use fixedbitset::FixedBitSet;

use crate::error::Result;
use crate::graph::{Direction, Graph, Node, Side};
use crate::runtime::Stop;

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
    let mut all = Sum::default();
    graph.csr(Side::Out).edges.all().iter().for_each(|edge| all.add(weigh(edge.weight)));

    let mut is_member = FixedBitSet::with_capacity(graph.node_count());
    let score = |members: &Vec<Node>| {
        members.iter().for_each(|&node| is_member.insert(node as usize));
        let (mut internal, mut cut) = (Sum::default(), Sum::default());
        for &node in members {
            stop.check()?;
            for edge in graph.steps(node, Direction::Both) {
                if !is_member.contains(edge.target as usize) {
                    cut.add(weigh(edge.weight));
                } else if node <= edge.target {
                    internal.add(weigh(edge.weight));
                }
            }
        }
        members.iter().for_each(|&node| is_member.remove(node as usize));
        let external = match all.edges - internal.edges - cut.edges {
            0 => 0.0,
            _ => (all.weight - internal.weight - cut.weight).max(f64::MIN_POSITIVE),
        };
        Ok(Score { internal: internal.weight, cut: cut.weight, external })
    };
    groups.iter().map(score).collect()
}

/// A weight, and how many edges add to it. The count tells a remainder from a rounding error.
#[derive(Clone, Copy, Default)]
struct Sum {
    weight: f64,
    edges: usize,
}

impl Sum {
    #[inline]
    fn add(&mut self, weight: f64) {
        self.weight += weight;
        self.edges += usize::from(weight > 0.0);
    }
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
