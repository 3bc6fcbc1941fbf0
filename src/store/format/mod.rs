//! The shadow tables and their bytes, which `docs/storage.md` specifies.

pub mod block;
pub mod block_tables;
pub mod config;
pub mod cut;
pub mod definition;
pub mod degrees;
pub mod encoding;
pub mod fingerprint;
pub mod ids;
pub mod meta;
mod packing;
pub mod patch;
mod shadows;

pub use shadows::Shadows;

/// The format that this release writes, and the newest that it reads.
pub const FORMAT_VERSION: i64 = 2;
