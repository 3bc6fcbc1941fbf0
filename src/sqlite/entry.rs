//! The entry point of the loadable library.

use std::ffi::{c_char, c_int};

use rusqlite::ffi;

use super::Db;
use super::api::{Api, InLists};
use super::barrier::guard;
use crate::error::Result;
use crate::runtime::SetOnce;

const OLDEST_SQLITE: c_int = 3_034_001;
const FIRST_WITH_IN_LISTS: c_int = 3_038_000;
/// In `sqlite3_api_routines`, to which SQLite only ever appends.
const FIELDS_FROM_TXN_STATE_TO_VTAB_IN: usize = 7;

/// Defines the function that SQLite calls to load the library, and has it call `$register`.
macro_rules! entry_point {
    ($register:path) => {
        /// SQLite finds this name whatever the file is called.
        ///
        /// # Safety
        /// Only SQLite calls it, through `sqlite3_load_extension` or `sqlite3_auto_extension`.
        #[unsafe(no_mangle)]
        pub unsafe extern "C" fn sqlite3_extension_init(
            db: *mut rusqlite::ffi::sqlite3,
            error: *mut *mut std::ffi::c_char,
            routines: *const rusqlite::ffi::sqlite3_api_routines,
        ) -> std::ffi::c_int {
            // SAFETY: these are the arguments that SQLite gives an entry point.
            unsafe { $crate::sqlite::entry::load(db, error, routines, $register) }
        }
    };
}
pub(crate) use entry_point;

/// Sets up the process if this is its first connection, and then calls `register`.
///
/// # Safety
/// The first three arguments are those that SQLite gives an entry point.
pub unsafe fn load(
    db: *mut ffi::sqlite3,
    error: *mut *mut c_char,
    routines: *const ffi::sqlite3_api_routines,
    register: fn(Db) -> Result<()>,
) -> c_int {
    static PROCESS_SET_UP: SetOnce<()> = SetOnce::new();
    if PROCESS_SET_UP.get().is_none() {
        stay_loaded();
    }
    PROCESS_SET_UP.get_or_init(|| {
        // This library has its own copy of the hook, so the host's panics still print.
        std::panic::set_hook(Box::new(|_| {}));
        #[cfg(alloc_error_hook)]
        super::exhaustion::prepare();
    });
    if routines.is_null() {
        return ffi::SQLITE_ERROR;
    }
    // SAFETY: every SQLite has these two early fields. The rest of the table is read only as far
    // as the version shows that it goes. `db` is open, and in use by this thread.
    unsafe {
        let version = (*routines).libversion_number.map_or(0, |version| version());
        let outcome = if version < OLDEST_SQLITE {
            Err("it needs SQLite 3.34.1 or later".to_owned())
        } else {
            let later =
                (&raw const (*routines).txn_state).wrapping_add(FIELDS_FROM_TXN_STATE_TO_VTAB_IN);
            let in_lists = (version >= FIRST_WITH_IN_LISTS).then(|| later.cast::<InLists>().read());
            Api::of_host(&*routines, in_lists).and_then(|api| {
                guard(|| register(Db::new(db, api))).map_err(|cause| cause.to_string())
            })
        };
        let Err(cause) = outcome else { return LOADED };
        if let Some(mprintf) = (*routines).mprintf.filter(|_| !error.is_null()) {
            let cause = std::ffi::CString::new(cause).unwrap_or_default();
            *error = mprintf(c"sqlite-adjacency cannot load: %s".as_ptr(), cause.as_ptr());
        }
        ffi::SQLITE_ERROR
    }
}

// SQLite unloads a library when its connection closes, but our threads outlive that. It can be
// told not to, by a code which `sqlite3_auto_extension` takes for an error. So where we can, we
// hold a reference of our own.
const LOADED: c_int = if cfg!(unix) { ffi::SQLITE_OK } else { ffi::SQLITE_OK_LOAD_PERMANENTLY };

fn stay_loaded() {
    #[cfg(unix)]
    // SAFETY: `dladdr` fills `info` when it succeeds, and the handle is deliberately never closed.
    unsafe {
        let mut info: libc::Dl_info = std::mem::zeroed();
        if libc::dladdr(stay_loaded as *const _, &mut info) != 0 {
            libc::dlopen(info.dli_fname, libc::RTLD_NOW | libc::RTLD_NOLOAD | libc::RTLD_NODELETE);
        }
    }
}
