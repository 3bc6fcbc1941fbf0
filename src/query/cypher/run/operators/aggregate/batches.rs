//! Aggregating a node's whole list of relationships at once.
//!
//! In `MATCH (a)-[r]->(b) RETURN r.year, avg(b.age)`, only two properties differ along the list.
//! Once they are in columns of integers, each is read for the whole list, and no row is made.

use super::tallies::Tallies;
use crate::error::Result;
use crate::graph::Node;
use crate::query::cypher::check::{Aggregate, Expr, Grouping, Op, Slot};
use crate::query::cypher::data::{Data, FieldNumber};
use crate::query::cypher::functions::aggregates::Aggregator;
use crate::query::cypher::plan::{Demand, Step};
use crate::query::cypher::run::context::{Row, Run};
use crate::query::cypher::run::operators::expand::Expand;
use crate::query::cypher::tables::Column;
use crate::query::cypher::values::{Rel, Value};
use crate::query::join::Loop;

/// The groups of so many integers are remembered, each in the place that its low bits give.
const KEYS_KEPT: usize = 256;
const NO_GROUP: usize = usize::MAX;

/// How an expression differs along a list.
#[derive(Clone, Copy)]
enum Lane {
    Same,
    /// It is only counted, and is never null.
    Present,
    OfRel(FieldNumber),
    OfNode(FieldNumber),
}

/// The last step before an aggregation, and how to take its rows.
pub struct Batches {
    expand: Expand,
    /// If it differs, there is only one key.
    key: Lane,
    arguments: Vec<Lane>,
    known: Vec<(i64, usize)>,
    groups: Vec<usize>,
    integers: Vec<i64>,
}

impl Batches {
    /// For `step`, if it follows one relationship and `plan` can take its rows so.
    pub fn new(step: &Step, plan: &Grouping, data: &Data, row: &Row) -> Option<Box<Self>> {
        let Step::Expand(expand) = step else { return None };
        (expand.demand == Demand::Rows && !expand.leg.is_bound && data.view().as_flat().is_some())
            .then_some(())?;
        let slots = [expand.leg.slot, expand.leg.to];
        let key = match plan
            .keys
            .iter()
            .map(|it| Lane::of(&it.1, slots))
            .collect::<Option<Vec<_>>>()?[..]
        {
            [only] => only,
            ref keys => keys.iter().all(|it| matches!(it, Lane::Same)).then_some(Lane::Same)?,
        };
        let argument = |(_, it): &(Slot, Aggregate)| match it.arguments.first() {
            _ if it.is_distinct || !it.aggregator.takes_weights() => None,
            None => Some(Lane::Present),
            Some(only)
                if it.aggregator == Aggregator::Count
                    && only.as_variable().is_some_and(|it| slots.contains(&it)) =>
            {
                Some(Lane::Present)
            }
            // Such a value may take memory, which is for the rows to account for.
            Some(only) => Lane::of(only, slots).filter(|lane| {
                !matches!(lane, Lane::Same)
                    || !matches!(it.aggregator, Aggregator::Min | Aggregator::Max)
            }),
        };
        let arguments = plan.aggregates.iter().map(argument).collect::<Option<_>>()?;
        let (expand, (known, groups, integers)) =
            (Expand::new(data, expand, row), Default::default());
        Some(Box::new(Self { expand, key, arguments, known, groups, integers }))
    }

    /// Forgets the groups, as the aggregation starts again.
    pub fn forget(&mut self) {
        self.known.clear();
    }

    /// Takes every row that the step gives for the one so far.
    pub fn add(
        &mut self,
        tallies: &mut Tallies,
        plan: &Grouping,
        run: &Run,
        row: &mut Row,
    ) -> Result<()> {
        self.expand.start(run, row)?;
        if !self.arguments.iter().chain([&self.key]).all(|lane| lane.is_at_hand(&run.data)) {
            while self.expand.next(run, row)? {
                tallies.add_row(plan, run, row)?;
            }
            return Ok(());
        }
        let (from, rels) = self.expand.all(run, row)?;
        self.groups.clear();
        if rels.is_empty() {
            return Ok(());
        }
        if self.key.read(&run.data, from, rels, &mut self.integers) {
            self.known.resize(KEYS_KEPT, (0, NO_GROUP));
            for &key in &self.integers {
                let known = &mut self.known[key as usize % KEYS_KEPT];
                if known.0 != key || known.1 == NO_GROUP {
                    let value = Some(key).filter(|&it| it != Column::NO_INTEGER).into();
                    *known = (key, tallies.group_keyed(value, plan, run)?);
                }
                self.groups.push(known.1);
            }
        } else {
            self.groups.resize(rels.len(), tallies.group_of(plan, run, row)?);
        }

        let (width, weight) = (plan.aggregates.len(), row.weight);
        for (nth, ((_, it), lane)) in plan.aggregates.iter().zip(&self.arguments).enumerate() {
            let blame = |error| it.place.blame(error);
            if lane.read(&run.data, from, rels, &mut self.integers) {
                for (&group, &n) in
                    self.groups.iter().zip(&self.integers).filter(|it| *it.1 != Column::NO_INTEGER)
                {
                    it.aggregator
                        .add(&mut tallies.tallies[group * width + nth], &Value::Int(n), weight)
                        .map_err(blame)?;
                }
                continue;
            }
            let value = if let Lane::Same = lane {
                run.eval(&it.arguments[0], row)?
            } else {
                Value::Bool(true)
            };
            for &group in self.groups.iter().filter(|_| !value.is_null()) {
                it.aggregator
                    .add(&mut tallies.tallies[group * width + nth], &value, weight)
                    .map_err(blame)?;
            }
        }
        Ok(())
    }
}

impl Lane {
    /// How `expr` differs with the relationship and the node in these slots, if it is in one of the ways.
    fn of(expr: &Expr, [rel, node]: [Slot; 2]) -> Option<Self> {
        let may_differ = |op: &Op| match op {
            Op::Variable(slot) => *slot == rel || *slot == node,
            _ => matches!(op, Op::Subquery(_)),
        };
        match expr.as_property() {
            Some((slot, field)) if slot == rel => Some(Lane::OfRel(field)),
            Some((slot, field)) if slot == node => Some(Lane::OfNode(field)),
            _ => (!expr.has(&may_differ) && !expr.is_volatile()).then_some(Lane::Same),
        }
    }

    #[inline]
    fn is_at_hand(self, data: &Data) -> bool {
        let column = match self {
            Lane::Same | Lane::Present => return true,
            Lane::OfRel(field) => data.edge_column(field).map(|it| &*it.values),
            Lane::OfNode(field) => data.node_column(field),
        };
        matches!(column, Some(Column::Integers(_)))
    }

    /// Fills `integers` with its value for each of `rels`, and says whether it has any that differ.
    #[inline]
    fn read(self, data: &Data, from: Node, rels: &[Rel], integers: &mut Vec<i64>) -> bool {
        integers.clear();
        if let Lane::OfRel(field) = self
            && let Some(column) = data.edge_column(field)
            && let Column::Integers(all) = &*column.values
        {
            let graph = data.flat();
            integers.extend(rels.iter().map(|rel| all[column.position(graph, rel.found())]));
        } else if let Lane::OfNode(field) = self
            && let Some(Column::Integers(all)) = data.node_column(field)
        {
            integers.extend(rels.iter().map(|rel| all[rel.other_end(from) as usize]));
        }
        !integers.is_empty()
    }
}
