//! Functions of nodes, relationships and paths.

use std::rc::Rc;

use super::declaration::Function;
use crate::error::Result;
use crate::query::cypher::data::Data;
use crate::query::cypher::values::{Kinds as K, Value};

pub const ALL: &[Function] = &[
    Function::new("id", &[K::ENTITY], K::ANY, |data, it| id(data, &it[0])),
    Function::new("elementId", &[K::ENTITY], K::STRING, |data, it| {
        Ok(Value::Text(data.id_text(&id(data, &it[0])?)))
    }),
    Function::new("labels", &[K::NODE], K::LIST, |data, it| match it[0] {
        Value::Node(node) => data.labels(node),
        _ => Ok(Value::Null),
    }),
    Function::new("type", &[K::RELATIONSHIP], K::STRING, |data, it| match it[0] {
        Value::Rel(rel) => Ok(data.type_of(rel)),
        _ => Ok(Value::Null),
    }),
    Function::new("startNode", &[K::RELATIONSHIP], K::NODE, |_, it| match it[0] {
        Value::Rel(rel) => Ok(Value::Node(rel.src)),
        _ => Ok(Value::Null),
    }),
    Function::new("endNode", &[K::RELATIONSHIP], K::NODE, |_, it| match it[0] {
        Value::Rel(rel) => Ok(Value::Node(rel.dst)),
        _ => Ok(Value::Null),
    }),
    Function::new("properties", &[K::RECORD], K::MAP, |data, it| data.properties(&it[0])),
    Function::new("keys", &[K::RECORD], K::LIST, |data, it| match data.properties(&it[0])? {
        Value::Map(map) => Value::list(map.iter().map(|(key, _)| Value::Text(Rc::clone(key)))),
        _ => Ok(Value::Null),
    }),
    Function::new("length", &[K::PATH], K::INTEGER, |_, it| match &it[0] {
        Value::Path(path) => Ok(path.rels.len().into()),
        _ => Ok(Value::Null),
    }),
    Function::new("nodes", &[K::PATH], K::LIST, |_, it| match &it[0] {
        Value::Path(path) => Value::list(path.nodes().map(Value::Node)),
        _ => Ok(Value::Null),
    }),
    Function::new("relationships", &[K::PATH], K::LIST, |_, it| match &it[0] {
        Value::Path(path) => Value::list(path.rels.iter().copied().map(Value::Rel)),
        _ => Ok(Value::Null),
    }),
];

fn id(data: &Data, entity: &Value) -> Result<Value> {
    match *entity {
        Value::Node(node) => data.node_id(node),
        Value::Rel(rel) => data.rel_id(rel),
        _ => Ok(Value::Null),
    }
}
