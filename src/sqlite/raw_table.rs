//! A connected virtual table as SQLite holds it, and the way from a callback into our code.

use std::ffi::c_int;

use rusqlite::ffi::sqlite3_vtab;

use super::barrier::{guard, report};
use super::statement::Keeper;
use super::{Db, Table};
use crate::error::Result;

/// SQLite's part of a table, and then ours.
#[repr(C)]
pub struct RawTable {
    pub base: sqlite3_vtab,
    pub db: Db,
    pub module_name: &'static str,
    pub table: Box<dyn Table>,
    /// Runs once the table has gone.
    pub afterwards: Option<Box<dyn FnOnce() -> Result<()>>>,
    pub _keeper: Keeper,
}

/// Runs a callback's body, and leaves any error on the table.
///
/// # Safety
/// `vtab` is a `RawTable`, and is still connected.
#[inline]
pub unsafe fn callback(vtab: *mut sqlite3_vtab, body: impl FnOnce() -> Result<c_int>) -> c_int {
    guard(body).unwrap_or_else(|error| {
        // SAFETY: the caller's promise. SQLite frees the message with its own allocator.
        unsafe {
            let db = parts(vtab).0;
            let (code, message) = report((*vtab.cast::<RawTable>()).module_name, &error);
            (db.api().free)((*vtab).zErrMsg.cast());
            (*vtab).zErrMsg = db.api().allocate_text(&message);
            code
        }
    })
}

/// The parts of a table that we own. Callbacks nest, so SQLite's part is never borrowed.
///
/// # Safety
/// `vtab` is a `RawTable`, and stays connected for `'a`.
pub unsafe fn parts<'a>(vtab: *mut sqlite3_vtab) -> (&'a Db, &'a dyn Table) {
    let raw = vtab.cast::<RawTable>();
    // SAFETY: the caller's promise.
    unsafe { (&(*raw).db, &*(*raw).table) }
}
