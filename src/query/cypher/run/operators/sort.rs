//! `ORDER BY`, with its `SKIP` and `LIMIT`. Rows that tie stay in the order that they came.
//!
//! Under a limit, the rows held are cut back to it whenever they have doubled. Most later rows are
//! then turned away by one comparison, with the last that was kept.

use std::cmp::Ordering;
use std::ops::Range;
use std::sync::Arc;

use super::page::positions;
use crate::error::Result;
use crate::query::cypher::check::Slot;
use crate::query::cypher::plan;
use crate::query::cypher::run::context::{Pipeline, Row, Run, WORK_PER_ROW};
use crate::query::cypher::values::Value;
use crate::query::cypher::values::compare::order;
use crate::query::join::Loop;

/// The host is polled after sorting so many rows, and after each merge of such runs.
const ROWS_PER_RUN: usize = 1 << 14;

pub struct Sort {
    input: Pipeline,
    plan: Arc<plan::Sort>,
    /// The keys, and then the rest.
    slots: Vec<Slot>,
    /// The rows, end to end.
    values: Vec<Value>,
    /// Those that are yet to be given.
    left: Range<usize>,
    share: usize,
}

impl Sort {
    pub fn new(input: Pipeline, plan: &Arc<plan::Sort>) -> Self {
        let slots = plan.keys.iter().map(|key| key.0).chain(plan.carried.iter().copied()).collect();
        Self { input, plan: Arc::clone(plan), slots, values: Vec::new(), left: 0..0, share: 0 }
    }

    #[inline]
    fn held(&self, at: usize) -> &[Value] {
        &self.values[at * self.slots.len()..][..self.slots.len()]
    }

    /// How the row whose keys `key` gives stands to one that is held.
    #[inline]
    fn compare<'a>(&self, key: impl Fn(usize) -> &'a Value, other: usize) -> Ordering {
        for (nth, (&(_, descends), theirs)) in
            self.plan.keys.iter().zip(self.held(other)).enumerate()
        {
            match order(key(nth), theirs) {
                Ordering::Equal => {}
                unequal => return if descends { unequal.reverse() } else { unequal },
            }
        }
        Ordering::Equal
    }

    /// Puts the rows in order, and keeps the first `most`.
    fn sort(&mut self, run: &Run, most: usize) -> Result<()> {
        let width = self.slots.len();
        let mut sorted = Vec::from_iter(0..self.values.len() / width);
        let (mut length, work) =
            (ROWS_PER_RUN, 8 * WORK_PER_ROW + self.share / sorted.len().max(1));
        loop {
            // The stable sort finds the runs that are in order already, and merges them.
            for part in sorted.chunks_mut(length) {
                part.sort_by(|&a, &b| self.compare(|nth| &self.held(a)[nth], b));
                run.data.work(work * part.len())?;
            }
            if length >= sorted.len() {
                break;
            }
            length *= 4;
        }
        sorted.truncate(most);
        let cells = sorted.into_iter().flat_map(|at| at * width..(at + 1) * width);
        self.values = cells.map(|at| std::mem::take(&mut self.values[at])).collect();
        run.data.hold(&mut self.share, bytes(&self.values))
    }
}

/// What holding and sorting these takes.
#[inline]
fn bytes(values: &[Value]) -> usize {
    values.iter().map(|it| 3 * size_of::<Value>() + it.bytes()).sum()
}

impl Loop<Run, Row> for Sort {
    fn start(&mut self, run: &Run, row: &mut Row) -> Result<()> {
        let (wanted, width) = (positions(&self.plan.page, run, row)?, self.slots.len());
        let (full, mut last_kept) =
            (wanted.end.saturating_mul(2).max(32).saturating_mul(width), None);
        self.values.clear();
        run.data.hold(&mut self.share, 0)?;
        self.input.rewind();
        while !wanted.is_empty() && self.input.next(run, row)? {
            if last_kept
                .is_some_and(|last| self.compare(|nth| &row.slots[self.slots[nth]], last).is_ge())
            {
                continue;
            }
            self.values.extend(self.slots.iter().map(|&slot| row.slots[slot].clone()));
            let held = self.share + bytes(&self.values[self.values.len() - width..]);
            run.data.hold(&mut self.share, held)?;
            if self.values.len() == full {
                self.sort(run, wanted.end)?;
                last_kept = Some(wanted.end - 1);
            }
        }
        self.sort(run, wanted.end)?;
        self.left = wanted.start..self.values.len() / width;
        Ok(())
    }

    fn next(&mut self, run: &Run, row: &mut Row) -> Result<bool> {
        let Some(at) = self.left.next() else { return Ok(false) };
        for (&slot, value) in self.slots.iter().zip(&mut self.values[at * self.slots.len()..]) {
            row.set(slot, std::mem::take(value));
        }
        run.data.work(WORK_PER_ROW).map(|()| true)
    }
}
