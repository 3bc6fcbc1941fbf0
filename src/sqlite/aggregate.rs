//! Aggregate SQL functions of one argument.

use std::ffi::{CStr, c_int};

use rusqlite::ffi;

use super::api::{Api, MAX_HOSTS, Scalar};
use super::barrier::{drop_box, guard};
use super::function::{Safety, fail};
use super::{Db, Value};
use crate::error::{Error, Result};

/// What an aggregate function has gathered of one group.
pub trait Aggregate: Default + 'static {
    const NAME: &CStr;

    /// Takes in a row.
    fn add(&mut self, db: &Db, value: &Value) -> Result<()>;

    /// The function's result.
    fn finish(self) -> Value<'static>;
}

type Final = unsafe extern "C" fn(*mut ffi::sqlite3_context);

impl Db {
    /// Registers an aggregate function that depends only on its rows.
    pub fn create_aggregate<A: Aggregate>(&self) -> Result<()> {
        let steps: [Scalar; MAX_HOSTS] = [step::<A, 0>, step::<A, 1>, step::<A, 2>, step::<A, 3>];
        let ends: [Final; MAX_HOSTS] = [end::<A, 0>, end::<A, 1>, end::<A, 2>, end::<A, 3>];
        let (api, data) = (self.api(), Box::into_raw(Box::new(self.clone())).cast());
        // SAFETY: SQLite owns `data` from here on, and frees it through the destructor.
        let code = unsafe {
            (api.create_function_v2)(
                self.raw(),
                A::NAME.as_ptr(),
                1,
                ffi::SQLITE_UTF8 | Safety::Pure as c_int,
                data,
                None,
                Some(steps[api.slot]),
                Some(ends[api.slot]),
                Some(drop_box::<Db>),
            )
        };
        if code == ffi::SQLITE_OK { Ok(()) } else { Err(self.last_error()) }
    }
}

unsafe extern "C" fn step<A: Aggregate, const SLOT: usize>(
    context: *mut ffi::sqlite3_context,
    _count: c_int,
    values: *mut *mut ffi::sqlite3_value,
) {
    let Some(api) = Api::in_slot(SLOT) else { return };
    // SAFETY: SQLite passes this call's context and one value, and the user data is a `Db`. The
    // group's own memory is aligned and starts as zeros, which is `None`. `end` takes it back.
    unsafe {
        let db = &*(api.user_data)(context).cast::<Db>();
        let group = (api.aggregate_context)(context, size_of::<Option<Box<A>>>() as c_int);
        let add = || match group.cast::<Option<Box<A>>>().as_mut() {
            Some(group) => group.get_or_insert_default().add(db, &Value::from_raw(db, *values)),
            None => Err(Error::Limit("out of memory".into())),
        };
        guard(add).unwrap_or_else(|error| fail(api, context, &A::NAME.to_string_lossy(), &error));
    }
}

/// SQLite calls it once for each group, also when the statement is abandoned.
unsafe extern "C" fn end<A: Aggregate, const SLOT: usize>(context: *mut ffi::sqlite3_context) {
    let Some(api) = Api::in_slot(SLOT) else { return };
    // SAFETY: as in `step`. There is no memory for a group that has had no rows.
    unsafe {
        let db = &*(api.user_data)(context).cast::<Db>();
        let group = (api.aggregate_context)(context, 0).cast::<Option<Box<A>>>().as_mut();
        let group = group.and_then(Option::take);
        let answer = || {
            group.unwrap_or_default().finish().set_as_result(db, context);
            Ok(())
        };
        guard(answer)
            .unwrap_or_else(|error| fail(api, context, &A::NAME.to_string_lossy(), &error));
    }
}
