//! `ORDER BY`, `GROUP BY` and `max` on the column that an answer is already sorted by.
//!
//! A search finds its nodes nearest first, so SQLite need not sort them by `depth`, and has the
//! greatest from one row.

use std::ops::Range;

use crate::engine::Output;
use crate::error::Result;
use crate::sqlite::{Plan, Question};

/// The plan description of a scan from the last rows to the first.
pub const DESCENDING: &str = "descending";

/// Tells SQLite if a plain scan can give the order that it asks for, as the rows are `sorted_by`
/// this column.
pub fn offer(plan: &mut Plan, question: &Question, sorted_by: Option<usize>) {
    if let [(column, descends)] = question.order_by[..]
        && Some(column) == sorted_by
        && plan.arguments.is_empty()
    {
        plan.ordered = true;
        if descends {
            plan.description = DESCENDING.into();
        }
    }
}

/// A scan from the last rows to the first. Those that tie keep their order, as they do in a sort.
pub struct Descent {
    pub column: usize,
    /// How many rows are yet to be visited.
    pub rows: usize,
}

impl Descent {
    /// The next rows, which tie. There are none at the end.
    pub fn next_run(&mut self, output: &Output) -> Result<Range<usize>> {
        let (end, value) = (self.rows, |row| output.value(row, self.column));
        let mut start = end.saturating_sub(1);
        while start > 0 && value(start - 1)? == value(start)? {
            start -= 1;
        }
        self.rows = start;
        Ok(start..end)
    }
}
