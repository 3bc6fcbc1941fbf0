//! Running SQL on a connection, and what is remembered about its schemas.

use std::cell::{Cell, RefCell};
use std::ffi::c_int;
use std::ops::Deref;
use std::rc::Rc;

use foldhash::HashMap;
use rusqlite::ffi;

use super::api::Api;
use super::connection::Connection;
use super::deferred::Deferred;
use super::statement::{Keeper, Statements};
use super::{Statement, Value, quote};
use crate::error::{Error, Result};

/// The host's connection. Clones share one statement cache.
///
/// SQLite lets only one thread at a time into a connection's callbacks, and everything that holds
/// a `Db` is reached only from those. So `Rc` and `RefCell` are enough, throughout the crate.
#[derive(Clone)]
pub struct Db {
    statements: Rc<Statements>,
    shared: Rc<Shared>,
}

#[derive(Default)]
struct Shared {
    schema_epoch: Cell<u64>,
    deferred: Deferred,
    since_planning: RefCell<SincePlanning>,
}

impl Deref for Db {
    type Target = Connection;

    #[inline]
    fn deref(&self) -> &Connection {
        &self.statements.connection
    }
}

/// What has been found out since a statement was last planned, as each is after any change to a
/// schema. A scalar function is not planned, so it starts afresh too.
#[derive(Default)]
pub(super) struct SincePlanning {
    /// For each schema that has been read, whether a view or trigger has a COLLATE inside an IN.
    pub collated_lists: HashMap<String, bool>,
    has_attachments: Option<bool>,
    reads_uncommitted: Option<bool>,
    /// The schemas whose epoch has been found, each with its revision at the time. Whatever else
    /// moves an epoch, such as a DETACH or a change to the temp schema, expires every statement.
    watched: Vec<(String, Revision)>,
}

/// What a reader sees of one schema, in a form that takes no SQL to find. Within one
/// [`schema_epoch`](Db::schema_epoch), equal revisions have the same rows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Revision {
    commits: u32,
    /// With no journal, a rollback leaves its rows behind.
    total_changes: u32,
}

impl Db {
    /// # Safety
    /// As for [`Connection::new`].
    pub(super) unsafe fn new(raw: *mut ffi::sqlite3, api: &'static Api) -> Self {
        // SAFETY: the caller's promise.
        let connection = unsafe { Connection::new(raw, api) };
        Self { statements: Statements::new(connection), shared: Rc::default() }
    }

    /// Lends a rusqlite connection to `body`, which may leave the `Db` only with that connection.
    #[cfg(not(feature = "extension"))]
    pub fn with_connection<T>(connection: &rusqlite::Connection, body: impl FnOnce(Db) -> T) -> T {
        // SAFETY: the connection is open, and is not `Sync`, so this thread alone is using it.
        body(unsafe { Self::new(connection.handle(), Api::linked()) })
    }

    /// Finds out how text is stored. That can change only along with the schema.
    pub(super) fn learn_encoding(&self) -> Result<()> {
        self.is_utf16.set(self.value("SELECT CAST('a' AS BLOB)", &[])? != Value::blob(b"a"));
        Ok(())
    }

    pub(super) fn since_planning(&self) -> &RefCell<SincePlanning> {
        &self.shared.since_planning
    }

    /// The revision of `schema`, if it is open for reading and shows only committed rows.
    pub fn revision(&self, schema: &str) -> Result<Option<Revision>> {
        if !self.is_only_reading(schema) {
            return Ok(None);
        }
        let known = self.since_planning().borrow().reads_uncommitted;
        let reads_uncommitted = known.map_or_else(|| self.reads_uncommitted(), Ok)?;
        self.since_planning().borrow_mut().reads_uncommitted = Some(reads_uncommitted);
        let commits = self.commit_count(schema).filter(|_| !reads_uncommitted);
        Ok(commits.map(|commits| Revision { commits, total_changes: self.total_changes() }))
    }

    /// The work that waits for the running statement to end.
    pub fn deferred(&self) -> &Deferred {
        &self.shared.deferred
    }

    /// Prepares a statement for one use.
    pub fn prepare(&self, sql: &str) -> Result<Statement> {
        self.statements.prepare(sql)
    }

    /// Prepares a statement, or takes it from the last use. It must not name a view or a virtual
    /// table: a kept statement would stop such a table from ever being disconnected.
    pub fn cached(&self, sql: String) -> Result<Statement> {
        self.statements.cached(sql)
    }

    /// Runs a statement that returns no rows.
    pub fn execute(&self, sql: &str, parameters: &[Value]) -> Result<()> {
        self.prepare(sql)?.execute(parameters)
    }

    /// Every row of a small query.
    pub fn query(&self, sql: &str, parameters: &[Value]) -> Result<Vec<Vec<Value<'static>>>> {
        let mut statement = self.prepare(sql)?;
        statement.bind(parameters)?;
        let mut rows = Vec::new();
        while statement.step()? {
            rows.push(statement.row().map(Value::into_owned).collect());
        }
        Ok(rows)
    }

    /// The first value of a small query, or NULL if it has no rows.
    pub fn value(&self, sql: &str, parameters: &[Value]) -> Result<Value<'static>> {
        Ok(self.query(sql, parameters)?.into_iter().flatten().next().unwrap_or_default())
    }

    /// The integer that a [`cached`](Self::cached) query returns, or 0.
    pub fn integer(&self, sql: String) -> Result<i64> {
        let mut statement = self.cached(sql)?;
        Ok(if statement.step()? { statement.get(0).as_int().unwrap_or(0) } else { 0 })
    }

    /// A number that rises whenever `schema` or the temp schema may have changed, by any
    /// connection or by a rollback. `PRAGMA schema_version` would repeat after a rollback. It also
    /// rises after a panic, so that what is remembered under it is read afresh.
    pub fn schema_epoch(&self, schema: &str) -> Result<u64> {
        let now = self.revision(schema)?;
        let is_now = |(name, then): &(String, Revision)| name == schema && Some(*then) == now;
        let is_new_image = self.has_new_image(schema);
        if is_new_image || !self.since_planning().borrow().watched.iter().any(is_now) {
            self.watch(schema, is_new_image)?;
            let watched = &mut self.since_planning().borrow_mut().watched;
            watched.retain(|(name, _)| name != schema);
            watched.extend(now.map(|now| (schema.to_owned(), now)));
        }
        Ok(self.shared.schema_epoch.get() + super::barrier::panics_caught())
    }

    /// Raises the epoch if SQLite has had to compile a kept statement on `schema` again.
    fn watch(&self, schema: &str, is_new_image: bool) -> Result<()> {
        if is_new_image {
            self.statements.finalize_idle();
        }
        let mut watch =
            self.cached(format!("SELECT 1 FROM {}.sqlite_master LIMIT 0", quote(schema)))?;
        watch.step()?;
        if is_new_image {
            self.image_limit(schema, self.image_limit(schema, -1).map_or(-1, |limit| limit | 1));
        }
        if watch.was_compiled_for_this_run() {
            self.shared.schema_epoch.set(self.shared.schema_epoch.get() + 1);
            self.learn_encoding()?;
        }
        Ok(())
    }

    /// Fails if the host has interrupted the query, and gives its progress handler a turn.
    ///
    /// `sqlite3_is_interrupted` needs SQLite 3.41, and nothing calls the handler directly. But a
    /// running statement does both. This one takes about a thousand steps, which is a usual
    /// interval for a handler.
    pub fn poll(&self) -> Result<()> {
        const BUSYWORK: &str = "WITH RECURSIVE tick(n) AS \
            (SELECT 1 UNION ALL SELECT n + 1 FROM tick WHERE n < 64) SELECT max(n) FROM tick";
        match self.integer(BUSYWORK.into()) {
            Err(Error::Interrupted) => Err(Error::Interrupted),
            // An authorizer may forbid recursive queries.
            Err(_) => self.integer("SELECT 1".into()).map(drop),
            Ok(_) => Ok(()),
        }
    }

    /// The names of the attached schemas, in the order that SQLite searches them.
    pub fn schemas(&self) -> Result<Vec<String>> {
        let rows = self.query("PRAGMA database_list", &[])?;
        let mut names: Vec<_> =
            rows.iter().filter_map(|row| Some(row[1].as_str()?.to_owned())).collect();
        names.sort_by_key(|name| name != "temp");
        Ok(names)
    }

    /// Whether there is any schema but `main` and `temp`.
    pub fn has_attachments(&self) -> Result<bool> {
        if let Some(known) = self.since_planning().borrow().has_attachments {
            return Ok(known);
        }
        let found = self.schemas()?.iter().any(|name| name != "main" && name != "temp");
        self.since_planning().borrow_mut().has_attachments = Some(found);
        Ok(found)
    }

    /// Runs an ALTER TABLE that renames a table, and neither checks nor rewrites what mentions it.
    pub fn rename_alone(&self, sql: &str) -> Result<()> {
        const LEGACY: c_int = ffi::SQLITE_DBCONFIG_LEGACY_ALTER_TABLE;
        let was_on = self.switch(LEGACY, None);
        self.switch(LEGACY, Some(true));
        let outcome = super::barrier::guard(|| self.execute(sql, &[]));
        self.switch(LEGACY, Some(was_on));
        outcome
    }

    /// Lets statements be kept for as long as the result lives.
    pub(super) fn keep_statements(&self) -> Keeper {
        self.statements.keep()
    }
}
