//! A borrowed connection, and what can be asked of it without running SQL.

use std::borrow::Cow;
use std::cell::Cell;
use std::ffi::{CStr, CString, c_char, c_int};

use rusqlite::ffi;

use super::api::Api;
use crate::error::Error;

/// An open connection, and the SQLite that it belongs to.
pub struct Connection {
    raw: *mut ffi::sqlite3,
    api: &'static Api,
    /// Whether the database stores its text as UTF-16.
    pub is_utf16: Cell<bool>,
}

impl Connection {
    /// # Safety
    /// `raw` is an open connection of `api`'s SQLite. The result is used only while it stays open,
    /// and only by the thread that is using the connection.
    pub(super) unsafe fn new(raw: *mut ffi::sqlite3, api: &'static Api) -> Self {
        Self { raw, api, is_utf16: Cell::default() }
    }

    #[inline]
    pub(super) fn raw(&self) -> *mut ffi::sqlite3 {
        self.raw
    }

    #[inline]
    pub(super) fn api(&self) -> &'static Api {
        self.api
    }

    /// A number that no other open connection has.
    pub fn address(&self) -> usize {
        self.raw().addr()
    }

    /// The path of a schema's file, unless it is temporary or in memory.
    pub fn filename(&self, schema: &str) -> Option<Vec<u8>> {
        let schema = CString::new(schema).ok()?;
        // SAFETY: the connection is open, and the result is copied at once.
        let path = unsafe { c_bytes((self.api.db_filename)(self.raw, schema.as_ptr())) };
        (!path.is_empty()).then(|| path.to_vec())
    }

    /// The size to which `schema` may grow, if it is an image in memory, such as
    /// `sqlite3_deserialize` makes. A `limit` that is not negative changes it.
    pub(super) fn image_limit(&self, schema: &str, limit: i64) -> Option<i64> {
        // SAFETY: this control reads and writes one i64.
        unsafe { self.control(schema, ffi::SQLITE_FCNTL_SIZE_LIMIT, limit) }
    }

    /// A number that rises with each commit to `schema`. One by another connection shows once a
    /// transaction has been opened here.
    pub(super) fn commit_count(&self, schema: &str) -> Option<u32> {
        // SAFETY: this control writes one u32.
        unsafe { self.control(schema, ffi::SQLITE_FCNTL_DATA_VERSION, 0) }
    }

    /// Whether the temp schema has been used. Any statement on it would have to set it up.
    pub fn has_temp(&self) -> bool {
        self.commit_count("temp").is_some()
    }

    /// What a file control leaves in `value`, if `schema` has that control.
    ///
    /// # Safety
    /// The control reads and writes at most one `T`.
    unsafe fn control<T>(&self, schema: &str, control: c_int, mut value: T) -> Option<T> {
        // Null stands for `main`, and spares SQLite a search.
        let name = if schema == "main" { None } else { Some(c_schema(schema)?) };
        let name = name.as_ref().map_or(std::ptr::null(), |name| name.as_ptr());
        // SAFETY: the connection is open, the name ends in NUL, and the caller's promise.
        let code =
            unsafe { (self.api.file_control)(self.raw, name, control, (&raw mut value).cast()) };
        (code == ffi::SQLITE_OK).then_some(value)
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
            let code = (self.api.table_column_metadata)(
                self.raw,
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

    /// Sets one of the connection's switches, if a value is given, and says whether it is on.
    pub(super) fn switch(&self, which: c_int, value: Option<bool>) -> bool {
        let (value, mut is_on): (c_int, c_int) = (value.map_or(-1, c_int::from), 0);
        // SAFETY: the connection is open. A negative value changes nothing, and one int is written.
        unsafe { (self.api.db_config)(self.raw, which, value, &raw mut is_on) };
        is_on != 0
    }

    /// The most bytes that a row, BLOB or string may have.
    pub fn length_limit(&self) -> usize {
        // SAFETY: the connection is open, and a negative value changes nothing.
        unsafe { (self.api.limit)(self.raw, ffi::SQLITE_LIMIT_LENGTH, -1) as usize }
    }

    /// Whether `word` is one of SQLite's keywords.
    pub fn is_keyword(&self, word: &str) -> bool {
        // SAFETY: the text has the length that is passed, and SQLite's own limit on SQL fits an int.
        unsafe { (self.api.keyword_check)(word.as_ptr().cast(), word.len() as c_int) != 0 }
    }

    /// Sends a warning to SQLite's error log, if the host keeps one.
    pub fn warn(&self, message: &str) {
        let Ok(message) = CString::new(message) else { return };
        // SAFETY: the format takes one string, and both end in NUL.
        unsafe { (self.api.log)(ffi::SQLITE_WARNING, c"%s".as_ptr(), message.as_ptr()) };
    }

    /// A random number that differs between processes, also after a fork.
    pub fn random(&self) -> i64 {
        let mut bytes = [0u8; 8];
        // SAFETY: the buffer has the length that is passed.
        unsafe { (self.api.randomness)(8, bytes.as_mut_ptr().cast()) };
        i64::from_le_bytes(bytes) ^ i64::from(std::process::id())
    }

    /// The error that the last call on the connection left.
    #[cold]
    pub(super) fn last_error(&self) -> Error {
        // SAFETY: the connection is open, and the message is copied at once.
        let (code, message) =
            unsafe { ((self.api.extended_errcode)(self.raw), c_text((self.api.errmsg)(self.raw))) };
        if code == ffi::SQLITE_INTERRUPT {
            Error::Interrupted
        } else {
            Error::Sqlite { code, message }
        }
    }
}

/// A schema's name as SQLite takes it. Every query asks about `main` several times.
#[inline]
pub(super) fn c_schema(name: &str) -> Option<Cow<'static, CStr>> {
    if name == "main" { Some(c"main".into()) } else { CString::new(name).ok().map(Cow::Owned) }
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
