//! The only owner of shadow tables: how an index and a cached result are kept in the database.
//!
//! `source` reads the user's tables, `index` keeps a graph current with them, and `results` keeps
//! an algorithm's rows. `docs/storage.md` specifies the bytes.

mod config;
mod encoding;
#[cfg(fuzzing)]
pub mod fuzzing;
pub mod index;
mod options;
pub mod results;
mod shadows;
pub mod source;

pub use encoding::checksum;
pub use options::{Declared, Options};
pub use shadows::Shadows;

/// The format that this release writes, and the newest that it reads.
pub const FORMAT_VERSION: i64 = 1;
