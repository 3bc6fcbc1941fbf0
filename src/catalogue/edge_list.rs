//! The edges themselves: those of one node or of the whole graph, within a window of time.

use std::rc::Rc;
use std::sync::Arc;

use super::support::edge_columns::key;
use super::support::shared_params::START_NODE;
use crate::algo::temporal::Timeline;
use crate::engine::backend::{gpu, no_kernel};
use crate::engine::hidden::{Hidden, NamedEdge, Row};
use crate::engine::param::WEIGHTED;
use crate::engine::{Algorithm, Call, Column, Estimate, Needs, Output};
use crate::error::Result;
use crate::graph::{Attributes, Direction, Edge, Graph, IdRef, Node, Side, Sieve, Tick, View};
use crate::sqlite::Value;
use crate::store::source::{id_value, time_value};

pub const ALL: &[&Algorithm] = &[&EDGE_LIST];

const EDGE_LIST: Algorithm = Algorithm {
    name: "graph_edge_list",
    parameters: &[&START_NODE],
    columns: &[
        "src",
        "dst",
        "weight REAL",
        "edge_type",
        "valid_from COLLATE graph_time",
        "valid_to COLLATE graph_time",
    ],
    hidden: &[Hidden::derived("edge_key", &SHOWN, edge_key)],
    memory: Needs { besides: node_bytes, ..Needs::of(0, 20) },
    has_gpu_kernel: true,
    ..Algorithm::running(edge_list)
};

const SHOWN: [&str; 6] = ["src", "dst", "weight", "edge_type", "valid_from", "valid_to"];

/// Each edge of one node is copied, and so are its ends.
const BYTES_PER_COPY: usize = size_of::<Edge>() + 2 * size_of::<Node>();

fn node_bytes(estimate: &Estimate) -> Result<usize> {
    Ok(if estimate.arguments.has(&START_NODE) { BYTES_PER_COPY * estimate.size.edges } else { 0 })
}

fn edge_list(call: &Call) -> Result<Output> {
    if call.arguments.has(&START_NODE) { edges_of_node(call) } else { edges_of_graph(call) }
}

fn edges_of_node(call: &Call) -> Result<Output> {
    if call.run.requires_gpu()? {
        return Err(no_kernel("listing the edges of one start_node"));
    }
    let view = call.view()?;
    let Some(start) = call.node(&view, &START_NODE)? else { return Ok(Output::empty()) };
    let (mut sources, mut edges) = (Vec::new(), Vec::new());
    let meter = call.memory.meter("listing these edges");
    view.for_each_edge(start, call.direction()?, |side, edge| {
        let [source, target] = side.ends([start, edge.target]);
        sources.push(source);
        edges.push(Edge { target, ..edge });
        meter.check(BYTES_PER_COPY * edges.len(), 0)
    })?;
    edge_rows(call, view, edges.len(), sources, move |row| edges[row])
}

fn edges_of_graph(call: &Call) -> Result<Output> {
    let (view, filter) = (call.flat_view()?, call.arguments.filter()?);
    let Some(graph) = view.as_flat().cloned() else { return Ok(Output::empty()) };
    let csr = graph.csr(Side::Out);
    let has_window = filter.time_start.or(filter.time_end).is_some();
    let window = view.sieve().filter(|_| has_window).map(Sieve::window);
    let mut positions = positions_within(call, &graph, window)?;
    if let Some(sieve) =
        view.sieve().filter(|_| filter.edge_types.is_some() || !filter.exclude_nodes.is_empty())
    {
        positions.retain(|&at| {
            sieve.keeps(&csr.edges.get(at as usize)) && !sieve.excludes(csr.owner(at as usize))
        });
    }
    let sources =
        positions.iter().filter(|_| call.uses("src")).map(|&at| csr.owner(at as usize)).collect();
    edge_rows(call, view, positions.len(), sources, move |row| {
        graph.csr(Side::Out).edges.get(positions[row] as usize)
    })
}

/// The positions in the forward CSR of the edges that overlap `window`, or of all of them.
fn positions_within(
    call: &Call,
    graph: &Arc<Graph>,
    window: Option<(Tick, Tick)>,
) -> Result<Vec<u32>> {
    if call.run.requires_gpu()? {
        if !graph.attributes().shape.times {
            return Err(no_kernel("listing edges that have no times"));
        }
        let window = window.unwrap_or((Tick::MIN, Tick::MAX));
        return call.run.on_gpu(graph, |job| gpu::overlapping(job, window));
    }
    let Some(window) = window else { return Ok((0..graph.edge_count() as u32).collect()) };
    let timeline =
        graph.kept_layout(&()).map_or_else(|| call.run.on_cpu(|_| Timeline::of(graph)), Ok)?;
    Ok(timeline.overlapping(graph, window))
}

/// `sources` may be empty if the query does not use them.
fn edge_rows(
    call: &Call,
    view: View,
    len: usize,
    sources: Vec<Node>,
    edge: impl Fn(usize) -> Edge + 'static,
) -> Result<Output> {
    type Cell = fn(Edge, &Attributes) -> Option<Value<'static>>;

    let targets = (0..if call.uses("dst") { len } else { 0 }).map(|row| edge(row).target).collect();
    let shared = Rc::new((edge, view.topology().attributes().clone()));
    let column = |cell: Cell| {
        let shared = Rc::clone(&shared);
        Column::computed(move |row| cell(shared.0(row), &shared.1))
    };
    let weights = if call.weighted()? {
        column(|edge, _| Some(edge.weight.into()))
    } else {
        Column::Constant(1.0.into())
    };
    let columns = [
        Column::Nodes(sources),
        Column::Nodes(targets),
        weights,
        column(|edge, it| it.type_name(edge.type_code).map(|name| id_value(name).into_owned())),
        column(|edge, it| time(edge.finite_time(), it)),
        column(|edge, it| time(edge.finite_end(), it)),
    ];
    Ok(Output::rows(view, len, columns))
}

fn time(tick: Option<Tick>, attributes: &Attributes) -> Option<Value<'static>> {
    tick.filter(|_| attributes.shape.times).map(|tick| time_value(attributes.clock.time(tick)))
}

fn edge_key(row: &Row) -> Result<Value<'static>> {
    let (edges, weighted) = (row.edges()?, row.arguments().get(&WEIGHTED)?);
    let show = |[src, dst, _]: [IdRef; 3], NamedEdge { edge, edge_type, .. }: &NamedEdge| {
        let [src, dst] = [src, dst].map(|id| id_value(id).into_owned());
        let [from, to] =
            [edge.finite_time(), edge.finite_end()].map(|it| time(it, edges.attributes()));
        let weight = if weighted { edge.weight } else { 1.0 };
        vec![src, dst, weight.into(), edge_type.clone(), from.into(), to.into()]
    };
    let shown = SHOWN.iter().map(|column| row.get(column)).collect::<Result<Vec<_>>>()?;
    let start = row.arguments().optional(&START_NODE)?;
    let list = match &start {
        Some(start) => (&id_value(start.as_ref()), row.direction()?),
        None => (&shown[0], Direction::Forward),
    };
    edges.listed(row.number, list, &shown, show).map(key)
}
