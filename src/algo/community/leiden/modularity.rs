//! How good a partition is (Newman and Girvan, 2004; with Reichardt and Bornholdt's resolution).

use crate::algo::support::links::links;
use crate::algo::support::partition::Partition;
use crate::algo::support::weights::heaviest;
use crate::error::Result;
use crate::graph::{Direction, Graph, Node, Side};
use crate::runtime::Stop;

/// The share of the weight that is within groups, less `resolution` times the share that chance
/// would put there. Each edge is undirected. Without any weight it is 0.
pub fn modularity(
    graph: &Graph,
    partition: &Partition,
    weighted: bool,
    resolution: f64,
    stop: &Stop,
) -> Result<f64> {
    let unit = unit_of_weight(graph, weighted)?;
    let (mut within, mut strengths) = (0.0, vec![0.0; partition.sizes.len()]);
    let (groups, outward) = (&partition.groups[..], graph.csr(Side::Out));
    for (node, &own) in graph.nodes().zip(groups) {
        stop.check()?;
        let is_within = |other: Node| groups[other as usize] == own;
        let Some(unit) = unit else {
            within +=
                outward.targets(node).iter().filter(|&&other| is_within(other)).count() as f64;
            strengths[own as usize] += graph.degree(node, Direction::Both) as f64;
            continue;
        };
        let (mut inward, mut strength) = (0.0, 0.0);
        for (other, weight) in links(outward, node, true) {
            inward += f64::from(is_within(other)) * (weight / unit);
            strength += weight / unit;
        }
        strength += links(graph.csr(Side::In), node, true).map(|it| it.1 / unit).sum::<f64>();
        within += inward;
        strengths[own as usize] += strength;
    }
    let total: f64 = strengths.iter().sum();
    if total == 0.0 {
        return Ok(0.0);
    }
    let by_chance: f64 = strengths.iter().map(|strength| (strength / total).powi(2)).sum();
    Ok(2.0 * within / total - resolution * by_chance)
}

/// The heaviest weight, if weights are used. Modularity is the same in any unit, and in this one
/// no sum overflows.
pub(super) fn unit_of_weight(graph: &Graph, weighted: bool) -> Result<Option<f64>> {
    const LEAST_POSITIVE: f64 = f64::from_bits(1);

    let has_weights = weighted && graph.attributes().shape.weights;
    has_weights.then(|| Ok(heaviest(graph)?.max(LEAST_POSITIVE))).transpose()
}
