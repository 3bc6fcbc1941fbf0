//! The one `sqlite3_module` that drives every virtual table, and its callbacks on a table.

use std::cell::RefCell;
use std::ffi::{CString, c_char, c_int, c_void};
use std::mem::{MaybeUninit, offset_of};
use std::rc::{Rc, Weak};

use rusqlite::ffi::{self, sqlite3_value, sqlite3_vtab};

use super::barrier::{drop_box, guard, report};
use super::connection::{c_bytes, c_text};
use super::raw_table::{RawTable, callback, parts};
use super::saving::run_job;
use super::{Connected, Db, Declaration, Module, Question, ShadowTables, Value, cursor};
use crate::error::{Result, invalid};
use crate::runtime::check_stack;

struct Registered {
    db: Db,
    module: Module,
    callbacks: &'static Callbacks,
    /// Every module on the connection.
    siblings: Modules,
}

/// Registers the modules of one connection.
#[derive(Clone)]
pub struct Modules {
    db: Db,
    registered: Rc<RefCell<Vec<Weak<Registered>>>>,
}

impl Modules {
    /// None yet.
    pub fn new(db: &Db) -> Self {
        Self { db: db.clone(), registered: Rc::default() }
    }

    /// Registers a module whose tables have the shadow tables `S`.
    pub fn add<S: ShadowTables>(&self, module: Module) -> Result<()> {
        // SQLite offers a module as a table function when its two constructors are one pointer.
        let callbacks: &'static Callbacks = match module.eponymous {
            true => &const { callbacks::<S>(construct::<false>, construct::<false>) },
            false => &const { callbacks::<S>(construct::<true>, construct::<false>) },
        };
        let (db, siblings) = (self.db.clone(), self.clone());
        let registered = Rc::new(Registered { db, module, callbacks, siblings });
        self.registered.borrow_mut().push(Rc::downgrade(&registered));
        registered.register()
    }

    /// After `sqlite3_deserialize`, SQLite 3.40 leaves each table function pointing to the schema
    /// that it has freed, and crashes when it next compiles a call. Registering them again makes it
    /// forget them. It tells us nothing, so this is tried wherever we may hear first: as an index is
    /// disconnected, and in `graph_config`.
    pub fn renew_if_deserialized(&self) -> Result<()> {
        if !self.db.has_new_image("main") {
            return Ok(());
        }
        let all: Vec<_> = self.registered.borrow().iter().filter_map(Weak::upgrade).collect();
        all.into_iter().filter(|it| it.module.eponymous).try_for_each(Registered::register)
    }
}

impl Registered {
    fn register(self: Rc<Self>) -> Result<()> {
        let name = CString::new(self.module.name).expect("module names have no NUL");
        let (db, callbacks) = (self.db.clone(), std::ptr::from_ref(self.callbacks).cast());
        let (data, destructor) =
            (Box::into_raw(Box::new(self)).cast(), Some(drop_box::<Rc<Self>> as _));
        // SAFETY: SQLite owns `data` from here on, and frees it through the destructor.
        let code = unsafe {
            (db.api().create_module_v2)(db.raw(), name.as_ptr(), callbacks, data, destructor)
        };
        if code == ffi::SQLITE_OK { Ok(()) } else { Err(db.last_error()) }
    }
}

type Constructor = unsafe extern "C" fn(
    *mut ffi::sqlite3,
    *mut c_void,
    c_int,
    *const *const c_char,
    *mut *mut sqlite3_vtab,
    *mut *mut c_char,
) -> c_int;

/// A `sqlite3_module` of version 4. The bindings may end at version 3, so its last field is laid
/// over them.
#[repr(C)]
union Callbacks {
    up_to_version_3: ffi::sqlite3_module,
    version_4: Version4,
}

#[derive(Clone, Copy)]
#[repr(C)]
struct Version4 {
    earlier: [MaybeUninit<u8>; offset_of!(ffi::sqlite3_module, xShadowName) + size_of::<usize>()],
    integrity: unsafe extern "C" fn(
        *mut sqlite3_vtab,
        *const c_char,
        *const c_char,
        c_int,
        *mut *mut c_char,
    ) -> c_int,
}

const fn callbacks<S: ShadowTables>(create: Constructor, connect: Constructor) -> Callbacks {
    let up_to_version_3 = ffi::sqlite3_module {
        iVersion: 4,
        xCreate: Some(create),
        xConnect: Some(connect),
        xBestIndex: Some(best_index),
        xDisconnect: Some(disconnect),
        xDestroy: Some(destroy),
        xOpen: Some(cursor::open),
        xClose: Some(cursor::close),
        xFilter: Some(cursor::filter),
        xNext: Some(cursor::next),
        xEof: Some(cursor::eof),
        xColumn: Some(cursor::column),
        xRowid: Some(cursor::rowid),
        xUpdate: Some(update),
        xRename: Some(rename),
        xShadowName: Some(shadow_name::<S>),
        // SAFETY: the other fields are optional function pointers, for which zero is `None`.
        ..unsafe { std::mem::zeroed() }
    };
    let mut callbacks = Callbacks { up_to_version_3 };
    callbacks.version_4.integrity = integrity;
    callbacks
}

/// `xCreate` if `IS_CREATE`, and otherwise `xConnect`.
unsafe extern "C" fn construct<const IS_CREATE: bool>(
    _: *mut ffi::sqlite3,
    data: *mut c_void,
    count: c_int,
    words: *const *const c_char,
    vtab: *mut *mut sqlite3_vtab,
    error: *mut *mut c_char,
) -> c_int {
    // SAFETY: `data` is what `register` handed over, and SQLite passes `count` C strings: the
    // module, the schema, the table, and then the arguments. The out-pointers are SQLite's own.
    unsafe {
        let words = std::slice::from_raw_parts(words, count as usize);
        let registered = &*data.cast::<Rc<Registered>>();
        let Registered { db, module, .. } = &**registered;
        let _keeper = db.keep_statements();
        let connected = guard(|| {
            check_stack()?;
            db.learn_encoding()?;
            let (schema, name) = (c_text(words[1]), c_text(words[2]));
            let arguments = words[3..].iter().map(|&word| c_text(word)).collect();
            // Looking for the shadow tables instead would take a damaged table for a new one.
            let is_new = IS_CREATE || (module.eponymous && db.is_creating_virtual_table(&name));
            let declaration = Declaration { schema, name, arguments, is_new };
            let Connected { table, columns } =
                db.keeping_last_insert_rowid(|| (module.connect)(&declaration))?;
            let sql =
                CString::new(format!("CREATE TABLE x({})", columns.join(", "))).unwrap_or_default();
            if (db.api().declare_vtab)(db.raw(), sql.as_ptr()) != ffi::SQLITE_OK {
                return Err(db.last_error());
            }
            (db.api().vtab_config)(db.raw(), ffi::SQLITE_VTAB_INNOCUOUS);
            let siblings = (!module.eponymous).then(|| registered.siblings.clone());
            Ok(Box::new(RawTable {
                base: sqlite3_vtab::default(),
                db: db.clone(),
                module_name: module.name,
                table,
                afterwards: siblings.map(|it| Box::new(move || it.renew_if_deserialized()) as _),
                _keeper: db.keep_statements(),
            }))
        });
        match connected {
            Ok(raw) => {
                *vtab = Box::into_raw(raw).cast();
                ffi::SQLITE_OK
            }
            Err(cause) => {
                let (code, message) = report(module.name, &cause);
                *error = db.api().allocate_text(&message);
                code
            }
        }
    }
}

unsafe extern "C" fn best_index(
    vtab: *mut sqlite3_vtab,
    info: *mut ffi::sqlite3_index_info,
) -> c_int {
    // SAFETY: SQLite passes a connected table, and this call's `info`.
    unsafe {
        let (db, table) = parts(vtab);
        callback(vtab, || {
            db.since_planning().take();
            let Some(plan) = table.plan(&Question::from_raw(db, info)) else {
                return Ok(ffi::SQLITE_CONSTRAINT);
            };
            plan.write(db.api(), info);
            Ok(if (*info).idxStr.is_null() { ffi::SQLITE_NOMEM } else { ffi::SQLITE_OK })
        })
    }
}

unsafe extern "C" fn disconnect(vtab: *mut sqlite3_vtab) -> c_int {
    // SAFETY: SQLite passes a connected table, and does not use it again.
    unsafe {
        let afterwards = (*vtab.cast::<RawTable>()).afterwards.take();
        (parts(vtab).0.api().free)((*vtab).zErrMsg.cast());
        drop_box::<RawTable>(vtab.cast());
        // A destructor has no way to report a failure.
        let _ = afterwards.map(guard);
    }
    ffi::SQLITE_OK
}

unsafe extern "C" fn destroy(vtab: *mut sqlite3_vtab) -> c_int {
    // SAFETY: SQLite passes a connected table, and uses it again only after a failure.
    unsafe {
        let code = callback(vtab, || parts(vtab).1.destroy().map(|()| ffi::SQLITE_OK));
        if code == ffi::SQLITE_OK { disconnect(vtab) } else { code }
    }
}

unsafe extern "C" fn rename(vtab: *mut sqlite3_vtab, name: *const c_char) -> c_int {
    // SAFETY: SQLite passes a connected table and a C string.
    unsafe {
        let (db, table) = parts(vtab);
        callback(vtab, || {
            db.keeping_last_insert_rowid(|| table.rename(&c_text(name))).map(|()| ffi::SQLITE_OK)
        })
    }
}

unsafe extern "C" fn update(
    vtab: *mut sqlite3_vtab,
    count: c_int,
    values: *mut *mut sqlite3_value,
    rowid: *mut i64,
) -> c_int {
    // SAFETY: SQLite passes a connected table and `count` values: the old rowid, and except for a
    // DELETE the new rowid and each column.
    unsafe {
        let (db, table) = parts(vtab);
        callback(vtab, || {
            check_stack()?;
            // SQLite makes this the `last_insert_rowid()`, which is the user's and should stay.
            *rowid = db.last_insert_rowid();
            let job = (0..count as usize).find_map(|i| run_job(db.api(), *values.add(i)));
            job.unwrap_or_else(|| match &Value::from_arguments(db, count, values)[..] {
                [Value::Null, _, row @ ..] => db.keeping_last_insert_rowid(|| table.insert(row)),
                _ => Err(invalid!(
                    "its rows cannot be changed directly; change the edge table instead"
                )),
            })?;
            Ok(ffi::SQLITE_OK)
        })
    }
}

unsafe extern "C" fn integrity(
    vtab: *mut sqlite3_vtab,
    _schema: *const c_char,
    _name: *const c_char,
    is_quick: c_int,
    finding: *mut *mut c_char,
) -> c_int {
    // SAFETY: SQLite passes a connected table, and a place for a message that it will free.
    unsafe {
        let (db, table) = parts(vtab);
        callback(vtab, || {
            if let Err(error) = table.check(is_quick & 1 != 0) {
                error.clone().unless_transient()?;
                let module_name = (*vtab.cast::<RawTable>()).module_name;
                *finding = db.api().allocate_text(&report(module_name, &error).1);
            }
            Ok(ffi::SQLITE_OK)
        })
    }
}

unsafe extern "C" fn shadow_name<S: ShadowTables>(suffix: *const c_char) -> c_int {
    // SAFETY: SQLite passes a C string.
    let suffix = unsafe { c_bytes(suffix) };
    S::SUFFIXES.iter().any(|name| suffix.eq_ignore_ascii_case(name.as_bytes())).into()
}
