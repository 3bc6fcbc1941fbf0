//! The connection's transaction state, and writing without disturbing it.

use std::ffi::{CStr, CString};
use std::ptr;

use rusqlite::ffi;

use super::api::Api;
use super::{Db, guard, quote};
use crate::error::{Error, Result};

/// The type name under which a job is bound. SQL cannot forge such a pointer.
const JOB: &CStr = c"sqlite-adjacency-job";

type Job<'a> = &'a mut dyn FnMut() -> Result<()>;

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
    /// Where `schema` stands now.
    pub fn moment(&self, schema: &str) -> Result<Moment> {
        let data_version = self.integer(format!("PRAGMA {}.data_version", quote(schema)))?;
        Ok(Moment { data_version, total_changes: self.total_changes() })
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
        let Ok(schema) = CString::new(schema) else { return false };
        // SAFETY: the connection is open, and the name ends in NUL.
        unsafe { (self.api().txn_state)(self.raw(), schema.as_ptr()) > ffi::SQLITE_TXN_NONE }
    }

    /// Keeps one read transaction open for as long as the result lives. Cursors do not need it, as
    /// the statement that they belong to does the same.
    pub fn hold_read(&self) -> Result<impl Sized> {
        // While any statement is reading, SQLite ends no read transaction in any schema.
        let mut hold = self.prepare("SELECT 1 UNION ALL SELECT 1 FROM main.sqlite_master")?;
        hold.step()?;
        Ok((hold, self.keep_statements()))
    }

    /// Whether a read could try to [`save`](Self::save) in `schema`.
    ///
    /// Never inside the user's transaction: a read transaction must not become a write, and a
    /// write that hits a full disk or an interrupt would roll back the user's own changes.
    pub fn may_save(&self, schema: &str) -> bool {
        let Ok(schema) = CString::new(schema) else { return false };
        // SAFETY: the connection is open, and the name ends in NUL.
        let free = unsafe {
            (self.api().get_autocommit)(self.raw()) != 0
                && (self.api().db_readonly)(self.raw(), schema.as_ptr()) == 0
        };
        free && !self.is_writing()
    }

    /// Runs `job` during a read as a transaction of its own, if that can be done without waiting.
    /// Says whether it was committed. `table` is any virtual table of ours in `schema`.
    ///
    /// The job runs inside one INSERT into that table. SQLite then commits it, or rolls it back on
    /// any failure. A savepoint would need a ROLLBACK, which an interrupt can prevent.
    pub fn save(
        &self,
        schema: &str,
        table: &str,
        mut job: impl FnMut() -> Result<()>,
    ) -> Result<bool> {
        if !self.may_save(schema) {
            return Ok(false);
        }
        let attempt = self.without_waiting(|| {
            let sql = format!("INSERT INTO {}.{}(command) VALUES (?)", quote(schema), quote(table));
            let mut job: Job = &mut job;
            let mut insert = self.prepare(&sql)?;
            // SAFETY: `job` outlives the statement, which is the only holder of the pointer.
            unsafe {
                (self.api().bind_pointer)(
                    insert.raw(),
                    1,
                    (&raw mut job).cast(),
                    JOB.as_ptr(),
                    None,
                )
            };
            self.keeping_last_insert_rowid(|| insert.step())
        });
        match attempt {
            Err(Error::Interrupted) => Err(Error::Interrupted),
            outcome => Ok(outcome.is_ok()),
        }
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

    /// Makes SQLite read `schema` again, and so connect its virtual tables afresh, unless another
    /// statement is running. Says whether it did. Under DEFENSIVE, SQLite ignores the request.
    pub fn reload_schema(&self, schema: &str) -> Result<bool> {
        if self.running_count() > 1 {
            return Ok(false);
        }
        let pragma = format!("PRAGMA {}.schema_version", quote(schema));
        let next = (self.integer(pragma.clone())? as i32).wrapping_add(1);
        self.execute(&format!("{pragma} = {next}"), &[]).map(|()| true)
    }

    /// Runs `body` with the busy timeout off. A handler of the host's own cannot be put back
    /// afterwards, so that is left alone.
    fn without_waiting<T>(&self, body: impl FnOnce() -> Result<T>) -> Result<T> {
        let rows = self.query("PRAGMA busy_timeout", &[])?;
        let Some(timeout @ 1..) = rows.first().and_then(|row| row[0].as_int()) else {
            return body();
        };
        // SAFETY: the connection is open.
        let set = |timeout| unsafe { (self.api().busy_timeout)(self.raw(), timeout) };
        set(0);
        let result = guard(body);
        set(timeout as i32);
        result
    }
}

/// Runs the job that [`Db::save`] bound as `value`, if that is what it is.
///
/// # Safety
/// `value` is an argument of the `xUpdate` call that is running now.
pub(super) unsafe fn run_job(api: &Api, value: *mut ffi::sqlite3_value) -> Option<Result<()>> {
    // SAFETY: only `save` binds a pointer of this type, and it is waiting for this statement.
    let job = unsafe { (api.value_pointer)(value, JOB.as_ptr()).cast::<Job>().as_mut() }?;
    Some(job())
}
