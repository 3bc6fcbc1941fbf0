//! Searches that respect time.

use super::support::edge_columns::type_and_key;
use super::support::shared_params::{END_NODE, MAX_DEPTH, START_NODE, START_NODES, start_nodes};
use super::traversal::renumber;
use crate::algo::temporal::{
    self, Label, Mode, Objective, Parent, Query, Reached, Restless, Route, Rules,
};
use crate::engine::backend::{gpu, no_kernel};
use crate::engine::hidden::{Hidden, NamedEdge, Row};
use crate::engine::{Algorithm, Arguments, Call, Column, Estimate, Needs, Output, Param, param};
use crate::error::{Result, invalid};
use crate::graph::{Direction, NO_NODE, Node, Time, View};
use crate::sqlite::Value;
use crate::store::source::{time_value, value_time};

pub const ALL: &[&Algorithm] = &[&BFS, &PATH];

/// A search that reaches more than this is worth arrays the size of the graph, and every thread.
const NODES_SEARCHED_LOCALLY: usize = 512;

const START_TIME: Param<Time> = param::time("start_time");
pub const MAX_TIME_SPAN: Param<Time> = span("max_time_span");
const MAX_WAIT: Param<Time> = span("max_wait");
const BACKWARD: Param<bool> = param::flag("backward");
const MODES: &[(&str, Mode)] =
    &[("contact", Mode::Contact), ("interval", Mode::Interval), ("trip", Mode::Trip)];
const MODE: Param<Mode> =
    Param::new("mode", "'contact', 'interval' or 'trip'", |it| param::choice(it, MODES))
        .or("contact");
pub const STRICT: Param<bool> = param::flag("strict").or("0");
const OBJECTIVE: Param<Objective> =
    Param::new("objective", "'earliest', 'fewest_hops' or 'fastest'", |value| {
        use Objective::*;
        param::choice(
            value,
            &[("earliest", Earliest), ("fewest_hops", FewestHops), ("fastest", Fastest)],
        )
    })
    .or("earliest");

const fn span(name: &'static str) -> Param<Time> {
    Param::new(name, "a number, 0 or more (of seconds, for ISO times)", |value| {
        value_time(value).filter(|&span| !span.is_iso() && span >= Time::Int(0))
    })
}

fn visit_bytes(estimate: &Estimate) -> Result<usize> {
    Ok(if estimate.arguments.has(&MAX_WAIT) {
        Restless::BYTES_PER_VISIT * estimate.steps()?
    } else {
        0
    })
}

const BFS: Algorithm = Algorithm {
    name: "graph_temporal_bfs",
    parameters: &[&START_NODE, &START_TIME, &MAX_TIME_SPAN, &MAX_DEPTH, &MODE, &STRICT],
    later_parameters: &[&START_NODES, &MAX_WAIT, &BACKWARD],
    columns: &["node", "arrival_time COLLATE graph_time", "depth INTEGER"],
    hidden: {
        let named: &[Hidden] =
            type_and_key!(&["node", "arrival_time", "parent", "parent_time"], edge_from_parent);
        let parent_time = Hidden::stored("parent_time COLLATE graph_time");
        &[Hidden::stored("parent"), parent_time, named[0], named[1]]
    },
    memory: Needs { besides: visit_bytes, ..Needs::of(64, 0) },
    has_gpu_kernel: true,
    ..Algorithm::running(breadth_first)
};

fn breadth_first(call: &Call) -> Result<Output> {
    let prepared = prepare(call)?;
    let (Reached { nodes, arrivals, depths }, parents) = reach(call, &prepared)?;
    let (Prepared { view, rules, is_timed, .. }, parent_nodes) =
        (prepared, parents.iter().map(|&(node, _)| node).collect());
    let time = move |label| is_timed.then(|| time_value(rules.time(label)));
    let parent_time = time.clone();
    let columns = [
        Column::computed(move |row| time(arrivals[row])),
        Column::Counts(depths),
        Column::Nodes(parent_nodes),
        Column::computed(move |row| {
            parents.get(row).filter(|it| it.0 != NO_NODE).and_then(|it| parent_time(it.1))
        }),
    ];
    Ok(Output::of_nodes(view, nodes, columns))
}

/// What is reached. The parents may be left out if the query does not use them.
fn reach(call: &Call, prepared: &Prepared) -> Result<(Reached, Vec<Parent>)> {
    let (Prepared { view, rules, starts, .. }, restless) = (prepared, prepared.restless(call)?);
    let needs_parents = call.uses("parent") || call.uses("parent_time");
    let on_cpu = || reach_on_cpu(call, prepared, needs_parents);
    match (&starts[..], restless, call.run.requires_gpu()?) {
        ([], ..) => Ok(Default::default()),
        (&[start], None, true) => {
            let parents = if needs_parents { on_cpu()?.1 } else { Vec::new() };
            Ok((reach_on_gpu(call, view, rules, start)?, parents))
        }
        (_, _, true) => Err(no_kernel("a search with max_wait or several start nodes")),
        (_, Some(restless), _) => restless.reach(),
        _ => on_cpu(),
    }
}

fn reach_on_cpu(call: &Call, prepared: &Prepared, parents: bool) -> Result<(Reached, Vec<Parent>)> {
    let Prepared { view, rules, starts, .. } = prepared;
    let can_flood = view.sieve().is_none() && rules.opens_in_order() && starts.len() == 1;
    let graph = view.as_flat().filter(|_| can_flood);
    let budget =
        graph.map_or(usize::MAX, |graph| NODES_SEARCHED_LOCALLY.max(graph.node_count() / 256));
    match (temporal::reach(view, rules, starts, parents, budget)?, graph) {
        (None, Some(graph)) => {
            call.run.on_cpu(|stop| temporal::flood(graph, rules, starts[0], parents, stop))
        }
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
        &START_NODE,
        &END_NODE,
        &START_TIME,
        &MAX_TIME_SPAN,
        &MAX_DEPTH,
        &MODE,
        &STRICT,
        &OBJECTIVE,
    ],
    later_parameters: BFS.later_parameters,
    columns: &[
        "node",
        "departure_time COLLATE graph_time",
        "arrival_time COLLATE graph_time",
        "path_order INTEGER",
    ],
    hidden: {
        let named: &[Hidden] =
            type_and_key!(&["node", "departure_time", "arrival_time"], edge_taken);
        &[named[0], named[1], Hidden::derived("parent", &["node"], previous_node)]
    },
    memory: Needs { besides: visit_bytes, ..Needs::of(128, 0) },
    ..Algorithm::running(path)
};

fn path(call: &Call) -> Result<Output> {
    let (prepared, objective) = (prepare(call)?, call.get(&OBJECTIVE)?);
    let Some(end) = call.node(&prepared.view, &END_NODE)? else { return Ok(Output::empty()) };
    let route = match prepared.restless(call)? {
        Some(restless) => restless.path(end, objective)?,
        None => temporal::path(&prepared.view, &prepared.rules, &prepared.starts, end, objective)?,
    };
    let Some(Route { start, legs }) = route else { return Ok(Output::empty()) };

    let Prepared { view, rules, is_timed, .. } = prepared;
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

fn previous_node(row: &Row) -> Result<Value<'static>> {
    row.previous().map_or(Ok(Value::Null), |it| it.get("node").map(Value::into_owned))
}

fn edge_taken(row: &Row) -> Result<Option<NamedEdge>> {
    let Some(previous) = row.previous() else { return Ok(None) };
    let strict = row.arguments().get(&STRICT)? && previous.number > 0;
    edge_into(row, [previous.get("node")?, previous.get("arrival_time")?], strict)
}

/// The row does not say whether its hop was the first, which need not be strict.
fn edge_from_parent(row: &Row) -> Result<Option<NamedEdge>> {
    let find = |strict| edge_into(row, [row.get("parent")?, row.get("parent_time")?], strict);
    find(row.arguments().get(&STRICT)?)?.map_or_else(|| find(false), |edge| Ok(Some(edge)))
}

/// The lightest edge from a node, reached at some time, that leaves and arrives when the row says.
fn edge_into(row: &Row, [from, since]: [Value; 2], strict: bool) -> Result<Option<NamedEdge>> {
    let (edges, direction, mode) = (row.edges()?, row.direction()?, row.arguments().get(&MODE)?);
    let parallel = edges.between(&from, &row.get("node")?, direction)?;
    let Some(start_time) = value_time(&since) else { return Ok(parallel.first().cloned()) };
    // It is the first hop of a search that starts there.
    let backwards = runs_backwards(row.arguments(), direction)?;
    let (max_span, max_depth) = (None, 1);
    let query = Query { direction, backwards, mode, strict, start_time, max_span, max_depth };
    let rules = Rules::new(query, &edges.attributes().clock);
    let time = |column| row.get(column).map(|it| value_time(&it));
    let (departure, arrival) = (time("departure_time")?, time("arrival_time")?);
    let fits = |it: &&NamedEdge| {
        rules.hop(&it.edge, rules.start, rules.ready(rules.start)).is_some_and(|hop| {
            arrival == Some(rules.time(hop.arrival))
                && departure.is_none_or(|it| it == rules.time(hop.departure))
        })
    };
    Ok(parallel.iter().find(fits).cloned())
}

fn runs_backwards(arguments: &Arguments, direction: Direction) -> Result<bool> {
    Ok(arguments.optional(&BACKWARD)?.unwrap_or(direction == Direction::Reverse))
}

/// Fails unless the graph's edges can have times.
pub fn check_timed(call: &Call) -> Result<()> {
    if !call.input.attributes().shape.times {
        return Err(invalid!("it needs edges that have times; give the graph a timestamp_col"));
    }
    Ok(())
}

/// The graph to search, and the rules for it.
struct Prepared {
    view: View,
    rules: Rules,
    /// Distinct, and in ID order.
    starts: Vec<Node>,
    /// False if neither the call nor any edge has a time. The rules then start at any time.
    is_timed: bool,
}

impl Prepared {
    /// The search to run, if the call limits the wait between hops.
    fn restless(&self, call: &Call) -> Result<Option<Restless<'_>>> {
        let Some(max_wait) = call.optional(&MAX_WAIT)? else { return Ok(None) };
        Ok(Some(Restless {
            view: &self.view,
            rules: &self.rules,
            max_wait,
            starts: &self.starts,
            meter: call.memory.meter("this search"),
        }))
    }
}

fn prepare(call: &Call) -> Result<Prepared> {
    check_timed(call)?;
    let (direction, mode, strict) = (call.direction()?, call.get(&MODE)?, call.get(&STRICT)?);
    if strict && mode == Mode::Interval {
        return Err(invalid!(
            "strict = 1 has no meaning with mode = 'interval', where a hop takes no time; leave it out"
        ));
    }
    let backwards = runs_backwards(call.arguments, direction)?;
    let (view, start_time) = match call.optional(&START_TIME)? {
        Some(time) if call.run.requires_gpu()? => (call.flat_view()?, Some(time)),
        Some(time) => (call.view()?, Some(time)),
        None => {
            let graph = call.graph()?;
            let tick =
                temporal::extent(&graph)?.map(|(first, last)| if backwards { last } else { first });
            (call.flat_view()?, tick.map(|tick| graph.attributes().clock.time(tick)))
        }
    };
    start_time.map_or(Ok(()), |time| view.topology().check_time("start_time", time))?;
    let (is_timed, start_time) = (start_time.is_some(), start_time.unwrap_or(Time::Int(0)));
    let (max_span, max_depth) =
        (call.optional(&MAX_TIME_SPAN)?, call.optional(&MAX_DEPTH)?.unwrap_or(usize::MAX));
    let query = Query { direction, backwards, mode, strict, start_time, max_span, max_depth };
    let rules = Rules::new(query, &view.topology().attributes().clock);
    let mut starts = start_nodes(call, &view)?;
    view.sort(&mut starts)?;
    starts.dedup();
    Ok(Prepared { view, rules, starts, is_timed })
}
