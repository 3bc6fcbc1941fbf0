//! The bridge to SQLite. All FFI lives here, and no panic gets past it.

#[cfg(all(feature = "extension", target_os = "linux"))]
mod allocator;
mod api;
mod barrier;
mod db;
#[cfg(feature = "extension")]
mod entry;
mod function;
mod module;
mod plan;
mod statement;
mod tokens;
mod transaction;
mod value;

pub use db::Db;
pub use function::{Compare, Safety};
pub use module::{Connected, Cursor, Declaration, Module, Table};
pub use plan::{Constraint, Operator, Plan, Question};
pub use statement::Statement;
pub use tokens::{Token, from_hex, literal, quote, split_list, tokenize};
pub use transaction::Moment;
pub use value::Value;
