//! Paths and cycles.

use super::support::edge_columns::{FROM_PARENT, along, lightest, path_nodes, type_and_key};
use super::support::json::json_array;
use super::support::shared_params::{
    END_NODE, MAX_DEPTH, START_NODE, START_NODES, ends, start_nodes,
};
use super::traversal::search_on_cpu;
use crate::algo::paths::all_paths::SimplePaths;
use crate::algo::paths::bfs::Search;
use crate::algo::paths::cycles::Cycles;
use crate::algo::paths::dijkstra::{self, Reached};
use crate::algo::paths::short_first::Passes;
use crate::algo::paths::{delta_stepping, dfs, fewest_hops};
use crate::engine::hidden::{Hidden, NamedEdge, Row};
use crate::engine::param::{self, DIRECTION, WEIGHT_COL};
use crate::engine::{Algorithm, Call, Column, Needs, Output, Param, Stream};
use crate::error::Result;
use crate::graph::{Direction, Graph, Node, View};
use crate::sqlite::Value;

pub const ALL: &[&Algorithm] = &[&DFS, &SHORTEST_PATH, &SSSP, &ALL_PATHS, &CYCLES];

pub const MAX_LENGTH: Param<usize> = param::count("max_length");
const MAX_DISTANCE: Param<f64> =
    Param::new("max_distance", "a finite number, 0 or more", |value| {
        value.to_real().filter(|&distance| distance >= 0.0)
    });

const DFS: Algorithm = Algorithm {
    name: "graph_dfs",
    parameters: &[&START_NODE, &MAX_DEPTH, &DIRECTION, &START_NODES],
    columns: &["node", "depth INTEGER", "parent"],
    hidden: FROM_PARENT,
    memory: Needs { per_step: 6, ..Needs::of(26, 0) },
    ..Algorithm::running(depth_first)
};

fn depth_first(call: &Call) -> Result<Output> {
    let view = call.view()?;
    let max_depth = call.optional(&MAX_DEPTH)?.unwrap_or(usize::MAX);
    let tree = dfs::preorder(&view, &start_nodes(call, &view)?, call.direction()?, max_depth)?;
    Ok(Output::of_nodes(
        view,
        tree.nodes,
        [Column::Counts(tree.depths), Column::Nodes(tree.parents)],
    ))
}

const SHORTEST_PATH: Algorithm = Algorithm {
    name: "graph_shortest_path",
    parameters: &[&START_NODE.required(), &END_NODE, &WEIGHT_COL],
    columns: &["node", "distance REAL", "path_order INTEGER"],
    hidden: type_and_key!(&["node"], from_previous),
    measures_paths: true,
    memory: Needs::of(72, 0),
    ..Algorithm::running(shortest_path)
};

fn shortest_path(call: &Call) -> Result<Output> {
    let direction = call.direction()?;
    let (view, nodes, distances) = if call.weighted()? {
        let (view, path) = by_weight(call, |view, budget| match ends(call, view)? {
            Some((start, end)) => lightest_path(view, [start, end], direction, budget),
            None => Ok(Some(Reached::default())),
        })?;
        (view, path.nodes, Column::Reals(path.distances))
    } else {
        let view = call.view()?;
        let Some((start, end)) = ends(call, &view)? else { return Ok(Output::empty()) };
        let nodes = fewest_hops::shortest_path(&view, start, end, direction)?;
        (view, nodes, Column::computed(|row| row as f64))
    };
    Ok(Output::of_nodes(view, nodes, [distances, Column::computed(|row| row)]))
}

fn from_previous(row: &Row) -> Result<Option<NamedEdge>> {
    let Some(previous) = row.previous() else { return Ok(None) };
    lightest(row, &previous.get("node")?, &row.get("node")?, row.direction()?)
}

const SSSP: Algorithm = Algorithm {
    name: "graph_sssp",
    parameters: &[&START_NODE.required(), &MAX_DISTANCE],
    columns: &["node", "distance REAL", "parent"],
    hidden: FROM_PARENT,
    measures_paths: true,
    sorted_by: Some("distance"),
    memory: Needs::of(64, 16),
    ..Algorithm::running(single_source)
};

fn single_source(call: &Call) -> Result<Output> {
    let direction = call.direction()?;
    let max_distance = call.optional(&MAX_DISTANCE)?.unwrap_or(f64::INFINITY);
    let (view, Reached { nodes, distances, parents }) = if call.weighted()? {
        by_weight(call, |view, budget| match call.node(view, &START_NODE)? {
            Some(start) if max_distance.is_infinite() => {
                all_distances(call, view, start, direction, budget)
            }
            Some(start) => dijkstra::within(view, start, direction, max_distance, budget),
            None => Ok(Some(Reached::default())),
        })?
    } else {
        let search =
            Search { direction, max_depth: max_distance as usize, parents: call.uses("parent") };
        let (view, tree) =
            search_on_cpu(call, search, |view| Ok(Vec::from_iter(call.node(view, &START_NODE)?)))?;
        let distances = tree.depths.into_iter().map(f64::from).collect();
        (view, Reached { nodes: tree.nodes, distances, parents: tree.parents })
    };
    Ok(Output::of_nodes(view, nodes, [Column::Reals(distances), Column::Nodes(parents)]))
}

/// Every node that `start` reaches.
pub fn all_distances(
    call: &Call,
    view: &View,
    start: Node,
    direction: Direction,
    budget: usize,
) -> Result<Option<Reached>> {
    let parents = call.uses("parent");
    let in_order = |budget| dijkstra::within(view, start, direction, f64::INFINITY, budget);
    narrow_or_wide(view, budget, in_order, |graph| {
        let work = graph.node_count() + direction.sides().len() * graph.edge_count();
        let search = |stop: &_| delta_stepping::from_one(graph, start, direction, parents, stop);
        call.run.on_cpu_by_size(work, search)
    })
}

/// A shortest path by weight, as a search for [`by_weight`].
fn lightest_path(
    view: &View,
    ends @ [start, end]: [Node; 2],
    direction: Direction,
    budget: usize,
) -> Result<Option<Reached>> {
    let in_order = |budget| dijkstra::shortest_path(view, start, end, direction, budget);
    narrow_or_wide(view, budget, in_order, |graph| {
        delta_stepping::between(graph, ends, direction, |edges| view.work(edges))
    })
}

/// Runs Dijkstra's algorithm, which costs only what it visits, until it has visited enough to pay
/// for the `wide` search's arrays. That needs the whole graph, unfiltered, and may decline.
pub fn narrow_or_wide(
    view: &View,
    budget: usize,
    narrow: impl Fn(usize) -> Result<Option<Reached>>,
    wide: impl FnOnce(&Graph) -> Result<Option<Reached>>,
) -> Result<Option<Reached>> {
    const LEAST_BUDGET: usize = 32;

    if let Some(graph) = view.as_flat().filter(|_| view.sieve().is_none()) {
        if let Some(reached) = narrow(LEAST_BUDGET.max(graph.node_count() / 256))? {
            return Ok(Some(reached));
        }
        if let Some(reached) = wide(graph)? {
            return Ok(Some(reached));
        }
    }
    narrow(budget)
}

/// Runs a search that gives up past a budget of nodes. One that reaches a good part of the graph
/// starts again with all of it in memory, where it runs several times as fast.
pub fn by_weight(
    call: &Call,
    search: impl Fn(&View, usize) -> Result<Option<Reached>>,
) -> Result<(View, Reached)> {
    const LEAST_BUDGET: usize = 1 << 9;

    let mut view = call.view()?;
    if view.as_flat().is_none() {
        if let Some(reached) = search(&view, LEAST_BUDGET.max(view.topology().node_bound() / 8))? {
            return Ok((view, reached));
        }
        view = call.widen(view)?;
    }
    let reached = search(&view, usize::MAX)?.unwrap_or_default();
    Ok((view, reached))
}

/// What a result has where each row is a whole path.
pub const PATH_COLUMNS: &[&str] = &["path TEXT", "length INTEGER", "cost REAL"];
pub const PATH_EDGES: &[Hidden] =
    &[Hidden::derived("edges TEXT", &["path"], |row| along(row, &path_nodes(row)?))];

const ALL_PATHS: Algorithm = Algorithm {
    name: "graph_all_paths",
    parameters: &[&START_NODE.required(), &END_NODE, &MAX_DEPTH],
    columns: PATH_COLUMNS,
    hidden: PATH_EDGES,
    measures_paths: true,
    // The search comes back to the same nodes, so its length says nothing of its size.
    memory: Needs {
        besides: |estimate| Ok(SimplePaths::bytes(estimate.size.nodes, estimate.steps()?)),
        ..Needs::NONE
    },
    ..Algorithm::running(all_paths)
};

fn all_paths(call: &Call) -> Result<Output> {
    let view = call.view()?;
    let Some((start, end)) = ends(call, &view)? else { return Ok(Output::empty()) };
    if start == end {
        let row = [json_array(&view, [start])?, Value::Int(0), Value::Real(0.0)];
        return Ok(Output::rows(view, 1, row.map(Column::Constant)));
    }
    let max_depth = call.optional(&MAX_DEPTH)?.unwrap_or(usize::MAX);
    let passes = Passes::new(view, start, end, call.direction()?, max_depth)
        .metered(call.memory.meter("this search"));
    Ok(Output::Stream(Box::new(Paths { passes, weighted: call.weighted()? })))
}

struct Paths {
    passes: Passes,
    weighted: bool,
}

impl Stream for Paths {
    fn advance(&mut self) -> Result<bool> {
        self.passes.advance()
    }

    fn column(&self, column: usize) -> Result<Value<'_>> {
        let search = self.passes.search();
        let length = search.length();
        match column {
            0 => json_array(search.view(), (0..=length).map(|position| search.node(position))),
            1 => Ok(length.into()),
            _ => Ok(if self.weighted { search.cost()? } else { length as f64 }.into()),
        }
    }
}

const CYCLES: Algorithm = Algorithm {
    name: "graph_cycles",
    parameters: &[&MAX_LENGTH, &START_NODE],
    columns: &["path TEXT", "length INTEGER"],
    hidden: &[Hidden::derived("edges TEXT", &["path"], |row| {
        let mut nodes = path_nodes(row)?;
        nodes.extend(nodes.first().cloned());
        along(row, &nodes)
    })],
    memory: Needs::of(120, 40),
    ..Algorithm::running(cycles)
};

fn cycles(call: &Call) -> Result<Output> {
    let direction = call.direction()?;
    let max_length = call.optional(&MAX_LENGTH)?.unwrap_or(usize::MAX);
    let cycles = if call.arguments.has(&START_NODE) {
        let view = call.view()?;
        let Some(start) = call.node(&view, &START_NODE)? else { return Ok(Output::empty()) };
        Cycles::through(view, start, direction, max_length)
    } else {
        Cycles::all(
            call.graph()?,
            direction,
            max_length,
            call.session.resources(),
            call.run.poller(),
        )
    };
    Ok(Output::Stream(Box::new(cycles)))
}

impl Stream for Cycles {
    fn advance(&mut self) -> Result<bool> {
        Cycles::advance(self)
    }

    fn column(&self, column: usize) -> Result<Value<'_>> {
        match column {
            0 => json_array(self.view(), self.nodes()?),
            _ => Ok(self.length().into()),
        }
    }
}
