//! Every algorithm that SQL can call. Each is a declaration here, and a kernel in `algo`.

mod centrality;
mod communities;
mod connectivity;
mod neighborhood;
mod paths;
mod queries;
mod ranking;
mod temporal;
mod traversal;

use super::algorithm::Algorithm;

const FAMILIES: [&[&Algorithm]; 9] = [
    ranking::ALL,
    centrality::ALL,
    communities::ALL,
    connectivity::ALL,
    neighborhood::ALL,
    traversal::ALL,
    paths::ALL,
    queries::ALL,
    temporal::ALL,
];

/// Every algorithm.
pub fn algorithms() -> impl Iterator<Item = &'static Algorithm> {
    FAMILIES.into_iter().flatten().copied()
}

/// The algorithm of this name, given in lower case.
pub fn find(name: &str) -> Option<&'static Algorithm> {
    algorithms().find(|algorithm| algorithm.name == name)
}

/// Whether a table of this name, given in lower case, would hide one of our functions.
pub fn is_table_function(name: &str) -> bool {
    name == "graph_backends" || find(name).is_some()
}
