//! Reading the log into an overlay, a little at a time.
//!
//! A read takes in only the rows that are new since the last. Nothing announces a rollback, and the
//! next write reuses the rowids that it freed. So the reader keeps a hash of each row, and looks
//! again at those that may not have been committed.

use std::rc::Rc;

use super::layered::Layered;
use crate::error::Result;
use crate::runtime::Budget;
use crate::sqlite::{Moment, Value};
use crate::store::Shadows;
use crate::store::capture::audit::{Audit, Logged};
use crate::store::capture::inspection::Inspection;
use crate::store::capture::log::{self, Op};
use crate::store::format::encoding::checksum;
use crate::store::source::RowReader;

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
pub struct LogReader {
    hashes: Vec<i64>,
    /// How many of the rows read are known to be committed.
    committed: usize,
    /// When the rest were last seen to be there.
    checked_at: Option<Moment>,
    /// The query for the rows after a given one.
    query: Option<String>,
    pub audit: Audit,
    /// How many rows were inserted or deleted. An update is one of each.
    pub changes: usize,
}

impl LogReader {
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
        let shadows = &layered.base.shadows.clone();
        let is_writing = shadows.db.is_writing();
        let now = if is_writing || self.committed < self.len() {
            shadows.db.moment(&shadows.schema)?
        } else {
            None
        };
        let unchanged = self.unchanged_rows(shadows, now)?;
        let mut position = unchanged.min(self.len().saturating_sub(1));

        let Self { hashes, audit, changes, query, .. } = self;
        let mut rows = shadows
            .statement(query.get_or_insert_with(|| rows_after(shadows, inspection)).clone())?;
        rows.bind(&[position.into()])?;
        let mut reader = None;
        let mut apply = |row: &Logged, sign: i8| {
            *changes += 1;
            let reader = reader.get_or_insert_with(|| RowReader::new(&inspection.source));
            let computed = compute_cells(shadows, inspection, row)?;
            let overlay = Rc::make_mut(layered).overlay_mut();
            match &computed {
                Cells::AsLogged => overlay.apply(reader, row, &row.values, sign),
                Cells::Computed(values) => overlay.apply(reader, row, values, sign),
                Cells::Failed => overlay.apply_unreadable(row, sign),
            }
            Ok(())
        };
        while rows.step()? {
            position += 1;
            let values: Vec<_> = rows.row().collect();
            let (hash, known) = (checksum(0, &values), hashes.get(position - 1).copied());
            if known.is_some_and(|known| known != hash) {
                return Ok(Advance::RolledBack);
            }
            let (op, row) = decode(inspection, position, &values).ok_or_else(|| {
                shadows.corrupt(format_args!("row {position} of its log is missing or malformed"))
            })?;
            if known.is_some() {
                if position > unchanged {
                    audit.retake(inspection, op, &row);
                }
                continue;
            }
            audit.take(inspection, op, &row, &mut apply)?;
            hashes.push(hash);
            if position % ROWS_PER_SIZE_CHECK == 0 {
                let total = log::len(shadows)?;
                let more = total.saturating_sub(position).saturating_mul(BYTES_PER_ROW);
                if total > most_rows
                    || budget.check("the log", position * BYTES_PER_ROW, more).is_err()
                {
                    return Ok(Advance::TooLong);
                }
            }
        }
        if position < hashes.len() || !audit.settle(&shadows.db, inspection, &mut apply)? {
            return Ok(Advance::RolledBack);
        }
        self.checked_at = now;
        if !is_writing && self.committed < self.len() && !shadows.db.reads_uncommitted()? {
            self.committed = self.len();
        }
        Ok(Advance::Current)
    }

    /// How many of the rows read are surely still there. Each row logged since counts towards
    /// `total_changes`, rolled back or not, so only that many at the end can be new.
    fn unchanged_rows(&self, shadows: &Shadows, now: Option<Moment>) -> Result<usize> {
        match now.zip(self.checked_at).and_then(|(now, then)| now.rows_written_since(then)) {
            Some(written) => Ok(self.committed.max(log::len(shadows)?.saturating_sub(written))),
            None => Ok(self.committed),
        }
    }
}

fn rows_after(shadows: &Shadows, inspection: &Inspection) -> String {
    let columns: Vec<_> = inspection.layout.columns.iter().map(|(name, _)| name.as_str()).collect();
    let (columns, log) = (columns.join(", "), shadows.sql(log::SUFFIX));
    format!("SELECT rowid, op, {columns} FROM {log} WHERE rowid > ? ORDER BY rowid")
}

/// What a row of that query says, unless it is malformed or is not the one at `position`.
fn decode<'a>(
    inspection: &Inspection,
    position: usize,
    row: &'a [Value],
) -> Option<(Op, Logged<'a>)> {
    let ([rowid, op], columns) = row.split_first_chunk()?;
    let (op, table) = Op::decode(op.as_int().filter(|_| *rowid == position.into())?)?;
    let value =
        |place: &Option<usize>| place.map_or(Value::Null, |place| columns[place].borrowed());
    let values = inspection.layout.places.get(table)?.iter().map(value).collect();
    Some((op, Logged { position, table, values }))
}

/// A logged row's values, once its expressions have been tried.
enum Cells<'a> {
    AsLogged,
    Computed(Vec<Value<'a>>),
    Failed,
}

fn compute_cells<'a>(
    shadows: &Shadows,
    inspection: &Inspection,
    row: &'a Logged,
) -> Result<Cells<'a>> {
    let Some(query) = &inspection.tables[row.table].computation else { return Ok(Cells::AsLogged) };
    let mut statement = shadows.db.cached(query.clone())?;
    if let Err(error) = statement.find(&[row.position.into()]) {
        return error.unless_transient().map(|()| Cells::Failed);
    }
    let mut computed = statement.row().map(Value::into_owned);
    let cells = row.values.iter().zip(&inspection.layout.places[row.table]);
    let value = |(logged, place): (&'a Value, &Option<usize>)| match place {
        Some(_) => logged.borrowed(),
        None => computed.next().unwrap_or_default(),
    };
    Ok(Cells::Computed(cells.map(value).collect()))
}
