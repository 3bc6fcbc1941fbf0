//! Where Rust's errors and panics become SQLite's codes and messages.

use std::borrow::Cow;
use std::ffi::{c_int, c_void};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use rusqlite::ffi;

use crate::error::{Error, Result};

static PANICS: AtomicU64 = AtomicU64::new(0);

/// How many panics have been caught. Each may have left what a connection remembers half changed.
pub fn panics_caught() -> u64 {
    PANICS.load(Relaxed)
}

/// Runs a callback's body, and turns a panic into an error.
#[inline]
pub fn guard<T>(body: impl FnOnce() -> Result<T>) -> Result<T> {
    catch_unwind(AssertUnwindSafe(body)).unwrap_or_else(|panic| Err(caught(panic)))
}

/// A failed allocation unwinds with its error. Any other panic is a fault of ours.
#[cold]
fn caught(panic: Box<dyn std::any::Any + Send>) -> Error {
    PANICS.fetch_add(1, Relaxed);
    let panic = match panic.downcast::<Error>() {
        Ok(error) => {
            #[cfg(alloc_error_hook)]
            super::exhaustion::recover();
            return *error;
        }
        Err(other) => other,
    };
    let text = panic.downcast_ref::<String>().map(String::as_str);
    let text = text.or(panic.downcast_ref::<&str>().copied()).unwrap_or("a panic");
    Error::Sqlite {
        code: ffi::SQLITE_ERROR,
        message: format!("internal error ({text}); please report it to sqlite-adjacency"),
    }
}

/// The code and message with which the function called `name` reports `error`.
#[cold]
pub fn report(name: &str, error: &Error) -> (c_int, Cow<'static, str>) {
    let code = match *error {
        Error::Corrupt(_) => ffi::SQLITE_CORRUPT_VTAB,
        Error::Interrupted => ffi::SQLITE_INTERRUPT,
        Error::Sqlite { code, .. } => code,
        // Not SQLITE_NOMEM for a limit: that would roll back the user's transaction.
        Error::Invalid(_) | Error::Limit(_) | Error::Refused(_) | Error::NewerFormat { .. } => {
            ffi::SQLITE_ERROR
        }
    };
    let compose = || {
        let message = error.to_string().replace('\0', "\\0");
        let is_whole = message.starts_with(name) || *error == Error::Interrupted;
        Ok(if is_whole { message } else { format!("{name}: {message}") })
    };
    (code, guard(compose).map_or("out of memory".into(), Cow::Owned))
}

/// The destructor of whatever SQLite is given to own.
///
/// # Safety
/// `data` came from `Box::<T>::into_raw`, and is not used again.
pub unsafe extern "C" fn drop_box<T>(data: *mut c_void) {
    // SAFETY: the caller's promise.
    let boxed = unsafe { Box::from_raw(data.cast::<T>()) };
    // A destructor has no way to report a failure.
    let _ = guard(|| {
        drop(boxed);
        Ok(())
    });
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_panic_becomes_an_error_that_keeps_its_text() {
        let error = guard::<()>(|| panic!("index {} is out of range", 3)).unwrap_err();
        let (code, message) = report("graph_bfs", &error);
        assert_eq!(code, ffi::SQLITE_ERROR);
        assert!(message.starts_with("graph_bfs: internal error (index 3 is out of range)"));
    }
}
