//! Catching writes to the source tables: the triggers, their log, and when it can be trusted.

pub mod inspection;
pub mod log;
mod side_effects;
pub mod triggers;
mod unique_keys;
