//! Scalar SQL functions, and collations.

use std::cmp::Ordering;
use std::ffi::{CStr, CString, c_int, c_void};
use std::ops::RangeInclusive;
use std::rc::Rc;

use rusqlite::ffi;

use super::api::{Api, MAX_HOSTS, Scalar};
use super::barrier::{drop_box, guard, report};
use super::{Db, Value};
use crate::error::{Error, Result};
use crate::runtime::check_stack;

/// Where SQLite may let a function run.
#[derive(Clone, Copy, Debug)]
#[repr(i32)]
pub enum Safety {
    /// It depends only on its arguments: anywhere, indexes included.
    Pure = ffi::SQLITE_DETERMINISTIC | ffi::SQLITE_INNOCUOUS,
    /// It reads the database and changes nothing: also in views and triggers.
    Reads = ffi::SQLITE_INNOCUOUS,
    /// It changes the connection: only in the user's own statements.
    Direct = ffi::SQLITE_DIRECTONLY,
}

type Body = dyn Fn(&[Value]) -> Result<Value<'static>>;

struct Function {
    db: Db,
    name: &'static str,
    body: Box<Body>,
}

/// Orders two strings. It must not panic.
pub type Compare = fn(&[u8], &[u8]) -> Ordering;

impl Db {
    /// Registers a collation.
    pub fn create_collation(&self, name: &CStr, compare: &'static Compare) -> Result<()> {
        let (api, data) = (self.api(), std::ptr::from_ref(compare).cast_mut().cast());
        // SAFETY: the connection is open, and `data` lasts for ever.
        let code = unsafe {
            (api.create_collation_v2)(
                self.raw(),
                name.as_ptr(),
                ffi::SQLITE_UTF8,
                data,
                Some(collate),
                None,
            )
        };
        if code == ffi::SQLITE_OK { Ok(()) } else { Err(self.last_error()) }
    }

    /// Registers a scalar function that takes any of these numbers of arguments.
    pub fn create_function(
        &self,
        name: &'static str,
        arities: RangeInclusive<c_int>,
        safety: Safety,
        body: impl Fn(&[Value]) -> Result<Value<'static>> + 'static,
    ) -> Result<()> {
        // Reaching a function's data takes a call into SQLite, so each copy of SQLite gets its own
        // callback, which knows whose table to use.
        const CALLBACKS: [Scalar; MAX_HOSTS] = [call::<0>, call::<1>, call::<2>, call::<3>];

        let (api, flags) = (self.api(), ffi::SQLITE_UTF8 | safety as c_int);
        let c_name = CString::new(name).expect("function names have no NUL");
        let function = Rc::new(Function { db: self.clone(), name, body: Box::new(body) });
        let (callback, destructor) =
            (Some(CALLBACKS[api.slot]), Some(drop_box::<Rc<Function>> as _));
        for arity in arities {
            let data = Box::into_raw(Box::new(Rc::clone(&function))).cast();
            // SAFETY: SQLite owns `data` from here on, and frees it through the destructor.
            let code = unsafe {
                (api.create_function_v2)(
                    self.raw(),
                    c_name.as_ptr(),
                    arity,
                    flags,
                    data,
                    callback,
                    None,
                    None,
                    destructor,
                )
            };
            if code != ffi::SQLITE_OK {
                return Err(self.last_error());
            }
        }
        Ok(())
    }
}

unsafe extern "C" fn call<const SLOT: usize>(
    context: *mut ffi::sqlite3_context,
    count: c_int,
    values: *mut *mut ffi::sqlite3_value,
) {
    let Some(api) = Api::in_slot(SLOT) else { return };
    // SAFETY: SQLite passes this call's context and `count` values, and the user data is the
    // `Function` that was registered with this callback.
    unsafe {
        let Function { db, name, body } = &**(api.user_data)(context).cast::<Rc<Function>>();
        db.since_planning().take();
        let answer =
            || check_stack().and_then(|()| body(&Value::from_arguments(db, count, values)));
        if let Err(error) = guard(|| answer().map(|value| value.set_as_result(db, context))) {
            fail(api, context, name, &error);
        }
    }
}

/// Makes `error` the result of the function called `name`.
///
/// # Safety
/// `context` belongs to a callback of `api`'s SQLite that is running now.
#[cold]
pub(super) unsafe fn fail(
    api: &Api,
    context: *mut ffi::sqlite3_context,
    name: &str,
    error: &Error,
) {
    let (code, message) = report(name, error);
    // SAFETY: the caller's promise. SQLite copies the message.
    unsafe {
        (api.result_error)(context, message.as_ptr().cast(), message.len() as c_int);
        (api.result_error_code)(context, code);
    }
}

unsafe extern "C" fn collate(
    data: *mut c_void,
    a_len: c_int,
    a: *const c_void,
    b_len: c_int,
    b: *const c_void,
) -> c_int {
    // SAFETY: SQLite passes what `create_collation` registered, and two strings with their lengths.
    unsafe {
        let text = |start: *const c_void, len| {
            if len > 0 { std::slice::from_raw_parts(start.cast(), len as usize) } else { &[] }
        };
        (*data.cast::<Compare>())(text(a, a_len), text(b, b_len)) as c_int
    }
}
