//! PageRank (Brin and Page, 1998) by synchronous power iteration.
//!
//! Each node pulls its neighbours' shares through a [`Pull`] layout. On a large graph the shares
//! are f32, which halves the memory that the gathers range over; ranks and totals are always f64.
//! The work is cut into fixed tasks, so sums do not depend on the number of threads.

mod gather;
mod layout;

use rayon::prelude::*;

use self::gather::Share;
use self::layout::{LANES, Pull, Task};
use crate::error::{Result, invalid};
use crate::graph::{Direction, Graph};
use crate::runtime::Stop;

/// Below this, everything fits in the cache at full precision.
const EDGES_WORTH_F32: usize = 1 << 16;
/// Rounding to f32 moves the ranks by less than this each step, in L1.
const F32_NOISE: f64 = 1e-7;

/// When to stop.
#[derive(Clone, Copy, Debug)]
pub enum Until {
    /// After exactly this many steps.
    Steps(usize),
    /// Once a step changes the ranks by less than `tolerance`, in L1.
    Converged { tolerance: f64, max_iterations: usize },
}

impl Until {
    /// Whether to stop after this many steps, the last of which changed the ranks by `residual`.
    pub fn is_met(self, iterations: usize, residual: f64) -> Result<bool> {
        match self {
            Until::Steps(steps) => Ok(iterations >= steps),
            Until::Converged { tolerance, .. } if residual < tolerance => Ok(true),
            Until::Converged { tolerance, max_iterations } if iterations >= max_iterations => {
                Err(invalid!(
                    "it did not converge: after {iterations} iterations the ranks still change by {residual:.2e}, \
                 and tolerance is {tolerance:e}; raise max_iterations or tolerance"
                ))
            }
            Until::Converged { .. } => Ok(false),
        }
    }
}

/// What to compute.
#[derive(Clone, Debug)]
pub struct Config {
    pub damping: f64,
    pub until: Until,
    pub direction: Direction,
    /// Whether to follow edges in proportion to their weights, which must not be negative.
    pub weighted: bool,
    /// Where a walk restarts, in proportion. Uniform by default.
    pub restart: Option<Vec<f64>>,
    /// The ranks to start from, in proportion. Uniform by default.
    pub start: Option<Vec<f64>>,
}

impl Default for Config {
    fn default() -> Self {
        let until = Until::Converged { tolerance: 1e-6, max_iterations: 1000 };
        Self {
            damping: 0.85,
            until,
            direction: Direction::Forward,
            weighted: false,
            restart: None,
            start: None,
        }
    }
}

/// Each node's rank, and how the iteration went.
#[derive(Clone, Debug)]
pub struct Ranked {
    /// They sum to 1.
    pub ranks: Vec<f64>,
    pub iterations: usize,
    /// How much the last step changed the ranks, in L1.
    pub residual: f64,
}

/// Ranks the nodes. A walk at a node with no way out restarts.
pub fn pagerank(graph: &Graph, config: &Config, stop: &Stop) -> Result<Ranked> {
    let f32_will_do = match config.until {
        Until::Steps(_) => true,
        Until::Converged { tolerance, .. } => tolerance * (1.0 - config.damping) >= F32_NOISE,
    };
    if f32_will_do && graph.edge_count() >= EDGES_WORTH_F32 {
        iterate::<f32>(graph, config, stop)
    } else {
        iterate::<f64>(graph, config, stop)
    }
}

/// Scales values that are not negative, and not all zero, to sum to 1.
pub fn normalize(values: &mut [f64]) {
    // Dividing by the largest first keeps the sum finite.
    let largest = values.iter().copied().fold(0.0, f64::max);
    let total: f64 = values.iter().map(|value| value / largest).sum();
    values.iter_mut().for_each(|value| *value = *value / largest / total);
}

/// Every array is in the layout's order.
fn iterate<S: Share>(graph: &Graph, config: &Config, stop: &Stop) -> Result<Ranked> {
    let (direction, weighted, n) = (config.direction, config.weighted, graph.node_count());
    let pull =
        graph.layout((direction, weighted), || Pull::<S>::new(graph, direction, weighted, stop))?;
    let in_order = |by_node: &Vec<f64>| {
        let mut values: Vec<f64> = pull.nodes.iter().map(|&node| by_node[node as usize]).collect();
        normalize(&mut values);
        values
    };
    let restart = config.restart.as_ref().map(in_order);
    let mut ranks = config.start.as_ref().map_or_else(|| vec![1.0 / n as f64; n], in_order);

    // The extra share, which stays zero, is what the layout's padding points to.
    let scaled = ranks.iter().zip(&pull.scales).map(|(rank, scale)| S::from_f64(rank * scale));
    let mut shares: Vec<S> = scaled.chain([S::from_f64(0.0)]).collect();
    let mut next_shares = vec![S::from_f64(0.0); n + 1];
    let mut stranded: f64 = ranks
        .iter()
        .zip(&pull.scales)
        .filter(|(_, scale)| **scale == 0.0)
        .map(|(rank, _)| rank)
        .sum();

    let (mut iterations, mut residual) = (0, f64::INFINITY);
    while n > 0 && !config.until.is_met(iterations, residual)? {
        let restarting = 1.0 - config.damping + config.damping * stranded;
        let step = Step {
            pull: &pull,
            shares: &shares,
            damping: config.damping,
            restarting,
            restart: restart.as_deref(),
        };
        let (mut rest_of_ranks, mut rest_of_shares) = (&mut ranks[..], &mut next_shares[..]);
        let parts = pull.tasks.iter().filter_map(|task| {
            let len = task.rows.len();
            Some((task, rest_of_ranks.split_off_mut(..len)?, rest_of_shares.split_off_mut(..len)?))
        });
        let totals = (parts.collect::<Vec<_>>().into_par_iter())
            .map(|(task, ranks, shares)| stop.check().map(|()| step.run(task, ranks, shares)))
            .collect::<Result<Vec<_>>>()?;
        residual = totals.iter().map(|totals| totals.change).sum();
        stranded = totals.iter().map(|totals| totals.stranded).sum();
        std::mem::swap(&mut shares, &mut next_shares);
        iterations += 1;
    }

    let total: f64 = ranks.iter().sum();
    let mut by_node = vec![0.0; n];
    pull.nodes.iter().zip(&ranks).for_each(|(&node, rank)| by_node[node as usize] = rank / total);
    Ok(Ranked { ranks: by_node, iterations, residual })
}

/// One step of the iteration.
struct Step<'a, S> {
    pull: &'a Pull<S>,
    /// What each node passes along an edge.
    shares: &'a [S],
    damping: f64,
    /// The rank that restarts, and where it goes.
    restarting: f64,
    restart: Option<&'a [f64]>,
}

struct Totals {
    change: f64,
    /// The rank of nodes with no way out.
    stranded: f64,
}

impl<S: Share> Step<'_, S> {
    /// Updates the ranks of one task's rows, and writes their next shares.
    fn run(&self, task: &Task<S>, ranks: &mut [f64], next_shares: &mut [S]) -> Totals {
        let uniform = [1.0 / self.pull.nodes.len() as f64; LANES];
        let (mut change, mut stranded) = ([0.0; LANES], [0.0; LANES]);
        task.for_each_group(self.shares, |rows, pulled| {
            let within = rows.start - task.rows.start..rows.end - task.rows.start;
            let restart =
                self.restart.map_or(&uniform[..rows.len()], |restart| &restart[rows.clone()]);
            let (ranks, shares, scales) =
                (&mut ranks[within.clone()], &mut next_shares[within], &self.pull.scales[rows]);
            for lane in 0..ranks.len().min(LANES) {
                let rank = self.damping * pulled[lane] + self.restarting * restart[lane];
                change[lane] += (rank - ranks[lane]).abs();
                stranded[lane] += if scales[lane] == 0.0 { rank } else { 0.0 };
                (ranks[lane], shares[lane]) = (rank, S::from_f64(rank * scales[lane]));
            }
        });
        Totals { change: change.iter().sum(), stranded: stranded.iter().sum() }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::algo::testing::{DIRECTIONS, Sample};

    fn reference(sample: &Sample, config: &Config, iterations: usize) -> Vec<f64> {
        let n = sample.node_count;
        let mut steps = sample.steps(config.direction);
        steps.iter_mut().filter(|_| !config.weighted).for_each(|step| step.2 = 1.0);
        let mut out = vec![0.0; n];
        steps.iter().for_each(|&(src, _, weight)| out[src] += weight);
        let restart = config.restart.clone().unwrap_or(vec![1.0; n]);
        let restart_total: f64 = restart.iter().sum();
        let mut ranks = vec![1.0 / n as f64; n];
        for _ in 0..iterations {
            let stranded: f64 =
                (0..n).filter(|&node| out[node] == 0.0).map(|node| ranks[node]).sum();
            let restarting = 1.0 - config.damping + config.damping * stranded;
            let mut next: Vec<f64> =
                restart.iter().map(|share| restarting * share / restart_total).collect();
            steps.iter().for_each(|&(src, dst, weight)| {
                next[dst] += config.damping * ranks[src] * weight / out[src]
            });
            ranks = next;
        }
        ranks
    }

    fn distance(a: &[f64], b: &[f64]) -> f64 {
        a.iter().zip(b).map(|(a, b)| (a - b).abs()).sum()
    }

    #[test]
    fn both_precisions_match_the_reference() {
        for (seed, direction) in
            (0..24).flat_map(|seed| DIRECTIONS.map(|direction| (seed, direction)))
        {
            let sample = Sample::new(seed, 2000);
            let restart = (seed % 4 < 2)
                .then(|| (0..sample.node_count).map(|node| (1 - node % 2) as f64).collect());
            let config = Config {
                until: Until::Steps(7),
                direction,
                weighted: seed % 2 == 0,
                restart,
                ..Config::default()
            };
            let (expected, stop) = (reference(&sample, &config, 7), Stop::default());
            assert!(
                distance(&iterate::<f64>(&sample.graph, &config, &stop).unwrap().ranks, &expected)
                    < 1e-12
            );
            assert!(
                distance(&iterate::<f32>(&sample.graph, &config, &stop).unwrap().ranks, &expected)
                    < 5e-7
            );
        }
    }

    #[test]
    fn the_number_of_threads_changes_no_bit() {
        let graph = Sample::new(2, 60_000).graph;
        let ranks = |threads| {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
            pool.install(|| pagerank(&graph, &Config::default(), &Stop::default())).unwrap().ranks
        };
        assert_eq!(ranks(1), ranks(3));
    }
}
