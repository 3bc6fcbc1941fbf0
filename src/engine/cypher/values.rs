//! Between SQL's values and Cypher's.

use crate::error::Result;
use crate::query::cypher::values::Value;
use crate::sqlite;

/// An SQL value in Cypher. Text that is not UTF-8 has replacement characters.
#[inline]
pub fn from_sql(value: &sqlite::Value) -> Value {
    match value {
        sqlite::Value::Null => Value::Null,
        sqlite::Value::Int(n) => Value::Int(*n),
        sqlite::Value::Real(real) => Value::Float(*real),
        sqlite::Value::Text(text) => Value::Text(String::from_utf8_lossy(text).into()),
        sqlite::Value::Blob(bytes) => Value::Bytes((**bytes).into()),
    }
}

/// A Cypher value in SQL. One that SQL has no type for is the JSON that `write` appends.
#[inline]
pub fn to_sql(
    value: &Value,
    write: impl FnOnce(&mut Vec<u8>) -> Result<()>,
) -> Result<sqlite::Value<'_>> {
    Ok(match value {
        Value::Null => sqlite::Value::Null,
        Value::Bool(truth) => sqlite::Value::Int((*truth).into()),
        Value::Int(n) => sqlite::Value::Int(*n),
        Value::Float(float) => sqlite::Value::Real(*float),
        Value::Text(text) => sqlite::Value::text(text),
        Value::Bytes(bytes) => sqlite::Value::blob(bytes),
        _ => {
            let mut json = Vec::new();
            write(&mut json)?;
            sqlite::Value::Text(json.into())
        }
    })
}
