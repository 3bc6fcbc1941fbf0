//! The rows of a cached table, in its `_config` and `_rows` shadow tables.
//!
//! Rows are packed into checksummed chunks, which are many times quicker to write than a row each
//! with two indexes. They are kept in up to three orders, so that a look-up by node and a top ten
//! both read only a few chunks.

mod chunk;
mod header;
mod rows;
mod sorting;

pub use chunk::Chunk;
pub use header::{Header, Provenance, Summary};
pub use rows::CachedRows;

use crate::sqlite::ShadowTables;

/// The suffix of every shadow table of a cached table.
pub const SUFFIXES: [&str; 2] = ["config", "rows"];

impl ShadowTables for CachedRows {
    const SUFFIXES: &[&str] = &SUFFIXES;
}

const ROWS_PER_CHUNK: usize = 256;

/// An order in which the rows are kept.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Order {
    /// As the algorithm gave them.
    Natural,
    /// By the key of the `node` column.
    ByNode,
    /// By score, highest first.
    ByScore,
}

/// The columns of a result.
#[derive(Clone, Copy, Debug)]
pub struct Columns {
    pub visible: usize,
    /// Those, and the hidden ones that are stored after them. Rows saved earlier may have fewer.
    pub stored: usize,
    pub node: Option<usize>,
    pub score: Option<usize>,
}
