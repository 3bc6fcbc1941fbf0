//! Keeping the rows of a stream that a join would otherwise search for again and again.
//!
//! A stream may be far too long to keep, and a `LIMIT` may want only its start. So it is recorded only
//! as far as the scans before have read in all, and is kept only if it ends by then. Recording so
//! costs at most about twice what those scans did.

use crate::engine::{Column, Output};
use crate::error::Result;
use crate::runtime::Budget;

/// The most that is kept where there is no `memory_limit`. Under one, it is half of that.
const MOST_BYTES: usize = 256 << 20;

/// What the scans of one stream have cost.
#[derive(Clone, Copy, Default)]
pub struct Recorder {
    /// A row counts each time that it is asked for, and so does the end.
    pub rows_read: usize,
    /// How many had been read at the last try.
    last_try: usize,
}

impl Recorder {
    /// Whether enough has been read since the last try to pay for another.
    pub fn is_due(self) -> bool {
        self.rows_read > self.last_try.saturating_mul(2)
    }

    /// Uses up `stream`, and gives the `used` columns of its rows unless there are too many.
    pub fn record(
        &mut self,
        stream: &mut Output,
        used: &[bool],
        budget: Budget,
    ) -> Result<Option<Output>> {
        let budget = Budget { limit: Some(budget.limit.map_or(MOST_BYTES, |limit| limit / 2)) };
        self.last_try = self.rows_read;
        read(stream, self.rows_read, used, budget).or_else(|error| {
            // The scans may never get as far as whatever went wrong.
            self.last_try = usize::MAX;
            error.unless_transient().map(|()| None)
        })
    }
}

fn read(
    stream: &mut Output,
    most_rows: usize,
    used: &[bool],
    budget: Budget,
) -> Result<Option<Output>> {
    /// For the hash table that the rows are kept for.
    const BYTES_PER_ROW: usize = 48;

    let mut columns = vec![Vec::new(); used.len()];
    let (meter, mut bytes) = (budget.meter("keeping these rows"), 0);
    for row in 0..most_rows {
        if !stream.reach(row)? {
            let column =
                |it: Vec<_>| if it.is_empty() { Column::UNUSED } else { Column::Values(it) };
            return Ok(Some(Output::without_nodes(row, columns.into_iter().map(column))));
        }
        for (column, values) in columns.iter_mut().enumerate().filter(|it| used[it.0]) {
            let value = stream.value(row, column)?.into_owned();
            // Lists double as they grow.
            bytes += 2 * value.bytes();
            values.push(value);
        }
        bytes += BYTES_PER_ROW;
        meter.check(bytes, 0)?;
    }
    Ok(None)
}
