//! How important each node or edge is.

pub mod betweenness;
pub mod closeness;
pub mod degree_update;
pub mod local_pagerank;
pub mod pagerank;
pub mod spectral;
