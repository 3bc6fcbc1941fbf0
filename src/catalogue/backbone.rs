//! The nodes and edges that a graph depends on: to stay connected, or to carry a flow.

use std::sync::Arc;

use super::support::edge_columns::{lightest, type_and_key};
use super::support::shared_params::{END_NODE, START_NODE, ends};
use crate::algo::paths::max_flow::{Carrier, max_flow};
use crate::algo::structure::cuts::{articulation_points, bridges};
use crate::algo::structure::dominators::dominators;
use crate::algo::structure::spanning_tree::{Goal, spanning_forest};
use crate::algo::structure::transitive_reduction::transitive_reduction;
use crate::algo::support::weights::may_overflow;
use crate::engine::hidden::{Hidden, NamedEdge, Row};
use crate::engine::param::{self, WEIGHTED};
use crate::engine::{Algorithm, Call, Column, Needs, Output, Param};
use crate::error::{Result, invalid};
use crate::graph::{Direction, Graph, IdRef, Node, View, WeightRule};
use crate::sqlite::Value;
use crate::store::source::id_value;

pub const ALL: &[&Algorithm] = &[
    &BRIDGES,
    &ARTICULATION_POINTS,
    &SPANNING_TREE,
    &DOMINATORS,
    &TRANSITIVE_REDUCTION,
    &MAX_FLOW,
];

const BRIDGES: Algorithm = Algorithm {
    name: "graph_bridges",
    columns: &["src", "dst"],
    hidden: type_and_key!(&["src", "dst"], |row| between_ends(row, Direction::Both)),
    memory: Needs::of(64, 18),
    ..Algorithm::running(|call| {
        let graph = call.graph()?;
        let found = call.run.on_cpu(|stop| bridges(&graph, stop))?;
        Ok(pair_rows(graph, found))
    })
};

const ARTICULATION_POINTS: Algorithm = Algorithm {
    name: "graph_articulation_points",
    columns: &["node"],
    memory: BRIDGES.memory,
    ..Algorithm::running(|call| {
        let graph = call.graph()?;
        let nodes = call.run.on_cpu(|stop| articulation_points(&graph, stop))?;
        Ok(Output::of_nodes(View::flat(graph), nodes, []))
    })
};

const MAXIMUM: Param<bool> = param::flag("maximum").or("0");

const SPANNING_TREE: Algorithm = Algorithm {
    name: "graph_spanning_tree",
    parameters: &[&MAXIMUM],
    columns: &["src", "dst", "weight REAL"],
    hidden: type_and_key!(&["src", "dst", "weight"], tree_edge),
    memory: Needs::of(36, 32),
    ..Algorithm::running(spanning_tree)
};

fn spanning_tree(call: &Call) -> Result<Output> {
    let (graph, weighted) = (call.graph()?, call.weighted()?);
    let goal = if call.get(&MAXIMUM)? { Goal::Heaviest } else { Goal::Lightest };
    let (src, dst, weights) =
        call.run.on_cpu(|stop| spanning_forest(&graph, goal, weighted, stop))?;
    Ok(Output::of_nodes(View::flat(graph), src, [Column::Nodes(dst), Column::Reals(weights)]))
}

fn tree_edge(row: &Row) -> Result<Option<NamedEdge>> {
    let parallel = row.edges()?.between(&row.get("src")?, &row.get("dst")?, Direction::Forward)?;
    let (weighted, weight) = (row.arguments().get(&WEIGHTED)?, row.get("weight")?.to_real());
    Ok(parallel.iter().find(|it| !weighted || Some(it.edge.weight) == weight).cloned())
}

const DOMINATORS: Algorithm = Algorithm {
    name: "graph_dominators",
    parameters: &[&START_NODE.required()],
    columns: &["node", "dominator"],
    memory: Needs { per_step: 16, ..Needs::of(56, 0) },
    ..Algorithm::running(|call| {
        let view = call.view()?;
        let Some(start) = call.node(&view, &START_NODE)? else { return Ok(Output::empty()) };
        let (nodes, above) = dominators(&view, start, call.direction()?)?;
        Ok(Output::of_nodes(view, nodes, [Column::Nodes(above)]))
    })
};

const TRANSITIVE_REDUCTION: Algorithm = Algorithm {
    name: "graph_transitive_reduction",
    columns: &["src", "dst"],
    hidden: type_and_key!(&["src", "dst"], |row| between_ends(row, Direction::Forward)),
    memory: Needs { per_node_and_thread: 64, ..Needs::of(24, 24) },
    ..Algorithm::running(|call| {
        let (graph, direction) = (call.graph()?, call.direction()?);
        let kept = call.run.on_cpu(|stop| transitive_reduction(&graph, direction, stop))?;
        Ok(pair_rows(graph, kept))
    })
};

const MAX_FLOW: Algorithm = Algorithm {
    name: "graph_max_flow",
    parameters: &[&START_NODE.required(), &END_NODE],
    columns: &["src", "dst", "flow REAL", "is_cut INTEGER"],
    hidden: {
        let named: &[Hidden] = type_and_key!(&["src", "dst", "capacity"], carrier);
        &[Hidden::stored("capacity REAL"), named[0], named[1]]
    },
    memory: Needs::of(32, 120),
    ..Algorithm::running(flow)
};

fn flow(call: &Call) -> Result<Output> {
    let (graph, direction, weighted) = (call.graph()?, call.direction()?, call.weighted()?);
    let view = View::flat(Arc::clone(&graph));
    let Some(ends @ (start, end)) = ends(call, &view)? else { return Ok(Output::empty()) };
    if start == end {
        let id = view.id(start)?;
        return Err(invalid!("start_node and end_node are both {id}; give two different nodes"));
    }
    if weighted {
        graph.check_weights(WeightRule::NonNegative, "capacities")?;
        if may_overflow(&graph)? {
            return Err(invalid!(
                "a sum of the capacities could overflow; rescale them, or pass weighted = 0 to \
                 ignore them"
            ));
        }
    }
    let carriers = call.run.on_cpu(|stop| max_flow(&graph, ends, direction, weighted, stop))?;
    let reals = |real: fn(&Carrier) -> f64| Column::Reals(carriers.iter().map(real).collect());
    let (src, dst, is_cut) =
        carriers.iter().map(|it| (it.src, it.dst, u32::from(it.is_cut))).collect();
    let columns =
        [Column::Nodes(dst), reals(|it| it.flow), Column::Counts(is_cut), reals(|it| it.capacity)];
    Ok(Output::of_nodes(view, src, columns))
}

/// Parallel edges have a row each.
fn carrier(row: &Row) -> Result<Option<NamedEdge>> {
    let weighted = row.arguments().get(&WEIGHTED)?;
    let show = |[_, _, far]: [IdRef; 3], named: &NamedEdge| {
        let capacity = if weighted { named.edge.weight } else { 1.0 };
        vec![id_value(far).into_owned(), Value::Real(capacity)]
    };
    let shown = [row.get("dst")?, row.get("capacity")?];
    row.edges()?.listed(row.number, (&row.get("src")?, row.direction()?), &shown, show)
}

fn pair_rows(graph: Arc<Graph>, pairs: Vec<(Node, Node)>) -> Output {
    let (src, dst) = pairs.into_iter().unzip();
    Output::of_nodes(View::flat(graph), src, [Column::Nodes(dst)])
}

fn between_ends(row: &Row, direction: Direction) -> Result<Option<NamedEdge>> {
    lightest(row, &row.get("src")?, &row.get("dst")?, direction)
}
