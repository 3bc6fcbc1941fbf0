//! What the tests of kernels share: above all, seeded graphs to check them on.

use std::sync::Arc;

use crate::graph::{Direction, Graph};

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
