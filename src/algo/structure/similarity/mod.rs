//! The nodes that are most like a node, by the neighbours that they share with it (Liben-Nowell
//! and Kleinberg, 2007).
//!
//! Only nodes two steps away can share any, so it goes out to each neighbour and back along the
//! edges into that. Neighbours are sets: parallel edges count once, and self-loops not at all. They
//! are taken in ID order, which fixes the order of every sum.

mod every_node;
mod metric;
mod one_node;

pub use every_node::EveryNode;
pub use metric::{Config, Match, Metric};
pub use one_node::best_for;
