//! A prepared statement, and the cache that keeps it for its next use.

use std::cell::{Cell, RefCell};
use std::ffi::{CString, c_int};
use std::rc::Rc;

use foldhash::HashMap;
use rusqlite::ffi;

use super::Value;
use super::connection::{Connection, c_text};
use crate::error::{Error, Result, invalid};

const STATEMENTS_KEPT: usize = 256;

/// A prepared statement, which is finalized or handed back to the cache when it is dropped.
pub struct Statement {
    home: Rc<Statements>,
    raw: *mut ffi::sqlite3_stmt,
    cache_key: Option<String>,
    explain: fn(Error) -> Error,
}

impl Statement {
    #[inline]
    fn db(&self) -> &Connection {
        &self.home.connection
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
        let api = self.db().api();
        // SAFETY: the statement is live, and `&mut self` shows that no row of it is borrowed.
        unsafe {
            (api.reset)(self.raw);
            for (value, position) in parameters.iter().zip(1..) {
                if value.bind(self.db(), self.raw, position) != ffi::SQLITE_OK {
                    return Err(self.db().last_error());
                }
            }
        }
        Ok(())
    }

    /// Moves to the next row, and says whether there is one.
    #[inline]
    pub fn step(&mut self) -> Result<bool> {
        // SAFETY: the statement is live, and `&mut self` shows that no row of it is borrowed.
        match unsafe { (self.db().api().step)(self.raw) } {
            ffi::SQLITE_ROW => Ok(true),
            ffi::SQLITE_DONE => Ok(false),
            _ => Err((self.explain)(self.db().last_error())),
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
        let api = self.db().api();
        // SAFETY: the value lasts until the next step or reset, which need `&mut self`. It may be
        // read without a copy, as this thread has the connection to itself.
        unsafe { Value::from_raw(self.db(), (api.column_value)(self.raw, column as c_int)) }
    }

    /// How many columns the result has.
    pub fn width(&self) -> usize {
        // SAFETY: the statement is live.
        unsafe { (self.db().api().column_count)(self.raw) as usize }
    }

    /// Every column of the current row.
    pub fn row(&self) -> impl Iterator<Item = Value<'_>> {
        (0..self.width()).map(|column| self.get(column))
    }

    /// Lends the first `width` columns of the current row. A narrow row needs no allocation.
    #[inline(always)]
    pub fn with_row<T>(&self, width: usize, look: impl FnOnce(&[Value]) -> T) -> T {
        let (pair, three, mut few, many);
        look(match width {
            2 => {
                pair = [self.get(0), self.get(1)];
                &pair
            }
            3 => {
                three = [self.get(0), self.get(1), self.get(2)];
                &three
            }
            ..=6 => {
                few = [const { Value::Null }; 6];
                for (at, value) in few[..width].iter_mut().enumerate() {
                    *value = self.get(at);
                }
                &few[..width]
            }
            _ => {
                many = self.row().collect::<Vec<_>>();
                &many[..width]
            }
        })
    }

    /// The name of a column of the result.
    pub fn column_name(&self, column: usize) -> String {
        // SAFETY: the statement is live, and the name is copied at once.
        unsafe { c_text((self.db().api().column_name)(self.raw, column as c_int)) }
    }

    /// Whether the statement is new, or SQLite has compiled it again, since this was last asked.
    pub(super) fn was_compiled_for_this_run(&self) -> bool {
        // SAFETY: the statement is live.
        let status =
            |counter, reset| unsafe { (self.db().api().stmt_status)(self.raw, counter, reset) };
        status(ffi::SQLITE_STMTSTATUS_REPREPARE, 1) > 0
            || status(ffi::SQLITE_STMTSTATUS_RUN, 0) <= 1
    }
}

impl Drop for Statement {
    fn drop(&mut self) {
        self.home.release(self.raw, self.cache_key.take());
    }
}

/// Prepares the statements of one connection.
pub(super) struct Statements {
    pub connection: Connection,
    idle: RefCell<HashMap<String, *mut ffi::sqlite3_stmt>>,
    /// `sqlite3_close` disconnects every virtual table, and then fails if a statement is left.
    /// So statements are kept only while a table of ours is connected, or a scalar is running.
    keepers: Cell<usize>,
}

impl Statements {
    pub fn new(connection: Connection) -> Rc<Self> {
        Rc::new(Self { connection, idle: RefCell::default(), keepers: Cell::default() })
    }

    pub fn prepare(self: &Rc<Self>, sql: &str) -> Result<Statement> {
        Ok(self.lend(self.compile(sql)?, None))
    }

    pub fn cached(self: &Rc<Self>, sql: String) -> Result<Statement> {
        let kept = self.idle.borrow_mut().remove(&sql);
        Ok(self.lend(kept.map_or_else(|| self.compile(&sql), Ok)?, Some(sql)))
    }

    pub fn keep(self: &Rc<Self>) -> Keeper {
        self.keepers.set(self.keepers.get() + 1);
        Keeper(Rc::clone(self))
    }

    pub fn finalize_idle(&self) {
        self.idle.take().into_values().for_each(|raw| self.finalize(raw));
    }

    fn lend(self: &Rc<Self>, raw: *mut ffi::sqlite3_stmt, cache_key: Option<String>) -> Statement {
        Statement { home: Rc::clone(self), raw, cache_key, explain: |error| error }
    }

    fn compile(&self, sql: &str) -> Result<*mut ffi::sqlite3_stmt> {
        let sql = CString::new(sql).map_err(|_| invalid!("a name cannot hold a NUL character"))?;
        let (db, mut raw, no_tail) = (&self.connection, std::ptr::null_mut(), std::ptr::null_mut());
        // SAFETY: the connection is open, and the SQL ends in NUL.
        let code = unsafe { (db.api().prepare_v2)(db.raw(), sql.as_ptr(), -1, &mut raw, no_tail) };
        if code == ffi::SQLITE_OK { Ok(raw) } else { Err(db.last_error()) }
    }

    /// Takes back a statement that is no longer in use, keeping it if it has a `key`.
    fn release(&self, raw: *mut ffi::sqlite3_stmt, key: Option<String>) {
        let Some(key) = key.filter(|_| self.keepers.get() > 0) else {
            return self.finalize(raw);
        };
        // SAFETY: the statement is live, and its owner has given it up.
        unsafe {
            (self.connection.api().reset)(raw);
            (self.connection.api().clear_bindings)(raw);
        }
        if self.idle.borrow().len() >= STATEMENTS_KEPT {
            self.finalize_idle();
        }
        let duplicate = self.idle.borrow_mut().insert(key, raw);
        duplicate.into_iter().for_each(|raw| self.finalize(raw));
    }

    fn finalize(&self, raw: *mut ffi::sqlite3_stmt) {
        // SAFETY: each statement has one owner, the cache or a `Statement`, which has let it go.
        unsafe { (self.connection.api().finalize)(raw) };
    }
}

/// Finalizes the kept statements when the last one is dropped.
pub struct Keeper(Rc<Statements>);

impl Drop for Keeper {
    fn drop(&mut self) {
        self.0.keepers.set(self.0.keepers.get() - 1);
        if self.0.keepers.get() == 0 {
            self.0.finalize_idle();
        }
    }
}
