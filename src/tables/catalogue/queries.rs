//! Selectors and patterns.

use std::rc::Rc;
use std::sync::Arc;

use crate::algo::query::selector::{Relation, Selection, Selector};
use crate::error::Result;
use crate::graph::{Node, View};
use crate::tables::algorithm::{Algorithm, Scratch};
use crate::tables::call::Call;
use crate::tables::param::Param;
use crate::tables::rows::{Column, Output};

pub const ALL: &[&Algorithm] = &[&SELECT];

/// An integer is taken too, as it may be a node's ID from a join.
const SELECTOR: Param<String> = Param::new("selector", "text, such as '+orders'", |value| {
    value.as_str().map(str::to_owned).or_else(|| Some(value.to_integer()?.to_string()))
});

const SELECT: Algorithm = Algorithm {
    name: "graph_select",
    parameters: &[&SELECTOR.required()],
    columns: &["node", "depth INTEGER", "direction TEXT"],
    score: None,
    reads_tables: false,
    scratch: Scratch::of(80, 0),
    run: select,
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
    Ok(Output::rows(view, nodes.len(), [Column::Nodes(nodes), depths, directions]))
}

/// The nodes that the filters leave, by their numbers in `view`.
fn every_node(call: &Call, view: &View) -> Result<Vec<Node>> {
    let graph = call.graph()?;
    if view.as_flat().is_some_and(|flat| Arc::ptr_eq(flat, &graph)) {
        return Ok(graph.nodes().collect());
    }
    const WORK_PER_LOOK_UP: usize = 64;
    let find = |id| view.work(WORK_PER_LOOK_UP).and_then(|()| view.find(id)).transpose();
    graph.ids().iter().filter_map(find).collect()
}
