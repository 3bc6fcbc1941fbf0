//! Functions of lists, some of which take strings too.

use super::declaration::Function;
use crate::error::{Result, invalid};
use crate::query::cypher::data::Data;
use crate::query::cypher::values::{Kinds as K, Value};

const SEQUENCE: K = K::LIST.or(K::STRING);

pub const ALL: &[Function] = &[
    Function::new("size", &[SEQUENCE.or(K::BYTES)], K::INTEGER, |_, it| {
        Ok(match &it[0] {
            Value::Text(text) => text.chars().count().into(),
            Value::Bytes(bytes) => bytes.len().into(),
            list => list.items().len().into(),
        })
    }),
    Function::new("isEmpty", &[SEQUENCE.or(K::MAP)], K::BOOLEAN, |_, it| {
        Ok(match &it[0] {
            Value::Text(text) => text.is_empty().into(),
            Value::Map(map) => map.is_empty().into(),
            list => list.items().is_empty().into(),
        })
    }),
    Function::new("head", &[K::LIST], K::ANY, |_, it| Ok(it[0].items().first().cloned().into())),
    Function::new("last", &[K::LIST], K::ANY, |_, it| Ok(it[0].items().last().cloned().into())),
    Function::new("tail", &[K::LIST], K::LIST, |_, it| {
        Value::list(it[0].items().iter().skip(1).cloned())
    }),
    Function::new("reverse", &[SEQUENCE], SEQUENCE, |_, it| match &it[0] {
        Value::Text(text) => Ok(String::from_iter(text.chars().rev()).into()),
        list => Value::list(list.items().iter().rev().cloned()),
    }),
    Function::new("range", &[K::INTEGER; 3], K::LIST, range).with_optional(1),
];

fn range(data: &Data, arguments: &[Value]) -> Result<Value> {
    let range = Progression::new(arguments)?;
    data.allow(
        usize::try_from(range.left).unwrap_or(usize::MAX).saturating_mul(size_of::<Value>()),
    )?;
    Value::list(range.map(Value::Int))
}

/// The integers of `range(first, last, step)`.
#[derive(Default)]
pub struct Progression {
    next: i64,
    step: i64,
    left: u128,
}

impl Progression {
    /// From the function's arguments.
    pub fn new(arguments: &[Value]) -> Result<Self> {
        let integer = |at: usize| {
            let argument = arguments.get(at).unwrap_or(&Value::Int(1));
            argument.as_int().ok_or_else(|| argument.mismatch("range()", K::INTEGER))
        };
        let (next, last, step) = (integer(0)?, integer(1)?, integer(2)?);
        if step == 0 {
            return Err(invalid!("the step of range() is 0, which is out of range; give another"));
        }
        let span = (i128::from(last) - i128::from(next)) * i128::from(step.signum());
        let left =
            u128::try_from(span).map_or(0, |span| span / u128::from(step.unsigned_abs()) + 1);
        Ok(Self { next, step, left })
    }
}

impl Iterator for Progression {
    type Item = i64;

    fn next(&mut self) -> Option<i64> {
        self.left = self.left.checked_sub(1)?;
        let after = self.next.wrapping_add(self.step);
        Some(std::mem::replace(&mut self.next, after))
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        (usize::try_from(self.left).unwrap_or(usize::MAX), usize::try_from(self.left).ok())
    }
}
