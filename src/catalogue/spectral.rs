//! Scores in which a node counts for as much as those that lead to it.

use std::sync::Arc;

use super::support::shared_params::{MAX_ITERATIONS, NORMALIZED, TOLERANCE};
use crate::algo::centrality::spectral::{self, Config, Settled};
use crate::engine::{Algorithm, Call, Column, Needs, Output, Param};
use crate::error::{Result, invalid};
use crate::graph::{Graph, WeightRule};
use crate::runtime::Stop;

pub const ALL: &[&Algorithm] = &[&EIGENVECTOR, &KATZ, &HITS];

const EIGENVECTOR: Algorithm = Algorithm {
    name: "graph_eigenvector",
    parameters: &[&TOLERANCE, &MAX_ITERATIONS],
    columns: &["node", "centrality REAL"],
    score: Some("centrality"),
    memory: Needs { per_step: 5, per_weight: 8, ..Needs::of(80, 0) },
    ..Algorithm::running(|call| {
        let (graph, scores) = settle(call, spectral::eigenvector)?;
        Ok(Output::per_node(&graph, [Column::Reals(scores)]))
    })
};

const ALPHA: Param<f64> =
    Param::new("alpha", "a number, 0 or more", |value| value.to_real().filter(|&it| it >= 0.0))
        .or("0.1");
const BETA: Param<f64> =
    Param::new("beta", "a number above 0", |value| value.to_real().filter(|&it| it > 0.0)).or("1");
const UNIT_LENGTH: Param<bool> = NORMALIZED.or("1");

const KATZ: Algorithm = Algorithm {
    name: "graph_katz",
    parameters: &[&TOLERANCE, &MAX_ITERATIONS, &ALPHA, &BETA, &UNIT_LENGTH],
    body: katz,
    ..EIGENVECTOR
};

fn katz(call: &Call) -> Result<Output> {
    let alpha = call.get(&ALPHA)?;
    let (graph, mut scores) =
        settle(call, |graph, config, stop| spectral::katz(graph, alpha, config, stop))?;
    let factor = match call.get(&UNIT_LENGTH)? {
        true => scores.iter().map(|it| it * it).sum::<f64>().sqrt().recip(),
        false => call.get(&BETA)?,
    };
    scores.iter_mut().for_each(|it| *it *= factor);
    if scores.iter().any(|it| it.is_infinite()) {
        return Err(invalid!("a score overflows; lower beta"));
    }
    Ok(Output::per_node(&graph, [Column::Reals(scores)]))
}

const HITS: Algorithm = Algorithm {
    name: "graph_hits",
    columns: &["node", "hub REAL", "authority REAL"],
    score: Some("authority"),
    memory: Needs { per_step: 10, per_weight: 16, ..Needs::of(120, 0) },
    body: |call| {
        let (graph, scores) = settle(call, spectral::hits)?;
        Ok(Output::per_node(&graph, scores.map(Column::Reals)))
    },
    ..EIGENVECTOR
};

fn settle<T: Send>(
    call: &Call,
    kernel: impl Fn(&Graph, Config, &Stop) -> Result<Settled<T>> + Sync,
) -> Result<(Arc<Graph>, T)> {
    let (graph, weighted) = (call.graph()?, call.weighted()?);
    if weighted {
        graph.check_weights(WeightRule::NonNegative, "this centrality's weights")?;
    }
    let config = Config {
        direction: call.direction()?,
        weighted,
        tolerance: call.get(&TOLERANCE)?,
        max_iterations: call.get(&MAX_ITERATIONS)?,
    };
    let Settled { scores, iterations } = call.run.on_cpu(|stop| kernel(&graph, config, stop))?;
    call.run.note("iterations", iterations);
    Ok((graph, scores))
}
