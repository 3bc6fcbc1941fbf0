//! The only owner of shadow tables: how an index and a cached result are kept in the database.
//!
//! Each folder uses only those before it: `source`, `format`, `capture`, `read`, `build`, `index`
//! and `results`.

mod build;
mod capture;
mod format;
#[cfg(fuzzing)]
pub mod fuzzing;
pub mod index;
mod read;
pub mod results;
pub mod source;

use format::FORMAT_VERSION;
pub use format::Shadows;
pub use format::definition::Definition;
pub use format::encoding::checksum;
pub use source::{Declared, Options};
