//! A graph index and graph algorithms for SQLite, as virtual tables.
//!
//! Built with the `extension` feature, this is a library that any SQLite can load. Otherwise it is
//! a crate for Rust programs that link SQLite through rusqlite.
//!
//! ```
//! let connection = rusqlite::Connection::open_in_memory()?;
//! sqlite_adjacency::register(&connection)?;
//! connection.execute_batch(
//!     "CREATE TABLE edges(src, dst);
//!      INSERT INTO edges VALUES ('a', 'b'), ('c', 'b');
//!      CREATE VIRTUAL TABLE g USING graph_adjacency(edge_table='edges', src_col='src', dst_col='dst');",
//! )?;
//! let sql = "SELECT node FROM graph_pagerank('g') ORDER BY rank DESC LIMIT 1";
//! assert_eq!(connection.query_row(sql, [], |row| row.get::<_, String>(0))?, "b");
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! Everything is then reached through SQL. To write an algorithm of your own, [`neighbors`] reads
//! one node's edges, and [`Graph`] lends a whole index as slices.

#![cfg_attr(alloc_error_hook, feature(alloc_error_hook))]
#![cfg_attr(test, allow(clippy::disallowed_types))]

// The hidden modules are public for the benchmarks and fuzzers alone, and may change at any time.
#[doc(hidden)]
pub mod algo;
#[cfg(not(feature = "extension"))]
mod api;
mod catalogue;
mod engine;
mod error;
mod export;
#[cfg(feature = "gpu")]
mod gpu;
#[doc(hidden)]
pub mod graph;
#[doc(hidden)]
pub mod query;
#[doc(hidden)]
pub mod runtime;
mod sqlite;
mod store;
mod tables;

#[cfg(not(feature = "extension"))]
pub use api::{CODE_GRAPH_SCHEMA, Csr, Direction, Graph, Neighbor, neighbors, register};
pub use error::{Error, Result};
#[cfg(fuzzing)]
pub use store::fuzzing;

#[cfg(feature = "extension")]
sqlite::entry::entry_point!(tables::register);

/// Runs the examples in the manual as tests.
#[cfg(doctest)]
#[doc = include_str!("../docs/rust.md")]
struct Manual;
