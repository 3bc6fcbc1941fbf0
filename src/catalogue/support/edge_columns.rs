//! The hidden columns that name the rows behind a result's edges.

use super::json::write_value;
use crate::engine::hidden::{Hidden, NamedEdge, Row};
use crate::engine::json_lists;
use crate::error::Result;
use crate::graph::{Direction, IdBuf};
use crate::sqlite::Value;
use crate::store::source::id_value;

/// Declares `edge_type` and `edge_key`, for the edge that a function finds from the columns that it
/// reads.
macro_rules! type_and_key {
    ($reads:expr, $find:expr) => {{
        use $crate::catalogue::support::edge_columns::key;
        use $crate::engine::hidden::Hidden;
        &[
            Hidden::derived("edge_type", $reads, |row| {
                Ok($find(row)?.map(|it| it.edge_type).into())
            }),
            Hidden::derived("edge_key", $reads, |row| $find(row).map(key)),
        ]
    }};
}
pub(crate) use type_and_key;

/// For the edge from `parent` to `node`.
pub const FROM_PARENT: &[Hidden] = type_and_key!(&["node", "parent"], from_parent);

fn from_parent(row: &Row) -> Result<Option<NamedEdge>> {
    lightest(row, &row.get("parent")?, &row.get("node")?, row.direction()?)
}

/// The edge that a path takes from one node to another.
pub fn lightest(
    row: &Row,
    from: &Value,
    to: &Value,
    direction: Direction,
) -> Result<Option<NamedEdge>> {
    Ok(row.edges()?.between(from, to, direction)?.first().cloned())
}

/// The value of `edge_key`. Several columns make a JSON array.
pub fn key(edge: Option<NamedEdge>) -> Value<'static> {
    let mut key = edge.map(|edge| edge.key).unwrap_or_default();
    if key.len() <= 1 {
        return key.pop().into();
    }
    let mut json = Vec::new();
    write_array(&mut json, &key, write_value);
    Value::Text(json.into())
}

/// The nodes in the row's `path`.
pub fn path_nodes(row: &Row) -> Result<Vec<IdBuf>> {
    Ok(row.get("path")?.as_str().and_then(json_lists::ids).unwrap_or_default())
}

/// The value of `edges` for a walk through `nodes`.
pub fn along(row: &Row, nodes: &[IdBuf]) -> Result<Value<'static>> {
    let step = |pair: &[IdBuf]| {
        lightest(row, &id_value(pair[0].as_ref()), &id_value(pair[1].as_ref()), row.direction()?)
    };
    Ok(edge_array(&nodes.windows(2).map(step).collect::<Result<Vec<_>>>()?))
}

/// The value of `edges`: a JSON array of `[type, key]`.
pub fn edge_array(edges: &[Option<NamedEdge>]) -> Value<'static> {
    let mut json = Vec::new();
    write_array(&mut json, edges, |json, edge| {
        json.push(b'[');
        write_value(json, edge.as_ref().map_or(&Value::Null, |edge| &edge.edge_type));
        json.push(b',');
        match edge.as_ref().map_or(&[][..], |edge| &edge.key) {
            [] => write_value(json, &Value::Null),
            [only] => write_value(json, only),
            several => write_array(json, several, write_value),
        }
        json.push(b']');
    });
    Value::Text(json.into())
}

fn write_array<T>(json: &mut Vec<u8>, items: &[T], write: impl Fn(&mut Vec<u8>, &T)) {
    json.push(b'[');
    for (nth, item) in items.iter().enumerate() {
        json.extend((nth > 0).then_some(b','));
        write(json, item);
    }
    json.push(b']');
}
