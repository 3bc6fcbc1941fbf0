//! Finding groups of nodes, and scoring them.

pub mod conductance;
pub mod label_propagation;
pub mod leiden;
