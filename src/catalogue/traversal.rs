//! Walks from a start node.

use std::sync::Arc;

use super::support::edge_columns::{FROM_PARENT, key};
use super::support::shared_params::{MAX_DEPTH, START_NODE, START_NODES, start_nodes};
use crate::algo::paths::bfs::{self, Search, Tree};
use crate::engine::backend::gpu;
use crate::engine::hidden::{Hidden, NamedEdge, Row};
use crate::engine::param::{DIRECTION, WEIGHTED};
use crate::engine::{Algorithm, Call, Column, Needs, Output};
use crate::error::Result;
use crate::graph::{Graph, IdRef, NO_NODE, Node, View};
use crate::sqlite::Value;
use crate::store::source::id_value;

pub const ALL: &[&Algorithm] = &[&NEIGHBORS, &BFS];

const BYTES_PER_NEIGHBOR: usize = 16;
/// As many as most nodes have, at the most.
const FEW_NEIGHBORS: usize = 64;

const NEIGHBORS: Algorithm = Algorithm {
    name: "graph_neighbors",
    parameters: &[&START_NODE.required(), &DIRECTION],
    columns: &["node", "weight REAL", "edge_type"],
    hidden: &[Hidden::derived("edge_key", &["node", "weight", "edge_type"], neighbor_key)],
    memory: Needs { besides: |estimate| Ok(BYTES_PER_NEIGHBOR * estimate.steps()?), ..Needs::NONE },
    ..Algorithm::running(neighbors)
};

fn neighbors(call: &Call) -> Result<Output> {
    let view = call.view()?;
    let Some(start) = call.node(&view, &START_NODE)? else { return Ok(Output::empty()) };
    let has_weights = call.uses("weight") && call.weighted()?;
    let has_types = view.topology().attributes().shape.types && call.uses("edge_type");
    let (mut nodes, mut weights, mut types) = (Vec::with_capacity(FEW_NEIGHBORS), vec![], vec![]);
    let meter = call.memory.meter("listing these neighbours");
    view.for_each_edge(start, call.direction()?, |_, edge| {
        nodes.push(edge.target);
        weights.extend(has_weights.then_some(edge.weight));
        types.extend(has_types.then_some(edge.type_code));
        meter.check(BYTES_PER_NEIGHBOR * nodes.len(), 0)
    })?;
    if call.uses("node") {
        view.topology().prefetch_ids(&nodes[..nodes.len().min(FEW_NEIGHBORS)]);
    }
    let weights = if has_weights { Column::Reals(weights) } else { Column::Constant(1.0.into()) };
    let types = match has_types.then(|| view.topology().attributes().clone()) {
        Some(attributes) => Column::computed(move |row| {
            attributes.type_name(types[row]).map(|name| id_value(name).into_owned())
        }),
        None => Column::UNUSED,
    };
    Ok(Output::of_nodes(view, nodes, [weights, types]))
}

fn neighbor_key(row: &Row) -> Result<Value<'static>> {
    let (start, weighted) = (row.arguments().get(&START_NODE)?, row.arguments().get(&WEIGHTED)?);
    let show = |[.., far]: [IdRef; 3], it: &NamedEdge| {
        let weight = if weighted { it.edge.weight } else { 1.0 };
        vec![id_value(far).into_owned(), weight.into(), it.edge_type.clone()]
    };
    let shown = [row.get("node")?, row.get("weight")?, row.get("edge_type")?];
    let list = (&id_value(start.as_ref()), row.direction()?);
    row.edges()?.listed(row.number, list, &shown, show).map(key)
}

const BFS: Algorithm = Algorithm {
    name: "graph_bfs",
    parameters: &[&START_NODE, &MAX_DEPTH, &DIRECTION, &START_NODES],
    columns: &["node", "depth INTEGER", "parent"],
    hidden: FROM_PARENT,
    sorted_by: Some("depth"),
    memory: Needs::of(24, 0),
    has_gpu_kernel: true,
    ..Algorithm::running(breadth_first)
};

fn breadth_first(call: &Call) -> Result<Output> {
    let search = Search {
        direction: call.direction()?,
        max_depth: call.optional(&MAX_DEPTH)?.unwrap_or(usize::MAX),
        parents: call.uses("parent"),
    };
    let (view, tree) = if call.run.requires_gpu()? {
        search_on_gpu(call, search)?
    } else {
        search_on_cpu(call, search, |view| start_nodes(call, view))?
    };
    Ok(Output::of_nodes(
        view,
        tree.nodes,
        [Column::Counts(tree.depths), Column::Nodes(tree.parents)],
    ))
}

/// Searches locally, and starts again over the whole graph if the search turns out to be wide.
pub fn search_on_cpu(
    call: &Call,
    search: Search,
    starts_in: impl Fn(&View) -> Result<Vec<Node>>,
) -> Result<(View, Tree)> {
    let mut view = call.view()?;
    let tree = match bfs::local(&view, &starts_in(&view)?, search, local_budget(&view))? {
        Some(tree) => tree,
        None => {
            view = call.widen(view)?;
            let starts = starts_in(&view)?;
            match view.as_flat() {
                Some(graph) => call.run.on_cpu(|stop| bfs::whole(graph, &starts, search, stop))?,
                None => bfs::local(&view, &starts, search, usize::MAX)?.unwrap_or_default(),
            }
        }
    };
    Ok((view, tree))
}

fn search_on_gpu(call: &Call, search: Search) -> Result<(View, Tree)> {
    let (view, graph) = (call.flat_view()?, call.graph()?);
    let distinct = |view: &View| -> Result<Vec<Node>> {
        let mut nodes = start_nodes(call, view)?;
        nodes.sort_unstable();
        nodes.dedup();
        Ok(nodes)
    };
    let starts = distinct(&view)?;
    let kept = distinct(&View::flat(Arc::clone(&graph)))?;
    let mut tree = call.run.on_gpu(&graph, |job| gpu::bfs(job, &kept, search))?;
    renumber(&graph, &view, tree.nodes.iter_mut().chain(&mut tree.parents))?;

    // A start that the filter has left no edges is not in `graph`, but still has its row.
    let lost = starts.len() - kept.len();
    tree.nodes.splice(..kept.len(), starts);
    tree.depths.splice(..0, vec![0; lost]);
    tree.parents.splice(..0, vec![NO_NODE; if search.parents { lost } else { 0 }]);
    Ok((view, tree))
}

/// Gives nodes of the `filtered` graph the numbers that they have in `view`.
pub fn renumber<'a>(
    filtered: &Graph,
    view: &View,
    nodes: impl IntoIterator<Item = &'a mut Node>,
) -> Result<()> {
    if !view.as_flat().is_some_and(|whole| std::ptr::eq(&**whole, filtered)) {
        for node in nodes.into_iter().filter(|node| **node != NO_NODE) {
            *node = view.find(filtered.ids().get(*node))?.unwrap_or(NO_NODE);
        }
    }
    Ok(())
}

/// How many edges a search may visit before one over the whole graph would be quicker. That comes
/// later where the graph would first have to be loaded, and never where it would have to be filtered.
fn local_budget(view: &View) -> usize {
    const LEAST: usize = 1 << 12;
    let edges = view.topology().edge_count();
    match (view.sieve(), view.topology().is_in_memory()) {
        (Some(_), _) => usize::MAX,
        (None, true) => LEAST.max(edges / 1024),
        (None, false) => (4 * LEAST).max(edges / 8),
    }
}
