//! Scores that come from multiplying by the adjacency matrix until nothing changes: eigenvector
//! centrality (Bonacich, 1972), Katz centrality (1953), and hubs and authorities (Kleinberg, 1999).

mod matrix;
mod symmetric;
mod vectors;

use self::matrix::{BothWays, Matrix};
use self::vectors::{uniform, update};
use super::pagerank::flow::Walk;
use crate::error::{Error, Result, invalid};
use crate::graph::{Direction, Graph};
use crate::runtime::Stop;

/// What all three take.
#[derive(Clone, Copy, Debug)]
pub struct Config {
    pub direction: Direction,
    /// Whether to use the weights, which must not be negative.
    pub weighted: bool,
    /// It stops once a multiplication would change the scores by less than this, in Euclidean length.
    pub tolerance: f64,
    pub max_iterations: usize,
}

impl Config {
    fn walk(self) -> Walk {
        Walk { direction: self.direction, weighted: self.weighted }
    }
}

/// Scores, and how many steps they took.
#[derive(Clone, Debug)]
pub struct Settled<T> {
    pub scores: T,
    pub iterations: usize,
}

/// The dominant eigenvector, of length 1. A node scores by those that have an edge to it.
pub fn eigenvector(graph: &Graph, config: Config, stop: &Stop) -> Result<Settled<Vec<f64>>> {
    let (matrix, mut shares) = (Matrix::of(graph, config.walk(), stop)?, Vec::new());
    let multiply =
        |x: &[f64], product: &mut [f64]| matrix.multiply(|at| x[at], &mut shares, product, stop);
    let solve =
        if config.direction == Direction::Both { symmetric::dominant } else { power_iteration };
    let found = solve(graph.node_count(), multiply, config.tolerance, config.max_iterations)?;
    let (scores, iterations) = found.ok_or_else(|| unsettled(config, ", or use graph_katz"))?;
    Ok(Settled { scores: matrix.by_node(scores.into_iter()), iterations })
}

/// What [`symmetric::dominant`] gives, for any matrix.
fn power_iteration(
    size: usize,
    mut multiply: impl FnMut(&[f64], &mut [f64]) -> Result<()>,
    tolerance: f64,
    max_products: usize,
) -> Result<Option<(Vec<f64>, usize)>> {
    /// Scores could go round a cycle for ever. So once a step's change is more than `STALLED` times
    /// the one before, each step keeps this much of the last.
    const INERTIA: f64 = 0.25;
    const STALLED: f64 = 0.8;

    let (mut scores, mut next) = (uniform(size), uniform(size));
    let (mut inertia, mut last_change) = (0.0, f64::INFINITY);
    for products in 1..=max_products {
        multiply(&scores, &mut next)?;
        let [square, shared] = update(&mut next, |at, it| [*it * *it, *it * scores[at]]);
        if square == 0.0 {
            return Ok(Some((scores, products)));
        }
        let growth = square.sqrt();
        let length = (1.0 + 2.0 * inertia * shared / growth + inertia * inertia).sqrt();
        let (of_next, of_last) = ((growth * length).recip(), inertia / length);
        let [change] = update(&mut scores, |at, it| {
            let before = std::mem::replace(it, of_next * next[at] + of_last * *it);
            [(*it - before) * (*it - before)]
        });
        let change = change.sqrt();
        if change < tolerance {
            return Ok(Some((scores, products)));
        } else if change > STALLED * std::mem::replace(&mut last_change, change) {
            inertia = INERTIA;
        }
    }
    Ok(None)
}

/// For each node, the walks that end there, where one of k edges counts `alpha` to the power k.
///
/// It adds up the walks of one length after another. Those of each length come to be a fixed ratio
/// of the last, at every node, and all the longer ones are then a geometric series.
pub fn katz(graph: &Graph, alpha: f64, config: Config, stop: &Stop) -> Result<Settled<Vec<f64>>> {
    let (matrix, mut shares) = (Matrix::of(graph, config.walk(), stop)?, Vec::new());
    let mut scores = vec![1.0; graph.node_count()];
    let (mut walks, mut longer) = (scores.clone(), scores.clone());
    let (factor, first) = (alpha * matrix.unit, (graph.node_count() as f64).sqrt());
    // Growth is over two steps, as the walks of a bipartite graph can grow and shrink by turns.
    let (mut lengths, mut growth) = ([first; 2], f64::INFINITY);
    for iterations in 1..=config.max_iterations {
        matrix.multiply(|at| factor * walks[at], &mut shares, &mut longer, stop)?;
        let ratio = if lengths[1] < lengths[0] { lengths[1] / lengths[0] } else { 0.0 };
        let squares = update(&mut scores, |at, it| {
            *it += longer[at];
            [*it, longer[at], longer[at] - ratio * walks[at]].map(|it| it * it)
        });
        let [total, length, off_ratio] = squares.map(f64::sqrt);
        std::mem::swap(&mut walks, &mut longer);
        if !total.is_finite() {
            return Err(diverged(alpha, growth));
        }
        let fits = |&(ratio, off): &(f64, f64)| off <= config.tolerance * first * (1.0 - ratio);
        if let Some((ratio, _)) = [(ratio, off_ratio), (0.0, length)].into_iter().find(fits) {
            let with_rest = |(score, walks): (&f64, &f64)| score + walks * ratio / (1.0 - ratio);
            let scores = matrix.by_node(scores.iter().zip(&walks).map(with_rest));
            return Ok(Settled { scores, iterations });
        }
        (lengths, growth) = ([lengths[1], length], (length / lengths[0]).sqrt());
    }
    let is_growing = growth >= 1.0 && config.max_iterations > 2;
    Err(if is_growing { diverged(alpha, growth) } else { unsettled(config, ", or lower alpha") })
}

/// Each node's score as a hub and as an authority. Each adds up to 1, unless no edge has weight.
///
/// The hubs are the dominant eigenvector of a step along the edges and then one back.
pub fn hits(graph: &Graph, config: Config, stop: &Stop) -> Result<Settled<[Vec<f64>; 2]>> {
    let BothWays { along, against, in_against, in_along } =
        &*BothWays::of(graph, config.walk(), stop)?;
    let (mut shares, mut authorities) = (Vec::new(), vec![0.0; graph.node_count()]);
    let mut there_and_back = |hubs: &[f64], next: &mut [f64]| {
        along.multiply(|at| hubs[in_against[at] as usize], &mut shares, &mut authorities, stop)?;
        against.multiply(|at| authorities[in_along[at] as usize], &mut shares, next, stop)
    };
    let Config { tolerance, max_iterations, .. } = config;
    let found =
        symmetric::dominant(graph.node_count(), &mut there_and_back, tolerance, max_iterations)?;
    let (settled, iterations) = found.ok_or_else(|| unsettled(config, ""))?;
    // One more round gives the authorities, and an exact 0 to each node that points to none.
    let mut hubs = vec![0.0; graph.node_count()];
    there_and_back(&settled, &mut hubs)?;
    let scores = [(against, hubs), (along, authorities)].map(|(matrix, scores)| {
        let total = scores.iter().sum::<f64>().max(f64::MIN_POSITIVE);
        matrix.by_node(scores.iter().map(|it| it / total))
    });
    Ok(Settled { scores, iterations })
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
