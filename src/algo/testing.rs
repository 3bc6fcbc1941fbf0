//! What the tests of kernels share: above all, seeded graphs to check them on.

use std::sync::Arc;

use crate::graph::{
    Builder, Changes, Direction, Edge, EdgeChange, Graph, Id, NodeState, Patched, Row, Shape,
};
use crate::runtime::Stop;

pub const DIRECTIONS: [Direction; 3] = [Direction::Forward, Direction::Reverse, Direction::Both];

/// Makes a property test run the same cases every time.
pub fn seeded() -> proptest::test_runner::Config {
    let rng_seed = proptest::test_runner::RngSeed::Fixed(1);
    proptest::test_runner::Config { rng_seed, failure_persistence: None, ..Default::default() }
}

/// Each of the first `count` seeds, with each direction.
pub fn seeds_and_directions(count: u64) -> impl Iterator<Item = (u64, Direction)> {
    (0..count).flat_map(|seed| DIRECTIONS.map(|direction| (seed, direction)))
}

/// Runs `work` on a pool of this many threads.
pub fn on_threads<T: Send>(threads: usize, work: impl FnOnce() -> T + Send) -> T {
    rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(work)
}

/// A weighted multigraph and the rows that it was made from. Node numbers equal IDs.
pub struct Sample {
    pub node_count: usize,
    pub rows: Vec<(u32, u32, f64)>,
    pub graph: Arc<Graph>,
}

impl Sample {
    /// A graph of up to `max_nodes`, with hubs, self-loops, parallel edges and isolated nodes.
    pub fn new(seed: u64, max_nodes: u32) -> Self {
        let mut rng = fastrand::Rng::with_seed(seed);
        let n = rng.u32(1..=max_nodes);
        let edge_count = rng.u32(0..=n * [1, 2, 8][seed as usize % 3]);
        let end = |rng: &mut fastrand::Rng| {
            let bound = if rng.u8(..4) == 0 { n.min(3) } else { n };
            rng.u32(..bound)
        };
        let rows: Vec<_> = (0..edge_count)
            .map(|_| (end(&mut rng), end(&mut rng), f64::from(rng.u8(1..=8)) / 2.0))
            .collect();
        let graph = Arc::new(Graph::from_weighted_edges(n, rows.iter().copied()).unwrap());
        Self { node_count: n as usize, rows, graph }
    }

    /// Each step that can be taken in `direction`. Under `Both`, a self-loop is one step.
    pub fn steps(&self, direction: Direction) -> Vec<(usize, usize, f64)> {
        let mut steps = Vec::new();
        for &(src, dst, weight) in &self.rows {
            let (src, dst) = (src as usize, dst as usize);
            if direction != Direction::Reverse {
                steps.push((src, dst, weight));
            }
            if direction == Direction::Reverse || (direction == Direction::Both && src != dst) {
                steps.push((dst, src, weight));
            }
        }
        steps
    }
}

/// A weighted graph that is patched as its rows change. Its nodes come and go with their edges.
pub struct Changing {
    rows: Vec<(u32, u32, f64)>,
    graph: Patched,
    most_nodes: u32,
    rng: fastrand::Rng,
}

impl Changing {
    /// A sparse graph of up to `most_nodes`, with a hub on each side.
    pub fn new(seed: u64, most_nodes: u32) -> Self {
        let (rng, graph) = (fastrand::Rng::with_seed(seed), Patched::new(Sample::new(0, 1).graph));
        let mut this = Self { rows: Vec::new(), graph, most_nodes, rng };
        this.rows = (0..2 * most_nodes).map(|_| this.random_row()).collect();
        Self { graph: Patched::new(this.fresh()), ..this }
    }

    /// The graph that the changes have been folded into.
    pub fn flat(&self) -> &Graph {
        self.graph.base()
    }

    /// The graph that the rows make.
    pub fn fresh(&self) -> Arc<Graph> {
        let mut builder = Builder::new(Shape { weights: true, ..Shape::default() });
        for &(src, dst, weight) in &self.rows {
            let row = Row::new(Id::Int(src.into()), Id::Int(dst.into()));
            builder.add_edge(&Row { weight, ..row }).unwrap();
        }
        Arc::new(builder.finish(&Stop::default()).unwrap().graph)
    }

    /// Inserts or deletes `count` edges one by one, and then folds them in.
    pub fn change(&mut self, count: usize) {
        for _ in 0..count {
            let sign = if self.rng.bool() || self.rows.is_empty() { 1 } else { -1 };
            let row @ (src, dst, weight) = match sign {
                1 => self.random_row(),
                _ => self.rows.swap_remove(self.rng.usize(..self.rows.len())),
            };
            self.rows.extend((sign > 0).then_some(row));
            let state = |node: u32| {
                let exists = self.rows.iter().any(|&(src, dst, _)| src == node || dst == node);
                NodeState { id: Id::Int(node.into()), exists, is_listed: false }
            };
            let edges = vec![EdgeChange { src: 0, edge: Edge { weight, ..Edge::to(1) }, sign }];
            let changes =
                Changes { nodes: vec![state(src), state(dst)], edges, ..Changes::default() };
            self.graph.apply(&changes).unwrap();
        }
        let unchanged = Patched::new(Sample::new(0, 1).graph);
        self.graph = std::mem::replace(&mut self.graph, unchanged).fold();
    }

    fn random_row(&mut self) -> (u32, u32, f64) {
        let mut end =
            |hub| if self.rng.u8(..20) == 0 { hub } else { self.rng.u32(..2 * self.most_nodes) };
        (end(5), end(9), f64::from(self.rng.u8(1..=8)) / 3.0)
    }
}
