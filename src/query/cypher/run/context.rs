//! What the operators of one run share.

use std::cell::RefCell;

use crate::error::Result;
use crate::graph::{Id, Node, UNTYPED};
use crate::query::cypher::check::{Answer, Labels, Slot};
use crate::query::cypher::data::Data;
use crate::query::cypher::functions::operators::Matcher;
use crate::query::cypher::place::Place;
use crate::query::cypher::plan::Hop;
use crate::query::cypher::values::{Kinds, Rel, Value};
use crate::query::join::{Loop, Nest, Probe, Types};

/// Passing a row on costs about as much as reading this many edges.
pub const WORK_PER_ROW: usize = 16;

/// One step of a plan, as it runs.
pub type Operator = dyn Loop<Run, Row>;

/// Operators, each of which runs for each row of those before it.
pub type Pipeline = Nest<Operator>;

/// What does not change from row to row.
pub struct Run {
    pub data: Data,
    /// None can be running when it is started, as none names itself.
    pub subqueries: Vec<(Answer, RefCell<Pipeline>)>,
    pub matcher: Matcher,
}

/// The one row, which each operator changes in place.
pub struct Row {
    pub slots: Vec<Value>,
    /// How many equal rows it stands for. An operator that changes this puts it back when it ends.
    pub weight: i64,
}

impl Row {
    /// Puts `value` in `slot`.
    #[inline(always)]
    pub fn set(&mut self, slot: Slot, value: Value) {
        let old = std::mem::replace(&mut self.slots[slot], value);
        // This spares the usual case a call to drop it.
        if matches!(
            old,
            Value::Null
                | Value::Bool(_)
                | Value::Int(_)
                | Value::Float(_)
                | Value::Node(_)
                | Value::Rel(_)
        ) {
            std::mem::forget(old);
        }
    }

    /// The node in `slot`, unless that is null. `place` is where the pattern uses it.
    #[inline(always)]
    pub fn node(&self, slot: Slot, place: Place) -> Result<Option<Node>> {
        match &self.slots[slot] {
            Value::Node(node) => Ok(Some(*node)),
            Value::Null => Ok(None),
            other => Err(place.blame(other.mismatch("a pattern", Kinds::NODE))),
        }
    }

    /// Appends the relationships in these slots, each of which may have one or a list.
    #[inline]
    pub fn rels_in(&self, slots: &[Slot], rels: &mut Vec<Rel>) {
        for &slot in slots {
            let value = &self.slots[slot];
            for item in
                if let Value::List(list) = value { list } else { std::slice::from_ref(value) }
            {
                if let Value::Rel(rel) = item {
                    rels.push(*rel);
                }
            }
        }
    }
}

/// `hop`, with its types as the graph codes them.
pub fn probe(data: &Data, hop: &Hop) -> Probe {
    let attributes = data.view().topology().attributes();
    let allows = |types: &Labels, name: Option<&str>| types.decide(name, false) == Some(true);
    let types = match &hop.types {
        None => Types::Any,
        Some(types) if !attributes.shape.types => {
            match allows(types, data.schema.edges[0].type_name.as_deref()) {
                true => Types::Any,
                false => Types::among([]),
            }
        }
        Some(Labels::Name(name)) => {
            Types::among(attributes.type_codes(Id::from_text(name.as_bytes())))
        }
        Some(types) => {
            let named = attributes.types.ids().iter().zip(0..);
            let named =
                named.filter(|(name, _)| allows(types, Value::of_name(&name.to_buf()).as_str()));
            Types::among(named.map(|(_, code)| code).chain(allows(types, None).then_some(UNTYPED)))
        }
    };
    Probe { from: hop.from, direction: hop.direction, types }
}
