//! `CALL`: the rows of a procedure.

use std::rc::Rc;
use std::sync::Arc;

use crate::error::Result;
use crate::query::cypher::check;
use crate::query::cypher::run::context::{Row, Run, WORK_PER_ROW};
use crate::query::cypher::tables::Yielded;
use crate::query::cypher::values::Value;
use crate::query::join::Loop;

pub struct Call {
    call: Arc<check::Call>,
    rows: Option<Box<dyn Yielded>>,
}

impl Call {
    pub fn new(call: &Arc<check::Call>) -> Self {
        Self { call: Arc::clone(call), rows: None }
    }
}

impl Loop<Run, Row> for Call {
    /// Arguments go by position, but a map at the end gives them by name.
    fn start(&mut self, run: &Run, row: &mut Row) -> Result<()> {
        let check::Call { procedure, arguments, outputs, place } = &*self.call;
        let mut named = Vec::new();
        for (at, argument) in arguments.iter().enumerate() {
            match (run.eval(argument, row)?, procedure.parameters.get(at)) {
                (Value::Map(map), _) if at + 1 == arguments.len() => named.extend_from_slice(&map),
                (value, Some(&name)) => named.push((Rc::from(name), value)),
                (_, None) => {
                    return Err(argument
                        .place
                        .error("this is one argument too many; give the rest by name, in a map"));
                }
            }
        }
        let outputs = Vec::from_iter(outputs.iter().map(|it| it.0));
        self.rows = None;
        run.data.work(256 * WORK_PER_ROW)?;
        self.rows = Some(
            run.data.tables.call(procedure.name, &named, &outputs).map_err(|it| place.blame(it))?,
        );
        Ok(())
    }

    fn next(&mut self, run: &Run, row: &mut Row) -> Result<bool> {
        let Some(rows) = &mut self.rows else { return Ok(false) };
        if !rows.advance()? {
            return Ok(false);
        }
        for (nth, &(_, slot)) in self.call.outputs.iter().enumerate() {
            row.set(slot, rows.get(nth)?);
        }
        run.data.work(8 * WORK_PER_ROW).map(|()| true)
    }
}
