//! What the log's rows add up to, and whether that can be what happened to the tables.
//!
//! Mostly a row means what it says. Three things need more:
//!
//! - REPLACE fires no delete trigger, so a BEFORE trigger logs each collision. The row that
//!   collided has gone if an insert takes its rowid, or if the table no longer has it.
//! - A writer's authorizer can make a column read as NULL in our triggers. So an inserted NULL is
//!   compared with the table, a deleted one must be in a column that has had NULLs, and no rowid
//!   or primary key can be one.
//! - A tool may copy another file's log into this one. Then one row is inserted or deleted twice.
//!
//! Where the log cannot be right, the index is read from its tables and rebuilt.

use foldhash::HashMap;

use super::inspection::{Coverage, Inspection};
use super::log::Op;
use crate::error::Result;
use crate::graph::exact_integer;
use crate::sqlite::{Db, Value};
use crate::store::format::encoding::{checksum, encode_values};
use crate::store::source::{SourceTable, null_bits};

/// One source row, as the log has it. Its computed cells are NULL.
#[derive(Clone)]
pub struct Logged<'a> {
    /// Its rowid in the log.
    pub position: usize,
    pub table: usize,
    pub values: Vec<Value<'a>>,
}

impl Logged<'_> {
    fn to_owned(&self) -> Logged<'static> {
        Logged { values: self.values.iter().cloned().map(Value::into_owned).collect(), ..*self }
    }

    /// Its values, in a form that is equal just when SQL's `IS` says so.
    fn comparable(&self) -> impl Iterator<Item = Value<'_>> {
        self.values.iter().map(|value| match value {
            Value::Real(real) => exact_integer(*real).map_or(Value::Real(*real), Value::Int),
            other => other.borrowed(),
        })
    }

    /// A hash of all its values.
    pub fn hash(&self) -> i64 {
        self.comparable().fold(self.table as i64, |hash, value| checksum(hash, [&value]))
    }

    /// What tells it from every other row of the source.
    fn identity(&self, source: &SourceTable) -> Vec<u8> {
        encode_values(
            [self.table.into()].into_iter().chain(self.comparable().skip(source.cells.len())),
        )
    }
}

/// Takes a row that was inserted (1) or deleted (-1).
pub type Apply<'a> = dyn FnMut(&Logged, i8) -> Result<()> + 'a;

struct Collided {
    row: Logged<'static>,
    /// `None` until the write that it collided with is known to be over.
    is_gone: Option<bool>,
}

/// What is known of one table.
#[derive(Clone, Default)]
pub struct TableAudit {
    /// How many times a row may have gone without the log showing which.
    pub unexplained: usize,
    /// Whether the write that last made that rise may be yet to happen.
    pub awaits_write: bool,
    pub has_collisions: bool,
    /// The [`null_bits`] of the rows inserted, and of those deleted.
    pub inserted_nulls: u64,
    deleted_nulls: u64,
}

/// The audit of the log so far.
#[derive(Default)]
pub struct Audit {
    pub tables: Vec<TableAudit>,
    /// The last collision of each row that the log has said no more about, by its identity.
    collided: HashMap<Vec<u8>, Collided>,
    /// Those of them to look for in their tables, oldest first.
    to_look_for: Vec<Vec<u8>>,
    with_nulls: Vec<Logged<'static>>,
    /// How often each row has been inserted, less how often deleted, by its hash.
    balances: HashMap<i64, i32>,
    /// How many of those are past 1 or -1.
    impossible_balances: usize,
    is_contradicted: bool,
}

impl Audit {
    /// Takes in the next row of the log.
    pub fn take(
        &mut self,
        inspection: &Inspection,
        op: Op,
        row: &Logged,
        apply: &mut Apply,
    ) -> Result<()> {
        self.tables.resize(inspection.tables.len(), TableAudit::default());
        let (source, table) = (&inspection.source.tables[row.table], &mut self.tables[row.table]);
        table.has_collisions |= op == Op::Collision;
        let is_exact = inspection.tables[row.table].coverage == Coverage::Exact;
        if op == Op::NullInKey || (op == Op::Collision && !is_exact) {
            (table.unexplained, table.awaits_write) = (table.unexplained + 1, true);
            return Ok(());
        }
        if op == Op::Insert {
            // No trigger looked for a collision at rowid -1, as that also means "yet to be assigned".
            let was_untested =
                source.identity.is_rowid && row.values.last() == Some(&Value::Int(-1));
            table.unexplained +=
                usize::from(std::mem::take(&mut table.awaits_write) || was_untested);
        }

        // What the log next says about a row that collided shows what became of it.
        let earlier = if self.collided.is_empty() {
            None
        } else {
            self.collided.remove(&row.identity(source))
        };
        match earlier {
            Some(Collided { is_gone: Some(true), .. }) => self.is_contradicted |= op != Op::Insert,
            Some(replaced) if op == Op::Insert => {
                self.count(inspection, &replaced.row, -1, apply)?
            }
            Some(survivor) => self.is_contradicted |= survivor.row.hash() != row.hash(),
            None => {}
        }
        if op == Op::Collision {
            self.to_look_for.push(row.identity(source));
            self.collided
                .insert(row.identity(source), Collided { row: row.to_owned(), is_gone: None });
            return Ok(());
        }
        self.count(inspection, row, if op == Op::Insert { 1 } else { -1 }, apply)
    }

    /// Takes in a row again, which a rollback and another write may have logged anew. The same
    /// collision can end differently the second time.
    pub fn retake(&mut self, inspection: &Inspection, op: Op, row: &Logged) {
        if op == Op::Collision && inspection.tables[row.table].coverage == Coverage::Exact {
            self.to_look_for.push(row.identity(&inspection.source.tables[row.table]));
        } else if matches!(op, Op::Collision | Op::NullInKey) {
            self.tables[row.table].unexplained += 1;
        }
    }

    /// Looks in the tables for what the log so far leaves open. Says whether all that was found
    /// before still holds, as it does unless there was a rollback.
    pub fn settle(&mut self, db: &Db, inspection: &Inspection, apply: &mut Apply) -> Result<bool> {
        let identities = std::mem::take(&mut self.to_look_for);
        // A read from a trigger may come between a write's collisions and the write itself.
        let most_at_once = inspection.tables.iter().map(|it| it.keys.tested.len() + 1).sum();
        let in_flight = if !identities.is_empty() && db.is_mid_write() { most_at_once } else { 0 };
        let first_in_flight = identities.len().saturating_sub(in_flight);
        for (at, identity) in identities.into_iter().enumerate() {
            let Some(Collided { row, is_gone: before }) = self.collided.remove(&identity) else {
                continue;
            };
            let source = &inspection.source.tables[row.table];
            let found =
                look_up(db, inspection, &row)?.filter(|found| found.identity(source) == identity);
            if before.is_some_and(|was_gone| was_gone != found.is_none()) {
                return Ok(false);
            }
            match &found {
                Some(found) => self.is_contradicted |= found.hash() != row.hash(),
                None if before.is_none() => self.count(inspection, &row, -1, apply)?,
                None => {}
            }
            let is_open = found.is_some() && at >= first_in_flight;
            self.to_look_for.extend(is_open.then(|| identity.clone()));
            self.collided
                .insert(identity, Collided { row, is_gone: (!is_open).then_some(found.is_none()) });
        }
        for row in std::mem::take(&mut self.with_nulls) {
            let found = look_up(db, inspection, &row)?.map(|it| it.hash());
            let balance = |hash| self.balances.get(&hash).copied();
            let is_explained = found.is_none_or(|found| balance(found) >= Some(0))
                && (found == Some(row.hash()) || balance(row.hash()) <= Some(0));
            self.is_contradicted |= !is_explained;
        }
        Ok(true)
    }

    /// Whether the log can be right, given the [`null_bits`] of each table's stored rows.
    pub fn is_plausible(&self, stored_nulls: &[u64]) -> bool {
        let had_those_nulls = |(table, stored): (&TableAudit, &u64)| {
            table.deleted_nulls & !(stored | table.inserted_nulls) == 0
        };
        !self.is_contradicted
            && self.impossible_balances == 0
            && self.tables.iter().zip(stored_nulls).all(had_those_nulls)
    }

    fn count(
        &mut self,
        inspection: &Inspection,
        row: &Logged,
        sign: i8,
        apply: &mut Apply,
    ) -> Result<()> {
        let SourceTable { cells, identity, .. } = &inspection.source.tables[row.table];
        let mut nulls = null_bits(&row.values[..cells.len()]);
        if nulls != 0 {
            let computed = cells.iter().enumerate().filter(|(_, cell)| cell.column().is_none());
            nulls &= !computed.fold(0, |bits, (at, _)| bits | 1 << at.min(63));
        }
        let table = &mut self.tables[row.table];
        *if sign > 0 { &mut table.inserted_nulls } else { &mut table.deleted_nulls } |= nulls;
        if !identity.columns.is_empty() {
            let balance = self.balances.entry(row.hash()).or_default();
            self.impossible_balances -= usize::from(balance.abs() > 1);
            *balance += i32::from(sign);
            self.impossible_balances += usize::from(balance.abs() > 1);
            self.is_contradicted |= row.values[cells.len()..].iter().any(Value::is_null);
            if sign > 0 && nulls != 0 {
                self.with_nulls.push(row.to_owned());
            }
        }
        apply(row, sign)
    }
}

/// The row that now has the identity of `row`, as the log would have it.
fn look_up(db: &Db, inspection: &Inspection, row: &Logged) -> Result<Option<Logged<'static>>> {
    let mut found = db.cached(inspection.tables[row.table].row_query.clone())?;
    let exists = found.find(&row.values[inspection.source.tables[row.table].cells.len()..])?;
    Ok(exists.then(|| Logged { values: found.row().map(Value::into_owned).collect(), ..*row }))
}
