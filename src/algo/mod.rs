//! The algorithms, one to a file: a graph and parameters in, arrays out.
//!
//! A kernel over a whole [`Graph`](crate::graph::Graph) may use rayon, and takes a
//! [`Stop`](crate::runtime::Stop). A local search reads a [`View`](crate::graph::View) on the
//! calling thread. No answer depends on the number of threads.

pub mod aggregate;
pub mod betweenness;
pub mod bfs;
pub mod closeness;
pub mod communities;
pub mod components;
pub mod conductance;
pub mod distances;
pub mod fixed;
pub mod kcore;
pub mod labels;
pub mod links;
pub mod lists;
pub mod network;
pub mod pagerank;
pub mod partition;
pub mod paths;
pub mod query;
pub mod scc;
pub mod similarity;
pub mod simple;
pub mod tally;
pub mod temporal;
#[cfg(test)]
pub(crate) mod testing;
pub mod triangles;
pub mod workers;
