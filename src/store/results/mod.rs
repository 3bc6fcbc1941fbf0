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
pub use header::{Counts, Header, Provenance, Summary};
pub use rows::CachedRows;

use std::ops::Range;

use crate::error::Result;
use crate::graph::IdRef;
use crate::sqlite::{ShadowTables, Value};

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

/// The rows of a cached table, whether they are as they were computed or have followed writes since.
pub trait Rows {
    /// How many there are.
    fn row_count(&self) -> usize;

    /// How many columns they have.
    fn width(&self) -> usize;

    /// One column of the row that is at `position` in `order`, or NULL if they lack it.
    fn value(&self, order: Order, position: usize, column: usize) -> Result<Value<'_>>;

    /// The natural position of the row that is at `position` in `order`.
    fn natural_position(&self, order: Order, position: usize) -> Result<i64>;

    /// The positions in [`Order::ByNode`] of the rows for this node.
    fn find(&self, id: IdRef) -> Result<Range<usize>>;

    /// Whether some text ID, such as '007', may equal a number in SQL.
    fn has_odd_numerals(&self) -> bool;
}

/// What [`Order::ByScore`] sorts a value by.
pub fn score(value: &Value) -> f64 {
    match *value {
        Value::Int(n) => n as f64,
        Value::Real(real) => real,
        _ => f64::NEG_INFINITY,
    }
}
