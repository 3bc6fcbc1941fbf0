//! One step of a run of relationships.

use crate::error::Result;
use crate::graph::Node;
use crate::query::cypher::check::{Expr, Slot};
use crate::query::cypher::data::Data;
use crate::query::cypher::plan::Walk;
use crate::query::cypher::run::context::{Row, Run, probe};
use crate::query::cypher::run::edges::Followed;
use crate::query::cypher::run::eval::with;
use crate::query::cypher::values::{Rel, Value};
use crate::query::join::Probe;

/// Which way a search goes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Course {
    /// From the node that the walk starts at.
    Onward,
    Back,
}

/// Finds the relationships that one walk may take.
pub struct Stepper {
    /// By course.
    probes: [Probe; 2],
    used: Vec<Rel>,
}

impl Stepper {
    pub fn new(data: &Data, walk: &Walk) -> Self {
        let onward = probe(data, &walk.leg.hop);
        let back = Probe { direction: onward.direction.reversed(), ..onward.clone() };
        Self { probes: [onward, back], used: Vec::new() }
    }

    /// Reads the row. Gives the node that the walk starts at, and the one that it must end at if
    /// there is one; or nothing if there can be no walk.
    pub fn start(
        &mut self,
        walk: &Walk,
        run: &Run,
        row: &mut Row,
    ) -> Result<Option<(Node, Option<Node>)>> {
        let (leg, (least, most)) = (&walk.leg, walk.length);
        self.used.clear();
        row.rels_in(&leg.used, &mut self.used);
        let from = row.node(leg.hop.from, leg.hop.place)?;
        let to = if leg.is_bound { row.node(leg.to, leg.hop.place)? } else { None };
        let Some(from) = from.filter(|_| least <= most && leg.is_bound == to.is_some()) else {
            return Ok(None);
        };
        for end in [from].into_iter().chain(to) {
            if !meets(&walk.node_conditions, Value::Node(end), run, row)? {
                return Ok(None);
            }
        }
        Ok(Some((from, to)))
    }

    /// Appends the relationships from `node` that the walk may take, to nodes that are `wanted`.
    #[inline]
    pub fn steps(
        &self,
        (walk, run, row): (&Walk, &Run, &mut Row),
        (node, course): (Node, Course),
        wanted: impl Fn(Node) -> bool,
        rels: &mut Vec<Rel>,
    ) -> Result<()> {
        let (probe, first) = (&self.probes[course as usize], rels.len());
        for &side in probe.direction.sides() {
            let list = run.data.lists.get(node, side)?;
            run.data.work(list.targets.len())?;
            Followed { probe, list, node, side }
                .append(0..list.targets.len(), rels, |at| wanted(list.targets[at]));
        }
        if self.used.is_empty() && walk.rel_conditions.is_empty() && walk.node_conditions.is_empty()
        {
            return Ok(());
        }
        let mut kept = first;
        for at in first..rels.len() {
            let rel = rels[at];
            rels[kept] = rel;
            run.data.work(self.used.len())?;
            kept += usize::from(
                !self.used.contains(&rel)
                    && meets(&walk.rel_conditions, Value::Rel(rel), run, row)?
                    && meets(&walk.node_conditions, Value::Node(rel.other_end(node)), run, row)?,
            );
        }
        rels.truncate(kept);
        Ok(())
    }
}

fn meets(conditions: &[(Slot, Expr)], value: Value, run: &Run, row: &mut Row) -> Result<bool> {
    for (slot, condition) in conditions {
        if with(*slot, value.clone(), row, |row| run.truth(condition, row))? != Some(true) {
            return Ok(false);
        }
    }
    Ok(true)
}
