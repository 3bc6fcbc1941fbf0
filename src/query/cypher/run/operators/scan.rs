//! Binds a node to each of some tables' nodes, or to each of those that an anchor leads to.

use std::ops::{Bound, Range};
use std::slice;
use std::sync::Arc;

use crate::error::Result;
use crate::graph::Node;
use crate::query::cypher::check::Expr;
use crate::query::cypher::data::{Data, FieldNumber};
use crate::query::cypher::plan::{self, Seek, Values};
use crate::query::cypher::run::context::{Row, Run, WORK_PER_ROW};
use crate::query::cypher::run::sieves::NodeSieve;
use crate::query::cypher::tables::Sought;
use crate::query::cypher::values::Value;
use crate::query::join::Loop;

pub struct Scan {
    plan: Arc<plan::Scan>,
    sieve: NodeSieve,
    /// What is left to try, the next last.
    found: Vec<Node>,
    ranges: Vec<Range<Node>>,
}

impl Scan {
    pub fn new(data: &Data, plan: &Arc<plan::Scan>, row: &Row) -> Self {
        let sieve = NodeSieve::new(data, plan.slot, &plan.conditions, row);
        Self { plan: Arc::clone(plan), sieve, found: Vec::new(), ranges: Vec::new() }
    }

    fn seek(&mut self, run: &Run, row: &mut Row, seek: &Seek) -> Result<()> {
        let mut values = |it: &Values| {
            if it.is_list { run.list(&it.expr, row, "IN") } else { run.eval(&it.expr, row) }
        };
        match seek {
            Seek::Given(expr) => add_nodes(&run.eval(expr, row)?, &mut self.found),
            Seek::Id(ids) => {
                for id in each(ids, &values(ids)?) {
                    run.data.work(8 * WORK_PER_ROW)?;
                    // A BLOB's elementId() is its literal.
                    let spellings = [
                        id.as_id().map(|it| it.to_buf()),
                        id.as_id().and_then(|it| it.as_blob_literal()),
                    ];
                    for id in spellings.into_iter().flatten() {
                        self.found.extend(run.data.view().find(id.as_ref())?);
                    }
                }
            }
            Seek::Property(field, wanted) => {
                return self.ask(run, *field, &Sought::AnyOf(each(wanted, &values(wanted)?)));
            }
            Seek::Range(field, [low, high]) => {
                let mut bound = |it: &Bound<Expr>| match it {
                    Bound::Included(expr) => run.eval(expr, row).map(Bound::Included),
                    Bound::Excluded(expr) => run.eval(expr, row).map(Bound::Excluded),
                    Bound::Unbounded => Ok(Bound::Unbounded),
                };
                return self.ask(run, *field, &Sought::Between(bound(low)?, bound(high)?));
            }
            Seek::Prefix(field, start) => {
                let start @ Value::Text(_) = run.eval(start, row)? else { return Ok(()) };
                let end = after(start.as_str().unwrap_or_default());
                return self.ask(run, *field, &Sought::Between(Bound::Included(start), end));
            }
        }
        for node in std::mem::take(&mut self.found) {
            self.found.extend(self.plan.tables.contains(&run.data.table_of(node)?).then_some(node));
        }
        Ok(())
    }

    fn ask(&mut self, run: &Run, field: FieldNumber, sought: &Sought) -> Result<()> {
        for &table in self.plan.tables.iter().rev() {
            run.data.work(8 * WORK_PER_ROW)?;
            if !run.data.tables.seek(table, run.data.name(field), sought, &mut self.found)? {
                self.ranges.push(run.data.ranges()[table].clone());
            }
        }
        Ok(())
    }

    #[inline]
    fn candidate(&mut self) -> Option<Node> {
        while let Some(range) = self.ranges.last_mut() {
            match range.next() {
                None => drop(self.ranges.pop()),
                node => return node,
            }
        }
        self.found.pop()
    }
}

impl Loop<Run, Row> for Scan {
    fn start(&mut self, run: &Run, row: &mut Row) -> Result<()> {
        self.found.clear();
        self.ranges.clear();
        let plan = Arc::clone(&self.plan);
        match &plan.seek {
            Some(seek) => self.seek(run, row, seek)?,
            None => self
                .ranges
                .extend(plan.tables.iter().rev().map(|&it| run.data.ranges()[it].clone())),
        }
        self.found.sort_unstable_by(|a, b| b.cmp(a));
        self.found.dedup();
        Ok(())
    }

    fn next(&mut self, run: &Run, row: &mut Row) -> Result<bool> {
        while let Some(node) = self.candidate() {
            run.data.work(WORK_PER_ROW)?;
            if self.sieve.passes(run, &self.plan.conditions, row, node)? {
                row.set(self.plan.slot, Value::Node(node));
                return Ok(true);
            }
        }
        Ok(false)
    }
}

fn each<'a>(values: &Values, value: &'a Value) -> &'a [Value] {
    if values.is_list { value.items() } else { slice::from_ref(value) }
}

/// Appends the nodes in `value`, and the ends of its relationships.
fn add_nodes(value: &Value, nodes: &mut Vec<Node>) {
    match value {
        Value::Node(node) => nodes.push(*node),
        Value::Rel(rel) => nodes.extend([rel.src, rel.dst]),
        _ => value.items().iter().for_each(|item| add_nodes(item, nodes)),
    }
}

/// A bound above every string that starts with `start`.
fn after(start: &str) -> Bound<Value> {
    let raised =
        start.char_indices().rev().find_map(|(at, last)| Some((at, (last..=char::MAX).nth(1)?)));
    raised.map_or(Bound::Unbounded, |(at, last)| {
        Bound::Excluded(format!("{}{last}", &start[..at]).into())
    })
}
