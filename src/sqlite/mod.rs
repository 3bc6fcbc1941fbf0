//! The bridge to SQLite. All FFI lives here, and no panic gets past it.

mod aggregate;
#[cfg(all(feature = "extension", target_os = "linux"))]
mod allocator;
mod api;
mod array;
mod barrier;
mod connection;
mod cursor;
mod db;
mod deferred;
mod disk;
#[cfg(feature = "extension")]
pub mod entry;
#[cfg(alloc_error_hook)]
mod exhaustion;
mod function;
mod heap;
mod lists;
mod module;
mod plan;
mod raw_table;
mod running;
mod saving;
mod statement;
mod tokens;
mod transaction;
mod utf16;
mod value;
mod vtab;

pub use aggregate::Aggregate;
pub use array::Array;
pub use barrier::guard;
pub use db::{Db, Revision};
pub use function::{Compare, Safety};
pub use heap::release_freed_memory;
pub use module::Modules;
pub use plan::{Constraint, Operator, Plan, Question};
pub use saving::Extent;
pub use statement::Statement;
pub use tokens::{Token, literal, qualify, quote, split_list, tokenize, written_tables};
pub use transaction::Moment;
pub use value::Value;
pub use vtab::{Connected, Cursor, Declaration, Module, ShadowTables, Table};
