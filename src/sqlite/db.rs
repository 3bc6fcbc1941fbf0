//! A borrowed connection, and the statements that are kept prepared on it.

use std::cell::{Cell, RefCell};
use std::ffi::{CStr, CString, c_char, c_int};
use std::rc::Rc;

use foldhash::HashMap;
use rusqlite::ffi;

use super::api::Api;
use super::deferred::Deferred;
use super::{Statement, Value, quote};
use crate::error::{Error, Result, invalid};

const STATEMENTS_KEPT: usize = 256;

/// The host's connection. Clones share one statement cache.
///
/// SQLite lets only one thread at a time into a connection's callbacks, and everything that holds
/// a `Db` is reached only from those. So `Rc` and `RefCell` are enough, throughout the crate.
#[derive(Clone)]
pub struct Db(Rc<Shared>);

struct Shared {
    raw: *mut ffi::sqlite3,
    api: &'static Api,
    idle: RefCell<HashMap<String, *mut ffi::sqlite3_stmt>>,
    /// `sqlite3_close` disconnects every virtual table, and then fails if a statement is left.
    /// So statements are kept only while a table of ours is connected, or a scalar is running.
    keepers: Cell<usize>,
    schema_epoch: Cell<u64>,
    is_utf16: Cell<bool>,
    deferred: Deferred,
    since_planning: RefCell<SincePlanning>,
}

/// What has been found out since a statement was last planned, as each is after any change to a
/// schema. A scalar function is not planned, so it starts afresh too.
#[derive(Default)]
pub(super) struct SincePlanning {
    /// For each schema that has been read, whether a view or trigger has a COLLATE inside an IN.
    pub collated_lists: HashMap<String, bool>,
    pub has_attachments: Option<bool>,
}

impl Db {
    /// # Safety
    /// `raw` is an open connection of `api`'s SQLite. The `Db` is used only while it stays open,
    /// and only by the thread that is using the connection.
    pub(super) unsafe fn new(raw: *mut ffi::sqlite3, api: &'static Api) -> Self {
        let (idle, keepers, schema_epoch, is_utf16, deferred, since_planning) = Default::default();
        Self(Rc::new(Shared {
            raw,
            api,
            idle,
            keepers,
            schema_epoch,
            is_utf16,
            deferred,
            since_planning,
        }))
    }

    /// Lends a rusqlite connection to `body`, which may leave the `Db` only with that connection.
    #[cfg(not(feature = "extension"))]
    pub fn with_connection<T>(connection: &rusqlite::Connection, body: impl FnOnce(Db) -> T) -> T {
        // SAFETY: the connection is open, and is not `Sync`, so this thread alone is using it.
        body(unsafe { Self::new(connection.handle(), Api::linked()) })
    }

    #[inline]
    pub(super) fn raw(&self) -> *mut ffi::sqlite3 {
        self.0.raw
    }

    #[inline]
    pub(super) fn api(&self) -> &'static Api {
        self.0.api
    }

    #[inline]
    pub(super) fn is_utf16(&self) -> bool {
        self.0.is_utf16.get()
    }

    /// Finds out how text is stored. That can change only along with the schema.
    pub(super) fn learn_encoding(&self) -> Result<()> {
        let rows = self.query("SELECT CAST('a' AS BLOB)", &[])?;
        self.0.is_utf16.set(rows.first().is_some_and(|row| row[0] != Value::blob(b"a")));
        Ok(())
    }

    pub(super) fn since_planning(&self) -> &RefCell<SincePlanning> {
        &self.0.since_planning
    }

    /// The work that waits for the running statement to end.
    pub fn deferred(&self) -> &Deferred {
        &self.0.deferred
    }

    /// A number that no other open connection has.
    pub fn address(&self) -> usize {
        self.raw().addr()
    }

    /// Prepares a statement for one use.
    pub fn prepare(&self, sql: &str) -> Result<Statement> {
        Ok(Statement::new(self.clone(), self.compile(sql)?, None))
    }

    /// Prepares a statement, or takes it from the last use. It must not name a view or a virtual
    /// table: a kept statement would stop such a table from ever being disconnected.
    pub fn cached(&self, sql: String) -> Result<Statement> {
        let kept = self.0.idle.borrow_mut().remove(&sql);
        let raw = kept.map_or_else(|| self.compile(&sql), Ok)?;
        Ok(Statement::new(self.clone(), raw, Some(sql)))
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

    /// The integer that a [`cached`](Self::cached) query returns, or 0.
    pub fn integer(&self, sql: String) -> Result<i64> {
        let mut statement = self.cached(sql)?;
        Ok(if statement.step()? { statement.get(0).as_int().unwrap_or(0) } else { 0 })
    }

    /// A number that rises whenever `schema` or the temp schema may have changed, by any
    /// connection or by a rollback. `PRAGMA schema_version` would repeat after a rollback. It also
    /// rises after a panic, so that what is remembered under it is read afresh.
    pub fn schema_epoch(&self, schema: &str) -> Result<u64> {
        let is_new_image = self.has_new_image(schema);
        if is_new_image {
            self.finalize_idle();
        }
        let mut watch =
            self.cached(format!("SELECT 1 FROM {}.sqlite_master LIMIT 0", quote(schema)))?;
        watch.step()?;
        if is_new_image {
            self.image_limit(schema, self.image_limit(schema, -1).map_or(-1, |limit| limit | 1));
        }
        if watch.was_compiled_for_this_run() {
            self.0.schema_epoch.set(self.0.schema_epoch.get() + 1);
            self.learn_encoding()?;
        }
        Ok(self.0.schema_epoch.get() + super::barrier::panics_caught())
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

    /// Those that the running statements have opened, and `temp`. Reading another would lock it.
    pub(super) fn schemas_in_use(&self) -> Result<Vec<String>> {
        let mut names = self.schemas()?;
        names.retain(|name| name == "temp" || self.has_open(name));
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

    /// The path of a schema's file, unless it is temporary or in memory.
    pub fn filename(&self, schema: &str) -> Option<Vec<u8>> {
        let schema = CString::new(schema).ok()?;
        // SAFETY: the connection is open, and the result is copied at once.
        let path = unsafe { c_bytes((self.api().db_filename)(self.raw(), schema.as_ptr())) };
        (!path.is_empty()).then(|| path.to_vec())
    }

    /// The size to which `schema` may grow, if it is an image in memory, such as
    /// `sqlite3_deserialize` makes. A `limit` that is not negative changes it.
    pub(super) fn image_limit(&self, schema: &str, mut limit: i64) -> Option<i64> {
        let (schema, control) = (CString::new(schema).ok()?, ffi::SQLITE_FCNTL_SIZE_LIMIT);
        // SAFETY: the connection is open, and this control reads and writes one i64.
        let code = unsafe {
            (self.api().file_control)(self.raw(), schema.as_ptr(), control, (&raw mut limit).cast())
        };
        (code == ffi::SQLITE_OK).then_some(limit)
    }

    /// Whether `sqlite3_deserialize` has replaced `schema` since its epoch was last asked for.
    /// SQLite 3.40 gives no sign of that, so each image is marked, by making its size limit odd.
    pub(super) fn has_new_image(&self, schema: &str) -> bool {
        self.image_limit(schema, -1).is_some_and(|limit| limit % 2 == 0)
    }

    /// The collation that a table's column was declared with. A view's columns have none.
    pub fn collation(&self, schema: &str, table: &str, column: &str) -> Option<String> {
        let [schema, table, column] = [schema, table, column].map(|name| CString::new(name).ok());
        let (mut name, unwanted) = (std::ptr::null(), std::ptr::null_mut());
        // SAFETY: the connection is open, the names end in NUL, and the result is copied at once.
        unsafe {
            let code = (self.api().table_column_metadata)(
                self.raw(),
                schema?.as_ptr(),
                table?.as_ptr(),
                column?.as_ptr(),
                std::ptr::null_mut(),
                &mut name,
                unwanted,
                unwanted,
                unwanted,
            );
            (code == ffi::SQLITE_OK).then(|| c_text(name))
        }
    }

    /// Whether views and triggers may use what is not known to be harmless.
    pub fn trusts_schema(&self) -> bool {
        self.switch(ffi::SQLITE_DBCONFIG_TRUSTED_SCHEMA, None)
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

    /// Sets one of the connection's switches, if a value is given, and says whether it is on.
    fn switch(&self, which: c_int, value: Option<bool>) -> bool {
        let (value, mut is_on): (c_int, c_int) = (value.map_or(-1, c_int::from), 0);
        // SAFETY: the connection is open. A negative value changes nothing, and one int is written.
        unsafe { (self.api().db_config)(self.raw(), which, value, &raw mut is_on) };
        is_on != 0
    }

    /// The most bytes that a row, BLOB or string may have.
    pub fn length_limit(&self) -> usize {
        // SAFETY: the connection is open, and a negative value changes nothing.
        unsafe { (self.api().limit)(self.raw(), ffi::SQLITE_LIMIT_LENGTH, -1) as usize }
    }

    /// Whether `word` is one of SQLite's keywords.
    pub fn is_keyword(&self, word: &str) -> bool {
        // SAFETY: the text has the length that is passed, and SQLite's own limit on SQL fits an int.
        unsafe { (self.api().keyword_check)(word.as_ptr().cast(), word.len() as c_int) != 0 }
    }

    /// Sends a warning to SQLite's error log, if the host keeps one.
    pub fn warn(&self, message: &str) {
        let Ok(message) = CString::new(message) else { return };
        // SAFETY: the format takes one string, and both end in NUL.
        unsafe { (self.api().log)(ffi::SQLITE_WARNING, c"%s".as_ptr(), message.as_ptr()) };
    }

    /// A random number that differs between processes, also after a fork.
    pub fn random(&self) -> i64 {
        let mut bytes = [0u8; 8];
        // SAFETY: the buffer has the length that is passed.
        unsafe { (self.api().randomness)(8, bytes.as_mut_ptr().cast()) };
        i64::from_le_bytes(bytes) ^ i64::from(std::process::id())
    }

    /// The error that the last call on the connection left.
    #[cold]
    pub(super) fn last_error(&self) -> Error {
        // SAFETY: the connection is open, and the message is copied at once.
        let (code, message) = unsafe {
            ((self.api().extended_errcode)(self.raw()), c_text((self.api().errmsg)(self.raw())))
        };
        if code == ffi::SQLITE_INTERRUPT {
            Error::Interrupted
        } else {
            Error::Sqlite { code, message }
        }
    }

    fn compile(&self, sql: &str) -> Result<*mut ffi::sqlite3_stmt> {
        let sql = CString::new(sql).map_err(|_| invalid!("a name cannot hold a NUL character"))?;
        let (mut raw, no_tail) = (std::ptr::null_mut(), std::ptr::null_mut());
        // SAFETY: the connection is open, and the SQL ends in NUL.
        let code =
            unsafe { (self.api().prepare_v2)(self.raw(), sql.as_ptr(), -1, &mut raw, no_tail) };
        if code == ffi::SQLITE_OK { Ok(raw) } else { Err(self.last_error()) }
    }

    /// Takes back a statement that is no longer in use, keeping it if it has a `key`.
    pub(super) fn release(&self, raw: *mut ffi::sqlite3_stmt, key: Option<String>) {
        let Some(key) = key.filter(|_| self.0.keepers.get() > 0) else {
            return self.finalize(raw);
        };
        // SAFETY: the statement is live, and its owner has given it up.
        unsafe {
            (self.api().reset)(raw);
            (self.api().clear_bindings)(raw);
        }
        if self.0.idle.borrow().len() >= STATEMENTS_KEPT {
            self.finalize_idle();
        }
        let duplicate = self.0.idle.borrow_mut().insert(key, raw);
        duplicate.into_iter().for_each(|raw| self.finalize(raw));
    }

    /// Lets statements be kept for as long as the result lives.
    pub(super) fn keep_statements(&self) -> Keeper {
        self.0.keepers.set(self.0.keepers.get() + 1);
        Keeper(self.clone())
    }

    fn finalize_idle(&self) {
        self.0.idle.take().into_values().for_each(|raw| self.finalize(raw));
    }

    fn finalize(&self, raw: *mut ffi::sqlite3_stmt) {
        // SAFETY: each statement has one owner, the cache or a `Statement`, which has let it go.
        unsafe { (self.api().finalize)(raw) };
    }
}

/// Finalizes the kept statements when the last one is dropped.
pub struct Keeper(Db);

impl Drop for Keeper {
    fn drop(&mut self) {
        let keepers = &self.0.0.keepers;
        keepers.set(keepers.get() - 1);
        if keepers.get() == 0 {
            self.0.finalize_idle();
        }
    }
}

/// # Safety
/// `text` is null, or ends in NUL and lasts for `'a`.
pub(super) unsafe fn c_bytes<'a>(text: *const c_char) -> &'a [u8] {
    // SAFETY: the caller's promise.
    if text.is_null() { &[] } else { unsafe { CStr::from_ptr(text) }.to_bytes() }
}

/// # Safety
/// `text` is null, or ends in NUL.
pub(super) unsafe fn c_text(text: *const c_char) -> String {
    // SAFETY: the caller's promise.
    String::from_utf8_lossy(unsafe { c_bytes(text) }).into_owned()
}
