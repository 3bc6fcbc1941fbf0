//! From an edge or a node back to its row, to read any columns or expressions of it.
//!
//! A row is found by its rowid where the edge holds that, else through an SQL index on its key or
//! its ends, else through a map from one scan. No look-up costs a scan of its own.

mod edges;
mod nodes;
mod seeker;

#[cfg(feature = "cypher")]
pub use edges::EdgeRow;
pub use edges::EdgeRows;
pub use nodes::NodeRows;
