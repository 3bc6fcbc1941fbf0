//! The joins that match a pattern, in Cypher and in `graph_match`.
//!
//! This is the generic join of Ngo, Ré and Rudra (2013). Variables are bound one at a time, each by
//! a [`Loop`] inside those before it. The candidates for one are the intersection of the neighbour
//! lists of the nodes already bound, starting from the shortest.

mod lists;
mod loops;
mod probe;

pub use lists::{List, Lists};
pub use loops::{Loop, Nest};
pub use probe::{Probe, Types, intersect};
