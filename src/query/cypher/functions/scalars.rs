//! Conversions, and the functions that belong to no one kind of value.

use std::hash::{BuildHasher, RandomState};
use std::time::SystemTime;

use super::declaration::Function;
use crate::error::Result;
use crate::query::cypher::values::compare::equals;
use crate::query::cypher::values::{Kinds as K, Value};

const SCALAR: K = K::NUMBER.or(K::STRING).or(K::BOOLEAN);

pub const ALL: &[Function] = &[
    Function::new("toInteger", &[SCALAR], K::INTEGER, |_, it| Ok(to_integer(&it[0]))),
    Function::new("toFloat", &[K::NUMBER.or(K::STRING)], K::FLOAT, |_, it| Ok(to_float(&it[0]))),
    Function::new("toString", &[SCALAR], K::STRING, |_, it| Ok(to_string(&it[0]))),
    Function::new("toBoolean", &[K::BOOLEAN.or(K::STRING).or(K::INTEGER)], K::BOOLEAN, |_, it| {
        Ok(to_boolean(&it[0]))
    }),
    Function::new("toIntegerOrNull", &[K::ANY], K::INTEGER, |_, it| Ok(to_integer(&it[0]))),
    Function::new("toFloatOrNull", &[K::ANY], K::FLOAT, |_, it| Ok(to_float(&it[0]))),
    Function::new("toStringOrNull", &[K::ANY], K::STRING, |_, it| Ok(to_string(&it[0]))),
    Function::new("toBooleanOrNull", &[K::ANY], K::BOOLEAN, |_, it| Ok(to_boolean(&it[0]))),
    Function::new("toIntegerList", &[K::LIST], K::LIST, |_, it| each(&it[0], to_integer)),
    Function::new("toFloatList", &[K::LIST], K::LIST, |_, it| each(&it[0], to_float)),
    Function::new("toStringList", &[K::LIST], K::LIST, |_, it| each(&it[0], to_string)),
    Function::new("toBooleanList", &[K::LIST], K::LIST, |_, it| each(&it[0], to_boolean)),
    Function::new("nullIf", &[K::ANY; 2], K::ANY, |data, it| {
        data.work(it[0].bytes() / 8)?;
        Ok((equals(&it[0], &it[1]) != Some(true)).then(|| it[0].clone()).into())
    })
    .taking_nulls(),
    Function::new("rand", &[], K::FLOAT, |_, _| Ok(random().f64().into())),
    Function::new("randomUUID", &[], K::STRING, |_, _| {
        let bits = u128::from(random().u64(..)) << 64 | u128::from(random().u64(..));
        let hex = format!("{:032x}", bits & !(0xf << 76 | 0x3 << 62) | 0x4 << 76 | 0x2 << 62);
        Ok([&hex[..8], &hex[8..12], &hex[12..16], &hex[16..20], &hex[20..]].join("-").into())
    }),
    Function::new("timestamp", &[], K::INTEGER, |_, _| {
        Ok(SystemTime::UNIX_EPOCH.elapsed().ok().map(|since| since.as_millis() as i64).into())
    }),
];

/// The process's ID keeps the children of a fork apart.
fn random() -> fastrand::Rng {
    fastrand::Rng::with_seed(RandomState::new().hash_one(std::process::id()))
}

fn each(list: &Value, convert: fn(&Value) -> Value) -> Result<Value> {
    Value::list(list.items().iter().map(convert))
}

fn to_integer(value: &Value) -> Value {
    const LIMIT: f64 = -(i64::MIN as f64);
    match value {
        Value::Int(_) => value.clone(),
        Value::Bool(truth) => Value::Int((*truth).into()),
        Value::Float(float) => (-LIMIT..LIMIT).contains(float).then_some(*float as i64).into(),
        Value::Text(text) => {
            text.trim().parse().map_or_else(|_| to_integer(&to_float(value)), Value::Int)
        }
        _ => Value::Null,
    }
}

fn to_float(value: &Value) -> Value {
    let Some(text) = value.as_str().map(str::trim) else { return value.as_float().into() };
    // Rust would also read 'inf' and 'nan'.
    let is_number = text.ends_with(|last: char| last.is_ascii_digit() || last == '.')
        || ["NaN", "Infinity", "-Infinity"].contains(&text);
    text.parse::<f64>().ok().filter(|_| is_number).into()
}

fn to_string(value: &Value) -> Value {
    value.to_text().map(Value::Text).into()
}

fn to_boolean(value: &Value) -> Value {
    match value {
        Value::Bool(_) => value.clone(),
        Value::Int(n) => Value::Bool(*n != 0),
        Value::Text(text) => text.trim().to_ascii_lowercase().parse::<bool>().ok().into(),
        _ => Value::Null,
    }
}
