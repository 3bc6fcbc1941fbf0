//! Functions of strings. Positions and lengths are in characters.

use super::declaration::Function;
use crate::error::{Result, invalid};
use crate::query::cypher::data::Data;
use crate::query::cypher::values::{Kinds as K, Value};

/// A function from one string to another.
macro_rules! respelling {
    ($name:literal, $body:expr) => {
        Function::new($name, &[K::STRING], K::STRING, |_, it| Ok(it[0].as_str().map($body).into()))
    };
}

/// One that takes off white space, or the characters of its second argument.
macro_rules! trimming {
    ($name:literal, $method:ident) => {
        Function::new($name, &[K::STRING; 2], K::STRING, |_, it| {
            let listed = it.get(1).map(|it| foldhash::HashSet::from_iter(text(it).chars()));
            let goes = |c: char| listed.as_ref().map_or(c.is_whitespace(), |it| it.contains(&c));
            Ok(text(&it[0]).$method(goes).into())
        })
        .with_optional(1)
    };
}

pub const ALL: &[Function] = &[
    respelling!("toLower", str::to_lowercase),
    respelling!("lower", str::to_lowercase),
    respelling!("toUpper", str::to_uppercase),
    respelling!("upper", str::to_uppercase),
    trimming!("trim", trim_matches),
    trimming!("btrim", trim_matches),
    trimming!("ltrim", trim_start_matches),
    trimming!("rtrim", trim_end_matches),
    Function::new("char_length", &[K::STRING], K::INTEGER, length),
    Function::new("character_length", &[K::STRING], K::INTEGER, length),
    Function::new("left", &[K::STRING, K::INTEGER], K::STRING, |_, it| {
        Ok(part(text(&it[0]), 0, count(&it[1], "left()")?))
    }),
    Function::new("right", &[K::STRING, K::INTEGER], K::STRING, |_, it| {
        let start = text(&it[0]).chars().count().saturating_sub(count(&it[1], "right()")?);
        Ok(part(text(&it[0]), start, usize::MAX))
    }),
    Function::new("substring", &[K::STRING, K::INTEGER, K::INTEGER], K::STRING, |_, it| {
        let length = it.get(2).map_or(Ok(usize::MAX), |it| count(it, "substring()"))?;
        Ok(part(text(&it[0]), count(&it[1], "substring()")?, length))
    })
    .with_optional(1),
    Function::new("replace", &[K::STRING; 3], K::STRING, |data, it| {
        let [whole, old, new] = [0, 1, 2].map(|at| text(&it[at]));
        data.allow(whole.matches(old).count().saturating_mul(new.len()))?;
        Ok(whole.replace(old, new).into())
    }),
    Function::new("split", &[K::STRING, K::STRING.or(K::LIST)], K::LIST, split),
];

fn text(value: &Value) -> &str {
    value.as_str().unwrap_or_default()
}

fn length(_: &Data, arguments: &[Value]) -> Result<Value> {
    Ok(text(&arguments[0]).chars().count().into())
}

fn count(value: &Value, function: &str) -> Result<usize> {
    let number = value.as_int().unwrap_or_default();
    usize::try_from(number)
        .map_err(|_| invalid!("{function} was given {number}, but needs 0 or more"))
}

fn part(text: &str, start: usize, length: usize) -> Value {
    String::from_iter(text.chars().skip(start).take(length)).into()
}

/// At one separator, or at any of a list. The empty one is between any two characters.
fn split(data: &Data, arguments: &[Value]) -> Result<Value> {
    const BYTES_PER_PART: usize = 64;

    let separators = if let Value::List(list) = &arguments[1] { list } else { &arguments[1..] };
    let mut parts = vec![text(&arguments[0])];
    for separator in separators {
        let separator =
            separator.as_str().ok_or_else(|| separator.mismatch("split()", K::STRING))?;
        let pieces = || {
            let pieces = parts.iter().flat_map(|part| part.split(separator));
            pieces.filter(|piece| !(separator.is_empty() && piece.is_empty()))
        };
        data.allow(arguments[0].bytes() + pieces().count() * BYTES_PER_PART)?;
        parts = pieces().collect();
    }
    Value::list(parts.into_iter().map(Value::from))
}
