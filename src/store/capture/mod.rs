//! Catching writes to the source tables: the triggers, their log, and when it can be trusted.
//!
//! `triggers` append each inserted and deleted row to the `log`. An `inspection` of the schema says
//! whether they can have missed a write, and the `audit` of the log finds the rows that REPLACE
//! deleted, which fire no trigger.

pub mod audit;
mod format_1;
pub mod inspection;
pub mod log;
mod side_effects;
pub mod triggers;
mod unique_keys;
