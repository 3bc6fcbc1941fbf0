//! Scores for each node that take one or a few passes over the edges.

use std::sync::Arc;

use super::support::node_values::for_each_previous;
use super::support::shared_params::{
    MAX_ITERATIONS, NORMALIZED, TOLERANCE, WARM_START, weighted_nodes,
};
use crate::algo::centrality::degree_update::{self, Degrees, centrality};
use crate::algo::centrality::pagerank::update::{self, Ranks};
use crate::algo::centrality::pagerank::{self, Exclusion, Until};
use crate::algo::support::replay::Outcome;
use crate::algo::support::update::Update;
use crate::algo::support::weights::{first_overflow, may_overflow, weighted_degree};
use crate::engine::backend::{EDGES_WORTH_A_GPU, gpu};
use crate::engine::live::{Start, Updating};
use crate::engine::param::{self, DIRECTION, REFINEMENTS, WEIGHT_COL};
use crate::engine::{Algorithm, Call, Column, Needs, Output, Param};
use crate::error::{Result, invalid};
use crate::graph::{Direction, Filter, Graph, IdBuf, Node, Topology, View, WeightRule};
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
    updating: Some(Updating { applies: can_update_ranks, start: update_ranks }),
    ..Algorithm::running(pagerank)
};

fn pagerank(call: &Call) -> Result<Output> {
    let (graph, exclusion) = graph_to_rank(call)?;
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
        exclusion,
    };
    if config.restart.is_some() {
        call.run.on_cpu(|stop| config.start_within_reach(&graph, stop))?;
    }
    let ranked = call.run.on_either(
        &graph,
        graph.edge_count() >= EDGES_WORTH_A_GPU && config.exclusion.absent.is_clear(),
        |job| gpu::pagerank(job, &config),
        |stop| pagerank::pagerank(&graph, &config, stop),
    )?;
    call.run.note("iterations", ranked.iterations);
    call.run.note("residual", ranked.residual);
    if config.exclusion.absent.is_clear() {
        return Ok(Output::per_node(&graph, [Column::Reals(ranked.ranks)]));
    }
    let kept = config.exclusion.absent.zeroes().map(|node| (node as Node, ranked.ranks[node]));
    let (nodes, ranks) = kept.unzip();
    Ok(Output::of_nodes(View::flat(graph), nodes, [Column::Reals(ranks)]))
}

/// The filtered graph. Where a call only excludes nodes, a large graph is ranked in place instead.
fn graph_to_rank(call: &Call) -> Result<(Arc<Graph>, Exclusion)> {
    const EDGES_WORTH_EXCLUDING: usize = 1 << 16;

    let (direction, weighted) = (call.direction()?, call.weighted()?);
    let (filter, others) = (call.arguments.filter()?, [&PERSONALIZATION as _, &WARM_START as _]);
    let exclude_nodes = filter.exclude_nodes.clone();
    let only_excludes =
        !filter.is_empty() && filter == Filter { exclude_nodes, ..Filter::default() };
    let asks_for_more =
        call.arguments.has_any_of(&REFINEMENTS) || call.arguments.has_any_of(&others);
    if only_excludes && !asks_for_more && !call.run.requires_gpu()? {
        let graph = call.memory.graph()?;
        let nodes =
            Vec::from_iter(filter.exclude_nodes.iter().filter_map(|id| graph.node(id.as_ref())));
        if graph.edge_count() >= EDGES_WORTH_EXCLUDING
            && !(weighted && graph.has_negative_weight())
            && let Some(it) =
                call.run.on_cpu(|_| Ok(Exclusion::new(&graph, &nodes, direction, weighted)))?
        {
            return Ok((graph, it));
        }
    }
    Ok((call.graph()?, Exclusion::default()))
}

fn can_update_ranks(call: &Call) -> Result<bool> {
    let converges = call.optional(&ITERATIONS)?.is_none() && call.get(&DAMPING)? < 1.0;
    Ok(converges && call.get(&WARM_START)?)
}

fn update_ranks(call: &Call, start: &Start) -> Outcome<Box<dyn Update>> {
    let config = update::Config {
        damping: call.get(&DAMPING)?,
        tolerance: call.get(&TOLERANCE)?,
        direction: call.direction()?,
        personalization: call.optional(&PERSONALIZATION)?,
    };
    Ok(Box::new(Ranks::new(start.graph, config, &start.reals(1, f64::NAN)?)?))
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
    updating: Some(Updating::always(update_degrees)),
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
    let centrality = Column::computed(move |row| centrality(degree(row), others));
    let [inward, outward, own] = [Direction::Reverse, Direction::Forward, direction].map(column);
    Ok(Output::per_node(&graph, [inward, outward, own, centrality]))
}

fn update_degrees(call: &Call, start: &Start) -> Outcome<Box<dyn Update>> {
    let (direction, weighted) = (call.direction()?, call.weighted()?);
    let config = degree_update::Config { direction, weighted, normalized: call.get(&NORMALIZED)? };
    let totals = [start.reals(2, 0.0)?, start.reals(1, 0.0)?];
    Ok(Box::new(Degrees::new(config, totals, start.nodes.len())))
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
