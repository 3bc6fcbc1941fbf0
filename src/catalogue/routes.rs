//! Several good paths between two nodes.

use super::paths::{PATH_COLUMNS, PATH_EDGES, all_distances, by_weight, narrow_or_wide};
use super::support::json::json_array;
use super::support::shared_params::{END_NODE, START_NODE, ends};
use super::traversal::search_on_cpu;
use crate::algo::paths::all_shortest::AllShortest;
use crate::algo::paths::bfs::Search;
use crate::algo::paths::dijkstra::{self, Reached};
use crate::algo::paths::k_shortest::KShortest;
use crate::algo::paths::{delta_stepping, fewest_hops};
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
    let (view, near) = if weighted { near_by_weight(call)? } else { near_by_hops(call)? };
    let Some(ends @ (_, end)) = ends(call, &view)? else { return Ok(Output::empty()) };
    let Some(row) = near.nodes.iter().position(|&it| it == end) else { return Ok(Output::empty()) };
    let cost = near.distances[row];
    let distances = near.nodes.into_iter().zip(near.distances);
    let search = AllShortest::new(view, ends, distances, direction, weighted)?;
    first_k(call, Ties { search, cost })
}

/// The nodes of every shortest path, among others, with their distances from the start.
fn near_by_weight(call: &Call) -> Result<(View, Reached)> {
    let direction = call.direction()?;
    by_weight(call, |view, budget| {
        let Some((start, end)) = ends(call, view)? else { return Ok(Some(Reached::default())) };
        let narrow = |budget| {
            let path = dijkstra::shortest_path(view, start, end, direction, budget)?;
            match path.as_ref().and_then(|path| path.distances.last()) {
                Some(&cost) => dijkstra::within(view, start, direction, cost, budget),
                None => Ok(path),
            }
        };
        narrow_or_wide(view, budget, narrow, |graph| {
            delta_stepping::all_between(graph, [start, end], direction, |edges| view.work(edges))
        })
    })
}

/// The same without weights, where no node that is as far away as the end can come before it.
fn near_by_hops(call: &Call) -> Result<(View, Reached)> {
    let (view, direction) = (call.view()?, call.direction()?);
    let path = ends(call, &view)?.map(|(a, b)| fewest_hops::shortest_path(&view, a, b, direction));
    let Some(hops) = path.transpose()?.and_then(|path| path.len().checked_sub(1)) else {
        return Ok((view, Reached::default()));
    };
    let (view, mut near) = hops_from(call, &START_NODE, direction, hops.saturating_sub(1))?;
    near.nodes.extend(call.node(&view, &END_NODE)?);
    near.distances.push(hops as f64);
    Ok((view, near))
}

/// The nodes within `max_depth` hops of the one that `origin` names.
fn hops_from(
    call: &Call,
    origin: &Param<IdBuf>,
    direction: Direction,
    max_depth: usize,
) -> Result<(View, Reached)> {
    let search = Search { direction, max_depth, parents: false };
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
    let (view, to_end) = match weighted {
        true => by_weight(call, |view, budget| match call.node(view, &END_NODE)? {
            Some(end) => all_distances(call, view, end, direction.reversed(), budget),
            None => Ok(Some(Reached::default())),
        })?,
        false => hops_from(call, &END_NODE, direction.reversed(), usize::MAX)?,
    };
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
