//! Which nodes are connected to which, and how tightly.

use crate::algo::structure::components::weak_components;
use crate::algo::structure::components_update::{Components, NO_LABEL};
use crate::algo::structure::kcore::core_numbers;
use crate::algo::structure::kcore_update::Cores;
use crate::algo::structure::scc::strong_components;
use crate::algo::structure::triangles::{self, Links, Triangles};
use crate::algo::structure::triangles_update::Corners;
use crate::algo::support::partition::Partition;
use crate::engine::backend::{EDGES_WORTH_A_GPU, gpu};
use crate::engine::live::Updating;
use crate::engine::param::DIRECTION;
use crate::engine::{Algorithm, Call, Column, Needs, Output};
use crate::error::Result;
use crate::graph::{Direction, Graph};
use crate::runtime::Stop;

pub const ALL: &[&Algorithm] = &[&COMPONENTS, &SCC, &TRIANGLES, &KCORE];

const COMPONENTS: Algorithm = Algorithm {
    name: "graph_components",
    columns: &["node", "component_id INTEGER", "component_size INTEGER"],
    score: Some("component_size"),
    memory: Needs::of(24, 0),
    updating: Some(Updating::always(|_, start| {
        Ok(Box::new(Components::new(start.graph.roster(), start.counts(1, NO_LABEL)?)?))
    })),
    ..Algorithm::running(|call| components(call, weak_components))
};

const SCC: Algorithm = Algorithm {
    name: "graph_scc",
    memory: Needs::of(48, 0),
    body: |call| match call.direction()? {
        Direction::Both => components(call, weak_components),
        Direction::Forward | Direction::Reverse => components(call, strong_components),
    },
    updating: None,
    ..COMPONENTS
};

fn components(call: &Call, kernel: fn(&Graph, &Stop) -> Result<Partition>) -> Result<Output> {
    let graph = call.graph()?;
    let partition = call.run.on_cpu(|stop| kernel(&graph, stop))?;
    call.run.note("components", partition.sizes.len());
    let sizes = if call.uses("component_size") {
        Column::Counts(partition.size_of_each_node())
    } else {
        Column::UNUSED
    };
    Ok(Output::per_node(&graph, [Column::Counts(partition.groups), sizes]))
}

const TRIANGLES: Algorithm = Algorithm {
    name: "graph_triangles",
    parameters: &[&DIRECTION.or("both")],
    columns: &["node", "triangles INTEGER", "clustering REAL"],
    score: Some("triangles"),
    memory: Needs { per_node_and_thread: 5, ..Needs::of(40, 16) },
    has_gpu_kernel: true,
    updating: Some(Updating::always(|call, start| {
        let (counts, clustering) = (start.counts(1, 0)?, start.reals(2, 0.0)?);
        Ok(Box::new(Corners::new(start.graph, links(call)?, &counts, &clustering)?))
    })),
    ..Algorithm::running(triangles)
};

fn links(call: &Call) -> Result<Links> {
    let is_directed = call.direction()? != Direction::Both && call.uses("clustering");
    Ok(if is_directed { Links::Directed } else { Links::Undirected })
}

fn triangles(call: &Call) -> Result<Output> {
    let (graph, links) = (call.graph()?, links(call)?);
    let Triangles { counts, clustering } = call.run.on_either(
        &graph,
        graph.edge_count() >= EDGES_WORTH_A_GPU,
        |job| gpu::triangles(job, links),
        |stop| triangles::triangles(&graph, links, stop),
    )?;
    call.run.note("triangles", counts.iter().copied().map(u64::from).sum::<u64>() / 3);
    Ok(Output::per_node(&graph, [Column::Counts(counts), Column::Reals(clustering)]))
}

const KCORE: Algorithm = Algorithm {
    name: "graph_kcore",
    columns: &["node", "core INTEGER"],
    score: Some("core"),
    memory: Needs::of(24, 8),
    updating: Some(Updating::always(|_, start| {
        Ok(Box::new(Cores::new(start.graph, start.counts(1, 0)?)?))
    })),
    ..Algorithm::running(kcore)
};

fn kcore(call: &Call) -> Result<Output> {
    let graph = call.graph()?;
    let cores = call.run.on_cpu(|stop| core_numbers(&graph, stop))?;
    Ok(Output::per_node(&graph, [Column::Counts(cores)]))
}
