//! `DISTINCT`: the first of each set of equal rows, as it comes.

use std::sync::Arc;

use crate::error::Result;
use crate::query::cypher::check::Slot;
use crate::query::cypher::run::context::{Pipeline, Row, Run};
use crate::query::cypher::run::groups::Groups;
use crate::query::cypher::values::Value;
use crate::query::join::Loop;

pub struct Distinct {
    input: Pipeline,
    slots: Arc<[Slot]>,
    seen: Groups,
    tuple: Vec<Value>,
    share: usize,
}

impl Distinct {
    pub fn new(input: Pipeline, slots: &Arc<[Slot]>) -> Self {
        Self {
            input,
            slots: Arc::clone(slots),
            seen: Groups::new(slots.len()),
            tuple: Vec::new(),
            share: 0,
        }
    }
}

impl Loop<Run, Row> for Distinct {
    fn start(&mut self, _: &Run, _: &mut Row) -> Result<()> {
        self.input.rewind();
        self.seen.clear();
        Ok(())
    }

    fn next(&mut self, run: &Run, row: &mut Row) -> Result<bool> {
        while self.input.next(run, row)? {
            self.tuple.clear();
            self.tuple.extend(self.slots.iter().map(|&slot| row.slots[slot].clone()));
            run.data.work(self.tuple.iter().map(Value::bytes).sum::<usize>() / 8)?;
            if self.seen.insert(&self.tuple).1 {
                return run.data.hold(&mut self.share, self.seen.bytes()).map(|()| true);
            }
        }
        Ok(false)
    }
}
