//! Every algorithm that SQL can call. Each is a declaration here, and a kernel in `algo`.
//!
//! A file has a family of them, and [`support`] has what families share.

mod aggregation;
mod backbone;
mod centrality;
mod communities;
mod edge_list;
mod embeddings;
mod ordering;
mod paths;
mod queries;
mod ranking;
mod retrieval;
mod routes;
mod spectral;
mod structure;
mod support;
mod temporal;
mod temporal_cycles;
mod traversal;

use crate::engine::Algorithm;

const FAMILIES: &[&[&Algorithm]] = &[
    ranking::ALL,
    centrality::ALL,
    communities::ALL,
    structure::ALL,
    aggregation::ALL,
    traversal::ALL,
    paths::ALL,
    queries::ALL,
    temporal::ALL,
    edge_list::ALL,
    embeddings::ALL,
    temporal_cycles::ALL,
    routes::ALL,
    ordering::ALL,
    retrieval::ALL,
    spectral::ALL,
    backbone::ALL,
];

/// Every algorithm.
pub fn algorithms() -> impl Iterator<Item = &'static Algorithm> {
    FAMILIES.iter().copied().flatten().copied()
}

/// The algorithm of this name, given in lower case.
pub fn find(name: &str) -> Option<&'static Algorithm> {
    algorithms().find(|algorithm| algorithm.name == name)
}

/// Whether a table of this name, given in lower case, would hide one of our functions.
pub fn is_table_function(name: &str) -> bool {
    ["graph_backends", "graph_cypher"].contains(&name) || find(name).is_some()
}
