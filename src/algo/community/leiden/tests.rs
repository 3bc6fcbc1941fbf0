//! What holds for any partition that is found.

use super::*;
use crate::algo::structure::components::weak_components;
use crate::algo::testing::{Sample, on_threads};
use crate::graph::Direction;

const LEIDEN: Config = Config {
    method: Method::Leiden,
    resolution: 1.0,
    weighted: true,
    iterations: Iterations::Exactly(2),
    seed: 0,
    start: None,
};

fn find(graph: &Graph, config: &Config) -> Partition {
    communities(graph, config, &Rounds, &Stop::default()).unwrap()
}

/// The sum over all pairs in a group, as in the paper.
fn reference(sample: &Sample, groups: &[u32], resolution: f64) -> f64 {
    let n = sample.node_count;
    let mut matrix = vec![vec![0.0; n]; n];
    for (src, dst, weight) in sample.steps(Direction::Forward) {
        matrix[src][dst] += weight;
        matrix[dst][src] += weight;
    }
    let strengths: Vec<f64> = matrix.iter().map(|row| row.iter().sum()).collect();
    let total = strengths.iter().sum::<f64>().max(f64::MIN_POSITIVE);
    let pairs = (0..n * n).map(|it| (it / n, it % n)).filter(|&(a, b)| groups[a] == groups[b]);
    let excess =
        |(a, b): (usize, usize)| matrix[a][b] - resolution * strengths[a] * strengths[b] / total;
    pairs.map(excess).sum::<f64>() / total
}

#[test]
fn modularity_matches_the_definition_and_no_merger_raises_it() {
    for seed in 0..60 {
        let sample = Sample::new(seed, 40);
        let method = [Method::Leiden, Method::Louvain][seed as usize % 2];
        let resolution = [0.5, 1.0, 1.0, 2.0, 0.0][seed as usize % 5];
        let found = find(&sample.graph, &Config { method, resolution, seed, ..LEIDEN });
        let quality = reference(&sample, &found.groups, resolution);
        let reported = modularity(&sample.graph, &found, true, resolution, &Stop::default());
        assert!((reported.unwrap() - quality).abs() < 1e-12);
        for &(src, dst, _) in &sample.rows {
            let (from, to) = (found.groups[src as usize], found.groups[dst as usize]);
            let merged: Vec<_> =
                found.groups.iter().map(|&it| if it == from { to } else { it }).collect();
            assert!(reference(&sample, &merged, resolution) < quality + 1e-6);
        }
    }
}

#[test]
fn leiden_communities_are_connected_from_any_start() {
    for seed in 0..200 {
        let Sample { node_count, rows, graph } = Sample::new(seed, 300);
        let start = (seed % 2 == 0).then(|| graph.nodes().map(|node| node % 3).collect());
        let found =
            find(&graph, &Config { seed, start, iterations: Iterations::Exactly(1), ..LEIDEN });
        let group = |node: u32| found.groups[node as usize];
        let within = rows.into_iter().filter(|&(src, dst, _)| group(src) == group(dst));
        let within = Graph::from_weighted_edges(node_count as u32, within).unwrap();
        assert_eq!(weak_components(&within, &Stop::default()), Ok(found));
    }
}

#[test]
fn the_number_of_threads_changes_nothing() {
    let graph = Sample::new(2, 30_000).graph;
    let partition = || find(&graph, &LEIDEN);
    assert_eq!(on_threads(1, partition), on_threads(3, partition));
}
