//! The functions of one copy of SQLite.
//!
//! A process can hold several copies, such as Python's `sqlite3` and `apsw`. Each connection
//! carries the table of its own copy, so they do not disturb each other.

use std::ffi::{c_char, c_int, c_uchar, c_void};

use rusqlite::ffi::{
    self, sqlite3, sqlite3_context as context, sqlite3_stmt as stmt, sqlite3_value as value,
};

use crate::runtime::SetOnce;

/// How many copies of SQLite one process may load us into.
pub const MAX_HOSTS: usize = 4;

static HOSTS: [SetOnce<Api>; MAX_HOSTS] = [const { SetOnce::new() }; MAX_HOSTS];

pub type Destructor = Option<unsafe extern "C" fn(*mut c_void)>;
pub type Collation =
    unsafe extern "C" fn(*mut c_void, c_int, *const c_void, c_int, *const c_void) -> c_int;
pub type Scalar = unsafe extern "C" fn(*mut context, c_int, *mut *mut value);

/// The functions that hand a virtual table a whole IN list, in the order of SQLite's own table.
/// They are newer than rusqlite's bindings.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct InLists {
    pub request: unsafe extern "C" fn(*mut ffi::sqlite3_index_info, c_int, c_int) -> c_int,
    pub first: unsafe extern "C" fn(*mut value, *mut *mut value) -> c_int,
    pub next: unsafe extern "C" fn(*mut value, *mut *mut value) -> c_int,
}

/// The functions that read text as UTF-16, which rusqlite's bindings leave out.
#[derive(Clone, Copy)]
pub struct Utf16 {
    pub text: unsafe extern "C" fn(*mut value) -> *const c_void,
    pub bytes: unsafe extern "C" fn(*mut value) -> c_int,
}

#[cfg(not(feature = "extension"))]
unsafe extern "C" {
    fn sqlite3_vtab_in(_: *mut ffi::sqlite3_index_info, _: c_int, _: c_int) -> c_int;
    fn sqlite3_vtab_in_first(_: *mut value, _: *mut *mut value) -> c_int;
    fn sqlite3_vtab_in_next(_: *mut value, _: *mut *mut value) -> c_int;
    fn sqlite3_value_text16(_: *mut value) -> *const c_void;
    fn sqlite3_value_bytes16(_: *mut value) -> c_int;
}

macro_rules! api {
    ($($name:ident = $symbol:ident ($($parameters:tt)*) $(-> $result:ty)?;)*) => {
        /// Pointers to the SQLite functions that we call.
        pub struct Api {
            /// This table's place in `HOSTS`.
            pub slot: usize,
            /// `None` before SQLite 3.38.
            pub in_lists: Option<InLists>,
            /// `None` in a build without UTF-16.
            pub utf16: Option<Utf16>,
            $(pub $name: unsafe extern "C" fn($($parameters)*) $(-> $result)?,)*
        }

        impl Api {
            /// The table of the SQLite that is linked into this program.
            #[cfg(not(feature = "extension"))]
            pub fn linked() -> &'static Self {
                let (first, next) = (sqlite3_vtab_in_first, sqlite3_vtab_in_next);
                let in_lists = Some(InLists { request: sqlite3_vtab_in, first, next });
                let utf16 = Some(Utf16 { text: sqlite3_value_text16, bytes: sqlite3_value_bytes16 });
                HOSTS[0].get_or_init(|| Self { slot: 0, in_lists, utf16, $($name: ffi::$symbol,)* })
            }

            /// The table of the host that handed over `routines`, which is SQLite 3.34.1 or later.
            #[cfg(feature = "extension")]
            pub fn of_host(routines: &ffi::sqlite3_api_routines, in_lists: Option<InLists>) -> Result<&'static Self, String> {
                let lacks = |name| format!("this build of SQLite lacks {name}; use a standard build");
                $(let $name = routines.$name.ok_or_else(|| lacks(stringify!($symbol)))?;)*
                let utf16 = routines.value_text16.zip(routines.value_bytes16);
                let utf16 = utf16.map(|(text, bytes)| Utf16 { text, bytes });
                (0..MAX_HOSTS)
                    .map(|slot| HOSTS[slot].get_or_init(|| Self { slot, in_lists, utf16, $($name,)* }))
                    .find(|api| Some(api.step as usize) == routines.step.map(|step| step as usize))
                    .ok_or_else(|| format!("it is already loaded into {MAX_HOSTS} other copies of SQLite"))
            }
        }
    };
}

api! {
    aggregate_context = sqlite3_aggregate_context(*mut context, c_int) -> *mut c_void;
    bind_blob64 = sqlite3_bind_blob64(*mut stmt, c_int, *const c_void, u64, Destructor) -> c_int;
    bind_double = sqlite3_bind_double(*mut stmt, c_int, f64) -> c_int;
    bind_int64 = sqlite3_bind_int64(*mut stmt, c_int, i64) -> c_int;
    bind_null = sqlite3_bind_null(*mut stmt, c_int) -> c_int;
    bind_pointer = sqlite3_bind_pointer(*mut stmt, c_int, *mut c_void, *const c_char, Destructor) -> c_int;
    bind_text64 = sqlite3_bind_text64(*mut stmt, c_int, *const c_char, u64, Destructor, c_uchar) -> c_int;
    busy_timeout = sqlite3_busy_timeout(*mut sqlite3, c_int) -> c_int;
    clear_bindings = sqlite3_clear_bindings(*mut stmt) -> c_int;
    column_count = sqlite3_column_count(*mut stmt) -> c_int;
    column_name = sqlite3_column_name(*mut stmt, c_int) -> *const c_char;
    column_value = sqlite3_column_value(*mut stmt, c_int) -> *mut value;
    create_collation_v2 = sqlite3_create_collation_v2(
        *mut sqlite3, *const c_char, c_int, *mut c_void, Option<Collation>, Destructor
    ) -> c_int;
    create_function_v2 = sqlite3_create_function_v2(
        *mut sqlite3, *const c_char, c_int, c_int, *mut c_void, Option<Scalar>, Option<Scalar>,
        Option<unsafe extern "C" fn(*mut context)>, Destructor
    ) -> c_int;
    create_module_v2 = sqlite3_create_module_v2(
        *mut sqlite3, *const c_char, *const ffi::sqlite3_module, *mut c_void, Destructor
    ) -> c_int;
    db_config = sqlite3_db_config(*mut sqlite3, c_int, ...) -> c_int;
    db_filename = sqlite3_db_filename(*mut sqlite3, *const c_char) -> *const c_char;
    db_readonly = sqlite3_db_readonly(*mut sqlite3, *const c_char) -> c_int;
    declare_vtab = sqlite3_declare_vtab(*mut sqlite3, *const c_char) -> c_int;
    errmsg = sqlite3_errmsg(*mut sqlite3) -> *const c_char;
    extended_errcode = sqlite3_extended_errcode(*mut sqlite3) -> c_int;
    file_control = sqlite3_file_control(*mut sqlite3, *const c_char, c_int, *mut c_void) -> c_int;
    finalize = sqlite3_finalize(*mut stmt) -> c_int;
    free = sqlite3_free(*mut c_void);
    get_autocommit = sqlite3_get_autocommit(*mut sqlite3) -> c_int;
    keyword_check = sqlite3_keyword_check(*const c_char, c_int) -> c_int;
    last_insert_rowid = sqlite3_last_insert_rowid(*mut sqlite3) -> i64;
    limit = sqlite3_limit(*mut sqlite3, c_int, c_int) -> c_int;
    log = sqlite3_log(c_int, *const c_char, ...);
    malloc64 = sqlite3_malloc64(u64) -> *mut c_void;
    next_stmt = sqlite3_next_stmt(*mut sqlite3, *mut stmt) -> *mut stmt;
    prepare_v2 = sqlite3_prepare_v2(*mut sqlite3, *const c_char, c_int, *mut *mut stmt, *mut *const c_char) -> c_int;
    randomness = sqlite3_randomness(c_int, *mut c_void);
    reset = sqlite3_reset(*mut stmt) -> c_int;
    result_blob64 = sqlite3_result_blob64(*mut context, *const c_void, u64, Destructor);
    result_double = sqlite3_result_double(*mut context, f64);
    result_error = sqlite3_result_error(*mut context, *const c_char, c_int);
    result_error_code = sqlite3_result_error_code(*mut context, c_int);
    result_int64 = sqlite3_result_int64(*mut context, i64);
    result_null = sqlite3_result_null(*mut context);
    result_text = sqlite3_result_text(*mut context, *const c_char, c_int, Destructor);
    result_text64 = sqlite3_result_text64(*mut context, *const c_char, u64, Destructor, c_uchar);
    set_last_insert_rowid = sqlite3_set_last_insert_rowid(*mut sqlite3, i64);
    sql = sqlite3_sql(*mut stmt) -> *const c_char;
    step = sqlite3_step(*mut stmt) -> c_int;
    stmt_busy = sqlite3_stmt_busy(*mut stmt) -> c_int;
    stmt_readonly = sqlite3_stmt_readonly(*mut stmt) -> c_int;
    stmt_status = sqlite3_stmt_status(*mut stmt, c_int, c_int) -> c_int;
    table_column_metadata = sqlite3_table_column_metadata(
        *mut sqlite3, *const c_char, *const c_char, *const c_char, *mut *const c_char,
        *mut *const c_char, *mut c_int, *mut c_int, *mut c_int
    ) -> c_int;
    total_changes = sqlite3_total_changes(*mut sqlite3) -> c_int;
    txn_state = sqlite3_txn_state(*mut sqlite3, *const c_char) -> c_int;
    user_data = sqlite3_user_data(*mut context) -> *mut c_void;
    value_blob = sqlite3_value_blob(*mut value) -> *const c_void;
    value_bytes = sqlite3_value_bytes(*mut value) -> c_int;
    value_double = sqlite3_value_double(*mut value) -> f64;
    value_int64 = sqlite3_value_int64(*mut value) -> i64;
    value_pointer = sqlite3_value_pointer(*mut value, *const c_char) -> *mut c_void;
    value_text = sqlite3_value_text(*mut value) -> *const c_uchar;
    value_type = sqlite3_value_type(*mut value) -> c_int;
    vtab_collation = sqlite3_vtab_collation(*mut ffi::sqlite3_index_info, c_int) -> *const c_char;
    vtab_config = sqlite3_vtab_config(*mut sqlite3, c_int, ...) -> c_int;
}

impl Api {
    /// The table in this slot, which a connection has already been given.
    pub fn in_slot(slot: usize) -> Option<&'static Self> {
        HOSTS[slot].get()
    }

    /// Copies `text` into memory that SQLite will free. Null if there is no memory.
    pub fn allocate_text(&self, text: &str) -> *mut c_char {
        // SAFETY: the copy is made only into a successful allocation, with room for it and a NUL.
        unsafe {
            let copy = (self.malloc64)(text.len() as u64 + 1).cast::<u8>();
            if !copy.is_null() {
                copy.copy_from_nonoverlapping(text.as_ptr(), text.len());
                copy.add(text.len()).write(0);
            }
            copy.cast()
        }
    }
}
