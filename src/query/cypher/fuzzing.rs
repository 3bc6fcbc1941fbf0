//! The way in for the fuzzer in `fuzz/`: every stage, on a small graph with made-up rows.

use std::cell::Cell;
use std::rc::Rc;
use std::sync::{Arc, LazyLock};

use super::schema::{Access, EdgeTable, NodeTable, Procedure, Schema};
use super::tables::{Column, EdgeColumn, Fetched, Field, Sought, Tables, Yielded};
use super::values::{Rel, Value};
use super::{Planned, Query};
use crate::error::{Error, Result};
use crate::graph::{Graph, Node, View};
use crate::query::join::Lists;
use crate::runtime::Budget;

const NODES: usize = 6;

/// Any text is refused with a reason, or runs until it ends or is interrupted.
pub fn query(text: &str) {
    if let Err(Error::Invalid(message)) = run(text) {
        assert!(message.starts_with("line ") || message.contains("too large"), "{message}");
    }
}

fn run(text: &str) -> Result<()> {
    static GRAPH: LazyLock<Arc<Graph>> = LazyLock::new(|| {
        let edges = [(0, 1), (1, 2), (2, 0), (2, 3), (3, 3), (4, 3), (1, 0), (0, 1)];
        Graph::from_edges(NODES as Node, edges).unwrap().into()
    });
    let nodes = NodeTable {
        label: Some("A".into()),
        has_label_column: true,
        has_json: true,
        columns: vec![("id".into(), Access::Key), ("num".into(), Access::Indexed)],
        has_ordered_key: true,
        rows: NODES,
    };
    let edges = EdgeTable { type_name: Some("T".into()), ends: [0, 0], rows: GRAPH.edge_count() };
    let schema = Arc::new(Schema { nodes: vec![nodes], edges: vec![edges] });
    let procedures = |name: &str| {
        let (parameters, outputs) = (vec!["start_node"], vec![("node", true), ("rank", false)]);
        name.starts_with('g').then_some(Procedure { name: "g", parameters, outputs, visible: 2 })
    };
    let query = Query::new(Planned::new(text, schema, procedures)?)?;

    let has_polled = Cell::new(false);
    let poll = move || if has_polled.replace(true) { Err(Error::Interrupted) } else { Ok(()) };
    let lists = Lists::local(View::flat(GRAPH.clone()).polling(Rc::new(poll)));
    let memory = (Budget { limit: Some(1 << 20) }, 0);
    let mut rows = query
        .start((lists, Rc::new(MadeUp)), memory, |nth, it| made_up(nth, &it.name).map(Some))?;
    while rows.advance()? {
        let mut json = Vec::new();
        let columns = query.layout().columns.iter();
        rows.data().write_object(
            columns.map(|(name, slot)| (name.as_str(), rows.get(*slot))),
            &mut json,
        )?;
        assert!(str::from_utf8(&json).is_ok());
    }
    Ok(())
}

/// A value of any kind, which is the same for the same `number` and `name`.
fn made_up(number: usize, name: &str) -> Result<Value> {
    Ok(match (name, (number + name.len()) % 7) {
        ("id" | "num", _) | (_, 0) => number.into(),
        ("name", _) | (_, 1) => format!("n{number}é").into(),
        (_, 2) => Value::Float(number as f64 / 2.0),
        (_, 3) => Value::Bool(number > 2),
        (_, 4) => Value::list([number.into(), Value::Null, "a".into()])?,
        (_, 5) => Value::map([("num".into(), Value::Int(i64::MAX))])?,
        _ => Value::Null,
    })
}

fn field_of(number: usize, field: &Field) -> Result<Value> {
    match field {
        Field::Property(name) => made_up(number, name),
        Field::Properties => Value::map([("num".into(), number.into())]),
        Field::Labels => Value::list(["B", "C"][..number % 3].iter().map(|&it| it.into())),
        Field::Key => Ok(number.into()),
    }
}

struct MadeUp;

impl Tables for MadeUp {
    fn of_node(&self, node: Node, field: &Field) -> Result<Fetched<Rc<Column>>> {
        if node < 2 {
            return field_of(node as usize, field).map(Fetched::One);
        }
        let mut column = Column::nulls(NODES);
        for node in 0..NODES {
            column.set(node, field_of(node, field)?);
        }
        Ok(Fetched::All(Rc::new(column)))
    }

    fn of_edge(&self, rel: Rel, field: &Field) -> Result<Fetched<EdgeColumn>> {
        field_of((rel.src + rel.nth) as usize, field).map(Fetched::One)
    }

    fn seek(
        &self,
        _: usize,
        property: &Arc<str>,
        _: &Sought,
        found: &mut Vec<Node>,
    ) -> Result<bool> {
        let is_indexed = property.len() < 4;
        found.extend((0..NODES as Node).filter(|_| is_indexed));
        Ok(is_indexed)
    }

    fn call(&self, _: &str, _: &[(Rc<str>, Value)], outputs: &[usize]) -> Result<Box<dyn Yielded>> {
        Ok(Box::new(EveryNode { outputs: outputs.to_vec(), left: NODES as Node }))
    }
}

struct EveryNode {
    outputs: Vec<usize>,
    left: Node,
}

impl Yielded for EveryNode {
    fn advance(&mut self) -> Result<bool> {
        Ok(self.left.checked_sub(1).inspect(|&left| self.left = left).is_some())
    }

    fn get(&self, nth: usize) -> Result<Value> {
        Ok(if self.outputs[nth] == 0 { Value::Node(self.left) } else { Value::Float(0.5) })
    }
}
