//! Selectors and patterns.

use std::rc::Rc;
use std::sync::Arc;

use super::support::edge_columns::edge_array;
use super::support::json::write_json;
use super::support::shared_params::START_NODE;
use crate::engine::hidden::{Hidden, Row};
use crate::engine::{Algorithm, Call, Column, Needs, Output, Param, Stream, param};
use crate::error::Result;
use crate::graph::{Direction, Id, Node, View};
use crate::query::pattern::{Link, MAX_VARIABLES, Matches, Pattern};
use crate::query::selector::{Relation, Selection, Selector};
use crate::sqlite::Value;
use crate::store::source::id_value;

pub const ALL: &[&Algorithm] = &[&SELECT, &MATCH];

/// An integer is taken too, as it may be a node's ID from a join.
const SELECTOR: Param<String> = Param::new("selector", "text, such as '+orders'", |value| {
    value.as_str().map(str::to_owned).or_else(|| Some(value.to_integer()?.to_string()))
});
const PATTERN: Param<String> = param::text("pattern");

const SELECT: Algorithm = Algorithm {
    name: "graph_select",
    parameters: &[&SELECTOR.required()],
    columns: &["node", "depth INTEGER", "direction TEXT"],
    memory: Needs::of(80, 0),
    ..Algorithm::running(select)
};

fn select(call: &Call) -> Result<Output> {
    let Some(text) = call.optional(&SELECTOR)? else { return Ok(Output::empty()) };
    let selector = Selector::parse(&text)?;
    let view = call.view()?;
    let Selection { nodes, kinships } =
        selector.select(&view, call.direction()?, || every_node(call, &view))?;

    let kinships = Rc::new(kinships);
    let depths = Column::computed({
        let kinships = Rc::clone(&kinships);
        move |row| kinships[row].map(|kinship| i64::from(kinship.depth))
    });
    let directions = Column::computed(move |row| {
        kinships[row].map(|kinship| match kinship.relation {
            Relation::Named => "self",
            Relation::Ancestor => "ancestor",
            Relation::Descendant => "descendant",
        })
    });
    Ok(Output::of_nodes(view, nodes, [depths, directions]))
}

/// The nodes that the filters leave, by their numbers in `view`.
fn every_node(call: &Call, view: &View) -> Result<Vec<Node>> {
    const WORK_PER_LOOK_UP: usize = 64;

    let graph = call.graph()?;
    if view.as_flat().is_some_and(|flat| Arc::ptr_eq(flat, &graph)) {
        return Ok(graph.nodes().collect());
    }
    let find = |id| view.work(WORK_PER_LOOK_UP).and_then(|()| view.find(id)).transpose();
    graph.ids().iter().filter_map(find).collect()
}

const VARIABLES: [&str; MAX_VARIABLES] = ["n1", "n2", "n3", "n4", "n5", "n6", "n7", "n8"];

const MATCH: Algorithm = Algorithm {
    name: "graph_match",
    parameters: &[&PATTERN.required(), &START_NODE],
    columns: &["n1", "n2", "n3", "n4", "n5", "n6", "n7", "n8", "bindings TEXT"],
    hidden: &[Hidden::derived("edges TEXT", &VARIABLES, matched_edges)],
    memory: Needs::of(4 * MAX_VARIABLES, 0),
    ..Algorithm::running(match_pattern)
};

fn match_pattern(call: &Call) -> Result<Output> {
    let Some(text) = call.optional(&PATTERN)? else { return Ok(Output::empty()) };
    let pattern = Pattern::parse(&text)?;
    pattern.links().iter().try_for_each(|link| call.check_types(&PATTERN, &link.types))?;
    let has_start = call.arguments.has(&START_NODE);
    let view = match has_start && pattern.is_connected() {
        true => call.view()?,
        false => View::flat(call.graph()?).polling(call.run.poller()),
    };
    let start = call.node(&view, &START_NODE)?;
    if has_start && start.is_none() {
        return Ok(Output::empty());
    }
    let matches = Matches::new(&pattern, view, call.direction()?, start)?;
    Ok(Output::Stream(Box::new(Bindings { pattern, matches })))
}

/// The lightest edge that fits each of the pattern's.
fn matched_edges(row: &Row) -> Result<Value<'static>> {
    let pattern = Pattern::parse(&row.arguments().get(&PATTERN)?)?;
    let edge = |Link { src, dst, is_directed, types }: &Link| {
        let direction = if *is_directed { row.direction()? } else { Direction::Both };
        let (src, dst) = (row.get(VARIABLES[*src])?, row.get(VARIABLES[*dst])?);
        let parallel = row.edges()?.between(&src, &dst, direction)?;
        Ok(parallel.iter().find(|it| types.is_empty() || it.has_type_among(types)).cloned())
    };
    Ok(edge_array(&pattern.links().iter().map(edge).collect::<Result<Vec<_>>>()?))
}

struct Bindings {
    pattern: Pattern,
    matches: Matches,
}

impl Stream for Bindings {
    fn advance(&mut self) -> Result<bool> {
        self.matches.advance()
    }

    fn column(&self, column: usize) -> Result<Value<'_>> {
        let (view, nodes) = (self.matches.view(), self.matches.nodes());
        if column < MAX_VARIABLES {
            return nodes.get(column).map_or(Ok(Value::Null), |&node| view.id(node).map(id_value));
        }
        let mut json = Vec::new();
        for (name, &node) in self.pattern.variables().iter().zip(nodes) {
            json.push(if json.is_empty() { b'{' } else { b',' });
            write_json(&mut json, Id::Text(name.as_bytes()));
            json.push(b':');
            write_json(&mut json, view.id(node)?);
        }
        json.push(b'}');
        Ok(Value::Text(json.into()))
    }
}
