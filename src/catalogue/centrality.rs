//! Scores from shortest paths.

use std::sync::Arc;

use super::support::edge_columns::{lightest, type_and_key};
use super::support::shared_params::{NORMALIZED, SEED};
use crate::algo::centrality::betweenness::{Config, Plan, Problem, Subject, brandes};
use crate::algo::centrality::closeness::reaches;
use crate::engine::backend::{gpu, no_kernel};
use crate::engine::hidden::{NamedEdge, Row};
use crate::engine::param::{self, DIRECTION, WEIGHT_AS, WEIGHT_COL, WeightAs};
use crate::engine::{Algorithm, Call, Column, Estimate, Needs, Output, Param};
use crate::error::{Result, invalid};
use crate::graph::{Direction, Graph, Side, View, WeightRule};

pub const ALL: &[&Algorithm] = &[&BETWEENNESS, &NODE_BETWEENNESS, &EDGE_BETWEENNESS, &CLOSENESS];

const AUTO_APPROX_THRESHOLD: Param<usize> = param::count("auto_approx_threshold");
const SAMPLES: Param<usize> = param::positive_count("samples");

const BETWEENNESS: Algorithm = Algorithm {
    name: "graph_betweenness",
    parameters: &[&WEIGHT_COL, &NORMALIZED, &DIRECTION, &AUTO_APPROX_THRESHOLD, &SAMPLES, &SEED],
    columns: &["node", "centrality REAL"],
    measures_paths: true,
    score: Some("centrality"),
    memory: Needs {
        besides: |estimate| search_bytes(estimate, Subject::Nodes),
        ..Needs::of(96, 56)
    },
    has_gpu_kernel: true,
    ..Algorithm::running(node_betweenness)
};

const NODE_BETWEENNESS: Algorithm = Algorithm { name: "graph_node_betweenness", ..BETWEENNESS };

const EDGE_BETWEENNESS: Algorithm = Algorithm {
    name: "graph_edge_betweenness",
    columns: &["src", "dst", "centrality REAL"],
    hidden: type_and_key!(&["src", "dst"], between_ends),
    memory: Needs {
        besides: |estimate| search_bytes(estimate, Subject::Arcs),
        ..Needs::of(96, 96)
    },
    body: edge_betweenness,
    ..BETWEENNESS
};

/// The most that the searches need, beside the plan.
fn search_bytes(estimate: &Estimate, subject: Subject) -> Result<usize> {
    let sources = estimate.arguments.optional(&SAMPLES)?.unwrap_or(estimate.size.nodes);
    let searches = estimate.session.resources().threads.min(sources);
    Ok(Problem::most_bytes(subject, estimate.size.nodes, estimate.steps()?, searches))
}

fn node_betweenness(call: &Call) -> Result<Output> {
    let graph = call.graph()?;
    let (plan, sums) = count_paths(call, &graph, Subject::Nodes)?;
    Ok(Output::per_node(&graph, [Column::Reals(plan.node_scores(&sums))]))
}

fn edge_betweenness(call: &Call) -> Result<Output> {
    let graph = call.graph()?;
    let (plan, sums) = count_paths(call, &graph, Subject::Arcs)?;
    let scores = call.run.on_cpu(|stop| plan.edge_scores(&sums, stop))?;
    let (src, dst, centrality) = scores.into_iter().collect();
    let columns = [Column::Nodes(dst), Column::Reals(centrality)];
    Ok(Output::of_nodes(View::flat(Arc::clone(&graph)), src, columns))
}

/// The ends are as they are stored, whichever way the paths go.
fn between_ends(row: &Row) -> Result<Option<NamedEdge>> {
    let is_undirected = row.direction()? == Direction::Both;
    let direction = if is_undirected { Direction::Both } else { Direction::Forward };
    lightest(row, &row.get("src")?, &row.get("dst")?, direction)
}

fn count_paths<'a>(
    call: &Call,
    graph: &'a Arc<Graph>,
    subject: Subject,
) -> Result<(Plan<'a>, Vec<f64>)> {
    let n = graph.node_count();
    let is_large = call.optional(&AUTO_APPROX_THRESHOLD)?.is_some_and(|threshold| n > threshold);
    let config = Config {
        subject,
        direction: call.direction()?,
        weighted: has_lengths(call, graph)?,
        normalized: call.get(&NORMALIZED)?,
        samples: call.optional(&SAMPLES)?.or(is_large.then(|| (n as f64).sqrt().ceil() as usize)),
        seed: call.get(&SEED)?,
    };
    if config.weighted && call.run.requires_gpu()? {
        return Err(no_kernel("weighted betweenness (weighted = 0 has one)"));
    }
    let plan = call.run.on_cpu(|stop| Plan::new(graph, config, stop))?;
    call.run.note("sources", plan.source_count());

    let searches = plan.problem.bytes(call.session.resources().threads);
    call.memory.make_room(graph, plan.problem.network.bytes() + searches)?;
    let sums = call.run.on_either(
        graph,
        is_worth_a_gpu(&plan.problem),
        |job| gpu::brandes(job, &plan.problem, config.direction),
        |stop| brandes(&plan.problem, stop),
    )?;
    Ok((plan, sums))
}

/// The GPU passes over every node for each level, so the graph must be shallow as well as large.
fn is_worth_a_gpu(Problem { network, sources, .. }: &Problem) -> bool {
    const LEAST_VISITS: u64 = 10_000_000_000;
    const MOST_DEPTH: usize = 100;

    let visits = sources.len() as u64 * network.ahead.items.len() as u64;
    network.lengths.is_none() && network.depth <= MOST_DEPTH && visits >= LEAST_VISITS
}

const CLOSENESS: Algorithm = Algorithm {
    name: "graph_closeness",
    parameters: &[&WEIGHT_COL, &NORMALIZED.or("1"), &DIRECTION],
    columns: &["node", "centrality REAL", "harmonic REAL"],
    measures_paths: true,
    score: Some("centrality"),
    memory: Needs { per_node_and_thread: 240, ..Needs::of(96, 56) },
    ..Algorithm::running(closeness)
};

fn closeness(call: &Call) -> Result<Output> {
    let (graph, direction, normalized) = (call.graph()?, call.direction()?, call.get(&NORMALIZED)?);
    let weighted = has_lengths(call, &graph)?;
    let reaches = call.run.on_cpu(|stop| reaches(&graph, direction, weighted, stop))?;
    let centrality = reaches.iter().map(|reach| match normalized {
        true => reach.scaled_closeness(graph.node_count()),
        false => reach.closeness(),
    });
    let harmonic = reaches.iter().map(|reach| reach.harmonic).collect();
    Ok(Output::per_node(&graph, [Column::Reals(centrality.collect()), Column::Reals(harmonic)]))
}

/// Whether the call takes weights as lengths. Fails if one of them cannot be a length.
fn has_lengths(call: &Call, graph: &Graph) -> Result<bool> {
    /// Within this, no sum of distances or of their reciprocals can overflow.
    const USABLE: std::ops::RangeInclusive<f64> = 1e-280..=1e280;

    if !call.weighted()? {
        return Ok(false);
    }
    let meaning = call.get(&WEIGHT_AS)?;
    if meaning == WeightAs::Length {
        graph.check_weights(WeightRule::Positive, "path lengths")?;
    }
    let csr = graph.csr(Side::Out);
    let mut edges = csr.edges.all().iter().enumerate();
    let Some((position, edge)) = edges.find(|(_, edge)| !USABLE.contains(&edge.weight)) else {
        return Ok(true);
    };
    let (src, dst) = (graph.ids().get(csr.owner(position)), graph.ids().get(edge.target));
    if meaning == WeightAs::Probability {
        return Err(invalid!(
            "edge {src} -> {dst} has the probability 1, and so the length 0, but path lengths must \
             be positive; scale the weights to below 1"
        ));
    }
    let what = if meaning == WeightAs::Length { "weight" } else { "length" };
    Err(invalid!(
        "edge {src} -> {dst} has {what} {:e}, but path lengths must be from {:e} to {:e}; \
         rescale the weights, or pass weighted = 0 to ignore them",
        edge.weight,
        USABLE.start(),
        USABLE.end()
    ))
}
