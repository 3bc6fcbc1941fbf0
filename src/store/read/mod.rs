//! The graph as it is now: the stored blocks with the log laid over them, or else a scan.

pub mod base;
mod difference;
pub mod flatten;
pub mod journal;
pub mod layered;
pub mod log_reader;
pub mod overlay;
pub mod scanned;
pub mod shared;
pub mod shared_graph;
