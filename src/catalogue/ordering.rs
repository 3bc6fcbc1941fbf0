//! Dependency order.

use std::sync::Arc;

use super::support::shared_params::START_NODE;
use crate::algo::paths::bfs::{self, Search};
use crate::algo::paths::toposort::{Order, toposort, toposort_groups};
use crate::algo::structure::scc::strong_components;
use crate::engine::hidden::Hidden;
use crate::engine::{Algorithm, Call, Column, Estimate, Needs, Output, Param, param};
use crate::error::Result;
use crate::graph::View;
use crate::sqlite::Value;

pub const ALL: &[&Algorithm] = &[&TOPOSORT];

#[derive(Clone, Copy, PartialEq, Eq)]
enum OnCycle {
    Fail,
    Group,
}

const CYCLES: Param<OnCycle> = Param::new("cycles", "'error' or 'group'", |value| {
    param::choice(value, &[("error", OnCycle::Fail), ("group", OnCycle::Group)])
})
.or("error");
/// For each node, where the strong components or what a node reaches must be found too.
const BYTES_WITH_SEARCHES: usize = 68;

const TOPOSORT: Algorithm = Algorithm {
    name: "graph_toposort",
    later_parameters: &[&CYCLES, &START_NODE],
    columns: &["node", "position INTEGER", "layer INTEGER"],
    hidden: &[Hidden::stored("component_id INTEGER")],
    memory: Needs { besides: search_bytes, ..Needs::of(20, 0) },
    ..Algorithm::running(dependency_order)
};

fn search_bytes(estimate: &Estimate) -> Result<usize> {
    Ok(BYTES_WITH_SEARCHES * estimate.size.nodes)
}

fn dependency_order(call: &Call) -> Result<Output> {
    let (graph, direction, on_cycle) = (call.graph()?, call.direction()?, call.get(&CYCLES)?);
    let (view, has_start) = (View::flat(Arc::clone(&graph)), call.arguments.has(&START_NODE));
    let start = call.node(&view, &START_NODE)?;
    if has_start && start.is_none() {
        return start_without_edges(call);
    }
    // An order of the whole graph shows that it has no cycle, so each node is its own component.
    let needs_components = on_cycle == OnCycle::Group || (has_start && call.uses("component_id"));
    if has_start || needs_components {
        call.memory.check("this algorithm", BYTES_WITH_SEARCHES * graph.node_count())?;
    }
    let (Order { nodes, layers }, components) = call.run.on_cpu(|stop| {
        let search = Search { direction, max_depth: usize::MAX, parents: false };
        let reached = start.map(|start| bfs::whole(&graph, &[start], search, stop)).transpose()?;
        let among = reached.as_ref().map(|tree| &tree.nodes[..]);
        let components = needs_components.then(|| strong_components(&graph, stop)).transpose()?;
        let order = match components.as_ref().filter(|_| on_cycle == OnCycle::Group) {
            Some(components) => toposort_groups(&graph, direction, among, components, stop)?,
            None => toposort(&graph, direction, among, stop)?,
        };
        Ok((order, components))
    })?;
    call.run.note("layers", layers.last().map_or(0, |last| last + 1));
    let component = |&node: &u32| components.as_ref().map_or(node, |it| it.groups[node as usize]);
    let ids = nodes.iter().filter(|_| call.uses("component_id")).map(component).collect();
    let columns = [Column::computed(|row| row), Column::Counts(layers), Column::Counts(ids)];
    Ok(Output::of_nodes(view, nodes, columns))
}

/// A start node keeps its row even if the filters have taken it out of the graph.
fn start_without_edges(call: &Call) -> Result<Output> {
    let view = call.view()?;
    let nodes = Vec::from_iter(call.node(&view, &START_NODE)?);
    let row = [Value::Int(0), Value::Int(0), Value::Null];
    Ok(Output::of_nodes(view, nodes, row.map(Column::Constant)))
}
