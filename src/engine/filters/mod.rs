//! What a call asks of its graph that the stored edges alone cannot say: conditions on rows, labels,
//! a list of nodes to keep, and weights that are not yet lengths.
//!
//! Kernels know nothing of it. A local search gets a graph that works out each list when it is first
//! wanted, and any other gets a copy.

mod conditions;
mod lengths;
mod local;
mod refinement;
mod whole;

pub use conditions::{Conditions, labels_in};
pub use lengths::length;
pub use local::Refined;
pub use refinement::Refinement;
pub use whole::{BareNodes, Kept};
