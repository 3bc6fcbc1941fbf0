//! Anchors: conditions that lead straight to the few nodes that can meet them.
//!
//! An anchor may give too many nodes, as SQL compares more loosely, so its condition is still tested.

use std::ops::Bound;

use super::conditions::Condition;
use super::estimates::{Estimates, SOME};
use super::steps::{Seek, Values};
use crate::query::cypher::check::{Checked, Expr, Match, Op, Slot};
use crate::query::cypher::data::FieldNumber;
use crate::query::cypher::schema::Access;
use crate::query::cypher::tables::Field;
use crate::query::cypher::values::compare::Comparison;

/// The length that a list is taken to have.
const LIST_LENGTH: f64 = 5.0;

/// One way to find the nodes for a variable.
pub struct Anchor {
    pub node: Slot,
    pub seek: Seek,
    /// The variables that must be bound first.
    pub slots: Vec<Slot>,
    /// The slowest way that any of the node's tables has.
    pub access: Access,
    /// About how many nodes it gives.
    pub rows: f64,
}

/// Every anchor of a `MATCH`, with the fewest rows first.
pub fn find(
    query: &Checked,
    matched: &Match,
    conditions: &[Condition],
    estimates: &Estimates,
) -> Vec<Anchor> {
    let mut finder = Finder { query, matched, estimates, anchors: Vec::new() };
    for condition in conditions.iter().filter(|it| !it.expr.is_volatile()) {
        for (subject, how, other) in condition.comparisons() {
            match how {
                Comparison::Equal => finder.equality(subject, other, false),
                Comparison::NotEqual => {}
                _ => finder.range(subject, how, other),
            }
        }
        match (&condition.expr.op, &condition.expr.operands[..]) {
            (Op::In, [subject, list]) => finder.equality(subject, list, true),
            (Op::Call(function), [subject, start]) if function.name == "STARTS WITH" => {
                finder.prefix(subject, start)
            }
            (Op::Or, options) => finder.alternatives(options),
            _ => {}
        }
    }
    finder.anchors.sort_by(|a, b| a.rows.total_cmp(&b.rows));
    finder.anchors
}

struct Finder<'a> {
    query: &'a Checked,
    matched: &'a Match,
    estimates: &'a Estimates<'a>,
    anchors: Vec<Anchor>,
}

impl Finder<'_> {
    /// `subject = other`, or `subject IN other`.
    fn equality(&mut self, subject: &Expr, other: &Expr, is_list: bool) {
        let (values, count) =
            (Values { expr: other.clone(), is_list }, if is_list { LIST_LENGTH } else { 1.0 });
        let identified = subject.argument_of("id").or(subject.argument_of("elementId"));
        if let Some(slot) = subject.as_variable() {
            let link = self.matched.links.iter().find(|link| link.slot == slot);
            let ends = link
                .filter(|link| link.length.is_none_or(|(least, _)| least > 0))
                .map(|it| it.ends);
            for node in ends.into_iter().flatten().chain([slot]) {
                self.add(node, Seek::Given(other.clone()), other, Access::Key, count);
            }
        } else if let Some(node) = identified.and_then(Expr::as_variable) {
            self.add(node, Seek::Id(values), other, Access::Key, count);
        } else if let Some((node, field, access)) = self.property(subject, false) {
            let power = match access {
                Access::Absent | Access::Key => 0.0,
                Access::Indexed => 0.2,
                Access::Column | Access::Json => 0.4,
            };
            let rows = count * self.estimates.size(node).powf(power);
            self.add(node, Seek::Property(field, values), other, access, rows);
        }
    }

    /// `subject = a OR subject = b`, and so on.
    fn alternatives(&mut self, options: &[Expr]) {
        let Some(subject) = options[0].operands.first() else { return };
        let value = |it: &Expr| {
            (it.op == Op::Compare(Comparison::Equal) && it.operands[0] == *subject)
                .then(|| it.operands[1].clone())
        };
        if let Some(values) = options.iter().map(value).collect::<Option<Vec<_>>>() {
            self.equality(subject, &Expr::new(Op::List, values, subject.place), true);
        }
    }

    /// `subject < other` and the like. It joins an earlier bound at the other end.
    fn range(&mut self, subject: &Expr, how: Comparison, other: &Expr) {
        let Some((node, field, access @ Access::Indexed)) = self.property(subject, true) else {
            return;
        };
        let end = usize::from(matches!(how, Comparison::Less | Comparison::LessOrEqual));
        let bound = match how {
            Comparison::Less | Comparison::Greater => Bound::Excluded(other.clone()),
            _ => Bound::Included(other.clone()),
        };
        let joins = |it: &&mut Anchor| it.node == node && it.slots == other.variables();
        for anchor in self.anchors.iter_mut().filter(joins) {
            if let Seek::Range(same, bounds) = &mut anchor.seek
                && (*same, &bounds[end]) == (field, &Bound::Unbounded)
            {
                (bounds[end], anchor.rows) = (bound, anchor.rows * SOME);
                return;
            }
        }
        let mut bounds = [Bound::Unbounded, Bound::Unbounded];
        bounds[end] = bound;
        self.add(node, Seek::Range(field, bounds), other, access, SOME * self.estimates.size(node));
    }

    fn prefix(&mut self, subject: &Expr, start: &Expr) {
        if let Some((node, field, access @ Access::Indexed)) = self.property(subject, true) {
            let rows = self.estimates.size(node).sqrt();
            self.add(node, Seek::Prefix(field, start.clone()), start, access, rows);
        }
    }

    /// The node, the field and the way to it, if `expr` is a property of a node that is to be bound.
    fn property(&self, expr: &Expr, is_range: bool) -> Option<(Slot, FieldNumber, Access)> {
        let (node, field) = expr.as_property().filter(|it| self.matched.nodes.contains(&it.0))?;
        let Field::Property(name) = &self.query.layout.fields[field] else { return None };
        let tables = self.estimates.tables(node).iter().map(|&at| &self.estimates.schema.nodes[at]);
        Some((
            node,
            field,
            tables.map(|table| table.access(name, is_range)).max().unwrap_or(Access::Absent),
        ))
    }

    fn add(&mut self, node: Slot, seek: Seek, value: &Expr, access: Access, rows: f64) {
        let slots = value.variables();
        if self.matched.nodes.contains(&node) && !slots.contains(&node) {
            self.anchors.push(Anchor { node, seek, slots, access, rows });
        }
    }
}
