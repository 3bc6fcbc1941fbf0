//! Whatever these searches answer is what Dijkstra's algorithm does.

use std::sync::Arc;

use super::*;
use crate::algo::paths::dijkstra::{shortest_path, within};
use crate::algo::testing::{Sample, on_threads, seeds_and_directions};
use crate::graph::View;

fn tree(graph: &Graph, direction: Direction) -> Option<Reached> {
    from_one(graph, 0, direction, true, &Stop::default()).unwrap()
}

fn path(graph: &Graph, end: Node, direction: Direction) -> Option<Reached> {
    between(graph, [0, end], direction, |_| Ok(())).unwrap()
}

fn dijkstras_tree(graph: &Arc<Graph>, direction: Direction) -> Option<Reached> {
    within(&View::flat(Arc::clone(graph)), 0, direction, f64::INFINITY, usize::MAX).unwrap()
}

#[test]
fn distances_parents_and_their_order_are_dijkstras() {
    for (seed, direction) in seeds_and_directions(30) {
        let graph = Sample::new(seed, 3000).graph;
        assert_eq!(tree(&graph, direction), dijkstras_tree(&graph, direction));
    }
}

#[test]
fn buckets_that_threads_share_give_the_same_tree() {
    let mut rng = fastrand::Rng::with_seed(1);
    let mut edge = || (rng.u32(..20_000), rng.u32(..20_000), f64::from(rng.u8(1..4)));
    // One far node crowds all the others into a single bin of the sort.
    let edges = (0..60_000).map(|_| edge()).chain([(0, 20_000, 1e9)]);
    let graph = Arc::new(Graph::from_weighted_edges(0, edges).unwrap());
    let expected = dijkstras_tree(&graph, Direction::Both);
    assert_eq!(on_threads(3, || tree(&graph, Direction::Both)), expected);
    assert_eq!(
        from_one(&graph, 0, Direction::Both, true, &Stop::on_calling_thread()),
        Ok(expected)
    );
}

#[test]
fn any_answer_is_dijkstras_despite_zeros_rounding_and_spread() {
    let weighings: [fn(f64) -> f64; 4] =
        [|it| it / 10.0, |it| it.floor() / 10.0, |it| 1e3f64.powf(it), |it| 1e9f64.powf(4.0 * it)];
    for weigh in weighings {
        let (mut asked, mut answered) = (0, 0);
        for (seed, direction) in seeds_and_directions(40) {
            let Sample { node_count, rows, .. } = Sample::new(seed, 60);
            let rows = rows.into_iter().map(|(src, dst, weight)| (src, dst, weigh(weight)));
            let graph = Arc::new(Graph::from_weighted_edges(node_count as u32, rows).unwrap());
            if let Some(found) = tree(&graph, direction) {
                assert_eq!(Some(found), dijkstras_tree(&graph, direction));
            }
            let view = View::flat(Arc::clone(&graph));
            for end in graph.nodes() {
                asked += 1;
                if let found @ Some(_) = path(&graph, end, direction) {
                    assert_eq!(Ok(found), shortest_path(&view, 0, end, direction, usize::MAX));
                    answered += 1;
                }
            }
        }
        assert!(3 * answered > asked);
    }
}

#[test]
fn a_parent_across_a_weight_that_adds_nothing_is_left_to_dijkstra() {
    for weight in [0.0, 1e-30] {
        let edges = [(0, 1, 1.0), (1, 2, weight), (2, 3, 1.0)];
        let graph = Graph::from_weighted_edges(0, edges).unwrap();
        assert_eq!(
            [tree(&graph, Direction::Forward), path(&graph, 3, Direction::Forward)],
            [None, None]
        );
    }
}

#[test]
fn negative_weights_and_overflow_are_left_to_dijkstra() {
    for weight in [-1.0, 1e308] {
        let graph = Graph::from_weighted_edges(0, [(0, 1, 1e308), (1, 2, weight)]).unwrap();
        assert_eq!(
            [tree(&graph, Direction::Forward), path(&graph, 2, Direction::Forward)],
            [None, None]
        );
    }
}
