//! The value of an expression in one row.

use std::rc::Rc;
use std::sync::Arc;

use smallvec::SmallVec;

use super::context::{Row, Run, WORK_PER_ROW};
use crate::error::Result;
use crate::query::cypher::check::{Answer, Expr, Labels, Op, Quantifier, Slot};
use crate::query::cypher::values::arithmetic::overflow;
use crate::query::cypher::values::compare::{is_among, is_among_indexed};
use crate::query::cypher::values::{Kinds, Value};
use crate::runtime::check_stack;

impl Run {
    /// The value of `expr`. The row is left as it was, in every slot that anything else reads.
    #[inline(always)]
    pub fn eval(&self, expr: &Expr, row: &mut Row) -> Result<Value> {
        match (&expr.op, &expr.operands[..]) {
            (Op::Variable(slot) | Op::Constant(slot), _) => Ok(row.slots[*slot].clone()),
            (Op::Property(field), [Expr { op: Op::Variable(slot), .. }]) => {
                self.data.property(&row.slots[*slot], *field).map_err(|it| expr.place.blame(it))
            }
            _ => self.compute(expr, row),
        }
    }

    /// Whether all of `conditions` are true.
    #[inline]
    pub fn holds(&self, conditions: &[Expr], row: &mut Row) -> Result<bool> {
        for condition in conditions {
            if self.truth(condition, row)? != Some(true) {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// The value of an expression that must be a boolean. `None` is null.
    pub fn truth(&self, expr: &Expr, row: &mut Row) -> Result<Option<bool>> {
        let operands = &expr.operands[..];
        match &expr.op {
            Op::Compare(how) => {
                let (a, b) = (self.eval(&operands[0], row)?, self.eval(&operands[1], row)?);
                self.data.work(a.bytes() / 8)?;
                Ok(how.test(&a, &b))
            }
            Op::Not => {
                check_stack().and_then(|()| Ok(self.truth(&operands[0], row)?.map(|it| !it)))
            }
            Op::And | Op::Or => {
                check_stack()?;
                let settling = matches!(expr.op, Op::Or);
                let mut answer = Some(!settling);
                for operand in operands {
                    match self.truth(operand, row)? {
                        Some(truth) if truth == settling => return Ok(Some(settling)),
                        Some(_) => {}
                        None => answer = None,
                    }
                }
                Ok(answer)
            }
            _ => match self.eval(expr, row)? {
                Value::Bool(truth) => Ok(Some(truth)),
                Value::Null => Ok(None),
                other => Err(expr.place.blame(other.mismatch("a condition", Kinds::BOOLEAN))),
            },
        }
    }

    /// The value of an expression that must be a list or null, for `what`.
    pub fn list(&self, expr: &Expr, row: &mut Row, what: &str) -> Result<Value> {
        match self.eval(expr, row)? {
            list @ (Value::List(_) | Value::Null) => Ok(list),
            other => Err(expr.place.blame(other.mismatch(what, Kinds::LIST))),
        }
    }

    #[inline(never)]
    fn compute(&self, expr: &Expr, row: &mut Row) -> Result<Value> {
        check_stack()?;
        let (operands, data) = (&expr.operands[..], &self.data);
        let blame = |error| expr.place.blame(error);
        match &expr.op {
            Op::Variable(_) | Op::Constant(_) => self.eval(expr, row),
            Op::Compare(_) | Op::Not | Op::And | Op::Or => self.truth(expr, row).map(Value::from),
            Op::Property(field) => {
                data.property(&self.operand(expr, 0, row)?, *field).map_err(blame)
            }
            Op::IsNull => Ok(self.operand(expr, 0, row)?.is_null().into()),
            Op::HasLabels(labels) => {
                self.has_labels(&self.operand(expr, 0, row)?, labels).map_err(blame)
            }
            Op::Arithmetic(how) => {
                let (a, b) = (self.eval(&operands[0], row)?, self.eval(&operands[1], row)?);
                data.allow(a.bytes() + b.bytes())?;
                how.apply(&a, &b).map_err(blame)
            }
            Op::In => {
                let (value, list) =
                    (self.operand(expr, 0, row)?, self.list(&operands[1], row, "IN")?);
                let Value::List(items) = &list else { return Ok(Value::Null) };
                let quick = is_among_indexed(&value, items);
                data.work(if quick.is_some() { &value } else { &list }.bytes() / 8)?;
                Ok(quick.unwrap_or_else(|| is_among(&value, items)).into())
            }
            Op::Matches => {
                let (text, pattern) = (self.operand(expr, 0, row)?, self.operand(expr, 1, row)?);
                self.matcher.matches(data, &text, &pattern).map_err(blame)
            }
            Op::Call(function) => {
                let mut arguments = SmallVec::<[Value; 3]>::new();
                for at in 0..operands.len() {
                    arguments.push(self.operand(expr, at, row)?);
                }
                // A function that goes through a list makes one. `size(list)` and `list[i]` do neither.
                let value = function.apply(data, &arguments).map_err(blame)?;
                let read = arguments.iter().filter_map(Value::as_str).map(str::len).sum::<usize>();
                data.work(WORK_PER_ROW + read / 8 + 4 * value.items().len()).map(|()| value)
            }
            Op::Coalesce => {
                let mut values = (0..operands.len()).map(|at| self.operand(expr, at, row));
                values.find(|it| !matches!(it, Ok(Value::Null))).unwrap_or(Ok(Value::Null))
            }
            Op::Case => {
                let mut at = 0;
                while at + 1 < operands.len() && self.truth(&operands[at], row)? != Some(true) {
                    at += 2;
                }
                self.operand(expr, (at + 1).min(operands.len() - 1), row)
            }
            Op::List => self.gather(|items| {
                (0..operands.len()).try_for_each(|at| items(self.operand(expr, at, row)?))
            }),
            Op::Map(keys) => self.map(keys, expr, row),
            Op::Let(slot) => {
                let value = self.operand(expr, 0, row)?;
                with(*slot, value, row, |row| self.operand(expr, 1, row))
            }
            Op::Comprehension(slot) => self.comprehension(*slot, expr, row),
            Op::Quantified(quantifier, slot) => self.quantified(*quantifier, *slot, expr, row),
            Op::Reduce(total, item) => self.reduce(*total, *item, expr, row),
            Op::Subquery(number) => self.subquery(*number, row),
        }
    }

    /// The same as [`eval`](Self::eval), out of line, which keeps each level's stack small.
    #[inline(never)]
    fn operand(&self, expr: &Expr, at: usize, row: &mut Row) -> Result<Value> {
        self.eval(&expr.operands[at], row)
    }

    fn has_labels(&self, of: &Value, labels: &Labels) -> Result<Value> {
        match *of {
            Value::Null => Ok(Value::Null),
            Value::Rel(rel) => Ok(labels.decide(self.data.type_of(rel).as_str(), false).into()),
            Value::Node(node) => {
                let has = |name: Option<&str>| match name {
                    Some(name) => self.data.has_label(node, name).map(Some),
                    None => Ok(Some(!self.data.labels(node)?.items().is_empty())),
                };
                labels.test(&has).map(Value::from)
            }
            _ => Err(of.mismatch("a test of labels", Kinds::ENTITY)),
        }
    }

    /// The list of the values that `fill` gives to its argument.
    fn gather(
        &self,
        fill: impl FnOnce(&mut dyn FnMut(Value) -> Result<()>) -> Result<()>,
    ) -> Result<Value> {
        let (mut items, mut share) = (Vec::new(), 0);
        fill(&mut |item| {
            let bytes = share + 2 * size_of::<Value>() + item.bytes();
            items.push(item);
            self.data.hold(&mut share, bytes)
        })?;
        self.data.hold(&mut share, 0)?;
        Value::list(items)
    }

    #[inline(never)]
    fn map(&self, keys: &[Option<Arc<str>>], expr: &Expr, row: &mut Row) -> Result<Value> {
        let mut entries = Vec::with_capacity(keys.len());
        for (at, key) in keys.iter().enumerate() {
            let value = self.operand(expr, at, row)?;
            match key {
                Some(key) => entries.push((Rc::from(&**key), value)),
                None => match self.data.properties(&value)? {
                    Value::Map(all) => entries.extend_from_slice(&all),
                    other => return Err(expr.place.blame(other.mismatch(".*", Kinds::RECORD))),
                },
            }
        }
        self.data.allow(entries.iter().map(|it| it.1.bytes()).sum())?;
        Value::map(entries)
    }

    #[inline(never)]
    fn comprehension(&self, slot: Slot, expr: &Expr, row: &mut Row) -> Result<Value> {
        let list @ Value::List(_) = self.list(&expr.operands[0], row, "IN")? else {
            return Ok(Value::Null);
        };
        self.gather(|kept| {
            list.items().iter().try_for_each(|item| {
                self.data.work(WORK_PER_ROW)?;
                with(slot, item.clone(), row, |row| match self.truth(&expr.operands[1], row)? {
                    Some(true) => kept(self.operand(expr, 2, row)?),
                    _ => Ok(()),
                })
            })
        })
    }

    #[inline(never)]
    fn quantified(
        &self,
        quantifier: Quantifier,
        slot: Slot,
        expr: &Expr,
        row: &mut Row,
    ) -> Result<Value> {
        let list @ Value::List(_) = self.list(&expr.operands[0], row, "IN")? else {
            return Ok(Value::Null);
        };
        // The answer is settled by so many items with this truth.
        let (settling, enough) =
            (quantifier != Quantifier::All, 1 + usize::from(quantifier == Quantifier::Single));
        let (mut found, mut has_null) = (0, false);
        for item in list.items() {
            self.data.work(WORK_PER_ROW)?;
            let truth = with(slot, item.clone(), row, |row| self.truth(&expr.operands[1], row))?;
            found += usize::from(truth == Some(settling));
            has_null |= truth.is_none();
            if found == enough {
                return Ok((quantifier == Quantifier::Any).into());
            }
        }
        let answer = if quantifier == Quantifier::Single {
            found == 1
        } else {
            quantifier != Quantifier::Any
        };
        Ok((!has_null).then_some(answer).into())
    }

    #[inline(never)]
    fn reduce(
        &self,
        total_slot: Slot,
        item_slot: Slot,
        expr: &Expr,
        row: &mut Row,
    ) -> Result<Value> {
        let mut total = self.operand(expr, 0, row)?;
        let list @ Value::List(_) = self.list(&expr.operands[1], row, "IN")? else {
            return Ok(Value::Null);
        };
        for item in list.items() {
            self.data.work(WORK_PER_ROW)?;
            total = with(total_slot, total, row, |row| {
                with(item_slot, item.clone(), row, |row| self.operand(expr, 2, row))
            })?;
        }
        Ok(total)
    }

    #[inline(never)]
    fn subquery(&self, number: usize, row: &mut Row) -> Result<Value> {
        let (answer, pipeline) = &self.subqueries[number];
        let (mut pipeline, weight) = (pipeline.borrow_mut(), std::mem::replace(&mut row.weight, 1));
        pipeline.rewind();
        let value = match *answer {
            Answer::Exists => pipeline.next(self, row)?.into(),
            Answer::Count => {
                let mut count = 0i64;
                while pipeline.next(self, row)? {
                    count = count.checked_add(row.weight).ok_or_else(overflow)?;
                }
                count.into()
            }
            Answer::Collect(slot) => self.gather(|items| {
                while pipeline.next(self, row)? {
                    items(row.slots[slot].clone())?;
                }
                Ok(())
            })?,
        };
        row.weight = weight;
        Ok(value)
    }
}

/// Runs `body` with `value` in `slot`, and then puts back what was there.
#[inline]
pub fn with<T>(slot: Slot, value: Value, row: &mut Row, body: impl FnOnce(&mut Row) -> T) -> T {
    let before = std::mem::replace(&mut row.slots[slot], value);
    let result = body(row);
    row.set(slot, before);
    result
}
