//! Cycles that respect time.

use super::paths::MAX_LENGTH;
use super::support::edge_columns::{edge_array, path_nodes};
use super::support::json::{json_array, write_value};
use super::support::shared_params::START_NODE;
use super::temporal::{MAX_TIME_SPAN, STRICT, check_timed};
use crate::algo::temporal::cycles::{Cycles, Homes, Limits, regions};
use crate::engine::hidden::{Hidden, NamedEdge, Row};
use crate::engine::{Algorithm, Call, Needs, Output, Stream};
use crate::error::Result;
use crate::graph::{Time, View};
use crate::runtime::json::parse;
use crate::sqlite::Value;
use crate::store::source::{id_value, time_value};

pub const ALL: &[&Algorithm] = &[&CYCLES];

const CYCLES: Algorithm = Algorithm {
    name: "graph_temporal_cycles",
    parameters: &[&MAX_LENGTH, &MAX_TIME_SPAN, &START_NODE, &STRICT],
    columns: &["path TEXT", "times TEXT", "length INTEGER"],
    hidden: &[Hidden::derived("edges TEXT", &["path", "times"], edges)],
    memory: Needs { per_step: 24, ..Needs::of(160, 0) },
    ..Algorithm::running(cycles)
};

fn cycles(call: &Call) -> Result<Output> {
    check_timed(call)?;
    let limits = Limits {
        direction: call.direction()?,
        max_length: call.optional(&MAX_LENGTH)?.unwrap_or(usize::MAX),
        max_span: call.optional(&MAX_TIME_SPAN)?,
        strict: call.get(&STRICT)?,
    };
    let (view, homes) = if call.arguments.has(&START_NODE) {
        let view = call.view()?;
        let Some(start) = call.node(&view, &START_NODE)? else { return Ok(Output::empty()) };
        (view, Homes::One(start))
    } else {
        let graph = call.graph()?;
        let homes = Homes::Each(call.run.on_cpu(|stop| regions(&graph, limits.direction, stop))?);
        (View::flat(graph).polling(call.run.poller()), homes)
    };
    Ok(Output::Stream(Box::new(Cycles::new(view, homes, limits))))
}

impl Stream for Cycles {
    fn advance(&mut self) -> Result<bool> {
        Cycles::advance(self)
    }

    fn column(&self, column: usize) -> Result<Value<'_>> {
        match column {
            0 => json_array(self.view(), self.nodes()),
            1 => Ok(format!("[{}]", Vec::from_iter(self.times().map(time_json)).join(",")).into()),
            _ => Ok(self.times().len().into()),
        }
    }
}

fn time_json(time: Option<Time>) -> String {
    let mut json = Vec::new();
    write_value(&mut json, &time.map(time_value).into());
    String::from_utf8_lossy(&json).into_owned()
}

/// For each hop, the lightest edge that has its time.
fn edges(row: &Row) -> Result<Value<'static>> {
    let (nodes, names, direction) = (path_nodes(row)?, row.edges()?, row.direction()?);
    let times = row.get("times")?.as_str().and_then(|it| parse(it).ok()).unwrap_or_default();
    let edge = |nth: usize| {
        let [from, to] = [nth, (nth + 1) % nodes.len()].map(|it| id_value(nodes[it].as_ref()));
        let is_on_time = |named: &&NamedEdge| {
            let time = named.edge.finite_time().map(|it| names.attributes().clock.time(it));
            parse(&time_json(time)).ok().as_ref() == times.get(nth)
        };
        Ok(names.between(&from, &to, direction)?.iter().find(is_on_time).cloned())
    };
    Ok(edge_array(&(0..nodes.len()).map(edge).collect::<Result<Vec<_>>>()?))
}
