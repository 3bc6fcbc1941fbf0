//! How the graph hangs together.

pub mod components;
pub mod components_update;
pub mod cuts;
pub mod dominators;
pub mod kcore;
pub mod kcore_update;
pub mod scc;
pub mod similarity;
pub mod spanning_tree;
pub mod transitive_reduction;
pub mod triangles;
pub mod triangles_update;
