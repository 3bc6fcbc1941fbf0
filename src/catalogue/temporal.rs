//! Searches that respect time.

use super::support::edge_columns::type_and_key;
use super::support::shared_params::{END_NODE, MAX_DEPTH, START_NODE};
use super::traversal::renumber;
use crate::algo::temporal::{self, Label, Mode, Objective, Query, Reached, Rules};
use crate::engine::backend::gpu;
use crate::engine::hidden::{NamedEdge, Row};
use crate::engine::{Algorithm, Call, Column, Needs, Output, Param, param};
use crate::error::{Result, invalid};
use crate::graph::{Direction, Node, Time, View};
use crate::sqlite::Value;
use crate::store::source::{time_value, value_time};

pub const ALL: &[&Algorithm] = &[&BFS, &PATH];

/// A search that reaches more than this is worth arrays the size of the graph, and every thread.
const NODES_SEARCHED_LOCALLY: usize = 512;

const START_TIME: Param<Time> = param::time("start_time");
const MAX_TIME_SPAN: Param<Time> =
    Param::new("max_time_span", "a number, 0 or more (of seconds, for ISO times)", |value| {
        value_time(value).filter(|&span| !span.is_iso() && span >= Time::Int(0))
    });
const MODES: &[(&str, Mode)] =
    &[("contact", Mode::Contact), ("interval", Mode::Interval), ("trip", Mode::Trip)];
const MODE: Param<Mode> =
    Param::new("mode", "'contact', 'interval' or 'trip'", |it| param::choice(it, MODES))
        .or("contact");
const STRICT: Param<bool> = param::flag("strict").or("0");
const OBJECTIVE: Param<Objective> =
    Param::new("objective", "'earliest', 'fewest_hops' or 'fastest'", |value| {
        use Objective::*;
        param::choice(
            value,
            &[("earliest", Earliest), ("fewest_hops", FewestHops), ("fastest", Fastest)],
        )
    })
    .or("earliest");

const BFS: Algorithm = Algorithm {
    name: "graph_temporal_bfs",
    parameters: &[&START_NODE.required(), &START_TIME, &MAX_TIME_SPAN, &MAX_DEPTH, &MODE, &STRICT],
    columns: &["node", "arrival_time COLLATE graph_time", "depth INTEGER"],
    memory: Needs::of(64, 0),
    has_gpu_kernel: true,
    ..Algorithm::running(breadth_first)
};

fn breadth_first(call: &Call) -> Result<Output> {
    let Prepared { view, rules, is_timed } = prepare(call)?;
    let Some(start) = call.node(&view, &START_NODE)? else { return Ok(Output::empty()) };
    let search = if call.run.requires_gpu()? { reach_on_gpu } else { reach_on_cpu };
    let reached = search(call, &view, &rules, start)?;
    let arrivals = Column::computed(move |row| {
        is_timed.then(|| time_value(rules.time(reached.arrivals[row])))
    });
    Ok(Output::of_nodes(view, reached.nodes, [arrivals, Column::Counts(reached.depths)]))
}

fn reach_on_cpu(call: &Call, view: &View, rules: &Rules, start: Node) -> Result<Reached> {
    let graph = view.as_flat().filter(|_| view.sieve().is_none() && rules.opens_in_order());
    let budget =
        graph.map_or(usize::MAX, |graph| NODES_SEARCHED_LOCALLY.max(graph.node_count() / 256));
    match (temporal::reach(view, rules, start, budget)?, graph) {
        (None, Some(graph)) => call.run.on_cpu(|stop| temporal::flood(graph, rules, start, stop)),
        (reached, _) => Ok(reached.unwrap_or_default()),
    }
}

/// `view` must be flat.
fn reach_on_gpu(call: &Call, view: &View, rules: &Rules, start: Node) -> Result<Reached> {
    let graph = call.graph()?;
    let Some(kept) = graph.node(view.id(start)?) else {
        // The filter has left it no edges.
        return Ok(Reached { nodes: vec![start], arrivals: vec![rules.start], depths: vec![0] });
    };
    let mut reached = call.run.on_gpu(&graph, |job| gpu::reach(job, rules, kept))?;
    renumber(&graph, view, &mut reached.nodes)?;
    Ok(reached)
}

const PATH: Algorithm = Algorithm {
    name: "graph_temporal_path",
    parameters: &[
        &START_NODE.required(),
        &END_NODE,
        &START_TIME,
        &MAX_TIME_SPAN,
        &MAX_DEPTH,
        &MODE,
        &STRICT,
        &OBJECTIVE,
    ],
    columns: &[
        "node",
        "departure_time COLLATE graph_time",
        "arrival_time COLLATE graph_time",
        "path_order INTEGER",
    ],
    hidden: type_and_key!(&["node", "departure_time", "arrival_time"], edge_taken),
    memory: Needs::of(128, 0),
    ..Algorithm::running(path)
};

fn path(call: &Call) -> Result<Output> {
    let Prepared { view, rules, is_timed } = prepare(call)?;
    let Some(ends @ (start, _)) = call.node(&view, &START_NODE)?.zip(call.node(&view, &END_NODE)?)
    else {
        return Ok(Output::empty());
    };
    let Some(legs) = temporal::path(&view, &rules, ends, call.get(&OBJECTIVE)?)? else {
        return Ok(Output::empty());
    };

    let time = |label: Label| is_timed.then(|| time_value(rules.time(label))).into();
    let start_time: Value = time(rules.start);
    let nodes = [start].into_iter().chain(legs.iter().map(|&(node, _)| node));
    let departures =
        [Value::Null].into_iter().chain(legs.iter().map(|(_, hop)| time(hop.departure)));
    let arrivals = [start_time].into_iter().chain(legs.iter().map(|(_, hop)| time(hop.arrival)));
    let (departures, arrivals) =
        (Column::Values(departures.collect()), Column::Values(arrivals.collect()));
    Ok(Output::of_nodes(view, nodes.collect(), [departures, arrivals, Column::computed(|row| row)]))
}

/// The lightest edge that leaves and arrives when the row says.
fn edge_taken(row: &Row) -> Result<Option<NamedEdge>> {
    let Some(previous) = row.previous() else { return Ok(None) };
    let (edges, direction, mode) = (row.edges()?, row.direction()?, row.arguments().get(&MODE)?);
    let parallel = edges.between(&previous.get("node")?, &row.get("node")?, direction)?;
    let time = |row: &Row, column| row.get(column).map(|it| value_time(&it));
    let Some(start_time) = time(&previous, "arrival_time")? else {
        return Ok(parallel.first().cloned());
    };
    // It is the first hop of a search that starts where the row before ends.
    let strict = row.arguments().get(&STRICT)? && previous.number > 0;
    let query = Query { direction, mode, strict, start_time, max_span: None, max_depth: 1 };
    let rules = Rules::new(query, &edges.attributes().clock);
    let times = [time(row, "departure_time")?, time(row, "arrival_time")?];
    let fits = |it: &&NamedEdge| {
        let hop = rules.hop(&it.edge, rules.start, rules.ready(rules.start));
        hop.is_some_and(|hop| [hop.departure, hop.arrival].map(|it| Some(rules.time(it))) == times)
    };
    Ok(parallel.iter().find(fits).cloned())
}

/// The graph to search, and the rules for it.
struct Prepared {
    view: View,
    rules: Rules,
    /// False if neither the call nor any edge has a time. The rules then start at any time.
    is_timed: bool,
}

fn prepare(call: &Call) -> Result<Prepared> {
    if !call.input.attributes().shape.times {
        return Err(invalid!("it needs edges that have times; give the graph a timestamp_col"));
    }
    let (direction, mode, strict) = (call.direction()?, call.get(&MODE)?, call.get(&STRICT)?);
    if strict && mode == Mode::Interval {
        return Err(invalid!(
            "strict = 1 has no meaning with mode = 'interval', where a hop takes no time; leave it out"
        ));
    }
    let (view, start_time) = match call.optional(&START_TIME)? {
        Some(time) if call.run.requires_gpu()? => (call.flat_view()?, Some(time)),
        Some(time) => (call.view()?, Some(time)),
        None => {
            let graph = call.graph()?;
            let tick = temporal::extent(&graph)?
                .map(|(first, last)| if direction == Direction::Reverse { last } else { first });
            (call.flat_view()?, tick.map(|tick| graph.attributes().clock.time(tick)))
        }
    };
    start_time.map_or(Ok(()), |time| view.topology().check_time("start_time", time))?;
    let (is_timed, start_time) = (start_time.is_some(), start_time.unwrap_or(Time::Int(0)));
    let (max_span, max_depth) =
        (call.optional(&MAX_TIME_SPAN)?, call.optional(&MAX_DEPTH)?.unwrap_or(usize::MAX));
    let query = Query { direction, mode, strict, start_time, max_span, max_depth };
    let rules = Rules::new(query, &view.topology().attributes().clock);
    Ok(Prepared { view, rules, is_timed })
}
