//! The value rules: which SQL values are IDs, weights and times.

use crate::graph::{Id, IdRef, Time, exact_integer};
use crate::sqlite::Value;

/// The ID that `value` stands for. NULL and a real that is no integer stand for none.
#[inline(always)]
pub fn value_id<'a>(value: &'a Value) -> Option<IdRef<'a>> {
    match value {
        Value::Int(n) => Some(Id::Int(*n)),
        Value::Real(real) => exact_integer(*real).map(Id::Int),
        Value::Text(bytes) => Some(Id::from_text(bytes)),
        Value::Blob(bytes) => Some(Id::Blob(bytes)),
        Value::Null => None,
    }
}

/// An ID, with the type that it is stored with.
#[inline]
pub fn id_value(id: IdRef) -> Value {
    match id {
        Id::Int(n) => Value::Int(n),
        Id::Digits(n) => n.to_string().into(),
        Id::Text(bytes) => Value::Text(bytes.into()),
        Id::Blob(bytes) => Value::Blob(bytes.into()),
    }
}

/// Whether `id` is text such as '007' or '1.5': a node of its own, which SQL's comparisons may yet
/// find equal to a number.
pub fn is_odd_numeral(id: IdRef) -> bool {
    matches!(id, Id::Text(text) if Value::Text(text.into()).to_number().is_some())
}

/// The time that `value` stands for, if any.
#[inline]
pub fn value_time(value: &Value) -> Option<Time> {
    match value {
        Value::Int(n) => Some(Time::Int(*n)),
        Value::Real(real) => Time::from_real(*real),
        _ => Time::parse(value.as_str()?),
    }
}

/// A time, as a number or as ISO text in UTC.
#[inline]
pub fn time_value(time: Time) -> Value<'static> {
    match time {
        Time::Int(n) => Value::Int(n),
        Time::Real(real) => Value::Real(real),
        Time::Iso(_) => time.to_string().into(),
    }
}
