//! The operators that work like functions.

use std::cell::RefCell;
use std::rc::Rc;

use regex_lite::{Regex, RegexBuilder};

use super::declaration::Function;
use crate::error::{Result, invalid};
use crate::query::cypher::data::Data;
use crate::query::cypher::values::arithmetic::{Arithmetic, overflow};
use crate::query::cypher::values::{Kinds as K, Value};

const SEQUENCE: K = K::LIST.or(K::STRING);

pub static NEGATE: Function = Function::new("-", &[K::NUMBER], K::NUMBER, |_, it| match it[0] {
    Value::Int(n) => n.checked_neg().map(Value::Int).ok_or_else(overflow),
    _ => Ok(it[0].as_float().map(|float| -float).into()),
});

pub static PLUS: Function = Function::new("+", &[K::NUMBER], K::NUMBER, |_, it| Ok(it[0].clone()));

pub static XOR: Function =
    Function::new("XOR", &[K::BOOLEAN; 2], K::BOOLEAN, |_, it| Ok((it[0] != it[1]).into()));

pub static CONCATENATE: Function =
    Function::new("||", &[SEQUENCE; 2], SEQUENCE, |data, it| match it[0].kind() == it[1].kind() {
        true => {
            data.allow(it[0].bytes() + it[1].bytes()).and(Arithmetic::Add.apply(&it[0], &it[1]))
        }
        false => Err(it[1].mismatch("||", it[0].kind())),
    });

pub static STARTS_WITH: Function =
    Function::new("STARTS WITH", &[K::ANY; 2], K::BOOLEAN, |_, it| {
        Ok(strings(it).map(|(whole, part)| whole.starts_with(part)).into())
    });

pub static ENDS_WITH: Function = Function::new("ENDS WITH", &[K::ANY; 2], K::BOOLEAN, |_, it| {
    Ok(strings(it).map(|(whole, part)| whole.ends_with(part)).into())
});

pub static CONTAINS: Function = Function::new("CONTAINS", &[K::ANY; 2], K::BOOLEAN, |_, it| {
    Ok(strings(it).map(|(whole, part)| whole.contains(part)).into())
});

pub static INDEX: Function =
    Function::new("[]", &[K::LIST.or(K::RECORD), K::ANY], K::ANY, |data, it| {
        match (&it[0], &it[1]) {
            (Value::List(list), Value::Int(at)) => {
                let at = if *at < 0 { at + list.len() as i64 } else { *at };
                Ok(usize::try_from(at).ok().and_then(|at| list.get(at)).cloned().into())
            }
            (Value::List(_), other) => Err(other.mismatch("a list's index", K::INTEGER)),
            (record, Value::Text(name)) => data.property_named(record, name),
            (_, other) => Err(other.mismatch("a property's name in []", K::STRING)),
        }
    });

pub static SLICE: Function =
    Function::new("[..]", &[K::LIST, K::INTEGER, K::INTEGER], K::LIST, |_, it| {
        let (items, len) = (it[0].items(), it[0].items().len() as i64);
        let [start, end] = [&it[1], &it[2]].map(|bound| {
            let at = bound.as_int().unwrap_or_default();
            (if at < 0 { at + len } else { at }).clamp(0, len) as usize
        });
        Value::list(items.get(start..end).unwrap_or_default().iter().cloned())
    });

fn strings(operands: &[Value]) -> Option<(&str, &str)> {
    operands[0].as_str().zip(operands[1].as_str())
}

/// The operator `=~`, with the regular expressions that it has lately compiled.
#[derive(Default)]
pub struct Matcher(RefCell<Vec<(Rc<str>, Regex)>>);

impl Matcher {
    const KEPT: usize = 8;
    /// A match takes the product of the two lengths, and cannot be interrupted.
    const MOST_STEPS: usize = 1 << 28;

    /// Whether all of `text` matches `pattern`. It is null unless both are strings.
    pub fn matches(&self, data: &Data, text: &Value, pattern: &Value) -> Result<Value> {
        let (Value::Text(text), Value::Text(pattern)) = (text, pattern) else {
            return Ok(Value::Null);
        };
        let steps = (text.len() + 16).saturating_mul(pattern.len());
        if steps > Self::MOST_STEPS {
            return Err(invalid!(
                "the text and the regular expression are too long for =~; use CONTAINS"
            ));
        }
        data.work(steps)?;
        let mut kept = self.0.borrow_mut();
        let at = match kept.iter().position(|(other, _)| other == pattern) {
            Some(at) => at,
            None => {
                data.work(1 << 12)?;
                kept.truncate(Self::KEPT - 1);
                kept.insert(0, (Rc::clone(pattern), Self::compile(pattern)?));
                0
            }
        };
        Ok(kept[at].1.is_match(text).into())
    }

    fn compile(pattern: &str) -> Result<Regex> {
        let build = |text: &str| RegexBuilder::new(text).nest_limit(16).size_limit(1 << 17).build();
        // By itself first, or `a)|(b` would pass.
        build(pattern)
            .and_then(|_| build(&format!(r"\A(?:{pattern})\z")))
            .map_err(|cause| invalid!("cannot read the regular expression {pattern:?}: {cause}"))
    }
}
