//! Writing on behalf of a read, in a way that can harm neither the file nor the user's work.

use std::ffi::CStr;

use rusqlite::ffi;

use super::api::Api;
use super::barrier::guard;
use super::connection::c_schema;
use super::db::Db;
use super::disk::has_room;
use super::tokens::quote;
use super::value::Value;
use crate::error::{Error, Result};

/// Room on the disk for the pages that no estimate counts.
const SLACK: usize = 1 << 18;

/// The type name under which a job is bound. SQL cannot forge such a pointer.
const JOB: &CStr = c"sqlite-adjacency-job";

type Job<'a> = &'a mut dyn FnMut() -> Result<()>;

/// How much a save will write.
#[derive(Clone, Copy)]
pub struct Extent {
    pub bytes: usize,
    /// Rolling that back aborts every statement on the connection, so no other may be running.
    pub changes_schema: bool,
}

impl Db {
    /// Whether a read could try to [`save`](Self::save) in `schema`.
    ///
    /// Never inside the user's transaction: a read transaction must not become a write, and a
    /// write that hits a full disk or an interrupt would roll back the user's own changes.
    pub fn may_save(&self, schema: &str) -> bool {
        let Some(schema) = c_schema(schema) else { return false };
        // SAFETY: the connection is open, and the name ends in NUL.
        let free = unsafe {
            (self.api().get_autocommit)(self.raw()) != 0
                && (self.api().db_readonly)(self.raw(), schema.as_ptr()) == 0
        };
        free && !self.is_writing()
    }

    /// Whether [`may_save`](Self::may_save), and a save that fails would leave the file whole.
    pub fn can_undo_a_save(&self, schema: &str) -> Result<bool> {
        if !self.may_save(schema) {
            return Ok(false);
        }
        Ok(match self.value(&format!("PRAGMA {}.journal_mode", quote(schema)), &[])?.as_str() {
            None | Some("off") => false,
            // That journal would not outlast a crash, and a file would.
            Some("memory") => self.path(schema).is_none(),
            Some(_) => true,
        })
    }

    /// Runs `job` for a read, as a transaction of its own, if that can be done without waiting.
    /// Says whether it was committed. `table` is any virtual table of ours in `schema`.
    ///
    /// The job runs inside one INSERT into that table. SQLite then commits it, or rolls it back on
    /// any failure. A savepoint would need a ROLLBACK, which an interrupt can prevent.
    pub fn save(
        &self,
        schema: &str,
        table: &str,
        extent: Extent,
        mut job: impl FnMut() -> Result<()>,
    ) -> Result<bool> {
        // The pages go to the journal as well as to the file.
        let has_room =
            || self.path(schema).is_none_or(|it| has_room(&it, 2 * extent.bytes + SLACK));
        let is_alone = || self.running_count() <= 1;
        if !(self.can_undo_a_save(schema)? && has_room() && (!extent.changes_schema || is_alone()))
        {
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

    /// The file that holds `schema`, unless it is temporary or in memory.
    fn path(&self, schema: &str) -> Option<Vec<u8>> {
        self.filename(schema).filter(|_| self.image_limit(schema, -1).is_none())
    }

    /// Runs `body` with the busy timeout off. A handler of the host's own cannot be put back
    /// afterwards, so that is left alone.
    fn without_waiting<T>(&self, body: impl FnOnce() -> Result<T>) -> Result<T> {
        let Value::Int(timeout @ 1..) = self.value("PRAGMA busy_timeout", &[])? else {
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
