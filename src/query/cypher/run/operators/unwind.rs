//! `UNWIND`: a row for each item of a list. A `range()` is never made into one.

use std::sync::Arc;

use crate::error::Result;
use crate::query::cypher::check::{Expr, Op, Slot};
use crate::query::cypher::functions::Progression;
use crate::query::cypher::run::context::{Row, Run, WORK_PER_ROW};
use crate::query::cypher::values::Value;
use crate::query::join::Loop;

pub struct Unwind {
    slot: Slot,
    expr: Arc<Expr>,
    range: Progression,
    list: Value,
    given: usize,
    share: usize,
}

impl Unwind {
    pub fn new(slot: Slot, expr: &Arc<Expr>) -> Self {
        let (range, list, given, share) = Default::default();
        Self { slot, expr: Arc::clone(expr), range, list, given, share }
    }
}

impl Loop<Run, Row> for Unwind {
    fn start(&mut self, run: &Run, row: &mut Row) -> Result<()> {
        (self.range, self.list, self.given) = Default::default();
        let Expr { op, operands, place } = &*self.expr;
        if matches!(op, Op::Call(function) if function.name == "range") {
            let arguments =
                operands.iter().map(|it| run.eval(it, row)).collect::<Result<Vec<_>>>()?;
            if !arguments.iter().any(Value::is_null) {
                self.range = Progression::new(&arguments).map_err(|it| place.blame(it))?;
            }
            return Ok(());
        }
        self.list = match run.eval(&self.expr, row)? {
            list @ (Value::List(_) | Value::Null) => list,
            only => Value::list([only])?,
        };
        run.data.hold(&mut self.share, if operands.is_empty() { 0 } else { self.list.bytes() })
    }

    fn next(&mut self, run: &Run, row: &mut Row) -> Result<bool> {
        let item = self
            .range
            .next()
            .map(Value::Int)
            .or_else(|| self.list.items().get(self.given).cloned());
        let Some(item) = item else { return Ok(false) };
        self.given += 1;
        row.set(self.slot, item);
        run.data.work(WORK_PER_ROW).map(|()| true)
    }
}
