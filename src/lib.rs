//! A graph index and graph algorithms for SQLite, as virtual tables.

#[doc(hidden)]
pub mod algo;
mod error;
#[doc(hidden)]
pub mod graph;
#[doc(hidden)]
pub mod runtime;

pub use error::{Error, Result};
