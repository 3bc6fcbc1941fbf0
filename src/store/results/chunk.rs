//! A run of rows as bytes.

use crate::error::Result;
use crate::sqlite::Value;
use crate::store::format::encoding::{put_value, take_value};

/// Encoded rows. Each is its natural position, and then its columns.
#[derive(Default)]
pub struct Chunk {
    pub bytes: Vec<u8>,
    /// Where each row starts in `bytes`.
    starts: Vec<usize>,
}

impl Chunk {
    /// Finds the rows in stored bytes, unless they are malformed.
    pub fn decode(bytes: &[u8], rows: usize, columns: usize) -> Option<Self> {
        let (mut rest, mut starts) = (bytes, Vec::with_capacity(rows));
        for _ in 0..rows {
            starts.push(bytes.len() - rest.len());
            (0..=columns).try_for_each(|_| take_value(&mut rest).map(drop))?;
        }
        rest.is_empty().then(|| Self { bytes: bytes.to_vec(), starts })
    }

    /// Adds a row, whose natural position is its position here.
    pub fn push<'a>(&mut self, values: impl Iterator<Item = Result<Value<'a>>>) -> Result<()> {
        let position = self.row_count();
        self.starts.push(self.bytes.len());
        put_value(&mut self.bytes, &position.into());
        values
            .into_iter()
            .try_for_each(|value| value.map(|value| put_value(&mut self.bytes, &value)))
    }

    /// How many rows there are.
    pub fn row_count(&self) -> usize {
        self.starts.len()
    }

    /// The memory held.
    pub fn held_bytes(&self) -> usize {
        self.bytes.len() + size_of_val(&self.starts[..])
    }

    /// One value of a row: its natural position for `cell` 0, and then each column.
    #[inline]
    pub fn cell(&self, row: usize, cell: usize) -> Value<'_> {
        let mut rest = &self.bytes[self.starts[row]..];
        std::iter::from_fn(|| take_value(&mut rest)).nth(cell).unwrap_or_default()
    }

    /// A chunk of these rows, in this order.
    pub fn copy_rows(&self, rows: &[u32]) -> Self {
        let mut copy = Self::default();
        for &row in rows {
            let end = self.starts.get(row as usize + 1).copied().unwrap_or(self.bytes.len());
            copy.starts.push(copy.bytes.len());
            copy.bytes.extend_from_slice(&self.bytes[self.starts[row as usize]..end]);
        }
        copy
    }
}
