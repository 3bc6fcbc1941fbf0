//! Vectors on nodes.

pub mod aggregate;
pub mod similarity;
