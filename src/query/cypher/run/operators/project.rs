//! Works out some values for each row.

use std::sync::Arc;

use crate::error::Result;
use crate::query::cypher::check::{Expr, Slot};
use crate::query::cypher::run::context::{Row, Run};
use crate::query::join::Loop;

pub struct Project {
    values: Arc<[(Slot, Expr)]>,
    is_due: bool,
    share: usize,
}

impl Project {
    pub fn new(values: &Arc<[(Slot, Expr)]>) -> Self {
        Self { values: Arc::clone(values), is_due: false, share: 0 }
    }
}

impl Loop<Run, Row> for Project {
    fn start(&mut self, run: &Run, row: &mut Row) -> Result<()> {
        let mut bytes = 0;
        for (slot, expr) in &self.values[..] {
            let value = run.eval(expr, row)?;
            // A copy of a variable shares its memory.
            bytes += if expr.operands.is_empty() { 0 } else { value.bytes() };
            row.set(*slot, value);
            run.data.hold(&mut self.share, bytes)?;
        }
        self.is_due = true;
        Ok(())
    }

    fn next(&mut self, _: &Run, _: &mut Row) -> Result<bool> {
        Ok(std::mem::take(&mut self.is_due))
    }
}
