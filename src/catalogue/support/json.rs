//! Node IDs as JSON, for the columns that hold a path or a match.

use std::io::Write;

use crate::error::Result;
use crate::graph::{Id, IdRef, Node, View};
use crate::sqlite::Value;
use crate::store::source::value_id;

/// The IDs of `nodes`, as the text of a JSON array.
pub fn json_array(view: &View, nodes: impl IntoIterator<Item = Node>) -> Result<Value<'static>> {
    let mut json = vec![b'['];
    for node in nodes {
        if json.len() > 1 {
            json.push(b',');
        }
        write_json(&mut json, view.id(node)?);
    }
    json.push(b']');
    Ok(Value::Text(json.into()))
}

/// Appends any value as JSON. An infinite real is written as SQLite writes it.
pub fn write_value(json: &mut Vec<u8>, value: &Value) {
    match (value, value_id(value)) {
        (Value::Real(real), _) => json.extend(format!("{real:?}").replace("inf", "9e999").bytes()),
        (_, Some(id)) => write_json(json, id),
        (_, None) => json.extend(b"null"),
    }
}

/// Appends an ID as JSON, with the type that it is stored with. JSON has no form for bytes, so a
/// BLOB is `{"blob":"00ff"}`, and text that is not UTF-8 is `{"text":"ff"}`.
pub fn write_json(json: &mut Vec<u8>, id: IdRef) {
    let hex = |bytes: &[u8]| bytes.iter().map(|byte| format!("{byte:02x}")).collect::<String>();
    let written = match id {
        Id::Int(number) => serde_json::to_writer(json, &number).map_err(Into::into),
        Id::Digits(number) => write!(json, "\"{number}\""),
        Id::Text(bytes) => match str::from_utf8(bytes) {
            Ok(text) => serde_json::to_writer(json, text).map_err(Into::into),
            Err(_) => write!(json, r#"{{"text":"{}"}}"#, hex(bytes)),
        },
        Id::Blob(bytes) => write!(json, r#"{{"blob":"{}"}}"#, hex(bytes)),
    };
    written.expect("a Vec takes any write");
}
