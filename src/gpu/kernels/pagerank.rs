//! PageRank by synchronous power iteration. The device tests for convergence itself, so several
//! steps run between two read-backs.

use std::sync::Arc;

use rayon::prelude::*;

use super::words;
use crate::algo::centrality::pagerank::{Config, Ranked, Until, normalize};
use crate::error::{Result, invalid};
use crate::gpu::job::Job;
use crate::gpu::kernel::{Kernel, kernel};
use crate::gpu::memory::Page;
use crate::gpu::parts::{Array, Parts};
use crate::gpu::tiles::{Tiles, Work, step_count};
use crate::graph::{Direction, Edge, Graph, Node};

/// Rounding alone changes f32 ranks by about this much in a step.
const FINEST_TOLERANCE: f64 = 1e-7;
const STEPS_PER_READ: usize = 16;
/// 1 in fixed point, as in `shaders/lib/long.wgsl`.
const ONE: f64 = (1u64 << 60) as f64;

/// How wide the device's reals are: the `Real` of `shaders/lib/single.wgsl`, or of `double.wgsl`.
#[derive(Clone, Copy, PartialEq)]
enum Precision {
    Single,
    Double,
}

impl Precision {
    /// The kernels that pull shares, and that update ranks.
    fn kernels(self) -> [Kernel; 2] {
        match self {
            Self::Single => [
                kernel!("pagerank/pull", "piece", "pull", "long", "single"),
                kernel!("pagerank/update", "part", "long", "single"),
            ],
            Self::Double => [
                kernel!("pagerank/pull", "piece", "pull", "long", "double"),
                kernel!("pagerank/update", "part", "long", "double"),
            ],
        }
    }

    fn bytes(self) -> usize {
        match self {
            Self::Single => size_of::<f32>(),
            Self::Double => size_of::<f64>(),
        }
    }

    /// What the shaders' `real_from_words` takes.
    fn words(self, real: f64) -> [u32; 2] {
        match self {
            Self::Single => [(real as f32).to_bits(), 0],
            Self::Double => words(real.to_bits() as i64),
        }
    }

    fn array(self, parts: Parts, real: impl Fn(usize) -> f64) -> Array {
        match self {
            Self::Single => parts.array(|node| real(node) as f32),
            Self::Double => parts.array(real),
        }
    }

    fn read(self, job: &mut Job, array: &Array) -> Result<Vec<f64>> {
        Ok(match self {
            Self::Single => job.read::<f32>(array)?.into_iter().map(f64::from).collect(),
            Self::Double => job.read(array)?,
        })
    }
}

/// Ranks the nodes. A walk at a node with no way out restarts.
pub fn pagerank(job: &mut Job, config: &Config) -> Result<Ranked> {
    let (tolerance, most_steps) = match config.until {
        Until::Steps(steps) => (0.0, steps),
        Until::Converged { tolerance, .. } if tolerance < FINEST_TOLERANCE => {
            return Err(invalid!(
                "tolerance is {tolerance:e}, but the GPU's 32-bit floats cannot meet one below \
                 {FINEST_TOLERANCE:e}; raise it, or pass backend = 'cpu'"
            ));
        }
        Until::Converged { tolerance, max_iterations } => (tolerance, max_iterations),
    };
    let precision = if config.rounding_adds_up() { Precision::Double } else { Precision::Single };
    let [pull, update] = precision.kernels();
    let parts = Parts::of_nodes(job, 5 * precision.bytes())?;
    let (flows, tiles) = lay_out(job, parts, config, precision)?;
    let normalized = |values: &Vec<f64>| {
        let mut values = values.clone();
        normalize(&mut values);
        values
    };
    let uniform = 1.0 / parts.len as f64;
    let start = config.start.as_ref().map_or_else(|| vec![uniform; parts.len], normalized);
    let restart = config.restart.as_ref().map(normalized);

    let ranks = precision.array(parts, |node| start[node]);
    let shares = precision.array(parts, |node| start[node] * flows.outflows[node].scale);
    let pulled = parts.zeros(precision.bytes());
    // Every node restarts with `everywhere` plus its own entry.
    let (everywhere, restarts) = match restart {
        Some(restart) => (0.0, precision.array(parts, |node| restart[node])),
        None => (uniform, parts.zeros(precision.bytes())),
    };
    let is_stranded = |&(_, outflow): &(&f64, &Outflow)| outflow.scale == 0.0;
    let stranded: f64 = start.iter().zip(&flows.outflows).filter(is_stranded).map(|it| it.0).sum();

    let fixed = |value: f64| (value * ONE).ceil() as i64;
    let [low, high] = words(fixed(tolerance));
    let reals = [config.damping, 1.0 - config.damping, everywhere].map(|it| precision.words(it));
    // What a step changed, and the rank that it left at nodes with no way out.
    let mut last = [i64::MAX, fixed(stranded)];
    let (mut iterations, mut residual) = (0, f64::INFINITY);
    while parts.len > 0 && !config.until.is_met(iterations, residual)? {
        let steps = if job.is_paging() { 1 } else { STEPS_PER_READ.min(most_steps - iterations) };
        let totals = Page::of(&[vec![last], vec![[0; 2]; steps]].concat());
        for step in 0..steps as u32 {
            let parameters = [low, high, step, config.weighted.into()];
            tiles.pull(job, &pull, &parameters, |row, column| {
                [&totals, &shares[column], &pulled[row]]
            })?;
            let parameters = [reals.as_flattened(), &[low, high, step]].concat();
            parts.each(job, &update, 1, &parameters, |it| {
                [&flows.scales[it], &restarts[it], &pulled[it], &ranks[it], &shares[it], &totals]
            })?;
        }
        for &totals in &job.read::<[i64; 2]>([&totals])?[1..] {
            if residual >= tolerance {
                (last, residual) = (totals, totals[0] as f64 / ONE);
                iterations += 1;
            }
        }
    }

    let mut ranks = precision.read(job, &ranks)?;
    normalize(&mut ranks);
    Ok(Ranked { ranks, iterations, residual })
}

/// How rank leaves each node.
struct Flows {
    outflows: Vec<Outflow>,
    scales: Array,
}

struct Outflow {
    /// What turns the node's rank into its share. Zero if it has no way out.
    scale: f64,
    /// The weight of its edges is `heaviest * total`, which may be more than a real holds.
    heaviest: f64,
    total: f64,
}

impl Outflow {
    fn of(graph: &Graph, node: Node, direction: Direction, weighted: bool) -> Self {
        let weights =
            || graph.steps(node, direction).map(|edge| if weighted { edge.weight } else { 1.0 });
        let heaviest = weights().fold(0.0, f64::max);
        let total: f64 = weights().filter(|&weight| weight > 0.0).map(|it| it / heaviest).sum();
        let scale = match total {
            0.0 => 0.0,
            _ if weighted => 1.0,
            _ => total.recip(),
        };
        Self { scale, heaviest, total }
    }

    /// The part of the node's rank that takes an edge of this weight.
    fn fraction(&self, weight: f64) -> f64 {
        if weight > 0.0 { weight / self.heaviest / self.total } else { 0.0 }
    }
}

/// Each row pulls from its columns: with weights, each edge has its fraction.
fn lay_out(
    job: &mut Job,
    parts: Parts,
    &Config { direction, weighted, .. }: &Config,
    precision: Precision,
) -> Result<(Arc<Flows>, Tiles)> {
    let (graph, towards, work) = (job.graph, direction.reversed(), Work::single(precision.bytes()));
    let flows = job.keep((direction, weighted, parts, precision), |job| {
        job.reserve(parts.len * size_of::<Outflow>())?;
        let outflow = |node| Outflow::of(graph, node, direction, weighted);
        let outflows: Vec<_> = graph.nodes().into_par_iter().map(outflow).collect();
        Ok(Flows { scales: precision.array(parts, |node| outflows[node].scale), outflows })
    })?;
    let with_fraction = |edge: Edge| {
        let [low, high] =
            precision.words(flows.outflows[edge.target as usize].fraction(edge.weight));
        [edge.target, low, high]
    };
    let edges = |node| graph.steps(node, towards).map(with_fraction);
    let (key, count) = (Some(("fractions", towards)), step_count(job, towards));
    let tiles = match precision {
        _ if !weighted => Tiles::of_steps(job, towards, parts, work)?,
        Precision::Single => {
            let edges = |node| edges(node).map(|[target, fraction, _]| [target, fraction]);
            Tiles::new(job, key, parts, work, count, edges)?
        }
        Precision::Double => Tiles::new(job, key, parts, work, count, edges)?,
    };
    Ok((flows, tiles))
}
