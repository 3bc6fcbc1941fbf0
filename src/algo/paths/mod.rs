//! Paths, cycles and dependency order.

mod blocks;
pub mod cycles;
pub mod dfs;
pub mod dijkstra;
pub mod hops;
pub mod passes;
mod queue;
pub mod simple;
pub mod stepping;
pub mod toposort;
mod wave;
