//! `ORDER BY score DESC, node`, from rows that are stored by score and then by ID.
//!
//! SQL sorts IDs as we do, except that '7' is text to it, and an integer to us. Such a row is held
//! back until its turn comes among the text with the same score. No other row is read ahead.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::iter::Peekable;

use crate::error::Result;
use crate::graph::Id;
use crate::sqlite::Value;
use crate::store::results::{Order, Rows};
use crate::store::source::value_id;
use crate::tables::lookup::Selection;

/// A scan in that order.
pub struct Ranking {
    node_column: usize,
    score_column: usize,
    /// The positions in [`Order::ByScore`] that are neither given nor held back.
    unread: Peekable<Selection>,
    /// The ID and position of each row held back. They all have one score.
    held_back: BinaryHeap<Reverse<(Vec<u8>, usize)>>,
}

impl Ranking {
    /// Starts before the first row.
    pub fn new(node_column: usize, score_column: usize, positions: Selection) -> Self {
        Self {
            node_column,
            score_column,
            unread: positions.peekable(),
            held_back: BinaryHeap::new(),
        }
    }

    /// The position in [`Order::ByScore`] of the next row.
    pub fn next(&mut self, rows: &dyn Rows) -> Result<Option<usize>> {
        while let Some(&position) = self.unread.peek() {
            let node = rows.value(Order::ByScore, position, self.node_column)?;
            if self.is_due(rows, position, &node)? {
                break;
            }
            self.unread.next();
            match (&node, value_id(&node)) {
                (Value::Text(text), Some(Id::Digits(_))) => {
                    self.held_back.push(Reverse((text.to_vec(), position)))
                }
                _ => return Ok(Some(position)),
            }
        }
        Ok(self.held_back.pop().map(|Reverse((_, position))| position))
    }

    /// Whether a row that is held back goes before all the unread ones, the first of which has `node`.
    fn is_due(&self, rows: &dyn Rows, unread: usize, node: &Value) -> Result<bool> {
        let Some(Reverse((digits, position))) = self.held_back.peek() else { return Ok(false) };
        let score = |position| rows.value(Order::ByScore, position, self.score_column);
        Ok(score(*position)? != score(unread)?
            || match value_id(node) {
                Some(Id::Int(_) | Id::Digits(_)) => false,
                Some(Id::Text(text)) => digits[..] < *text,
                Some(Id::Blob(_)) | None => true,
            })
    }
}
