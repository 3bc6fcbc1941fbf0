//! `CALL` of an algorithm, on the snapshot that the rest of the query reads.

use std::rc::Rc;

use super::listing;
use super::values::{from_sql, to_sql};
use crate::engine::algorithm::Algorithm;
use crate::engine::arguments::Arguments;
use crate::engine::call::Call;
use crate::engine::hidden::Deriver;
use crate::engine::input::Input;
use crate::engine::output::Output;
use crate::engine::param::{AnyParam, GRAPH};
use crate::engine::session::Session;
use crate::engine::signature::Signature;
use crate::error::{Result, invalid};
use crate::graph::{Id, IdRef, View, json_id};
use crate::query::cypher::schema::Procedure;
use crate::query::cypher::tables::Yielded;
use crate::query::cypher::values::{Kinds, Value, json};
use crate::runtime::json::parse;
use crate::store::index::Snapshot;
use crate::store::source::{Field, value_id};

/// Finds an algorithm by its name in lower case.
pub type Algorithms = fn(&str) -> Option<&'static Algorithm>;

/// The outputs that hold a node's ID, which become nodes.
const NODES: [&str; 14] = [
    "node",
    "src",
    "dst",
    "parent",
    "other",
    "dominator",
    "n1",
    "n2",
    "n3",
    "n4",
    "n5",
    "n6",
    "n7",
    "n8",
];
/// Those that hold JSON, which become lists and maps. A `path` is a list of nodes.
const JSON: [&str; 4] = ["path", "times", "edges", "bindings"];

/// The procedure that `name` is, in lower case.
pub fn describe(algorithms: Algorithms, name: &str) -> Option<Procedure> {
    let Some(algorithm) = algorithms(name) else { return listing::describe(name) };
    let signature = algorithm.signature();
    let outputs = (0..signature.outputs.len()).map(|at| output_name(&signature, at));
    Some(Procedure {
        name: algorithm.name,
        parameters: algorithm.parameters.iter().map(|it| it.name()).collect(),
        outputs: outputs.map(|name| (name, NODES.contains(&name))).collect(),
        visible: signature.visible,
    })
}

/// Runs `algorithm`, for the outputs at these positions. Its nodes become those of `view`.
pub fn call(
    (session, snapshot, view): (&Rc<Session>, &Snapshot, &View),
    algorithm: &'static Algorithm,
    named: &[(Rc<str>, Value)],
    outputs: &[usize],
) -> Result<Box<dyn Yielded>> {
    let signature = algorithm.signature();
    let used = outputs.iter().fold(0, |bits, &at| bits | signature.bit(at));
    let mut arguments = Arguments::new(&signature, signature.with_what_they_read(used));
    for (name, value) in named {
        let value = with_ids(value, view)?;
        let entity = |it: &Value, _: &mut Vec<u8>| Err(it.mismatch(name, Kinds::NODE));
        arguments.give(
            position(&signature, name)?,
            to_sql(&value, |out| json::write(&value, out, &entity))?,
        )?;
    }
    let input = Input::Index(snapshot.clone());
    let output = algorithm.answer(&Call::new(session, &input, &arguments, algorithm.memory))?;
    let deriver = Deriver::new(session, input, arguments, algorithm.hidden_outputs());
    let outputs = outputs.iter().map(|&at| (at, output_name(&signature, at))).collect();
    Ok(Box::new(Answer { output, deriver, outputs, view: view.clone(), reached: 0 }))
}

fn output_name(signature: &Signature, at: usize) -> &'static str {
    signature.outputs[at].split(' ').next().unwrap_or_default()
}

/// The position of a parameter. The query's graph stands in for those that name tables and columns.
fn position(signature: &Signature, name: &str) -> Result<usize> {
    let is_open =
        |name: &&str| *name != GRAPH.name() && Field::ALL.iter().all(|it| it.option() != *name);
    signature.position(name).filter(|_| is_open(&name)).ok_or_else(|| {
        let names = Vec::from_iter(signature.parameters.iter().map(|it| it.name()).filter(is_open));
        invalid!("{} has no parameter {name} (it has: {})", signature.name, names.join(", "))
    })
}

/// `value`, with IDs in place of a node or of a list's nodes.
fn with_ids(value: &Value, view: &View) -> Result<Value> {
    match value {
        Value::Node(node) => view.id(*node).map(Value::of_id),
        Value::List(items) => {
            Value::list(items.iter().map(|it| with_ids(it, view)).collect::<Result<Vec<_>>>()?)
        }
        _ => Ok(value.clone()),
    }
}

struct Answer {
    output: Output,
    deriver: Deriver,
    outputs: Vec<(usize, &'static str)>,
    view: View,
    reached: usize,
}

impl Answer {
    fn node(&self, id: Option<IdRef>) -> Result<Value> {
        Ok(id.map_or(Ok(None), |id| self.view.find(id))?.map(Value::Node).into())
    }
}

impl Yielded for Answer {
    fn advance(&mut self) -> Result<bool> {
        self.reached += 1;
        self.output.reach(self.reached - 1)
    }

    fn get(&self, nth: usize) -> Result<Value> {
        let ((column, name), row) = (self.outputs[nth], self.reached - 1);
        let value = match self.deriver.derives(column) {
            true => {
                self.deriver.value(column, row, &|row, column| self.output.value(row, column))?
            }
            false => self.output.value(row, column)?,
        };
        match value.as_str().filter(|_| JSON.contains(&name)).and_then(|it| parse(it).ok()) {
            Some(serde_json::Value::Array(ids)) if name == "path" => {
                let ids = Vec::from_iter(ids.iter().map(json_id));
                Value::list(
                    ids.iter()
                        .map(|id| self.node(id.as_ref().map(Id::as_ref)))
                        .collect::<Result<Vec<_>>>()?,
                )
            }
            Some(parsed) => json::read(&parsed),
            None if NODES.contains(&name) => self.node(value_id(&value)),
            None => Ok(from_sql(&value)),
        }
    }
}
