//! How much memory a call needs.

pub mod estimate;
pub mod size;
