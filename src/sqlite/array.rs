//! Columns that are whole in memory, from which SQLite is answered with no call into the table.
//!
//! SQLite asks for each value by itself, and a search can take less time than those calls do. Most
//! of their cost is in jumps through pointers, so this path makes none but the one back to SQLite.

use rusqlite::ffi::sqlite3_context;

use super::Value;
use super::connection::Connection;
use crate::graph::{Id, IdList, NO_NODE, Node};

/// How many rows early an ID's text is asked for. Where that lies is asked for twice as early.
const ROWS_FETCHED_AHEAD: usize = 8;

/// A value for each row of a scan.
#[derive(Clone, Copy)]
pub enum Array<'a> {
    Counts(&'a [u32]),
    /// NaN is NULL.
    Reals(&'a [f64]),
    /// The IDs of these nodes, where `NO_NODE` is NULL. Without them, row `i` has ID `i`.
    Ids(&'a IdList, Option<&'a [Node]>),
    Constant(&'a Value<'static>),
}

impl Array<'_> {
    /// Answers with the value in `row` if this is an array of numbers, and says whether it did.
    /// It cannot panic.
    ///
    /// # Safety
    /// `context` belongs to a callback of `db` that is running now.
    #[inline(always)]
    pub(super) unsafe fn set_number_as_result(
        &self,
        row: usize,
        db: &Connection,
        context: *mut sqlite3_context,
    ) -> bool {
        // SAFETY: the caller's promise. SQLite itself takes NaN for NULL.
        unsafe {
            match self {
                Array::Counts(counts) => {
                    counts.get(row).map(|&count| (db.api().result_int64)(context, count.into()))
                }
                Array::Reals(reals) => {
                    reals.get(row).map(|&real| (db.api().result_double)(context, real))
                }
                _ => None,
            }
            .is_some()
        }
    }

    /// The same for the other kinds, which may allocate.
    ///
    /// # Safety
    /// As for [`set_number_as_result`](Self::set_number_as_result).
    #[inline(always)]
    pub(super) unsafe fn set_other_as_result(
        &self,
        row: usize,
        db: &Connection,
        context: *mut sqlite3_context,
    ) -> bool {
        // SAFETY: the caller's promise.
        let set = |value: &Value| unsafe { value.set_as_result(db, context) };
        match *self {
            Array::Ids(ids, nodes) => {
                let node = nodes.map_or(row as Node, |nodes| fetch(ids, &nodes[row..]));
                match (node != NO_NODE).then(|| ids.get(node)) {
                    None => set(&Value::Null),
                    Some(Id::Int(n)) => set(&Value::Int(n)),
                    Some(Id::Digits(n)) => set(&Value::text(itoa::Buffer::new().format(n))),
                    Some(Id::Text(bytes)) => set(&Value::Text(bytes.into())),
                    Some(Id::Blob(bytes)) => set(&Value::blob(bytes)),
                }
            }
            Array::Constant(value) => set(value),
            Array::Counts(_) | Array::Reals(_) => return false,
        }
        true
    }
}

/// The first of `nodes`. They come in no order, and SQLite's work between rows would hide no cache
/// miss, so this asks for the IDs of some that are yet to come.
#[inline(always)]
fn fetch(ids: &IdList, nodes: &[Node]) -> Node {
    if let Some(&[soon, .., later]) = nodes.get(ROWS_FETCHED_AHEAD..=2 * ROWS_FETCHED_AHEAD) {
        ids.prefetch_text(soon);
        ids.prefetch(later);
    }
    nodes[0]
}
