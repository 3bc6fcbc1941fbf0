//! `OPTIONAL MATCH`: the rows of some steps, or else one row of nulls.

use std::sync::Arc;

use crate::error::Result;
use crate::query::cypher::check::Slot;
use crate::query::cypher::run::context::{Pipeline, Row, Run};
use crate::query::cypher::values::Value;
use crate::query::join::Loop;

pub struct Optional {
    inner: Pipeline,
    slots: Arc<[Slot]>,
    has_given: bool,
}

impl Optional {
    pub fn new(inner: Pipeline, slots: &Arc<[Slot]>) -> Self {
        Self { inner, slots: Arc::clone(slots), has_given: false }
    }
}

impl Loop<Run, Row> for Optional {
    fn start(&mut self, _: &Run, _: &mut Row) -> Result<()> {
        self.inner.rewind();
        self.has_given = false;
        Ok(())
    }

    fn next(&mut self, run: &Run, row: &mut Row) -> Result<bool> {
        let (has_row, is_first) =
            (self.inner.next(run, row)?, !std::mem::replace(&mut self.has_given, true));
        if !has_row && is_first {
            self.slots.iter().for_each(|&slot| row.set(slot, Value::Null));
        }
        Ok(has_row || is_first)
    }
}
