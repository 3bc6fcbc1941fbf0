//! Functions of numbers.

use std::f64::consts;

use super::declaration::Function;
use crate::error::{Result, invalid};
use crate::query::cypher::values::arithmetic::overflow;
use crate::query::cypher::values::{Kinds as K, Value};

/// A function from one number to a float.
macro_rules! real {
    ($name:literal, $body:expr) => {
        Function::new($name, &[K::NUMBER], K::FLOAT, |_, it| Ok(it[0].as_float().map($body).into()))
    };
}

pub const ALL: &[Function] = &[
    Function::new("abs", &[K::NUMBER], K::NUMBER, |_, it| match it[0] {
        Value::Int(n) => n.checked_abs().map(Value::Int).ok_or_else(overflow),
        _ => Ok(it[0].as_float().map(f64::abs).into()),
    }),
    Function::new("sign", &[K::NUMBER], K::INTEGER, |_, it| {
        Ok(it[0].as_float().map(|x| i64::from(x > 0.0) - i64::from(x < 0.0)).into())
    }),
    Function::new("isNaN", &[K::NUMBER], K::BOOLEAN, |_, it| {
        Ok(it[0].as_float().map(f64::is_nan).into())
    }),
    Function::new("round", &[K::NUMBER, K::INTEGER, K::STRING], K::FLOAT, |_, it| round(it))
        .with_optional(2),
    Function::new("atan2", &[K::NUMBER; 2], K::FLOAT, |_, it| {
        Ok(it[0].as_float().zip(it[1].as_float()).map(|(y, x)| y.atan2(x)).into())
    }),
    Function::new("e", &[], K::FLOAT, |_, _| Ok(consts::E.into())),
    Function::new("pi", &[], K::FLOAT, |_, _| Ok(consts::PI.into())),
    real!("ceil", f64::ceil),
    real!("ceiling", f64::ceil),
    real!("floor", f64::floor),
    real!("sqrt", f64::sqrt),
    real!("exp", f64::exp),
    real!("log", f64::ln),
    real!("ln", f64::ln),
    real!("log10", f64::log10),
    real!("sin", f64::sin),
    real!("cos", f64::cos),
    real!("tan", f64::tan),
    real!("cot", |x| x.tan().recip()),
    real!("asin", f64::asin),
    real!("acos", f64::acos),
    real!("atan", f64::atan),
    real!("sinh", f64::sinh),
    real!("cosh", f64::cosh),
    real!("tanh", f64::tanh),
    real!("haversin", |x| (1.0 - x.cos()) / 2.0),
    real!("degrees", f64::to_degrees),
    real!("radians", f64::to_radians),
];

/// `round(number, places, mode)`. As in Neo4j, a half goes up when rounding to a whole number, and
/// otherwise away from zero.
fn round(arguments: &[Value]) -> Result<Value> {
    let number = arguments[0].as_float().unwrap_or_default();
    let places = arguments.get(1).and_then(Value::as_int).unwrap_or(0).clamp(-400, 400);
    let mode: fn(f64) -> f64 = match arguments.get(2).and_then(Value::as_str) {
        None if places == 0 => |x| if x - x.floor() == 0.5 { x.ceil() } else { x.round() },
        None | Some("HALF_UP") => f64::round,
        Some("HALF_DOWN") => |x| if x.fract().abs() == 0.5 { x.trunc() } else { x.round() },
        Some("HALF_EVEN") => f64::round_ties_even,
        Some("UP") => |x| x.abs().ceil().copysign(x),
        Some("DOWN") => f64::trunc,
        Some("CEILING") => f64::ceil,
        Some("FLOOR") => f64::floor,
        Some(other) => {
            return Err(invalid!(
                "round() has no mode '{other}' (there are: UP, DOWN, CEILING, FLOOR, HALF_UP, \
                 HALF_DOWN, HALF_EVEN)"
            ));
        }
    };
    // The point is moved in the decimal text, as 1.005 * 100 is just under 100.5.
    let shift = |x: f64, by: i64| match by {
        0 => Some(x),
        _ => format!("{x}e{by}").parse::<f64>().ok().filter(|it| it.is_finite()),
    };
    Ok((shift(number, places).and_then(|x| shift(mode(x), -places)).unwrap_or(number) + 0.0).into())
}
