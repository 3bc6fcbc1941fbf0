//! The connection's transaction state.

use std::ffi::c_int;
use std::ptr;

use rusqlite::ffi;

use super::barrier::guard;
use super::connection::c_schema;
use super::db::Db;
use super::tokens::quote;
use crate::error::Result;

/// A point in a database's history, as one connection sees it.
///
/// Two equal moments have had no write between them. They may have had a rollback, unless the
/// first was outside a write transaction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Moment {
    data_version: i64,
    total_changes: u32,
}

impl Moment {
    /// The most rows that can have been written since `earlier`, if that is known.
    pub fn rows_written_since(self, earlier: Moment) -> Option<usize> {
        let ours_alone = self.data_version == earlier.data_version;
        ours_alone.then(|| self.total_changes.wrapping_sub(earlier.total_changes) as usize)
    }
}

impl Db {
    /// Where `schema` stands now, unless it [`reads_uncommitted`](Self::reads_uncommitted).
    pub fn moment(&self, schema: &str) -> Result<Option<Moment>> {
        if self.reads_uncommitted()? {
            return Ok(None);
        }
        let data_version = self.integer(format!("PRAGMA {}.data_version", quote(schema)))?;
        Ok(Some(Moment { data_version, total_changes: self.total_changes() }))
    }

    /// Whether, through a shared cache, it may see rows that another connection has yet to commit.
    /// Those come and go without a sign.
    pub fn reads_uncommitted(&self) -> Result<bool> {
        Ok(self.integer("PRAGMA read_uncommitted".into())? != 0)
    }

    /// How many rows this connection has written, modulo 2³².
    pub fn total_changes(&self) -> u32 {
        // SAFETY: the connection is open.
        unsafe { (self.api().total_changes)(self.raw()) as u32 }
    }

    /// Whether the connection has a write transaction, whose changes may yet be rolled back.
    pub fn is_writing(&self) -> bool {
        // SAFETY: the connection is open, and null asks about every schema.
        unsafe { (self.api().txn_state)(self.raw(), ptr::null()) == ffi::SQLITE_TXN_WRITE }
    }

    /// Whether a transaction has `schema` open. Reading it then takes no new lock or snapshot.
    pub(super) fn has_open(&self, schema: &str) -> bool {
        self.transaction_on(schema) > ffi::SQLITE_TXN_NONE
    }

    /// Whether it has `schema` open, and has not written to it.
    pub(super) fn is_only_reading(&self, schema: &str) -> bool {
        self.transaction_on(schema) == ffi::SQLITE_TXN_READ
    }

    fn transaction_on(&self, schema: &str) -> c_int {
        let Some(schema) = c_schema(schema) else { return ffi::SQLITE_TXN_NONE };
        // SAFETY: the connection is open, and the name ends in NUL.
        unsafe { (self.api().txn_state)(self.raw(), schema.as_ptr()) }
    }

    /// Keeps one read transaction open for as long as the result lives. Cursors do not need it, as
    /// the statement that they belong to does the same.
    pub fn hold_read(&self) -> Result<impl Sized> {
        // While any statement is reading, SQLite ends no read transaction in any schema.
        let mut hold = self.prepare("SELECT 1 UNION ALL SELECT 1 FROM main.sqlite_master")?;
        hold.step()?;
        Ok((hold, self.keep_statements()))
    }

    /// Runs `body`, and undoes its effect on `last_insert_rowid()`.
    pub(super) fn keeping_last_insert_rowid<T>(
        &self,
        body: impl FnOnce() -> Result<T>,
    ) -> Result<T> {
        let rowid = self.last_insert_rowid();
        let result = guard(body);
        // SAFETY: the connection is open.
        unsafe { (self.api().set_last_insert_rowid)(self.raw(), rowid) };
        result
    }

    pub(super) fn last_insert_rowid(&self) -> i64 {
        // SAFETY: the connection is open.
        unsafe { (self.api().last_insert_rowid)(self.raw()) }
    }

    /// Makes SQLite read `schema` again, and so connect its virtual tables afresh. No statement
    /// that is running may need it afterwards. Under DEFENSIVE, SQLite ignores the request.
    pub fn reload_schema(&self, schema: &str) -> Result<()> {
        let pragma = format!("PRAGMA {}.schema_version", quote(schema));
        let next = (self.integer(pragma.clone())? as i32).wrapping_add(1);
        self.execute(&format!("{pragma} = {next}"), &[])
    }
}
