//! Conditions on one node or one relationship alone, which are most of what a large query tests.
//!
//! One such as `p.age > 30` is a range of integers. Once that property is in a column of integers,
//! it is tested there, and no value is made.

use std::ops::RangeInclusive;

use super::context::{Row, Run};
use crate::error::Result;
use crate::graph::{Node, NodeMap, Side};
use crate::query::cypher::check::{Expr, Op, Slot};
use crate::query::cypher::data::{Data, FieldNumber};
use crate::query::cypher::tables::Column;
use crate::query::cypher::values::compare::Comparison;
use crate::query::cypher::values::{Rel, Value};

/// The integers that one property may be.
type Range = (FieldNumber, RangeInclusive<i64>);

/// The range that all of `conditions` come to, if they compare one property with integers.
fn range_of(conditions: &[Expr], row: &Row) -> Option<Range> {
    let (mut only, mut low, mut high) =
        (None, i128::from(Column::NO_INTEGER) + 1, i128::from(i64::MAX));
    for condition in conditions {
        let (how, property, slot) = match (&condition.op, &condition.operands[..]) {
            (Op::Compare(how), [it, Expr { op: Op::Constant(slot), .. }]) => (*how, it, *slot),
            (Op::Compare(how), [Expr { op: Op::Constant(slot), .. }, it]) => {
                (how.mirrored(), it, *slot)
            }
            _ => return None,
        };
        let (field, n) = (property.as_property()?.1, i128::from(row.slots[slot].as_int()?));
        (*only.get_or_insert(field) == field).then_some(())?;
        (low, high) = match how {
            Comparison::Equal => (low.max(n), high.min(n)),
            Comparison::Less => (low, high.min(n - 1)),
            Comparison::LessOrEqual => (low, high.min(n)),
            Comparison::Greater => (low.max(n + 1), high),
            Comparison::GreaterOrEqual => (low.max(n), high),
            Comparison::NotEqual => return None,
        };
    }
    Some((only?, low.try_into().ok()?..=high.try_into().ok()?))
}

/// The conditions on one node. Each node is tested once, however often it is met.
pub struct NodeSieve {
    slot: Slot,
    range: Option<Range>,
    passed: NodeMap<Option<bool>>,
}

impl NodeSieve {
    /// For `conditions` on the variable in `slot`. The `row` has the query's constants.
    pub fn new(data: &Data, slot: Slot, conditions: &[Expr], row: &Row) -> Self {
        Self { slot, range: range_of(conditions, row), passed: data.view().node_map(None) }
    }

    /// A test that is as good as [`passes`](Self::passes) and cannot fail, if there is one yet.
    #[inline]
    pub fn quick<'a>(&self, data: &'a Data) -> Option<impl Fn(Node) -> bool + use<'a>> {
        let (field, range) = self.range.as_ref()?;
        let (Column::Integers(all), low, high) =
            (data.node_column(*field)?, *range.start(), *range.end())
        else {
            return None;
        };
        Some(move |node: Node| (low <= all[node as usize]) & (all[node as usize] <= high))
    }

    /// Whether `node` meets the `conditions`, which are those that it was made for.
    #[inline]
    pub fn passes(
        &mut self,
        run: &Run,
        conditions: &[Expr],
        row: &mut Row,
        node: Node,
    ) -> Result<bool> {
        if conditions.is_empty() {
            return Ok(true);
        }
        if let Some(quick) = self.quick(&run.data) {
            return Ok(quick(node));
        }
        if let Some(known) = self.passed.get(node) {
            return Ok(known);
        }
        row.set(self.slot, Value::Node(node));
        let passes = run.holds(conditions, row)?;
        *self.passed.slot(node) = Some(passes);
        Ok(passes)
    }
}

/// The conditions on one relationship.
pub struct RelSieve {
    slot: Slot,
    range: Option<Range>,
}

impl RelSieve {
    /// As for [`NodeSieve::new`].
    pub fn new(slot: Slot, conditions: &[Expr], row: &Row) -> Self {
        Self { slot, range: range_of(conditions, row) }
    }

    /// The same as [`NodeSieve::quick`], for each place in one list.
    #[inline]
    pub fn quick<'a>(
        &self,
        data: &'a Data,
        node: Node,
        side: Side,
    ) -> Option<impl Fn(u32) -> bool + use<'a>> {
        let (field, range) = self.range.as_ref()?;
        let (column, low, high) = (data.edge_column(*field)?, *range.start(), *range.end());
        let Column::Integers(all) = &*column.values else { return None };
        let first = data.flat().csr(side).offsets[node as usize] as usize;
        Some(move |place: u32| {
            let at = first + place as usize;
            let value = all[if side == Side::Out { at } else { column.incoming[at] as usize }];
            (low <= value) & (value <= high)
        })
    }

    /// Whether `rel` meets the `conditions`, which are those that it was made for.
    #[inline]
    pub fn passes(&self, run: &Run, conditions: &[Expr], row: &mut Row, rel: Rel) -> Result<bool> {
        if conditions.is_empty() {
            return Ok(true);
        }
        let (node, side, place) = rel.found();
        if let Some(quick) = self.quick(&run.data, node, side) {
            return Ok(quick(place as u32));
        }
        row.set(self.slot, Value::Rel(rel));
        run.holds(conditions, row)
    }
}
