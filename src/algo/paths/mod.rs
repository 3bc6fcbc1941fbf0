//! Searches, paths, cycles and dependency order.

pub mod all_paths;
pub mod all_shortest;
pub mod bfs;
mod biconnected;
pub mod cycles;
pub mod delta_stepping;
pub mod dfs;
pub mod dijkstra;
pub mod ego;
pub mod fewest_hops;
pub mod k_shortest;
pub mod max_flow;
pub mod short_first;
pub mod toposort;
