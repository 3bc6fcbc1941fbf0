//! `ORDER BY score DESC, node`, from rows that are stored by score and then by ID.
//!
//! SQL sorts IDs as we do, except that '7' is text to it, and an integer to us. Such a row is held
//! back until its turn comes among the text with the same score. No other row is read ahead.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::error::Result;
use crate::graph::Id;
use crate::sqlite::Value;
use crate::store::results::{CachedRows, Order};
use crate::store::source::value_id;

/// A scan in that order.
pub struct Ranking {
    node_column: usize,
    score_column: usize,
    /// The first position in [`Order::ByScore`] that is neither given nor held back.
    unread: usize,
    /// The ID and position of each row held back. They all have one score.
    held_back: BinaryHeap<Reverse<(Vec<u8>, usize)>>,
}

impl Ranking {
    /// Starts before the first row.
    pub fn new(node_column: usize, score_column: usize) -> Self {
        Self { node_column, score_column, unread: 0, held_back: BinaryHeap::new() }
    }

    /// The position in [`Order::ByScore`] of the next row.
    pub fn next(&mut self, rows: &CachedRows) -> Result<Option<usize>> {
        while self.unread < rows.row_count() {
            let position = self.unread;
            let node = rows.value(Order::ByScore, position, self.node_column)?;
            if self.is_due(rows, &node)? {
                break;
            }
            self.unread += 1;
            match (&node, value_id(&node)) {
                (Value::Text(text), Some(Id::Digits(_))) => {
                    self.held_back.push(Reverse((text.to_vec(), position)))
                }
                _ => return Ok(Some(position)),
            }
        }
        Ok(self.held_back.pop().map(|Reverse((_, position))| position))
    }

    /// Whether a row that is held back goes before all the unread ones, which start with `node`.
    fn is_due(&self, rows: &CachedRows, node: &Value) -> Result<bool> {
        let Some(Reverse((digits, position))) = self.held_back.peek() else { return Ok(false) };
        let score = |position| rows.value(Order::ByScore, position, self.score_column);
        Ok(score(*position)? != score(self.unread)?
            || match value_id(node) {
                Some(Id::Int(_) | Id::Digits(_)) => false,
                Some(Id::Text(text)) => digits[..] < *text,
                Some(Id::Blob(_)) | None => true,
            })
    }
}
