//! The rows of a Cypher query, as SQL reads them.
//!
//! Each is found when SQLite asks for it. A join that starts the same query again and again gets
//! its rows from a recording, and looks them up by hash.

use std::rc::Rc;

use super::form::Form;
use crate::engine::cypher::{Cypher, to_sql};
use crate::engine::{Output, Stream};
use crate::error::{Result, invalid};
use crate::query::cypher::{Query, Rows};
use crate::sqlite::{Cursor, Value};
use crate::store::checksum;
use crate::tables::carry_over::Carried;
use crate::tables::join::{Joiner, Terms};
use crate::tables::lookup::Selection;
use crate::tables::recording::Recorder;

/// A cursor.
pub struct Answers {
    cypher: Rc<Cypher>,
    form: Rc<Form>,
    carried: Carried<Held>,
    rest: Selection,
    row: usize,
}

/// What a cursor keeps from one scan to the next.
#[derive(Default)]
pub struct Held {
    arguments: Vec<Option<Value<'static>>>,
    columns_used: u64,
    output: Option<Output>,
    recorder: Recorder,
    joiner: Joiner,
}

impl Answers {
    pub fn new(cypher: &Rc<Cypher>, form: &Rc<Form>, carried: Carried<Held>) -> Self {
        let (cypher, form) = (Rc::clone(cypher), Rc::clone(form));
        Self { cypher, form, carried, rest: Selection::default(), row: 0 }
    }
}

impl Held {
    /// The rows for its arguments: those that were recorded, or else a new run's.
    fn output(&mut self, cypher: &Cypher, form: &Rc<Form>, is_joined: bool) -> Result<Output> {
        if let Some(recorded) = self.output.take().filter(|it| it.row_count().is_some()) {
            return Ok(recorded);
        }
        let start = || {
            let running = |(query, rows)| {
                Output::Stream(Box::new(Running { form: Rc::clone(form), query, rows }))
            };
            Ok(form.start(cypher, &self.arguments)?.map_or_else(Output::empty, running))
        };
        if is_joined && self.recorder.is_due() {
            let is_used = |it: usize| {
                self.columns_used >> it.min(63) & 1 == 1 && !form.arguments.contains(&it)
            };
            let (used, budget) =
                (Vec::from_iter((0..form.width).map(is_used)), cypher.session.resources().budget);
            if let Some(recorded) = self.recorder.record(&mut start()?, &used, budget)? {
                return Ok(recorded);
            }
        }
        start()
    }
}

impl Cursor for Answers {
    fn start(&mut self, description: &str, values: &[Value]) -> Result<bool> {
        let (numbers, by) = description.split_once(';').unwrap_or_default();
        let mut numbers = numbers.split(',').filter_map(|number| number.parse::<u64>().ok());
        let columns_used = numbers.next().unwrap_or(u64::MAX);
        let (mut arguments, mut values) = (vec![None; self.form.arguments.len()], values.iter());
        for (position, value) in numbers.zip(&mut values) {
            let first = arguments[position as usize].replace(value.clone().into_owned());
            if let Some(first) = first.filter(|first| first != value) {
                return Err(invalid!(
                    "one argument is given twice, as {first} and as {value}; give it once"
                ));
            }
        }
        let (held, values) = (self.carried.recall(|_| Held::default()), values.as_slice());
        if (&held.arguments, held.columns_used) != (&arguments, columns_used) {
            *held = Held { arguments, columns_used, ..Held::default() };
        }
        let output = held.output(&self.cypher, &self.form, !by.is_empty())?;
        self.rest = match output.row_count() {
            Some(rows) if !values.is_empty() => {
                held.joiner
                    .find(&Terms::new(by, values), rows, |row, column| output.value(row, column))?
            }
            rows => Selection::Range(0..rows.unwrap_or(usize::MAX)),
        };
        held.output = Some(output);
        self.advance()
    }

    #[inline]
    fn advance(&mut self) -> Result<bool> {
        let Held { output: Some(output), recorder, .. } = &mut self.carried.held else {
            return Ok(false);
        };
        let Some(row) = self.rest.next() else { return Ok(false) };
        self.row = row;
        recorder.rows_read += 1;
        output.reach(row)
    }

    fn column(&self, column: usize) -> Result<Value<'_>> {
        let Held { arguments, output, .. } = &self.carried.held;
        match arguments.get(column.wrapping_sub(self.form.arguments.start)) {
            Some(argument) => Ok(argument.as_ref().map(Value::borrowed).into()),
            None => output.as_ref().map_or(Ok(Value::Null), |it| it.value(self.row, column)),
        }
    }

    /// SQLite tells the rows of an OR's branches apart by rowid, and they may be different runs.
    fn rowid(&self) -> Result<i64> {
        Ok((checksum(0, self.carried.held.arguments.iter().flatten()) >> 2) + self.row as i64)
    }
}

/// One run of a query.
struct Running {
    form: Rc<Form>,
    query: Rc<Query>,
    rows: Rows,
}

impl Stream for Running {
    fn advance(&mut self) -> Result<bool> {
        self.rows.advance()
    }

    fn column(&self, column: usize) -> Result<Value<'_>> {
        let (columns, rows) = (&self.query.layout().columns, &self.rows);
        let Some(at) = self.form.result_in(column) else {
            let mut json = Vec::with_capacity(128);
            rows.data().write_object(
                columns.iter().map(|(name, slot)| (name.as_str(), rows.get(*slot))),
                &mut json,
            )?;
            return Ok(Value::Text(json.into()));
        };
        let Some(value) = columns.get(at).map(|it| rows.get(it.1)) else { return Ok(Value::Null) };
        to_sql(value, |json| rows.data().write_json(value, json))
    }
}
