//! `xBestIndex`: the planner's question and a table's answer, as plain data.

use std::ffi::c_int;

use rusqlite::ffi;

use super::api::Api;
use super::connection::c_bytes;
use super::db::Db;

/// The comparisons that our tables can use.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operator {
    /// `=`, `IS`, or one value of an `IN`.
    Equals,
    IsNull,
}

/// A WHERE term on one column.
#[derive(Clone, Debug)]
pub struct Constraint {
    position: usize,
    pub column: usize,
    pub operator: Operator,
    /// False if the value comes from a table that this plan would visit later.
    pub usable: bool,
    /// The name of the collation that text is compared by, in lower case.
    pub collation: String,
}

/// What a query wants from a table.
#[derive(Debug)]
pub struct Question {
    pub constraints: Vec<Constraint>,
    /// Each ORDER BY column, and whether it descends.
    pub order_by: Vec<(usize, bool)>,
    /// Whether ORDER BY sorts text by its bytes in UTF-8, as we do.
    pub sorts_as_utf8: bool,
    /// A bit for each column that the statement mentions.
    pub columns_used: u64,
}

/// How a table would answer a [`Question`].
#[derive(Debug, Default)]
pub struct Plan {
    /// The constraints whose values go to `Cursor::start`, and whether SQLite may then skip its own
    /// test of each. Only the last may be tested again; if it is an IN, all its values are passed,
    /// or none if they may not be compared byte for byte.
    pub arguments: Vec<(Constraint, bool)>,
    /// Passed to `Cursor::start`, and shown by EXPLAIN QUERY PLAN.
    pub description: String,
    /// Whether the rows come in the order asked for.
    pub ordered: bool,
    pub cost: f64,
    pub rows: i64,
}

impl Question {
    /// # Safety
    /// `info` is the argument of the `xBestIndex` call that is running now.
    pub(super) unsafe fn from_raw(db: &Db, info: *mut ffi::sqlite3_index_info) -> Self {
        // SAFETY: the caller's promise, and each array is read only up to its own count.
        unsafe {
            let constraints = (0..(*info).nConstraint as usize).filter_map(|position| {
                let raw = *(*info).aConstraint.add(position);
                let operator = match c_int::from(raw.op) {
                    ffi::SQLITE_INDEX_CONSTRAINT_EQ | ffi::SQLITE_INDEX_CONSTRAINT_IS => {
                        Operator::Equals
                    }
                    ffi::SQLITE_INDEX_CONSTRAINT_ISNULL => Operator::IsNull,
                    _ => return None,
                };
                let column = usize::try_from(raw.iColumn).ok()?;
                let collation = c_bytes((db.api().vtab_collation)(info, position as c_int));
                let collation = String::from_utf8_lossy(collation).to_ascii_lowercase();
                Some(Constraint { position, column, operator, usable: raw.usable != 0, collation })
            });
            let order_by = (0..(*info).nOrderBy as usize).map(|i| *(*info).aOrderBy.add(i));
            Self {
                constraints: constraints.collect(),
                order_by: order_by.map(|term| (term.iColumn as usize, term.desc != 0)).collect(),
                sorts_as_utf8: !db.is_utf16.get(),
                columns_used: (*info).colUsed,
            }
        }
    }
}

impl Plan {
    /// # Safety
    /// `info` is what the [`Question`] for this plan was read from.
    pub(super) unsafe fn write(&self, api: &Api, info: *mut ffi::sqlite3_index_info) {
        // SAFETY: the caller's promise; a constraint's position came from this same `info`.
        unsafe {
            for (&(ref constraint, omit), number) in self.arguments.iter().zip(1..) {
                let usage = &mut *(*info).aConstraintUsage.add(constraint.position);
                (usage.argvIndex, usage.omit) = (number, omit.into());
                // Given an IN list a value at a time, SQLite tests rows without the list's affinity.
                if let Some(lists) = api.in_lists.filter(|_| !omit) {
                    (lists.request)(info, constraint.position as c_int, 1);
                }
            }
            (*info).idxStr = api.allocate_text(&self.description);
            (*info).needToFreeIdxStr = 1;
            (*info).orderByConsumed = self.ordered.into();
            (*info).estimatedCost = self.cost;
            (*info).estimatedRows = self.rows;
        }
    }
}
