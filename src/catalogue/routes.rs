//! Several good paths between two nodes.

use super::paths::{PATH_COLUMNS, PATH_EDGES, by_weight, lightest_path};
use super::support::json::json_array;
use super::support::shared_params::{END_NODE, START_NODE, ends};
use super::traversal::search_on_cpu;
use crate::algo::paths::all_shortest::AllShortest;
use crate::algo::paths::bfs::Search;
use crate::algo::paths::dijkstra::{self, Reached};
use crate::algo::paths::fewest_hops;
use crate::algo::paths::k_shortest::KShortest;
use crate::engine::{Algorithm, Call, Needs, Output, Param, Stream, param};
use crate::error::Result;
use crate::graph::{Direction, IdBuf, View};
use crate::sqlite::Value;

pub const ALL: &[&Algorithm] = &[&ALL_SHORTEST_PATHS, &K_SHORTEST_PATHS];

const K: Param<usize> = param::positive_count("k");

const ALL_SHORTEST_PATHS: Algorithm = Algorithm {
    name: "graph_all_shortest_paths",
    parameters: &[&START_NODE.required(), &END_NODE, &K],
    columns: PATH_COLUMNS,
    hidden: PATH_EDGES,
    measures_paths: true,
    memory: Needs { per_step: 8, ..Needs::of(160, 0) },
    ..Algorithm::running(all_shortest_paths)
};

fn all_shortest_paths(call: &Call) -> Result<Output> {
    let (direction, weighted) = (call.direction()?, call.weighted()?);
    let Some(cost) = least_cost(call)? else { return Ok(Output::empty()) };
    // Without weights, no node as far away as the end can come before it.
    let radius = if weighted { cost } else { (cost - 1.0).max(0.0) };
    let (view, near) = distances_from(call, &START_NODE, direction, radius)?;
    let Some(ends @ (_, end)) = ends(call, &view)? else { return Ok(Output::empty()) };
    let distances = near.nodes.into_iter().zip(near.distances).chain([(end, cost)]);
    let search = AllShortest::new(view, ends, distances, direction, weighted)?;
    first_k(call, Ties { search, cost })
}

/// The cost of a shortest path, if there is any.
fn least_cost(call: &Call) -> Result<Option<f64>> {
    let direction = call.direction()?;
    if call.weighted()? {
        let (_, path) = by_weight(call, |view, budget| match ends(call, view)? {
            Some((start, end)) => lightest_path(view, [start, end], direction, budget),
            None => Ok(Some(Reached::default())),
        })?;
        return Ok(path.distances.last().copied());
    }
    let view = call.view()?;
    let Some((start, end)) = ends(call, &view)? else { return Ok(None) };
    let nodes = fewest_hops::shortest_path(&view, start, end, direction)?;
    Ok(nodes.len().checked_sub(1).map(|hops| hops as f64))
}

/// The nodes within `radius` of the one that `origin` names.
fn distances_from(
    call: &Call,
    origin: &Param<IdBuf>,
    direction: Direction,
    radius: f64,
) -> Result<(View, Reached)> {
    if call.weighted()? {
        return by_weight(call, |view, budget| match call.node(view, origin)? {
            Some(origin) => dijkstra::within(view, origin, direction, radius, budget),
            None => Ok(Some(Reached::default())),
        });
    }
    let search = Search { direction, max_depth: radius as usize, parents: false };
    let (view, tree) =
        search_on_cpu(call, search, |it| Ok(Vec::from_iter(call.node(it, origin)?)))?;
    let distances = tree.depths.into_iter().map(f64::from).collect();
    Ok((view, Reached { nodes: tree.nodes, distances, parents: tree.parents }))
}

struct Ties {
    search: AllShortest,
    cost: f64,
}

impl Stream for Ties {
    fn advance(&mut self) -> Result<bool> {
        self.search.advance()
    }

    fn column(&self, column: usize) -> Result<Value<'_>> {
        match column {
            0 => json_array(self.search.view(), self.search.path().iter().copied()),
            1 => Ok((self.search.path().len() - 1).into()),
            _ => Ok(self.cost.into()),
        }
    }
}

const K_SHORTEST_PATHS: Algorithm =
    Algorithm { name: "graph_k_shortest_paths", body: k_shortest_paths, ..ALL_SHORTEST_PATHS };

fn k_shortest_paths(call: &Call) -> Result<Output> {
    let (direction, weighted) = (call.direction()?, call.weighted()?);
    let (view, to_end) = distances_from(call, &END_NODE, direction.reversed(), f64::INFINITY)?;
    let Some(ends) = ends(call, &view)? else { return Ok(Output::empty()) };
    let (to_end, meter) = ((to_end.nodes, to_end.distances), call.memory.meter("this search"));
    first_k(call, KShortest::new(view, ends, to_end, direction, weighted, meter)?)
}

impl Stream for KShortest {
    fn advance(&mut self) -> Result<bool> {
        KShortest::advance(self)
    }

    fn column(&self, column: usize) -> Result<Value<'_>> {
        match column {
            0 => json_array(self.view(), self.path()),
            1 => Ok((self.path().len() - 1).into()),
            _ => Ok(self.cost().into()),
        }
    }
}

fn first_k(call: &Call, paths: impl Stream + 'static) -> Result<Output> {
    let left = call.optional(&K)?.unwrap_or(usize::MAX);
    Ok(Output::Stream(Box::new(First { paths, left })))
}

/// The first rows of a stream.
struct First<S> {
    paths: S,
    left: usize,
}

impl<S: Stream> Stream for First<S> {
    fn advance(&mut self) -> Result<bool> {
        let Some(left) = self.left.checked_sub(1) else { return Ok(false) };
        self.left = left;
        self.paths.advance()
    }

    fn column(&self, column: usize) -> Result<Value<'_>> {
        self.paths.column(column)
    }
}
