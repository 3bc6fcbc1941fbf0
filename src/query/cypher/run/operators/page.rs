//! `SKIP` and `LIMIT`. No row is looked for past the limit.

use std::ops::Range;
use std::sync::Arc;

use crate::error::Result;
use crate::query::cypher::check::{self, Expr};
use crate::query::cypher::run::context::{Pipeline, Row, Run};
use crate::query::cypher::values::{Kinds, Value};
use crate::query::join::Loop;

pub struct Page {
    input: Pipeline,
    page: Arc<check::Page>,
    wanted: Range<usize>,
    read: usize,
}

impl Page {
    pub fn new(input: Pipeline, page: &Arc<check::Page>) -> Self {
        Self { input, page: Arc::clone(page), wanted: 0..0, read: 0 }
    }
}

impl Loop<Run, Row> for Page {
    fn start(&mut self, run: &Run, row: &mut Row) -> Result<()> {
        (self.wanted, self.read) = (positions(&self.page, run, row)?, 0);
        self.input.rewind();
        Ok(())
    }

    fn next(&mut self, run: &Run, row: &mut Row) -> Result<bool> {
        while self.read < self.wanted.end && self.input.next(run, row)? {
            self.read += 1;
            if self.read > self.wanted.start {
                return Ok(true);
            }
        }
        Ok(false)
    }
}

/// The positions of the rows that `page` keeps.
pub fn positions(page: &check::Page, run: &Run, row: &mut Row) -> Result<Range<usize>> {
    let mut count = |expr: &Expr, what: &str| match run.eval(expr, row)? {
        Value::Int(count @ 0..) => Ok(usize::try_from(count).unwrap_or(usize::MAX)),
        Value::Int(_) => Err(expr.place.error(format_args!("{what} is negative; give 0 or more"))),
        other => Err(expr.place.blame(other.mismatch(what, Kinds::INTEGER))),
    };
    let skip = page.skip.as_ref().map_or(Ok(0), |it| count(it, "SKIP"))?;
    let limit = page.limit.as_ref().map_or(Ok(usize::MAX), |it| count(it, "LIMIT"))?;
    Ok(skip..skip.saturating_add(limit))
}
