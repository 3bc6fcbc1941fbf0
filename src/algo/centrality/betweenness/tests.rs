//! Betweenness against its definition.

use std::collections::BTreeMap;

use super::*;
use crate::algo::testing::{Sample, on_threads, seeds_and_directions};

const EXACT: Config = Config {
    subject: Subject::Nodes,
    direction: Direction::Forward,
    weighted: false,
    normalized: false,
    samples: None,
    seed: 0,
};

fn solve(graph: &Graph, config: Config) -> (Plan<'_>, Vec<f64>) {
    let plan = Plan::new(graph, config, &Stop::default()).unwrap();
    let sums = brandes(&plan.problem, &Stop::default()).unwrap();
    (plan, sums)
}

fn node_scores(graph: &Graph, config: Config) -> Vec<f64> {
    let (plan, sums) = solve(graph, config);
    plan.node_scores(&sums)
}

fn is_close(a: f64, b: f64) -> bool {
    (a - b).abs() <= 1e-9 * (1.0 + b)
}

/// The distance and the number of shortest paths between every two nodes, by Floyd and Warshall.
struct AllPairs {
    arcs: BTreeMap<(usize, usize), f64>,
    best: Vec<Vec<(f64, f64)>>,
}

impl AllPairs {
    fn of(sample: &Sample, config: Config) -> Self {
        let (n, mut arcs) = (sample.node_count, BTreeMap::new());
        let mut best = vec![vec![(f64::INFINITY, 0.0); n]; n];
        for (src, dst, weight) in sample.steps(config.direction) {
            let length = best[src][dst].0.min(if config.weighted { weight } else { 1.0 });
            best[src][dst] = (length, 1.0);
            arcs.insert((src, dst), length);
        }
        (0..n).for_each(|node| best[node][node] = (0.0, 1.0));
        for via in 0..n {
            for (s, t) in pairs(n).filter(|&(s, t)| s != via && t != via) {
                let (first, second) = (best[s][via], best[via][t]);
                let (length, paths) = (first.0 + second.0, first.1 * second.1);
                if length < best[s][t].0 {
                    best[s][t] = (length, paths);
                } else if length == best[s][t].0 {
                    best[s][t].1 += paths;
                }
            }
        }
        Self { arcs, best }
    }

    /// The share of the paths from `s` to `t` that reach `from`, and then `to` after `length`.
    fn share(&self, (s, t): (usize, usize), (from, to): (usize, usize), length: f64) -> f64 {
        let (before, after, whole) = (self.best[s][from], self.best[to][t], self.best[s][t]);
        let is_shortest = whole.1 > 0.0 && before.0 + length + after.0 == whole.0;
        if is_shortest { before.1 * after.1 / whole.1 } else { 0.0 }
    }
}

fn pairs(n: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..n * n).map(move |pair| (pair / n, pair % n)).filter(|(s, t)| s != t)
}

fn cases() -> impl Iterator<Item = (Sample, Config)> {
    seeds_and_directions(48).map(|(seed, direction)| {
        (Sample::new(seed, 50), Config { direction, weighted: seed % 2 == 0, ..EXACT })
    })
}

#[test]
fn node_scores_match_the_definition_exact_or_sampled() {
    for ((sample, config), samples) in cases().zip([None, Some(3), None, Some(19)].iter().cycle()) {
        let (n, all) = (sample.node_count, AllPairs::of(&sample, config));
        let (plan, sums) = solve(&sample.graph, Config { samples: *samples, ..config });
        let is_source = |node: usize| plan.sample.as_ref().is_none_or(|it| it.contains(node));
        let ends = if config.direction == Direction::Both { 2.0 } else { 1.0 };
        for (node, score) in plan.node_scores(&sums).into_iter().enumerate() {
            let around = pairs(n).filter(|&(s, t)| is_source(s) && s != node && t != node);
            let paths: f64 = around.map(|pair| all.share(pair, (node, node), 0.0)).sum();
            let sources = (0..n).filter(|&s| is_source(s) && s != node).count().max(1);
            assert!(is_close(score, paths * (n - 1) as f64 / sources as f64 / ends));
        }
    }
}

#[test]
fn edge_scores_match_the_definition() {
    for (sample, config) in cases().filter(|(_, it)| it.direction != Direction::Reverse) {
        let all = AllPairs::of(&sample, config);
        let (plan, sums) = solve(&sample.graph, Config { subject: Subject::Arcs, ..config });
        let is_listed = |&(src, dst): &(_, _)| config.direction != Direction::Both || src <= dst;
        let arcs: Vec<_> = all.arcs.iter().filter(|(arc, _)| is_listed(arc)).collect();
        let mut scores = plan.edge_scores(&sums, &Stop::default()).unwrap();
        scores.sort_by_key(|&(src, dst, _)| (src, dst));
        assert_eq!(scores.len(), arcs.len());
        for ((src, dst, score), (&arc, &length)) in scores.into_iter().zip(arcs) {
            let paths = pairs(sample.node_count).map(|pair| all.share(pair, arc, length)).sum();
            assert_eq!((src as usize, dst as usize), arc);
            assert!(is_close(score, paths));
        }
    }
}

/// A row of 1,100 diamonds has 2¹¹⁰⁰ paths from end to end. A sink that every node points to makes
/// it look shallow, so that the lanes are tried first.
#[test]
fn more_paths_than_an_f64_holds_are_counted() {
    let (diamonds, sink) = (1100, 3301);
    let sides = (0..diamonds)
        .flat_map(|nth| [(0, 1), (0, 2), (1, 3), (2, 3)].map(|(a, b)| (3 * nth + a, 3 * nth + b)));
    let edges = sides.chain((0..sink).map(|node| (node, sink))).map(|(src, dst)| (src, dst, 1.0));
    let graph = Graph::from_weighted_edges(sink + 1, edges).unwrap();
    for weighted in [false, true] {
        let scores = node_scores(&graph, Config { weighted, ..EXACT });
        for nth in 0..diamonds {
            let (before, after) = (f64::from(3 * nth), f64::from(3 * (diamonds - nth)));
            assert!(is_close(scores[3 * nth as usize], before * after));
            assert!(is_close(scores[3 * nth as usize + 1], (before + 1.0) * (after - 2.0) / 2.0));
        }
    }
}

#[test]
fn the_number_of_threads_changes_no_bit() {
    let graph = Sample::new(2, 1000).graph;
    for weighted in [false, true] {
        let scores = || node_scores(&graph, Config { weighted, ..EXACT });
        assert_eq!(on_threads(1, scores), on_threads(3, scores));
    }
}
