//! Scores for each node that take one or a few passes over the edges.

use std::sync::Arc;

use super::support::node_values::for_each_previous;
use super::support::shared_params::{
    MAX_ITERATIONS, NORMALIZED, TOLERANCE, WARM_START, weighted_nodes,
};
use crate::algo::centrality::pagerank::{self, Until};
use crate::algo::support::weights::{first_overflow, may_overflow, weighted_degree};
use crate::engine::backend::{EDGES_WORTH_A_GPU, gpu};
use crate::engine::param::{self, DIRECTION, WEIGHT_COL};
use crate::engine::{Algorithm, Call, Column, Needs, Output, Param};
use crate::error::{Result, invalid};
use crate::graph::{Direction, Graph, IdBuf, Node, WeightRule};
use crate::sqlite::Value;

pub const ALL: &[&Algorithm] = &[&PAGERANK, &DEGREE];

const DAMPING: Param<f64> = Param::new("damping", "a number from 0 to 1", |value| {
    value.to_real().filter(|it| (0.0..=1.0).contains(it))
})
.or("0.85");
const ITERATIONS: Param<usize> = param::count("iterations");
const PERSONALIZATION: Param<Vec<(IdBuf, f64)>> = weighted_nodes("personalization");

const PAGERANK: Algorithm = Algorithm {
    name: "graph_pagerank",
    parameters: &[
        &DAMPING,
        &ITERATIONS,
        &TOLERANCE,
        &MAX_ITERATIONS,
        &PERSONALIZATION,
        &WARM_START,
    ],
    columns: &["node", "rank REAL"],
    score: Some("rank"),
    memory: Needs { per_step: 5, per_weight: 8, ..Needs::of(56, 0) },
    has_gpu_kernel: true,
    ..Algorithm::running(pagerank)
};

fn pagerank(call: &Call) -> Result<Output> {
    let graph = call.graph()?;
    let weighted = call.weighted()?;
    if weighted {
        graph.check_weights(WeightRule::NonNegative, "PageRank's weights")?;
    }
    let steps = call.optional(&ITERATIONS)?;
    let converged = Until::Converged {
        tolerance: call.get(&TOLERANCE)?,
        max_iterations: call.get(&MAX_ITERATIONS)?,
    };
    let mut config = pagerank::Config {
        damping: call.get(&DAMPING)?,
        until: steps.map_or(converged, Until::Steps),
        direction: call.direction()?,
        weighted,
        restart: call
            .optional(&PERSONALIZATION)?
            .map(|nodes| restart_weights(&graph, &nodes))
            .transpose()?,
        start: if steps.is_none() && call.get(&WARM_START)? {
            last_ranks(call, &graph)?
        } else {
            None
        },
    };
    if config.restart.is_some() {
        call.run.on_cpu(|stop| config.start_within_reach(&graph, stop))?;
    }
    let ranked = call.run.on_either(
        &graph,
        graph.edge_count() >= EDGES_WORTH_A_GPU,
        |job| gpu::pagerank(job, &config),
        |stop| pagerank::pagerank(&graph, &config, stop),
    )?;
    call.run.note("iterations", ranked.iterations);
    call.run.note("residual", ranked.residual);
    Ok(Output::per_node(&graph, [Column::Reals(ranked.ranks)]))
}

/// Nodes that are not in the graph are passed over, as they may have lost their last edge.
fn restart_weights(graph: &Graph, nodes: &[(IdBuf, f64)]) -> Result<Vec<f64>> {
    let mut weights = vec![0.0; graph.node_count()];
    for (id, weight) in nodes {
        graph.node(id.as_ref()).into_iter().for_each(|node| weights[node as usize] = *weight);
    }
    if graph.node_count() > 0 && weights.iter().all(|&weight| weight == 0.0) {
        return Err(invalid!(
            "personalization gives no weight to any node that is in the graph; name at least one"
        ));
    }
    Ok(weights)
}

fn last_ranks(call: &Call, graph: &Graph) -> Result<Option<Vec<f64>>> {
    let mut ranks = vec![1.0 / graph.node_count() as f64; graph.node_count()];
    let mut is_warm = false;
    for_each_previous(call, graph, |node, rank| {
        let rank = rank.to_real().filter(|&rank| rank >= 0.0).unwrap_or(0.0);
        is_warm |= rank > 0.0;
        ranks[node as usize] = rank;
    })?;
    Ok(is_warm.then_some(ranks))
}

const DEGREE: Algorithm = Algorithm {
    name: "graph_degree",
    parameters: &[&WEIGHT_COL, &NORMALIZED, &DIRECTION.or("both")],
    columns: &[
        "node",
        "in_degree NUMERIC",
        "out_degree NUMERIC",
        "degree NUMERIC",
        "centrality REAL",
    ],
    score: Some("degree"),
    ..Algorithm::running(degree)
};

fn degree(call: &Call) -> Result<Output> {
    let (graph, weighted, direction) = (call.graph()?, call.weighted()?, call.direction()?);
    if weighted {
        check_degrees(call, &graph)?;
    }
    let total = |direction: Direction| {
        let graph = Arc::clone(&graph);
        move |row: usize| match weighted {
            true => weighted_degree(&graph, row as Node, direction),
            false => graph.degree(row as Node, direction) as f64,
        }
    };
    let column = |direction| {
        let total = total(direction);
        Column::computed(move |row| {
            if weighted { Value::Real(total(row)) } else { Value::Int(total(row) as i64) }
        })
    };
    let others = if call.get(&NORMALIZED)? { graph.node_count().saturating_sub(1) } else { 1 };
    let degree = total(direction);
    // A lone node is as central as can be, as in NetworkX.
    let centrality =
        Column::computed(move |row| if others == 0 { 1.0 } else { degree(row) / others as f64 });
    let [inward, outward, own] = [Direction::Reverse, Direction::Forward, direction].map(column);
    Ok(Output::per_node(&graph, [inward, outward, own, centrality]))
}

/// Fails if a weighted degree overflows in a column that the query uses.
fn check_degrees(call: &Call, graph: &Graph) -> Result<()> {
    if !may_overflow(graph)? {
        return Ok(());
    }
    let columns = [
        ("in_degree", Direction::Reverse),
        ("out_degree", Direction::Forward),
        ("degree", call.direction()?),
        ("centrality", call.direction()?),
    ];
    for (column, direction) in columns.into_iter().filter(|(column, _)| call.uses(column)) {
        if let Some(node) = call.run.on_cpu(|stop| first_overflow(graph, direction, stop))? {
            return Err(invalid!(
                "the {column} of node {} overflows; rescale the weights, or pass weighted = 0 to \
                 ignore them",
                graph.ids().get(node)
            ));
        }
    }
    Ok(())
}
