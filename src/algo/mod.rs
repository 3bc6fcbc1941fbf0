//! The algorithms, one to a file: a graph and parameters in, arrays out.
//!
//! A kernel over a whole [`Graph`](crate::graph::Graph) may use rayon, and takes a
//! [`Stop`](crate::runtime::Stop). A local search reads a [`View`](crate::graph::View) on the
//! calling thread. No answer depends on the number of threads.

pub mod bfs;
pub mod components;
pub mod lists;
pub mod pagerank;
pub mod partition;
pub mod paths;
pub mod query;
pub mod scc;
pub mod simple;
pub mod temporal;
#[cfg(test)]
pub(crate) mod testing;
pub mod workers;
