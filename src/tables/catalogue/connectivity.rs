//! Which nodes are connected to which.

use crate::algo::components::weak_components;
use crate::error::Result;
use crate::tables::algorithm::{Algorithm, Scratch};
use crate::tables::call::Call;
use crate::tables::rows::{Column, Output};

pub const ALL: &[&Algorithm] = &[&COMPONENTS];

const COMPONENTS: Algorithm = Algorithm {
    name: "graph_components",
    parameters: &[],
    columns: &["node", "component_id INTEGER", "component_size INTEGER"],
    score: Some("component_size"),
    reads_tables: false,
    scratch: Scratch::of(24, 0),
    run: components,
};

fn components(call: &Call) -> Result<Output> {
    let graph = call.graph()?;
    let partition = call.compute(|stop| weak_components(&graph, stop))?;
    call.note("components", partition.sizes.len());
    let sizes = if call.uses("component_size") {
        Column::Counts(partition.size_of_each_node())
    } else {
        Column::UNUSED
    };
    Ok(Output::per_node(&graph, [Column::Counts(partition.groups), sizes]))
}
