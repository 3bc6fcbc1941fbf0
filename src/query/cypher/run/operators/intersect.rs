//! Binds a node to each that several hops all lead to, which is how a cycle is closed.

use crate::error::Result;
use crate::graph::{NO_NODE, Node};
use crate::query::cypher::check::Slot;
use crate::query::cypher::data::Data;
use crate::query::cypher::place::Place;
use crate::query::cypher::plan::Hop;
use crate::query::cypher::run::context::{Row, Run, probe};
use crate::query::cypher::values::Value;
use crate::query::join::{Loop, Probe, intersect};

pub struct Intersect {
    slot: Slot,
    probes: Vec<Probe>,
    place: Place,
    found: Vec<Node>,
    given: usize,
}

impl Intersect {
    pub fn new(data: &Data, slot: Slot, hops: &[Hop]) -> Self {
        let probes = hops.iter().map(|hop| probe(data, hop)).collect();
        Self { slot, probes, place: hops[0].place, found: Vec::new(), given: 0 }
    }
}

impl Loop<Run, Row> for Intersect {
    fn start(&mut self, run: &Run, row: &mut Row) -> Result<()> {
        self.found.clear();
        self.given = 0;
        for probe in &self.probes {
            if row.node(probe.from, self.place)?.is_none() {
                return Ok(());
            }
        }
        let bound =
            |slot: Slot| if let Value::Node(node) = row.slots[slot] { node } else { NO_NODE };
        intersect(&run.data.lists, &self.probes, bound, &mut self.found)
    }

    fn next(&mut self, _: &Run, row: &mut Row) -> Result<bool> {
        let Some(&node) = self.found.get(self.given) else { return Ok(false) };
        self.given += 1;
        row.set(self.slot, Value::Node(node));
        Ok(true)
    }
}
