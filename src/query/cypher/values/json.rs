//! Values to and from JSON. As elsewhere in the library, a BLOB is `{"blob": "00ff"}`.

use std::io::Write;

use serde_json::Value as Json;

use super::value::Value;
use crate::error::Result;
use crate::graph::from_hex;

/// The value that `json` stands for.
pub fn read(json: &Json) -> Result<Value> {
    match json {
        Json::Null => Ok(Value::Null),
        Json::Bool(truth) => Ok(Value::Bool(*truth)),
        Json::Number(number) => Ok(number.as_i64().map_or(number.as_f64().into(), Value::Int)),
        Json::String(text) => Ok(text.as_str().into()),
        Json::Array(items) => Value::list(items.iter().map(read).collect::<Result<Vec<_>>>()?),
        Json::Object(members) => {
            let digits = members.get("blob").filter(|_| members.len() == 1).and_then(Json::as_str);
            if let Some(bytes) = digits.and_then(from_hex) {
                return Ok(Value::Bytes(bytes.into()));
            }
            let entries = members.iter().map(|(key, it)| Ok((key.as_str().into(), read(it)?)));
            Value::map(entries.collect::<Result<Vec<_>>>()?)
        }
    }
}

/// Appends a node, a relationship or a path.
pub type WriteEntity<'a> = &'a dyn Fn(&Value, &mut Vec<u8>) -> Result<()>;

/// Appends `value`. As in SQLite, NaN is null, and infinity is a number that overflows.
pub fn write(value: &Value, json: &mut Vec<u8>, entity: WriteEntity) -> Result<()> {
    match value {
        Value::Null => json.extend(b"null"),
        Value::Bool(truth) => json.extend(if *truth { "true" } else { "false" }.bytes()),
        Value::Int(n) => json.extend(itoa::Buffer::new().format(*n).bytes()),
        Value::Float(float) if float.is_finite() => _ = write!(json, "{float:?}"),
        Value::Float(float) if float.is_nan() => json.extend(b"null"),
        Value::Float(float) => json.extend(if *float > 0.0 { "9e999" } else { "-9e999" }.bytes()),
        Value::Text(text) => _ = serde_json::to_writer(json, &**text),
        Value::Bytes(bytes) => {
            json.extend(br#"{"blob":""#);
            bytes.iter().for_each(|byte| _ = write!(json, "{byte:02x}"));
            json.extend(br#""}"#);
        }
        Value::List(list) => {
            json.push(b'[');
            for (nth, item) in list.iter().enumerate() {
                json.extend((nth > 0).then_some(b','));
                write(item, json, entity)?;
            }
            json.push(b']');
        }
        Value::Map(map) => write_object(map.iter().map(|(key, it)| (&**key, it)), json, entity)?,
        Value::Node(_) | Value::Rel(_) | Value::Path(_) => entity(value, json)?,
    }
    Ok(())
}

/// Appends an object with these members.
pub fn write_object<'a>(
    members: impl IntoIterator<Item = (&'a str, &'a Value)>,
    json: &mut Vec<u8>,
    entity: WriteEntity,
) -> Result<()> {
    json.push(b'{');
    for (nth, (key, value)) in members.into_iter().enumerate() {
        json.extend((nth > 0).then_some(b','));
        _ = serde_json::to_writer(&mut *json, key);
        json.push(b':');
        write(value, json, entity)?;
    }
    json.push(b'}');
    Ok(())
}
