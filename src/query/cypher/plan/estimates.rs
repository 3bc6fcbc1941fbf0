//! Which tables a pattern's nodes and links can come from, and so how many there may be.
//!
//! Only the tables' sizes are known. What a condition keeps is a guess, from its shape.

use foldhash::HashMap;

use super::conditions::Condition;
use crate::query::cypher::check::{Labels, Link, Match, Op, Slot};
use crate::query::cypher::schema::{EdgeTable, Schema};
use crate::query::cypher::values::compare::Comparison;

/// The share of rows that a range, a label from a column, or a type from a column is taken to keep.
pub const SOME: f64 = 0.3;

/// What the schema says of one `MATCH`.
pub struct Estimates<'a> {
    pub schema: &'a Schema,
    /// For each node, the positions of the tables that it can be in.
    tables: HashMap<Slot, Vec<usize>>,
}

impl<'a> Estimates<'a> {
    /// Narrows each node's tables by its labels and by its links.
    pub fn new(schema: &'a Schema, matched: &Match, conditions: &[Condition]) -> Self {
        let by_labels = |node: Slot| {
            let allows = |&table: &usize| {
                let mut labels = conditions.iter().filter_map(|it| it.labels_of(node));
                labels.all(|labels| decide(schema, labels, table) != Some(false))
            };
            (node, (0..schema.nodes.len()).filter(allows).collect())
        };
        let ends = matched.links.iter().flat_map(|link| link.ends);
        let tables = ends.chain(matched.nodes.iter().copied()).map(by_labels).collect();
        let mut estimates = Self { schema, tables };
        for link in matched.links.iter().chain(matched.links.iter().rev()) {
            for end in (0..2).filter(|_| link.length.is_none_or(|(least, _)| least > 0)) {
                let kept = Vec::from_iter(estimates.fitting(link).map(|(_, tables)| tables[end]));
                estimates.tables.entry(link.ends[end]).or_default().retain(|it| kept.contains(it));
            }
        }
        estimates
    }

    /// The tables that `node` can be in.
    pub fn tables(&self, node: Slot) -> &[usize] {
        &self.tables[&node]
    }

    /// Those that following `link` can lead to at one end, whatever the pattern asks of its nodes.
    pub fn tables_at(&self, link: &Link, end: usize) -> Vec<usize> {
        match link.length {
            Some((0, _)) => (0..self.schema.nodes.len()).collect(),
            _ => self.edge_tables(link).map(|(_, tables)| tables[end]).collect(),
        }
    }

    /// Whether every node of these tables has the labels.
    pub fn all_have(&self, labels: &Labels, tables: &[usize]) -> bool {
        tables.iter().all(|&table| decide(self.schema, labels, table) == Some(true))
    }

    /// How many nodes the tables of `node` have. It is at least 1.
    pub fn size(&self, node: Slot) -> f64 {
        self.tables(node).iter().map(|&table| self.schema.nodes[table].rows).sum::<usize>().max(1)
            as f64
    }

    /// The share of those that a condition on `node` alone keeps.
    pub fn selectivity(&self, node: Slot, condition: &Condition) -> f64 {
        match &condition.expr.op {
            Op::HasLabels(labels) if self.all_have(labels, self.tables(node)) => 1.0,
            Op::Compare(Comparison::Equal) => self.size(node).powf(-0.6),
            Op::Compare(Comparison::NotEqual) | Op::Not => 0.9,
            _ => SOME,
        }
    }

    /// How many ways `link` leads on from a node at one of its ends.
    pub fn degree(&self, link: &Link, from: usize) -> f64 {
        const HOPS_COUNTED: usize = 4;

        let rows = |(table, _): (&EdgeTable, _)| {
            table.rows as f64
                * if table.type_name.is_none() && link.types.is_some() { SOME } else { 1.0 }
        };
        let degree = self.fitting(link).map(rows).sum::<f64>() / self.size(link.ends[from]);
        let Some((least, most)) = link.length else { return degree };
        let lengths = least.min(HOPS_COUNTED)..=most.min(HOPS_COUNTED);
        lengths.map(|length| degree.max(1.0).powi(length as i32)).sum()
    }

    /// Whether one relationship could be taken by both links, though it may not be.
    pub fn are_rivals(&self, a: &Link, b: &Link) -> bool {
        let allows = |name: &&str| {
            b.types.as_ref().is_none_or(|it| it.decide(Some(name), false) == Some(true))
        };
        let shares_type = a.types.as_ref().and_then(names).is_none_or(|all| all.iter().any(allows));
        let shares_table = |(table, _): (&EdgeTable, _)| {
            self.edge_tables(b).any(|(other, _)| std::ptr::eq(table, other))
        };
        a.clause == b.clause
            && a.shortest.or(b.shortest).is_none()
            && shares_type
            && self.edge_tables(a).any(shares_table)
    }

    /// The tables whose edges can have the type of `link`, each with the node tables that they then
    /// put on its left and on its right. One comes twice if the link has no direction.
    fn edge_tables(&self, link: &Link) -> impl Iterator<Item = (&'a EdgeTable, [usize; 2])> {
        let allows = |table: &&EdgeTable| {
            let name = table.type_name.as_deref();
            link.types
                .as_ref()
                .is_none_or(|types| types.decide(name, name.is_none()) != Some(false))
        };
        let tables = self.schema.edges.iter().filter(allows);
        tables.flat_map(|table| {
            link.direction.sides().iter().map(move |side| (table, side.ends(table.ends)))
        })
    }

    /// Those that also fit its nodes. The edges inside a longer run need not.
    fn fitting(&self, link: &Link) -> impl Iterator<Item = (&'a EdgeTable, [usize; 2])> {
        let fits = |tables: [usize; 2]| {
            (0..2).all(|end| self.tables(link.ends[end]).contains(&tables[end]))
        };
        self.edge_tables(link).filter(move |(_, tables)| link.length.is_some() || fits(*tables))
    }
}

fn decide(schema: &Schema, labels: &Labels, table: usize) -> Option<bool> {
    labels.decide(schema.nodes[table].label.as_deref(), schema.nodes[table].has_label_column)
}

/// The types that `types` allows, if it just lists them.
fn names(types: &Labels) -> Option<Vec<&str>> {
    match types {
        Labels::Name(name) => Some(vec![name]),
        Labels::Or(parts) => Some(parts.iter().map(names).collect::<Option<Vec<_>>>()?.concat()),
        _ => None,
    }
}
