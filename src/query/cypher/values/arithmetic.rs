//! `+`, `-`, `*`, `/`, `%` and `^`.

use std::slice;

use super::kinds::Kinds;
use super::value::{Value, check_size};
use crate::error::{Error, Result, invalid};

/// One of them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Arithmetic {
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
    Power,
}

impl Arithmetic {
    /// As it is written.
    pub fn symbol(self) -> &'static str {
        ["+", "-", "*", "/", "%", "^"][self as usize]
    }

    /// Integers stay integers, but for a power. `+` also joins strings and lists.
    #[inline]
    pub fn apply(self, a: &Value, b: &Value) -> Result<Value> {
        match (a, b) {
            (Value::Int(a), Value::Int(b)) if self != Arithmetic::Power => {
                self.on_integers(*a, *b).map(Value::Int)
            }
            (Value::Null, _) | (_, Value::Null) => Ok(Value::Null),
            _ => match (a.as_float(), b.as_float()) {
                (Some(a), Some(b)) => Ok(Value::Float(self.on_floats(a, b))),
                _ if self == Arithmetic::Add => join(a, b),
                (first, _) => {
                    Err(if first.is_some() { b } else { a }.mismatch(self.symbol(), Kinds::NUMBER))
                }
            },
        }
    }

    #[inline]
    fn on_integers(self, a: i64, b: i64) -> Result<i64> {
        let answer = match self {
            Arithmetic::Add => a.checked_add(b),
            Arithmetic::Subtract => a.checked_sub(b),
            Arithmetic::Multiply => a.checked_mul(b),
            _ if b == 0 => return Err(invalid!("an integer is divided by zero; test for 0 first")),
            Arithmetic::Divide => a.checked_div(b),
            _ => Some(a.wrapping_rem(b)),
        };
        answer.ok_or_else(overflow)
    }

    fn on_floats(self, a: f64, b: f64) -> f64 {
        match self {
            Arithmetic::Add => a + b,
            Arithmetic::Subtract => a - b,
            Arithmetic::Multiply => a * b,
            Arithmetic::Divide => a / b,
            Arithmetic::Remainder => a % b,
            Arithmetic::Power => a.powf(b),
        }
    }
}

/// The error for an integer that does not fit.
#[cold]
pub fn overflow() -> Error {
    invalid!("the result is too large for an integer of 64 bits; use toFloat()")
}

fn join(a: &Value, b: &Value) -> Result<Value> {
    check_size(a.bytes() + b.bytes())?;
    let kinds = a.kind().or(b.kind());
    if kinds.may_be(Kinds::LIST) {
        let [a, b] =
            [a, b].map(|it| if let Value::List(list) = it { list } else { slice::from_ref(it) });
        return Value::list([a, b].concat());
    }
    match a.to_text().zip(b.to_text()).filter(|_| kinds.may_be(Kinds::STRING)) {
        Some((a, b)) => Ok([a, b].concat().into()),
        None => Err(invalid!(
            "+ needs numbers, strings or lists, but was given {} and {}",
            a.kind(),
            b.kind()
        )),
    }
}
