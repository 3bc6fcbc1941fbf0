//! Scores that come from multiplying by the adjacency matrix until nothing changes: eigenvector
//! centrality (Bonacich, 1972), Katz centrality (1953), and hubs and authorities (Kleinberg, 1999).
//!
//! The matrix has the summed weight of the edges between each pair. In an undirected graph a
//! self-loop is in it once.

use rayon::prelude::*;

use crate::algo::support::weights::heaviest;
use crate::error::{Error, Result, invalid};
use crate::graph::{Csr, Direction, Graph, Node};
use crate::runtime::Stop;

/// Sums are taken over runs of this many nodes, and so do not depend on the threads.
const NODES_PER_TASK: usize = 2048;

/// What all three take.
#[derive(Clone, Copy, Debug)]
pub struct Config {
    pub direction: Direction,
    /// Whether to use the weights, which must not be negative.
    pub weighted: bool,
    /// A step that changes the scores by less than this, in Euclidean length, is the last.
    pub tolerance: f64,
    pub max_iterations: usize,
}

/// Scores, and how many steps they took.
#[derive(Clone, Debug)]
pub struct Settled<T> {
    pub scores: T,
    pub iterations: usize,
}

/// The dominant eigenvector, of length 1. A node scores by those that have an edge to it.
pub fn eigenvector(graph: &Graph, config: Config, stop: &Stop) -> Result<Settled<Vec<f64>>> {
    /// Each step keeps this much of the last, or scores would swing for ever on a bipartite graph.
    const INERTIA: f64 = 0.25;

    let inward = Matrix::normalized(graph, config.direction.reversed(), config.weighted)?;
    let (mut scores, mut next) = (uniform(graph), uniform(graph));
    for iterations in 1..=config.max_iterations {
        let growth = inward.multiply(&scores, &mut next, stop)?;
        if growth == 0.0 {
            return Ok(Settled { scores, iterations });
        }
        let length = update(&mut next, |node, it| {
            *it = *it / growth + INERTIA * scores[node];
            *it
        });
        if replace(&mut scores, |node| next[node] / length) < config.tolerance {
            return Ok(Settled { scores, iterations });
        }
    }
    Err(unsettled(config, ", or use graph_katz"))
}

/// For each node, the walks that end there, where one of k edges counts `alpha` to the power k.
pub fn katz(graph: &Graph, alpha: f64, config: Config, stop: &Stop) -> Result<Settled<Vec<f64>>> {
    let (direction, weighted) = (config.direction.reversed(), config.weighted);
    let inward = Matrix { graph, direction, weighted, factor: alpha };
    let mut scores = vec![1.0; graph.node_count()];
    let (mut walks, mut longer) = (scores.clone(), scores.clone());
    let first = (graph.node_count() as f64).sqrt();
    // Over two steps, as the walks of a bipartite graph can grow and shrink by turns.
    let (mut lengths, mut growth) = ([first; 2], f64::INFINITY);
    for iterations in 1..=config.max_iterations {
        let length = inward.multiply(&walks, &mut longer, stop)?;
        std::mem::swap(&mut walks, &mut longer);
        let total = update(&mut scores, |node, it| {
            *it += walks[node];
            *it
        });
        if !total.is_finite() {
            return Err(diverged(alpha, growth));
        } else if length <= config.tolerance * first {
            return Ok(Settled { scores, iterations });
        }
        (lengths, growth) = ([lengths[1], length], (length / lengths[0]).sqrt());
    }
    let is_growing = growth >= 1.0 && config.max_iterations > 2;
    Err(if is_growing { diverged(alpha, growth) } else { unsettled(config, ", or lower alpha") })
}

/// Each node's score as a hub and as an authority. Each adds up to 1, unless no edge has weight.
pub fn hits(graph: &Graph, config: Config, stop: &Stop) -> Result<Settled<[Vec<f64>; 2]>> {
    let outward = Matrix::normalized(graph, config.direction, config.weighted)?;
    let inward = Matrix { direction: config.direction.reversed(), ..outward };
    let (mut hubs, mut authorities, mut next) = (uniform(graph), uniform(graph), uniform(graph));
    for iterations in 1..=config.max_iterations {
        let length = inward.multiply(&hubs, &mut next, stop)?.max(f64::MIN_POSITIVE);
        let change = replace(&mut authorities, |node| next[node] / length);
        let length = outward.multiply(&authorities, &mut next, stop)?.max(f64::MIN_POSITIVE);
        if change.max(replace(&mut hubs, |node| next[node] / length)) < config.tolerance {
            let scores = [hubs, authorities].map(|mut scores| {
                let total = scores.iter().sum::<f64>().max(f64::MIN_POSITIVE);
                scores.iter_mut().for_each(|it| *it /= total);
                scores
            });
            return Ok(Settled { scores, iterations });
        }
    }
    Err(unsettled(config, ""))
}

/// The adjacency matrix along a direction, times a factor.
#[derive(Clone, Copy)]
struct Matrix<'a> {
    graph: &'a Graph,
    direction: Direction,
    weighted: bool,
    factor: f64,
}

impl<'a> Matrix<'a> {
    /// Scaled so that the heaviest edge weighs 1, which keeps sums finite.
    fn normalized(graph: &'a Graph, direction: Direction, weighted: bool) -> Result<Self> {
        let unit = if weighted { heaviest(graph)?.max(f64::MIN_POSITIVE) } else { 1.0 };
        Ok(Self { graph, direction, weighted, factor: unit.recip() })
    }

    /// Gives each node the sum of its neighbours' `values`. Returns the length of the result.
    fn multiply(&self, values: &[f64], result: &mut [f64], stop: &Stop) -> Result<f64> {
        let length = update(result, |node, it| {
            let node = node as Node;
            *it = match self.graph.csrs(self.direction) {
                _ if stop.check().is_err() => 0.0,
                [out, into] => {
                    let unless_loop =
                        |other| if other == node { 0.0 } else { values[other as usize] };
                    self.row(out, node, |other| values[other as usize])
                        + self.row(into, node, unless_loop)
                }
                only => self.row(&only[0], node, |other| values[other as usize]),
            };
            *it
        });
        stop.check().map(|()| length)
    }

    #[inline]
    fn row(&self, csr: &Csr, node: Node, value: impl Fn(Node) -> f64) -> f64 {
        let values = csr.targets(node).iter().map(|&other| value(other));
        match csr.edges(node).weights().filter(|_| self.weighted) {
            Some(weights) => values.zip(weights).fold(0.0, |sum, (x, w)| sum + self.factor * w * x),
            None => self.factor * values.fold(0.0, |sum, x| sum + x),
        }
    }
}

/// Equal scores, of length 1.
fn uniform(graph: &Graph) -> Vec<f64> {
    vec![(graph.node_count() as f64).sqrt().recip(); graph.node_count()]
}

/// Lets `change` at each node's value. Returns the Euclidean length of what it returns.
fn update(values: &mut [f64], change: impl Fn(usize, &mut f64) -> f64 + Sync) -> f64 {
    let task = |(task, values): (usize, &mut [f64])| {
        let changes = (task * NODES_PER_TASK..).zip(values).map(|(node, it)| change(node, it));
        changes.map(|it| it * it).sum()
    };
    let squares: Vec<f64> = values.par_chunks_mut(NODES_PER_TASK).enumerate().map(task).collect();
    squares.iter().sum::<f64>().sqrt()
}

/// Gives each node a new value. Returns the Euclidean length of the change.
fn replace(values: &mut [f64], new: impl Fn(usize) -> f64 + Sync) -> f64 {
    update(values, |node, it| std::mem::replace(it, new(node)) - *it)
}

fn unsettled(Config { tolerance, max_iterations, .. }: Config, other_cure: &str) -> Error {
    invalid!(
        "the scores did not converge to a tolerance of {tolerance:e} in {max_iterations} \
         iterations; raise max_iterations or tolerance{other_cure}"
    )
}

/// `growth` is by how much the walks' weight grew at each step.
fn diverged(alpha: f64, growth: f64) -> Error {
    let bound = (growth.is_finite() && growth >= 1.0).then(|| alpha / growth);
    invalid!(
        "the scores do not converge with alpha = {alpha}; lower it to below 1 over the graph's \
         largest eigenvalue{}",
        bound.map_or(String::new(), |bound| format!(", which makes about {bound:.2e}"))
    )
}
