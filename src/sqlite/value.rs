//! SQL values, and their passage to and from SQLite.

use std::borrow::Cow;
use std::cmp::Ordering;
use std::ffi::{c_char, c_int};
use std::fmt;

use rusqlite::ffi;

use super::connection::Connection;
use super::{literal, utf16};
use crate::graph::{Id, exact_integer};

/// One SQL value. Text is UTF-8 as far as SQLite knows, which is not a promise.
#[derive(Clone, Debug, Default, PartialEq)]
pub enum Value<'a> {
    #[default]
    Null,
    Int(i64),
    Real(f64),
    Text(Cow<'a, [u8]>),
    Blob(Cow<'a, [u8]>),
}

impl<'a> Value<'a> {
    /// Borrowed text.
    pub const fn text(text: &'a str) -> Self {
        Value::Text(Cow::Borrowed(text.as_bytes()))
    }

    /// A borrowed BLOB.
    pub const fn blob(bytes: &'a [u8]) -> Self {
        Value::Blob(Cow::Borrowed(bytes))
    }

    /// The same value, borrowing from this one.
    #[inline]
    pub fn borrowed(&self) -> Value<'_> {
        match self {
            Value::Null => Value::Null,
            Value::Int(n) => Value::Int(*n),
            Value::Real(real) => Value::Real(*real),
            Value::Text(bytes) => Value::Text(Cow::Borrowed(bytes)),
            Value::Blob(bytes) => Value::Blob(Cow::Borrowed(bytes)),
        }
    }

    /// The same value, owning its bytes.
    pub fn into_owned(self) -> Value<'static> {
        match self {
            Value::Null => Value::Null,
            Value::Int(n) => Value::Int(n),
            Value::Real(real) => Value::Real(real),
            Value::Text(bytes) => Value::Text(bytes.into_owned().into()),
            Value::Blob(bytes) => Value::Blob(bytes.into_owned().into()),
        }
    }

    /// Whether this is NULL.
    pub fn is_null(&self) -> bool {
        matches!(self, Value::Null)
    }

    /// The memory that an owned copy takes.
    pub fn bytes(&self) -> usize {
        size_of::<Self>() + if let Value::Text(it) | Value::Blob(it) = self { it.len() } else { 0 }
    }

    /// Orders values as ORDER BY does: NULL, numbers, text and then BLOBs.
    pub fn compare(&self, other: &Value) -> Ordering {
        fn key<'a>(value: &'a Value) -> (u8, f64, i64, &'a [u8]) {
            match value {
                Value::Null => (0, 0.0, 0, &[]),
                Value::Int(n) => (1, *n as f64, *n, &[]),
                Value::Real(real) => (1, *real, *real as i64, &[]),
                Value::Text(bytes) => (2, 0.0, 0, bytes),
                Value::Blob(bytes) => (3, 0.0, 0, bytes),
            }
        }
        key(self).partial_cmp(&key(other)).unwrap_or(Ordering::Equal)
    }

    /// The integer, if that is the value's type.
    #[inline]
    pub fn as_int(&self) -> Option<i64> {
        if let Value::Int(n) = self { Some(*n) } else { None }
    }

    /// The text, if that is the value's type and it is valid UTF-8.
    pub fn as_str(&self) -> Option<&str> {
        if let Value::Text(bytes) = self { str::from_utf8(bytes).ok() } else { None }
    }

    /// The text, with anything that is not UTF-8 replaced. Any other value has none.
    pub fn to_text_lossy(&self) -> String {
        if let Value::Text(bytes) = self {
            String::from_utf8_lossy(bytes).into()
        } else {
            String::new()
        }
    }

    /// The bytes, if the value is a BLOB.
    pub fn as_blob(&self) -> Option<&[u8]> {
        if let Value::Blob(bytes) = self { Some(bytes) } else { None }
    }

    /// The number that the value is, or that its text spells. It may be infinite.
    pub fn to_number(&self) -> Option<Value<'static>> {
        match self {
            Value::Int(n) => Some(Value::Int(*n)),
            Value::Real(real) => Some(Value::Real(*real)),
            Value::Text(bytes) => {
                let text = bytes.trim_ascii();
                // This turns most words away at once, and with them Rust's "inf" and "nan".
                text.last().filter(|last| last.is_ascii_digit() || **last == b'.')?;
                let text = str::from_utf8(text).ok()?;
                text.parse().map(Value::Int).ok().or_else(|| text.parse().map(Value::Real).ok())
            }
            Value::Null | Value::Blob(_) => None,
        }
    }

    /// The finite number that the value is, or that its text spells.
    #[inline]
    pub fn to_real(&self) -> Option<f64> {
        match *self {
            Value::Int(n) => Some(n as f64),
            Value::Real(real) => real.is_finite().then_some(real),
            _ => self.to_number()?.to_real(),
        }
    }

    /// The integer that the value equals, or that its text spells.
    pub fn to_integer(&self) -> Option<i64> {
        match self.to_number()? {
            Value::Real(real) => exact_integer(real),
            number => number.as_int(),
        }
    }

    /// The same, if it is not negative.
    pub fn to_count(&self) -> Option<usize> {
        self.to_integer()?.try_into().ok()
    }

    /// The truth that the value is or spells: 0, 1, 'false' or 'true'.
    pub fn to_flag(&self) -> Option<bool> {
        match self.to_integer() {
            Some(bit @ 0..=1) => Some(bit == 1),
            _ => self.as_str()?.to_ascii_lowercase().parse().ok(),
        }
    }

    /// # Safety
    /// `raw` is a live value of `db`, and stays unchanged for `'a`.
    #[inline]
    pub(super) unsafe fn from_raw(db: &Connection, raw: *mut ffi::sqlite3_value) -> Self {
        let api = db.api();
        // SAFETY: the caller's promise. The length is asked for after the pointer, as SQLite
        // requires, and a null pointer (an empty BLOB) is never made into a slice.
        unsafe {
            let bytes =
                |start: *const u8, len: unsafe extern "C" fn(_) -> c_int| match start.is_null() {
                    true => &[][..],
                    false => std::slice::from_raw_parts(start, len(raw) as usize),
                };
            match (api.value_type)(raw) {
                ffi::SQLITE_INTEGER => Value::Int((api.value_int64)(raw)),
                ffi::SQLITE_FLOAT => Value::Real((api.value_double)(raw)),
                ffi::SQLITE_TEXT => Value::Text(match api.utf16.filter(|_| db.is_utf16.get()) {
                    Some(wide) => utf16::decode(bytes((wide.text)(raw).cast(), wide.bytes)).into(),
                    None => bytes((api.value_text)(raw), api.value_bytes).into(),
                }),
                ffi::SQLITE_BLOB => {
                    Value::blob(bytes((api.value_blob)(raw).cast(), api.value_bytes))
                }
                _ => Value::Null,
            }
        }
    }

    /// # Safety
    /// `raw` and `count` are the arguments of a callback that lasts for `'a`.
    pub(super) unsafe fn from_arguments(
        db: &Connection,
        count: c_int,
        raw: *mut *mut ffi::sqlite3_value,
    ) -> Vec<Self> {
        // SAFETY: the caller's promise.
        (0..count as usize).map(|i| unsafe { Self::from_raw(db, *raw.add(i)) }).collect()
    }

    /// # Safety
    /// `context` belongs to a callback of `db` that is running now.
    #[inline]
    pub(super) unsafe fn set_as_result(&self, db: &Connection, context: *mut ffi::sqlite3_context) {
        let (api, copy) = (db.api(), ffi::SQLITE_TRANSIENT());
        // SAFETY: the caller's promise; SQLite copies the bytes before it returns.
        unsafe {
            match self {
                Value::Null => (api.result_null)(context),
                Value::Int(n) => (api.result_int64)(context, *n),
                Value::Real(real) => (api.result_double)(context, *real),
                // Unless SQLite knows that text ends in NUL, it allocates again for a host to read it.
                Value::Text(b) if b.len() < SHORT_TEXT && !db.is_utf16.get() && !b.contains(&0) => {
                    let mut text = [0u8; SHORT_TEXT];
                    text[..b.len()].copy_from_slice(b);
                    (api.result_text)(context, text.as_ptr().cast(), -1, copy)
                }
                Value::Text(b) => lend_text(db, b, |text, len, encoding| {
                    (api.result_text64)(context, text, len, copy, encoding)
                }),
                Value::Blob(b) => (api.result_blob64)(context, start(b), b.len() as u64, copy),
            }
        }
    }

    /// # Safety
    /// `raw` is a live statement of `db`.
    #[inline]
    pub(super) unsafe fn bind(
        &self,
        db: &Connection,
        raw: *mut ffi::sqlite3_stmt,
        position: c_int,
    ) -> c_int {
        let (api, copy) = (db.api(), ffi::SQLITE_TRANSIENT());
        // SAFETY: the caller's promise; SQLite copies the bytes before it returns.
        unsafe {
            match self {
                Value::Null => (api.bind_null)(raw, position),
                Value::Int(n) => (api.bind_int64)(raw, position, *n),
                Value::Real(real) => (api.bind_double)(raw, position, *real),
                Value::Text(b) => lend_text(db, b, |text, len, encoding| {
                    (api.bind_text64)(raw, position, text, len, copy, encoding)
                }),
                Value::Blob(b) => (api.bind_blob64)(raw, position, start(b), b.len() as u64, copy),
            }
        }
    }
}

/// Most IDs are shorter than this.
const SHORT_TEXT: usize = 64;

/// Calls `take` with the start of `text`, its length in bytes, and the encoding that it is in.
#[inline]
fn lend_text<T>(db: &Connection, text: &[u8], take: impl FnOnce(*const c_char, u64, u8) -> T) -> T {
    if db.is_utf16.get()
        && let Some(units) = utf16::encode(text)
    {
        return take(
            units.as_ptr().cast(),
            size_of_val(&units[..]) as u64,
            ffi::SQLITE_UTF16 as u8,
        );
    }
    take(start(text), text.len() as u64, ffi::SQLITE_UTF8 as u8)
}

/// A pointer that is real even when there are no bytes.
#[inline]
fn start<T>(bytes: &[u8]) -> *const T {
    if bytes.is_empty() { c"".as_ptr().cast() } else { bytes.as_ptr().cast() }
}

impl From<i64> for Value<'_> {
    fn from(n: i64) -> Self {
        Value::Int(n)
    }
}

impl From<usize> for Value<'_> {
    fn from(n: usize) -> Self {
        Value::Int(n as i64)
    }
}

impl From<f64> for Value<'_> {
    fn from(real: f64) -> Self {
        Value::Real(real)
    }
}

impl From<String> for Value<'_> {
    fn from(text: String) -> Self {
        Value::Text(text.into_bytes().into())
    }
}

impl<'a> From<&'a str> for Value<'a> {
    fn from(text: &'a str) -> Self {
        Value::text(text)
    }
}

impl<'a, T: Into<Value<'a>>> From<Option<T>> for Value<'a> {
    fn from(value: Option<T>) -> Self {
        value.map_or(Value::Null, Into::into)
    }
}

/// An SQL literal for error messages, cut short if it is long.
impl fmt::Display for Value<'_> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        const LONGEST: usize = 120;
        match self {
            Value::Null => f.write_str("NULL"),
            Value::Int(n) => write!(f, "{n}"),
            Value::Real(real) => write!(f, "{real:?}"),
            Value::Text(bytes) => {
                let shown = String::from_utf8_lossy(&bytes[..bytes.len().min(LONGEST)]);
                write!(f, "{}{}", literal(&shown), if bytes.len() > LONGEST { "..." } else { "" })
            }
            Value::Blob(bytes) if bytes.len() > LONGEST => {
                write!(f, "a BLOB of {} bytes", bytes.len())
            }
            Value::Blob(bytes) => Id::Blob(bytes).fmt(f),
        }
    }
}
