//! Reading the log into an overlay a little at a time.

use std::rc::Rc;

use foldhash::HashMap;

use super::layered::Layered;
use crate::error::Result;
use crate::graph::exact_integer;
use crate::runtime::Budget;
use crate::sqlite::{Moment, Value, quote};
use crate::store::Shadows;
use crate::store::capture::inspection::{Coverage, Inspection, SourceTable};
use crate::store::capture::log::{Op, len};
use crate::store::format::encoding::{checksum, encode_values};
use crate::store::source::{EdgeReader, Role};

/// A row that REPLACE may have deleted.
struct Suspect {
    table: usize,
    identity: Vec<Value<'static>>,
    values: Vec<Value<'static>>,
    /// How many inserts the log had shown. Until there is another, the write has not happened.
    inserts_before: usize,
}

/// About what a row of the log takes in an overlay, when its nodes are new to it.
const BYTES_PER_ROW: usize = 600;
const ROWS_PER_SIZE_CHECK: usize = 1024;

/// How reading the log ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Advance {
    /// The overlay is up to date.
    Current,
    /// Rows that were read earlier have been rolled back.
    RolledBack,
    /// The log has more rows than were wanted, or than there is memory for.
    TooLong,
}

/// How far the log has been read into an overlay.
#[derive(Default)]
pub struct Reader {
    /// A hash of each row read. A rollback frees a row's number for another.
    hashes: Vec<i64>,
    /// How many of those are known to be committed.
    committed: usize,
    /// When the rest were last seen to be there.
    checked_at: Option<Moment>,
    suspects: HashMap<Vec<u8>, Suspect>,
    inserts: usize,
    next_is_doubtful: bool,
    /// How many rows were inserted or deleted. An update is one of each.
    pub changes: usize,
    /// How many suspects there have been.
    pub suspicions: usize,
    /// How many times a row may have gone without the log showing which.
    pub doubts: usize,
}

impl Reader {
    /// How many rows have been read.
    pub fn len(&self) -> usize {
        self.hashes.len()
    }

    /// Brings `layered` up to date, unless that takes more than `most_rows`. If it is not then
    /// current, both it and the reader must be started afresh.
    pub fn advance(
        &mut self,
        inspection: &Inspection,
        layered: &mut Rc<Layered>,
        most_rows: usize,
        budget: Budget,
    ) -> Result<Advance> {
        let shadows = layered.base.shadows.clone();
        let is_writing = shadows.db.is_writing();
        let now = (is_writing || self.committed < self.len())
            .then(|| shadows.db.moment(&shadows.schema))
            .transpose()?;
        let mut seq = self.unchanged_rows(&shadows, now)?.min(self.len().saturating_sub(1));

        let sql = format!("SELECT * FROM {} WHERE seq > ? ORDER BY seq", shadows.sql("delta"));
        let mut rows = shadows.statement(sql)?;
        rows.bind(&[seq.into()])?;
        let inserts_before = self.inserts;
        while rows.step()? {
            let row: Vec<_> = rows.row().collect();
            let hash = checksum(0, &row);
            match self.hashes.get(seq).copied() {
                Some(known) if known == hash => {}
                Some(_) => return Ok(Advance::RolledBack),
                None if row[0] == (seq + 1).into()
                    && self.take(inspection, &row[1..], layered).is_some() =>
                {
                    self.hashes.push(hash)
                }
                None => {
                    return Err(shadows.corrupt(format_args!(
                        "row {} of its log is missing or malformed",
                        seq + 1
                    )));
                }
            }
            seq += 1;
            if seq == self.len() && seq % ROWS_PER_SIZE_CHECK == 0 {
                let total = len(&shadows)?;
                let more = total.saturating_sub(seq).saturating_mul(BYTES_PER_ROW);
                if total > most_rows || budget.check("the log", seq * BYTES_PER_ROW, more).is_err()
                {
                    return Ok(Advance::TooLong);
                }
            }
        }
        if seq < self.len() {
            return Ok(Advance::RolledBack);
        }
        if self.inserts > inserts_before {
            self.question_suspects(inspection, layered)?;
        }
        // With a shared cache, another connection's rows may be read before they are committed.
        let is_dirty = self.committed < self.len()
            && shadows.db.integer("PRAGMA read_uncommitted".into())? != 0;
        self.checked_at = now.filter(|_| !is_dirty);
        if !is_writing && !is_dirty {
            self.committed = self.len();
        }
        Ok(Advance::Current)
    }

    /// How many of the rows read are surely still there. Each row logged since counts towards
    /// `total_changes`, rolled back or not, so only that many at the end can be new.
    fn unchanged_rows(&self, shadows: &Shadows, now: Option<Moment>) -> Result<usize> {
        match now.zip(self.checked_at).and_then(|(now, then)| now.rows_written_since(then)) {
            Some(written) => Ok(self.committed.max(len(shadows)?.saturating_sub(written))),
            None => Ok(self.committed),
        }
    }

    /// Takes in one row, from `op` on, unless it is malformed.
    fn take(
        &mut self,
        inspection: &Inspection,
        row: &[Value],
        layered: &mut Rc<Layered>,
    ) -> Option<()> {
        let (op, table) = Op::decode(row.first()?.as_int()?)?;
        let SourceTable { role, keys, .. } = inspection.tables.get(table)?;
        let (values, identity) =
            row[1..].split_at_checked(inspection.source.columns(Role::Edges).count())?;
        let values = &values[..inspection.source.columns(*role).count()];
        let identity = identity.get(..keys.identity.columns.len())?;
        let mut apply = |values: &[Value], sign| {
            Rc::make_mut(layered).overlay_mut().apply(
                &EdgeReader::new(&inspection.source),
                *role,
                values,
                sign,
            );
        };

        if op == Op::Doubt || (op == Op::Suspect && inspection.coverage < Coverage::Full) {
            self.next_is_doubtful = true;
            // Out of order, the insert that goes with it may have been logged already.
            self.doubts += usize::from(inspection.coverage < Coverage::Full);
            return Some(());
        }
        // What the log next says about a suspect shows what became of it.
        let key =
            || encode_values([table.into()].into_iter().chain(identity.iter().map(comparable)));
        let suspect = if self.suspects.is_empty() { None } else { self.suspects.remove(&key()) };
        let is_insert = matches!(op, Op::Insert | Op::DoubtfulInsert);
        match suspect {
            Some(replaced) if is_insert => {
                apply(&replaced.values, -1);
                self.changes += 1;
            }
            Some(survivor) => self.doubts += usize::from(!same(&survivor.values, values)),
            None => {}
        }
        if op == Op::Suspect {
            let own = |values: &[Value]| values.iter().cloned().map(Value::into_owned).collect();
            let suspect = Suspect {
                table,
                identity: own(identity),
                values: own(values),
                inserts_before: self.inserts,
            };
            self.suspects.insert(key(), suspect);
            self.suspicions += 1;
            return Some(());
        }
        apply(values, if is_insert { 1 } else { -1 });
        self.changes += 1;
        if is_insert {
            self.inserts += 1;
            self.doubts +=
                usize::from(std::mem::take(&mut self.next_is_doubtful) || op == Op::DoubtfulInsert);
        }
        Some(())
    }

    /// Looks in the source for each suspect that the log has said no more about.
    fn question_suspects(
        &mut self,
        inspection: &Inspection,
        layered: &mut Rc<Layered>,
    ) -> Result<()> {
        let db = layered.base.shadows.db.clone();
        let lookups = inspection.tables.iter().map(|SourceTable { role, table, keys, .. }| {
            let identity = &keys.identity.columns;
            let values = inspection.source.columns(*role).map(|(_, name)| quote(name));
            let columns: Vec<_> =
                identity.iter().map(|(name, _)| name.clone()).chain(values).collect();
            let terms: Vec<_> = identity
                .iter()
                .map(|(name, collation)| format!("{name} = ? COLLATE {collation}"))
                .collect();
            format!(
                "SELECT {} FROM {} WHERE {}",
                columns.join(", "),
                table.sql(),
                terms.join(" AND ")
            )
        });
        let lookups: Vec<_> = if self.suspects.is_empty() { Vec::new() } else { lookups.collect() };

        let inserts = self.inserts;
        for (_, suspect) in self.suspects.extract_if(|_, suspect| suspect.inserts_before < inserts)
        {
            let mut lookup = db.cached(lookups[suspect.table].clone())?;
            let row: Vec<_> =
                if lookup.find(&suspect.identity)? { lookup.row().collect() } else { Vec::new() };
            match row.split_at_checked(suspect.identity.len()) {
                // Other values under its rowid mean that the rows have been renumbered.
                Some((identity, values)) if same(identity, &suspect.identity) => {
                    self.doubts += usize::from(!same(values, &suspect.values));
                }
                _ => {
                    let (reader, role) = (
                        EdgeReader::new(&inspection.source),
                        inspection.tables[suspect.table].role,
                    );
                    Rc::make_mut(layered).overlay_mut().apply(&reader, role, &suspect.values, -1);
                    self.changes += 1;
                }
            }
        }
        Ok(())
    }
}

/// A value in a form that is equal just when SQL's `IS` says so.
fn comparable<'a>(value: &'a Value) -> Value<'a> {
    match value {
        Value::Real(real) => exact_integer(*real).map_or(Value::Real(*real), Value::Int),
        other => other.borrowed(),
    }
}

fn same(a: &[Value], b: &[Value]) -> bool {
    a.iter().map(comparable).eq(b.iter().map(comparable))
}
