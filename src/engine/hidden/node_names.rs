//! The label and the key in a node's ID.

use std::cell::RefCell;
use std::rc::Rc;

use crate::engine::input::Input;
use crate::engine::session::Session;
use crate::error::Result;
use crate::graph::{Id, IdRef};
use crate::sqlite::{Value, quote};
use crate::store::source::{Affinity, NodeRows, Source, id_value};

/// Takes one graph's IDs apart.
pub struct NodeNames {
    source: Rc<Source>,
    rows: RefCell<NodeRows>,
}

impl NodeNames {
    /// Nothing is read yet.
    pub fn new(session: &Session, input: &Input) -> Self {
        let (source, budget) = (Rc::clone(input.source()), session.resources().budget);
        let key = |clause: usize| vec![quote(&source.nodes[clause].key[0].text)];
        let rows = NodeRows::new(&session.db, budget, &source, input.version().unwrap_or(0), key);
        Self { rows: rows.into(), source }
    }

    /// The label of the node's clause, if it has one.
    pub fn label(&self, id: IdRef) -> Value<'static> {
        self.source.node_clause(id).map(|clause| self.source.nodes[clause].label.clone()).into()
    }

    /// The node's key, with the type that it has in its row. Several columns make a JSON array.
    pub fn key(&self, id: IdRef) -> Result<Value<'static>> {
        let naming = &self.source.naming;
        let Some((clause, key)) = naming.strip_label(id).filter(|_| naming.needs_node_rows) else {
            return Ok(id_value(id).into_owned());
        };
        let (key, is_sure) = match (key, self.source.key_affinity(clause)) {
            (Id::Int(n) | Id::Digits(n), Affinity::Real) => return Ok(Value::Real(n as f64)),
            _ if !naming.is_labelled() => (key, true),
            (Id::Digits(n), affinity) if affinity != Affinity::Text => {
                (Id::Int(n), affinity != Affinity::None)
            }
            _ => (key, key.as_blob_literal().is_none()),
        };
        let rows = if is_sure { Vec::new() } else { self.rows.borrow_mut().find(id)? };
        let from_rows = rows.into_iter().flatten().min_by(Value::compare);
        Ok(from_rows.unwrap_or_else(|| id_value(key).into_owned()))
    }
}
