//! An algorithm as a table function: `graph_pagerank('g')`, or `graph_pagerank('edges', 'src', 'dst')`.

mod answer;
mod order;

use std::cell::Cell;
use std::rc::Rc;

use self::answer::{Answer, Function, Held, value};
use self::order::{DESCENDING, Descent};
use super::carry_over::{Carried, NextCursor};
use super::commands::hidden_column;
use super::join::{self, Terms};
use super::lookup::{self, Selection};
use crate::engine::{Algorithm, Arguments, Output, Session, Signature};
use crate::error::{Error, Result};
use crate::sqlite::{Array, Connected, Cursor, Plan, Question, Table, Value};
use crate::store::checksum;

/// Connects the table function of `algorithm`. Its parameters are hidden columns.
pub fn connect(session: &Rc<Session>, algorithm: &'static Algorithm) -> Connected {
    let signature = algorithm.signature();
    let (visible, hidden) = signature.outputs.split_at(signature.visible);
    let hidden = hidden.iter().map(|output| output.split_once(' ').unwrap_or((output, "")));
    let hidden = signature.parameters.iter().map(|parameter| (parameter.name(), "")).chain(hidden);
    let hidden = hidden.map(|(name, declared)| hidden_column(name, declared));
    let columns = visible.iter().map(|column| column.to_string()).chain(hidden).collect();
    let function = Rc::new(Function { session: Rc::clone(session), algorithm, signature });
    let table = FunctionTable { function, next_cursor: NextCursor::default() };
    Connected { table: Box::new(table), columns }
}

struct FunctionTable {
    function: Rc<Function>,
    next_cursor: NextCursor<Held>,
}

impl Table for FunctionTable {
    /// The description is the bits of the columns used, and then the position of the parameter
    /// that each argument is for. After a semicolon, it says what any further arguments look up.
    fn plan(&self, question: &Question) -> Option<Plan> {
        let signature = &*self.function.signature;
        let (output, outputs) = (|column| output_at(signature, column), signature.visible);
        let on_parameters = question.constraints.iter().filter(|it| output(it.column).is_none());
        let usable: Vec<_> = on_parameters.clone().filter(|constraint| constraint.usable).collect();
        let is_given = |column| usable.iter().any(|constraint| constraint.column == column);
        // A plan that cannot yet know a parameter's value would run with its default.
        on_parameters.clone().all(|constraint| is_given(constraint.column)).then_some(())?;

        let join = join::plan(question, output, signature.column("node_label"));
        let mut plan = lookup::plan(question, signature.column("node"), join);
        order::offer(&mut plan, question, self.function.sorted_by());
        if signature.position("start_node").is_some() {
            // A search is run again for each start, so a look-up in it saves next to nothing.
            (plan.cost, plan.rows) =
                if plan.arguments.is_empty() { (1000.0, 100) } else { (900.0, plan.rows.min(100)) };
        }
        let is_used = |column: usize| question.columns_used >> column & 1 == 1;
        let mut parameters = outputs..outputs + signature.parameters.len();
        if parameters.any(|column| is_used(column) && !is_given(column)) {
            plan.cost *= 1e6;
        }
        plan.arguments.splice(0..0, usable.iter().map(|&constraint| (constraint.clone(), true)));
        let positions = usable.iter().map(|constraint| format!(",{}", constraint.column - outputs));
        plan.description = format!(
            "{}{};{}",
            signature.with_what_they_read(question.columns_used),
            positions.collect::<String>(),
            plan.description
        );
        Some(plan)
    }

    fn open(&self) -> Box<dyn Cursor> {
        let (function, carried) =
            (Rc::clone(&self.function), self.next_cursor.open(&self.function.session.db));
        Box::new(Calls {
            function,
            carried,
            rest: Selection::default(),
            descent: None,
            row: Cell::new(0),
        })
    }
}

/// The position of the output in this column of a function's table, unless a parameter is there.
#[inline]
fn output_at(Signature { visible, parameters, .. }: &Signature, column: usize) -> Option<usize> {
    match column < *visible {
        true => Some(column),
        false => column.checked_sub(parameters.len()).filter(|output| output >= visible),
    }
}

struct Calls {
    function: Rc<Function>,
    carried: Carried<Held>,
    rest: Selection,
    /// Where more rows come from once those are used up.
    descent: Option<Descent>,
    row: Cell<usize>,
}

impl Calls {
    #[inline]
    fn answer(&self) -> &Answer {
        self.carried.held.answer.as_ref().expect("a cursor is started before it is read")
    }

    #[cold]
    fn advise(&self, error: Error) -> Error {
        error.for_whole_job(|| Ok(Some(self.answer().whole_bytes)))
    }
}

impl Cursor for Calls {
    fn start(&mut self, description: &str, values: &[Value]) -> Result<bool> {
        let (numbers, by) = description.split_once(';').unwrap_or_default();
        let mut numbers = numbers.split(',').filter_map(|number| number.parse::<u64>().ok());
        let columns_used = numbers.next().unwrap_or(u64::MAX);
        let (mut given, mut values) =
            (Arguments::new(&self.function.signature, columns_used), values.iter());
        numbers
            .zip(&mut values)
            .try_for_each(|(position, value)| given.give(position as usize, value.borrowed()))?;

        let (held, values) = (self.carried.recall(Held::after_writes), values.as_slice());
        let Answer { output, deriver, finder, joiner, .. } = match by {
            "" | DESCENDING | lookup::BY_NODE => held.answer(&self.function, given)?,
            _ => held.answer_for_join(&self.function, given)?,
        };
        let cell = |row, column| value(output, deriver, row, column);
        let sorted_by = (by == DESCENDING).then(|| self.function.sorted_by()).flatten();
        self.descent =
            sorted_by.zip(output.row_count()).map(|(column, rows)| Descent { column, rows });
        let node = (!values.is_empty()).then(|| self.function.signature.column("node")).flatten();
        let rest = match (output.row_count(), node) {
            _ if self.descent.is_some() => Ok(Selection::default()),
            (Some(rows), Some(node)) if by == lookup::BY_NODE => {
                Selection::union(values, |id| finder.find(id, rows, |row| cell(row, node)))
            }
            (Some(rows), _) if !values.is_empty() => {
                joiner.find(&Terms::new(by, values), rows, cell)
            }
            (rows, _) => Ok(Selection::Range(0..rows.unwrap_or(usize::MAX))),
        };
        self.rest = rest.map_err(|error| self.advise(error))?;
        self.advance()
    }

    #[inline]
    fn advance(&mut self) -> Result<bool> {
        let Some(answer) = &mut self.carried.held.answer else { return Ok(false) };
        if let (Some(descent), Selection::Range(rest)) = (&mut self.descent, &mut self.rest)
            && rest.start == rest.end
        {
            *rest = descent.next_run(&answer.output)?;
        }
        let Some(row) = self.rest.next() else { return Ok(false) };
        self.row.set(row);
        answer.recorder.rows_read += 1;
        answer.output.reach(row).map_err(|error| self.advise(error))
    }

    fn rows_ahead(&self) -> usize {
        match (&self.answer().output, &self.rest) {
            (Output::Rows(_), Selection::Range(rest)) if self.descent.is_none() => rest.len(),
            _ => 0,
        }
    }

    fn seek(&self, nth: usize) {
        if let Selection::Range(rest) = &self.rest {
            self.row.set(rest.start - 1 + nth);
        }
    }

    fn array(&self, column: usize) -> Option<Array<'_>> {
        let Answer { output, deriver, given, .. } = self.answer();
        let is_stored = |&column: &usize| !deriver.as_ref().is_some_and(|it| it.derives(column));
        let column = output_at(&given.signature, column).filter(is_stored)?;
        output.array(column).filter(|_| self.row.get() == 0)
    }

    fn column(&self, column: usize) -> Result<Value<'_>> {
        let Answer { output, deriver, given, expanded, .. } = self.answer();
        if let Some(column) = output_at(&given.signature, column) {
            return value(output, deriver, self.row.get(), column)
                .map_err(|error| self.advise(error));
        }
        let position = column - given.signature.visible;
        Ok(given.given(position).or(expanded.given(position)).map_or(Value::Null, Value::borrowed))
    }

    /// SQLite tells the rows of an OR's branches apart by rowid, and they may be different runs.
    fn rowid(&self) -> Result<i64> {
        let expanded = &self.answer().expanded;
        let values = (0..self.function.signature.parameters.len())
            .map(|position| expanded.given(position).unwrap_or(&Value::Null));
        Ok((checksum(0, values) >> 2) + self.row.get() as i64)
    }
}
