//! How the graph hangs together.

pub mod components;
pub mod kcore;
pub mod scc;
pub mod triangles;
