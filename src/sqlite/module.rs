//! Virtual tables: safe traits, and the one `sqlite3_module` that drives them.

use std::ffi::{CString, c_char, c_int, c_void};

use rusqlite::ffi::{self, sqlite3_value, sqlite3_vtab, sqlite3_vtab_cursor};

use super::api::Api;
use super::barrier::{guard, report};
use super::db::{Keeper, c_bytes, c_text};
use super::transaction::run_job;
use super::{Db, Plan, Question, Value};
use crate::error::{Result, invalid};

/// The suffixes of the shadow tables that DEFENSIVE mode protects. The log is not among them:
/// the triggers that write it run as the user, and would be refused.
const PROTECTED: [&str; 8] =
    ["config", "nodes", "late", "labels", "degree", "csr_fwd", "csr_rev", "rows"];

/// A table that SQLite wants connected.
pub struct Declaration {
    pub schema: String,
    pub name: String,
    /// The text between the commas of `USING module(...)`.
    pub arguments: Vec<String>,
    /// Whether CREATE VIRTUAL TABLE is running, so that the table is yet to be made.
    pub is_new: bool,
}

/// A connected table, and the definition of each of its columns.
pub struct Connected {
    pub table: Box<dyn Table>,
    pub columns: Vec<String>,
}

type Connect = dyn Fn(&Declaration) -> Result<Connected>;

/// A kind of virtual table.
pub struct Module {
    pub name: &'static str,
    /// Whether the name also works as a table function, with no CREATE.
    pub eponymous: bool,
    pub connect: Box<Connect>,
}

/// One virtual table on one connection.
pub trait Table {
    /// Plans a query. `None` rules out this order of the join.
    fn plan(&self, question: &Question) -> Option<Plan>;

    /// Makes a cursor.
    fn open(&self) -> Box<dyn Cursor>;

    /// Handles an INSERT, given a value for each column.
    fn insert(&self, _row: &[Value]) -> Result<()> {
        Err(invalid!("a table function cannot be written to"))
    }

    /// Handles ALTER TABLE RENAME.
    fn rename(&self, _new_name: &str) -> Result<()> {
        Ok(())
    }

    /// Handles DROP TABLE.
    fn destroy(&self) -> Result<()> {
        Ok(())
    }
}

/// A position in a table's rows.
pub trait Cursor {
    /// Begins a scan that was planned as `description`, and says whether it has a first row.
    fn start(&mut self, description: &str, arguments: &[Value]) -> Result<bool>;

    /// Moves on, and says whether there is another row.
    fn advance(&mut self) -> Result<bool>;

    /// How many rows are sure to follow the first. Moving on to them then calls nothing here, until
    /// one is read: a search can take less time than the calls for its rows.
    fn rows_ahead(&self) -> usize {
        0
    }

    /// Moves on by some of the [`rows_ahead`](Self::rows_ahead).
    fn skip(&mut self, _rows: usize) {}

    /// A column of the current row.
    fn column(&self, column: usize) -> Result<Value<'_>>;

    /// A number that tells the current row from the table's others.
    fn rowid(&self) -> Result<i64>;
}

struct Registered {
    db: Db,
    module: Module,
}

#[repr(C)]
struct RawTable {
    base: sqlite3_vtab,
    db: Db,
    module_name: &'static str,
    table: Box<dyn Table>,
    _keeper: Keeper,
}

#[repr(C)]
struct RawCursor {
    base: sqlite3_vtab_cursor,
    api: &'static Api,
    on_row: bool,
    /// How many of the rows ahead are left, and how many were when the cursor was last moved.
    ahead: usize,
    cursor_ahead: usize,
    cursor: Box<dyn Cursor>,
}

impl Db {
    /// Registers a module on this connection.
    pub fn create_module(&self, module: Module) -> Result<()> {
        // SQLite offers a module as a table function when its two constructors are one pointer.
        static EPONYMOUS: ffi::sqlite3_module = callbacks(connect, connect);
        static CREATED: ffi::sqlite3_module = callbacks(create, connect);

        let name = CString::new(module.name).expect("module names have no NUL");
        let callbacks = if module.eponymous { &EPONYMOUS } else { &CREATED };
        let data = Box::into_raw(Box::new(Registered { db: self.clone(), module })).cast();
        // SAFETY: SQLite owns `data` from here on, and frees it through the destructor.
        let code = unsafe {
            (self.api().create_module_v2)(
                self.raw(),
                name.as_ptr(),
                callbacks,
                data,
                Some(drop_box::<Registered>),
            )
        };
        if code == ffi::SQLITE_OK { Ok(()) } else { Err(self.last_error()) }
    }
}

type Constructor = unsafe extern "C" fn(
    *mut ffi::sqlite3,
    *mut c_void,
    c_int,
    *const *const c_char,
    *mut *mut sqlite3_vtab,
    *mut *mut c_char,
) -> c_int;

const fn callbacks(create: Constructor, connect: Constructor) -> ffi::sqlite3_module {
    ffi::sqlite3_module {
        iVersion: 3,
        xCreate: Some(create),
        xConnect: Some(connect),
        xBestIndex: Some(best_index),
        xDisconnect: Some(disconnect),
        xDestroy: Some(destroy),
        xOpen: Some(open),
        xClose: Some(close),
        xFilter: Some(filter),
        xNext: Some(next),
        xEof: Some(eof),
        xColumn: Some(column),
        xRowid: Some(rowid),
        xUpdate: Some(update),
        xRename: Some(rename),
        xShadowName: Some(shadow_name),
        // SAFETY: the other fields are optional function pointers, for which zero is `None`.
        ..unsafe { std::mem::zeroed() }
    }
}

/// # Safety
/// `data` came from `Box::<T>::into_raw`, and is not used again.
pub(super) unsafe extern "C" fn drop_box<T>(data: *mut c_void) {
    // SAFETY: the caller's promise.
    let boxed = unsafe { Box::from_raw(data.cast::<T>()) };
    // A destructor has no way to report a failure.
    let _ = guard(|| {
        drop(boxed);
        Ok(())
    });
}

/// Runs a callback's body, and leaves any error on the table.
///
/// # Safety
/// `vtab` came from `construct`, and is still connected.
#[inline]
unsafe fn callback(vtab: *mut sqlite3_vtab, body: impl FnOnce() -> Result<c_int>) -> c_int {
    guard(body).unwrap_or_else(|error| {
        // SAFETY: the caller's promise. SQLite frees the message with its own allocator.
        unsafe {
            let (db, module_name) =
                (&(*vtab.cast::<RawTable>()).db, (*vtab.cast::<RawTable>()).module_name);
            let (code, message) = report(module_name, &error);
            (db.api().free)((*vtab).zErrMsg.cast());
            (*vtab).zErrMsg = db.api().allocate_text(&message);
            code
        }
    })
}

/// The parts of a table that we own. Callbacks nest, so SQLite's part is never borrowed.
///
/// # Safety
/// `vtab` came from `construct`, and stays connected for `'a`.
unsafe fn parts<'a>(vtab: *mut sqlite3_vtab) -> (&'a Db, &'a dyn Table) {
    let raw = vtab.cast::<RawTable>();
    // SAFETY: the caller's promise.
    unsafe { (&(*raw).db, &*(*raw).table) }
}

/// # Safety
/// The arguments are those of an `xCreate` or `xConnect` call.
unsafe fn construct(
    is_new: impl FnOnce(&Registered, &str) -> bool,
    data: *mut c_void,
    words: &[*const c_char],
    vtab: *mut *mut sqlite3_vtab,
    error: *mut *mut c_char,
) -> c_int {
    // SAFETY: `data` is what `create_module` registered, and the words are SQLite's C strings: the
    // module, the schema, the table, and then the arguments. The out-pointers are SQLite's own.
    unsafe {
        let registered @ Registered { db, module } = &*data.cast::<Registered>();
        let _keeper = db.keep_statements();
        let connected = guard(|| {
            let declaration = Declaration {
                schema: c_text(words[1]),
                name: c_text(words[2]),
                arguments: words[3..].iter().map(|&word| c_text(word)).collect(),
                is_new: is_new(registered, &c_text(words[2])),
            };
            let Connected { table, columns } =
                db.keeping_last_insert_rowid(|| (module.connect)(&declaration))?;
            let sql =
                CString::new(format!("CREATE TABLE x({})", columns.join(", "))).unwrap_or_default();
            if (db.api().declare_vtab)(db.raw(), sql.as_ptr()) != ffi::SQLITE_OK {
                return Err(db.last_error());
            }
            (db.api().vtab_config)(db.raw(), ffi::SQLITE_VTAB_INNOCUOUS);
            Ok(table)
        });
        match connected {
            Ok(table) => {
                let raw = RawTable {
                    base: sqlite3_vtab::default(),
                    db: db.clone(),
                    module_name: module.name,
                    table,
                    _keeper,
                };
                *vtab = Box::into_raw(Box::new(raw)).cast();
                ffi::SQLITE_OK
            }
            Err(cause) => {
                let (code, message) = report(module.name, &cause);
                *error = db.api().allocate_text(&message);
                code
            }
        }
    }
}

unsafe extern "C" fn create(
    _: *mut ffi::sqlite3,
    data: *mut c_void,
    count: c_int,
    words: *const *const c_char,
    vtab: *mut *mut sqlite3_vtab,
    error: *mut *mut c_char,
) -> c_int {
    // SAFETY: these are the arguments of `xCreate`.
    unsafe {
        construct(|_, _| true, data, std::slice::from_raw_parts(words, count as usize), vtab, error)
    }
}

unsafe extern "C" fn connect(
    _: *mut ffi::sqlite3,
    data: *mut c_void,
    count: c_int,
    words: *const *const c_char,
    vtab: *mut *mut sqlite3_vtab,
    error: *mut *mut c_char,
) -> c_int {
    // Looking for the shadow tables instead would take a damaged table for a new one.
    let is_new =
        |it: &Registered, name: &str| it.module.eponymous && it.db.is_creating_virtual_table(name);
    // SAFETY: these are the arguments of `xConnect`.
    unsafe {
        construct(is_new, data, std::slice::from_raw_parts(words, count as usize), vtab, error)
    }
}

unsafe extern "C" fn best_index(
    vtab: *mut sqlite3_vtab,
    info: *mut ffi::sqlite3_index_info,
) -> c_int {
    // SAFETY: SQLite passes a connected table, and this call's `info`.
    unsafe {
        let (db, table) = parts(vtab);
        callback(vtab, || {
            let Some(plan) = table.plan(&Question::from_raw(db.api(), info)) else {
                return Ok(ffi::SQLITE_CONSTRAINT);
            };
            plan.write(db.api(), info);
            Ok(if (*info).idxStr.is_null() { ffi::SQLITE_NOMEM } else { ffi::SQLITE_OK })
        })
    }
}

unsafe extern "C" fn disconnect(vtab: *mut sqlite3_vtab) -> c_int {
    // SAFETY: SQLite passes a connected table, and does not use it again.
    unsafe {
        (parts(vtab).0.api().free)((*vtab).zErrMsg.cast());
        drop_box::<RawTable>(vtab.cast());
    }
    ffi::SQLITE_OK
}

unsafe extern "C" fn destroy(vtab: *mut sqlite3_vtab) -> c_int {
    // SAFETY: SQLite passes a connected table, and uses it again only after a failure.
    unsafe {
        let code = callback(vtab, || parts(vtab).1.destroy().map(|()| ffi::SQLITE_OK));
        if code == ffi::SQLITE_OK { disconnect(vtab) } else { code }
    }
}

unsafe extern "C" fn rename(vtab: *mut sqlite3_vtab, name: *const c_char) -> c_int {
    // SAFETY: SQLite passes a connected table and a C string.
    unsafe {
        let (db, table) = parts(vtab);
        callback(vtab, || {
            db.keeping_last_insert_rowid(|| table.rename(&c_text(name))).map(|()| ffi::SQLITE_OK)
        })
    }
}

unsafe extern "C" fn update(
    vtab: *mut sqlite3_vtab,
    count: c_int,
    values: *mut *mut sqlite3_value,
    rowid: *mut i64,
) -> c_int {
    // SAFETY: SQLite passes a connected table and `count` values: the old rowid, and except for a
    // DELETE the new rowid and each column.
    unsafe {
        let (db, table) = parts(vtab);
        callback(vtab, || {
            // SQLite makes this the `last_insert_rowid()`, which is the user's and should stay.
            *rowid = db.last_insert_rowid();
            let job = (0..count as usize).find_map(|i| run_job(db.api(), *values.add(i)));
            job.unwrap_or_else(|| match &Value::from_arguments(db.api(), count, values)[..] {
                [Value::Null, _, row @ ..] => db.keeping_last_insert_rowid(|| table.insert(row)),
                _ => Err(invalid!(
                    "its rows cannot be changed directly; change the edge table instead"
                )),
            })?;
            Ok(ffi::SQLITE_OK)
        })
    }
}

unsafe extern "C" fn shadow_name(suffix: *const c_char) -> c_int {
    // SAFETY: SQLite passes a C string.
    let suffix = unsafe { c_bytes(suffix) };
    PROTECTED.iter().any(|name| suffix.eq_ignore_ascii_case(name.as_bytes())).into()
}

unsafe extern "C" fn open(vtab: *mut sqlite3_vtab, out: *mut *mut sqlite3_vtab_cursor) -> c_int {
    // SAFETY: SQLite passes a connected table, and a place for the cursor.
    unsafe {
        let (db, table) = parts(vtab);
        callback(vtab, || {
            let base = sqlite3_vtab_cursor::default();
            let cursor = RawCursor {
                base,
                api: db.api(),
                on_row: false,
                ahead: 0,
                cursor_ahead: 0,
                cursor: table.open(),
            };
            *out = Box::into_raw(Box::new(cursor)).cast();
            Ok(ffi::SQLITE_OK)
        })
    }
}

unsafe extern "C" fn close(cursor: *mut sqlite3_vtab_cursor) -> c_int {
    // SAFETY: SQLite passes an open cursor, and does not use it again.
    unsafe { drop_box::<RawCursor>(cursor.cast()) };
    ffi::SQLITE_OK
}

/// Runs the body of a cursor's callback.
///
/// # Safety
/// `cursor` came from `open`, and is still open. SQLite never nests calls on one cursor.
#[inline]
unsafe fn on_cursor(
    cursor: *mut sqlite3_vtab_cursor,
    body: impl FnOnce(&mut RawCursor) -> Result<()>,
) -> c_int {
    // SAFETY: the caller's promise; a table stays connected while it has cursors.
    unsafe {
        callback((*cursor).pVtab, || {
            let raw = &mut *cursor.cast::<RawCursor>();
            if raw.cursor_ahead > raw.ahead {
                raw.cursor.skip(std::mem::replace(&mut raw.cursor_ahead, raw.ahead) - raw.ahead);
            }
            body(raw).map(|()| ffi::SQLITE_OK)
        })
    }
}

unsafe extern "C" fn filter(
    cursor: *mut sqlite3_vtab_cursor,
    _: c_int,
    description: *const c_char,
    count: c_int,
    values: *mut *mut sqlite3_value,
) -> c_int {
    // SAFETY: SQLite passes an open cursor, the plan's description, and `count` values.
    unsafe {
        on_cursor(cursor, |raw| {
            (raw.on_row, raw.ahead, raw.cursor_ahead) = (false, 0, 0);
            let description = str::from_utf8(c_bytes(description)).unwrap_or_default();
            let mut arguments = Value::from_arguments(raw.api, count, values);
            // A list looks like NULL, which equals no node and so can stay beside its values.
            if arguments.last().is_some_and(Value::is_null) {
                arguments.extend(Value::from_list(raw.api, *values.add(count as usize - 1))?);
            }
            raw.on_row = raw.cursor.start(description, &arguments)?;
            raw.ahead = raw.cursor.rows_ahead();
            raw.cursor_ahead = raw.ahead;
            Ok(())
        })
    }
}

unsafe extern "C" fn next(cursor: *mut sqlite3_vtab_cursor) -> c_int {
    // SAFETY: SQLite passes an open cursor.
    unsafe {
        let ahead = &mut (*cursor.cast::<RawCursor>()).ahead;
        if *ahead == 0 {
            return advance(cursor);
        }
        *ahead -= 1;
    }
    ffi::SQLITE_OK
}

/// # Safety
/// `cursor` is open.
#[inline(never)]
unsafe fn advance(cursor: *mut sqlite3_vtab_cursor) -> c_int {
    // SAFETY: the caller's promise.
    unsafe { on_cursor(cursor, |raw| raw.cursor.advance().map(|on_row| raw.on_row = on_row)) }
}

unsafe extern "C" fn eof(cursor: *mut sqlite3_vtab_cursor) -> c_int {
    // SAFETY: SQLite passes an open cursor.
    unsafe { !(*cursor.cast::<RawCursor>()).on_row }.into()
}

unsafe extern "C" fn column(
    cursor: *mut sqlite3_vtab_cursor,
    context: *mut ffi::sqlite3_context,
    column: c_int,
) -> c_int {
    // SAFETY: SQLite passes an open cursor, and this call's context.
    unsafe {
        on_cursor(cursor, |raw| {
            raw.cursor.column(column as usize).map(|value| value.set_as_result(raw.api, context))
        })
    }
}

unsafe extern "C" fn rowid(cursor: *mut sqlite3_vtab_cursor, out: *mut i64) -> c_int {
    // SAFETY: SQLite passes an open cursor, and a place for the rowid.
    unsafe { on_cursor(cursor, |raw| raw.cursor.rowid().map(|rowid| *out = rowid)) }
}
