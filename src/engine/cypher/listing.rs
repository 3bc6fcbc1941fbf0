//! The procedures that say what a graph has: `db.labels()` and its kin.

use foldhash::HashSet;

use super::columns::Loader;
use crate::error::Result;
use crate::query::cypher::schema::Procedure;
use crate::query::cypher::tables::{Field, Yielded};
use crate::query::cypher::values::Value;
use crate::query::cypher::values::compare::order;
use crate::store::source::Item;

/// Each one's name, and that of its output.
const ALL: [(&str, &str); 3] = [
    ("db.labels", "label"),
    ("db.relationshipTypes", "relationshipType"),
    ("db.propertyKeys", "propertyKey"),
];

/// The one of this name, in any letter case.
pub fn describe(name: &str) -> Option<Procedure> {
    let (name, output) = ALL.into_iter().find(|it| it.0.eq_ignore_ascii_case(name))?;
    Some(Procedure { name, parameters: Vec::new(), outputs: vec![(output, false)], visible: 1 })
}

/// Its rows, in order: the names that the clauses declare, and those that rows give.
pub fn call(loader: &Loader, name: &str) -> Result<Box<dyn Yielded>> {
    let (schema, known, mut names) = (loader.schema, loader.known, HashSet::<Value>::default());
    let nodes = known.nodes.iter().enumerate().map(|(at, shape)| ((at, false), shape));
    let edges = known.edges.iter().enumerate().map(|(at, shape)| ((at, true), shape));
    if name == ALL[0].0 {
        names.extend(schema.nodes.iter().filter_map(|it| it.label.as_deref()).map(Value::from));
        for (clause, shape) in nodes.filter(|it| schema.nodes[it.0.0].has_label_column) {
            loader.scan(clause, &shape.select(&Field::Labels), &mut |_, values| {
                shape
                    .read(&Field::Labels, values)
                    .map(|it| names.extend(it.items().iter().cloned()))
            })?;
        }
    } else if name == ALL[1].0 {
        names.extend(schema.edges.iter().filter_map(|it| it.type_name.as_deref()).map(Value::from));
        for (clause, _) in edges.filter(|it| schema.edges[it.0.0].type_name.is_none()) {
            loader.scan(clause, &[], &mut |item, _| {
                if let Item::Edge(row) = item {
                    names.extend(row.edge_type.map(|it| Value::of_name(&it.to_buf())));
                }
                Ok(())
            })?;
        }
    } else {
        names.extend(schema.nodes.iter().flat_map(|it| &it.columns).map(|it| it.0.as_str().into()));
        for (clause, shape) in nodes.chain(edges) {
            names.extend(
                shape
                    .columns
                    .iter()
                    .filter(|it| it.is_listed)
                    .map(|it| Value::Text(it.name.clone())),
            );
            if shape.json.is_some() {
                loader.scan(clause, &shape.select(&Field::Properties), &mut |_, values| {
                    if let Value::Map(all) = shape.read(&Field::Properties, values)? {
                        names.extend(all.iter().map(|it| Value::Text(it.0.clone())));
                    }
                    Ok(())
                })?;
            }
        }
    }
    let mut names = Vec::from_iter(names);
    names.sort_by(order);
    Ok(Box::new(Names { names, given: 0 }))
}

struct Names {
    names: Vec<Value>,
    given: usize,
}

impl Yielded for Names {
    fn advance(&mut self) -> Result<bool> {
        self.given += 1;
        Ok(self.given <= self.names.len())
    }

    fn get(&self, _: usize) -> Result<Value> {
        Ok(self.names[self.given - 1].clone())
    }
}
