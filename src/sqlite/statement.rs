//! A prepared statement.

use std::ffi::c_int;

use rusqlite::ffi;

use super::db::c_text;
use super::{Db, Value};
use crate::error::{Error, Result};

/// A prepared statement, which is finalized or handed back to the cache when it is dropped.
pub struct Statement {
    db: Db,
    raw: *mut ffi::sqlite3_stmt,
    cache_key: Option<String>,
    explain: fn(Error) -> Error,
}

impl Statement {
    pub(super) fn new(db: Db, raw: *mut ffi::sqlite3_stmt, cache_key: Option<String>) -> Self {
        Self { db, raw, cache_key, explain: |error| error }
    }

    /// Passes the errors of [`step`](Self::step) through `explain`. A kept statement is compiled
    /// again there when the schema has changed, so that is where a missing table shows.
    pub fn explaining(mut self, explain: fn(Error) -> Error) -> Self {
        self.explain = explain;
        self
    }

    pub(super) fn raw(&self) -> *mut ffi::sqlite3_stmt {
        self.raw
    }

    /// Starts the statement afresh with these parameters.
    pub fn bind(&mut self, parameters: &[Value]) -> Result<()> {
        let api = self.db.api();
        // SAFETY: the statement is live, and `&mut self` shows that no row of it is borrowed.
        unsafe {
            (api.reset)(self.raw);
            for (value, position) in parameters.iter().zip(1..) {
                if value.bind(&self.db, self.raw, position) != ffi::SQLITE_OK {
                    return Err(self.db.last_error());
                }
            }
        }
        Ok(())
    }

    /// Moves to the next row, and says whether there is one.
    #[inline]
    pub fn step(&mut self) -> Result<bool> {
        // SAFETY: the statement is live, and `&mut self` shows that no row of it is borrowed.
        match unsafe { (self.db.api().step)(self.raw) } {
            ffi::SQLITE_ROW => Ok(true),
            ffi::SQLITE_DONE => Ok(false),
            _ => Err((self.explain)(self.db.last_error())),
        }
    }

    /// Binds the parameters, and says whether there is a first row.
    pub fn find(&mut self, parameters: &[Value]) -> Result<bool> {
        self.bind(parameters)?;
        self.step()
    }

    /// Binds the parameters, and runs the statement to its end.
    pub fn execute(&mut self, parameters: &[Value]) -> Result<()> {
        self.bind(parameters)?;
        while self.step()? {}
        Ok(())
    }

    /// A column of the current row.
    #[inline]
    pub fn get(&self, column: usize) -> Value<'_> {
        let api = self.db.api();
        // SAFETY: the value lasts until the next step or reset, which need `&mut self`. It may be
        // read without a copy, as this thread has the connection to itself.
        unsafe { Value::from_raw(&self.db, (api.column_value)(self.raw, column as c_int)) }
    }

    /// Every column of the current row.
    pub fn row(&self) -> impl Iterator<Item = Value<'_>> {
        // SAFETY: the statement is live.
        let count = unsafe { (self.db.api().column_count)(self.raw) };
        (0..count as usize).map(|column| self.get(column))
    }

    /// The name of a column of the result.
    pub fn column_name(&self, column: usize) -> String {
        // SAFETY: the statement is live, and the name is copied at once.
        unsafe { c_text((self.db.api().column_name)(self.raw, column as c_int)) }
    }

    /// Whether the statement is new, or SQLite has compiled it again, since this was last asked.
    pub(super) fn was_compiled_for_this_run(&self) -> bool {
        // SAFETY: the statement is live.
        let status =
            |counter, reset| unsafe { (self.db.api().stmt_status)(self.raw, counter, reset) };
        status(ffi::SQLITE_STMTSTATUS_REPREPARE, 1) > 0
            || status(ffi::SQLITE_STMTSTATUS_RUN, 0) <= 1
    }
}

impl Drop for Statement {
    fn drop(&mut self) {
        self.db.release(self.raw, self.cache_key.take());
    }
}
