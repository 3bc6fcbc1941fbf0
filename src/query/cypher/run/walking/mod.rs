//! What the operators that follow runs of relationships share.
//!
//! A *trail* is a path that uses no relationship twice, though it may come to a node again.

mod breadth_first;
mod depth_first;
mod stepper;

pub use breadth_first::{BreadthFirst, Visit};
pub use depth_first::DepthFirst;
pub use stepper::{Course, Stepper};
