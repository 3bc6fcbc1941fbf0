//! The module's callbacks on a cursor.

use std::ffi::{c_char, c_int};

use rusqlite::ffi::{self, sqlite3_value, sqlite3_vtab, sqlite3_vtab_cursor};

use super::barrier::drop_box;
use super::connection::c_bytes;
use super::raw_table::{callback, parts};
use super::{Array, Cursor, Db, Value};
use crate::error::Result;
use crate::runtime::check_stack;

/// How many of a table's first columns may be read from arrays.
const ARRAYS: usize = 6;
/// A shorter scan would not repay asking for them.
const ROWS_WORTH_ARRAYS: usize = 8;

#[repr(C)]
struct RawCursor {
    base: sqlite3_vtab_cursor,
    db: Db,
    on_row: bool,
    /// The cursor's [`Cursor::rows_ahead`], and how many of them SQLite has moved on by.
    ahead: usize,
    moved: usize,
    /// These borrow from `cursor`, so they are cleared before it is started again.
    arrays: [Option<Array<'static>>; ARRAYS],
    /// Whether the statement's IN lists compare byte for byte, once that has been asked.
    has_binary_lists: Option<bool>,
    cursor: Box<dyn Cursor>,
}

impl RawCursor {
    /// The cursor, on the row that SQLite is on.
    #[inline]
    fn caught_up(&self) -> &dyn Cursor {
        if self.ahead > 0 {
            self.cursor.seek(self.moved);
        }
        &*self.cursor
    }
}

pub unsafe extern "C" fn open(
    vtab: *mut sqlite3_vtab,
    out: *mut *mut sqlite3_vtab_cursor,
) -> c_int {
    // SAFETY: SQLite passes a connected table, and a place for the cursor.
    unsafe {
        let (db, table) = parts(vtab);
        callback(vtab, || {
            let base = sqlite3_vtab_cursor::default();
            let cursor = RawCursor {
                base,
                db: db.clone(),
                on_row: false,
                ahead: 0,
                moved: 0,
                arrays: [None; ARRAYS],
                has_binary_lists: None,
                cursor: table.open(),
            };
            *out = Box::into_raw(Box::new(cursor)).cast();
            db.deferred().cursor_opened();
            Ok(ffi::SQLITE_OK)
        })
    }
}

pub unsafe extern "C" fn close(cursor: *mut sqlite3_vtab_cursor) -> c_int {
    // SAFETY: SQLite passes an open cursor, and does not use it again.
    let db = unsafe {
        let db = (*cursor.cast::<RawCursor>()).db.clone();
        drop_box::<RawCursor>(cursor.cast());
        db
    };
    db.deferred().cursor_closed();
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
    unsafe { callback((*cursor).pVtab, || body(&mut *cursor.cast()).map(|()| ffi::SQLITE_OK)) }
}

pub unsafe extern "C" fn filter(
    cursor: *mut sqlite3_vtab_cursor,
    _: c_int,
    description: *const c_char,
    count: c_int,
    values: *mut *mut sqlite3_value,
) -> c_int {
    // SAFETY: SQLite passes an open cursor, the plan's description, and `count` values.
    unsafe {
        on_cursor(cursor, |raw| {
            (raw.on_row, raw.ahead, raw.moved, raw.arrays) = (false, 0, 0, [None; ARRAYS]);
            check_stack()?;
            let description = str::from_utf8(c_bytes(description)).unwrap_or_default();
            let mut arguments = Value::from_arguments(&raw.db, count, values);
            // A list looks like NULL, which equals no node and so can stay beside its values.
            if arguments.last().is_some_and(Value::is_null) {
                let list = raw.db.read_list(*values.add(count as usize - 1))?;
                let has_text = list.iter().any(|value| matches!(value, Value::Text(_)));
                if !has_text
                    || *raw.has_binary_lists.get_or_insert_with(|| !raw.db.may_collate_lists())
                {
                    arguments.extend(list);
                } else {
                    arguments.pop();
                }
            }
            raw.on_row = raw.cursor.start(description, &arguments)?;
            raw.ahead = raw.cursor.rows_ahead();
            if raw.ahead >= ROWS_WORTH_ARRAYS {
                // With rows ahead, nothing changes the cursor until this function is called again.
                let cursor: &'static dyn Cursor = &*std::ptr::from_ref(&*raw.cursor);
                raw.arrays = std::array::from_fn(|column| cursor.array(column));
            }
            Ok(())
        })
    }
}

pub unsafe extern "C" fn next(cursor: *mut sqlite3_vtab_cursor) -> c_int {
    // SAFETY: SQLite passes an open cursor.
    unsafe {
        let raw = &mut *cursor.cast::<RawCursor>();
        if raw.ahead == 0 {
            return advance(cursor);
        }
        raw.on_row = raw.moved < raw.ahead;
        raw.moved += usize::from(raw.on_row);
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

pub unsafe extern "C" fn eof(cursor: *mut sqlite3_vtab_cursor) -> c_int {
    // SAFETY: SQLite passes an open cursor.
    unsafe { !(*cursor.cast::<RawCursor>()).on_row }.into()
}

pub unsafe extern "C" fn column(
    cursor: *mut sqlite3_vtab_cursor,
    context: *mut ffi::sqlite3_context,
    column: c_int,
) -> c_int {
    // SAFETY: SQLite passes an open cursor, and this call's context.
    unsafe {
        let raw = &*cursor.cast::<RawCursor>();
        if let Some(Some(array)) = raw.arrays.get(column as usize)
            && array.set_number_as_result(raw.moved, &raw.db, context)
        {
            return ffi::SQLITE_OK;
        }
        any_column(cursor, context, column as usize)
    }
}

/// # Safety
/// `cursor` is open, and `context` is that of the running call for one of its columns.
#[inline(never)]
unsafe fn any_column(
    cursor: *mut sqlite3_vtab_cursor,
    context: *mut ffi::sqlite3_context,
    column: usize,
) -> c_int {
    // SAFETY: the caller's promise.
    unsafe {
        on_cursor(cursor, |raw| {
            if let Some(Some(array)) = raw.arrays.get(column)
                && array.set_other_as_result(raw.moved, &raw.db, context)
            {
                return Ok(());
            }
            raw.caught_up().column(column).map(|value| value.set_as_result(&raw.db, context))
        })
    }
}

pub unsafe extern "C" fn rowid(cursor: *mut sqlite3_vtab_cursor, out: *mut i64) -> c_int {
    // SAFETY: SQLite passes an open cursor, and a place for the rowid.
    unsafe { on_cursor(cursor, |raw| raw.caught_up().rowid().map(|rowid| *out = rowid)) }
}
