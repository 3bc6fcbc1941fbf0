//! What one connection shares between its tables: settings, open indexes, and what names mean.

use std::any::Any;
use std::cell::{Cell, RefCell};
use std::rc::{Rc, Weak};

use foldhash::{HashMap, HashSet};

use super::rights;
use super::settings::Settings;
use crate::error::{Result, invalid};
use crate::runtime::{Lock, Resources};
use crate::sqlite::Db;
use crate::store::Shadows;
use crate::store::index::Index;
use crate::store::source::{Table, TableKind};

/// The name of the virtual table module that an index is created with.
pub const INDEX_MODULE: &str = "graph_adjacency";

/// A view can call a function on itself. This stops that, and says so.
const MAX_NESTED_CALLS: usize = 16;

/// What a user's name for a graph turned out to be.
pub enum Target {
    Index(Rc<Index>),
    Table(Table),
}

/// An index that a name was found to mean, while the schemas searched stay as they were.
struct Resolved {
    index: Rc<Index>,
    searched: Vec<String>,
    epoch: u64,
}

/// A schema and a name, in lower case.
type Place = [String; 2];

/// Our state on one connection. It lives until the connection closes.
pub struct Session {
    pub db: Db,
    pub settings: Cell<Settings>,
    indexes: RefCell<HashMap<Place, Rc<Index>>>,
    tables: RefCell<HashMap<Place, Weak<dyn Any>>>,
    resolved: RefCell<HashMap<String, Rc<Resolved>>>,
    nested_calls: Cell<usize>,
    /// Whether this is the one that the connection's tables and functions share.
    is_registered: bool,
}

/// The connections that have a session.
static STARTED: Lock<HashSet<usize>> = Lock::new();

impl Session {
    /// Starts the connection's session, unless it has one.
    pub fn start(db: &Db) -> Option<Rc<Self>> {
        STARTED.with(|all| all.insert(db.address())).then(|| Rc::new(Self::new(db, true)))
    }

    /// A session for one read from Rust, which cannot reach the one that SQLite holds.
    #[cfg(not(feature = "extension"))]
    pub fn visiting(db: &Db) -> Self {
        Self::new(db, false)
    }

    fn new(db: &Db, is_registered: bool) -> Self {
        let (settings, indexes, tables, resolved, nested_calls) = Default::default();
        Self { db: db.clone(), settings, indexes, tables, resolved, nested_calls, is_registered }
    }

    /// The threads and memory that a job may use.
    pub fn resources(&self) -> Resources {
        self.settings.get().resources
    }

    /// The place of a table.
    pub fn shadows(&self, schema: &str, name: &str) -> Shadows {
        Shadows { db: self.db.clone(), schema: schema.to_owned(), name: name.to_owned() }
    }

    /// The index at this place.
    pub fn index(&self, schema: &str, name: &str) -> Rc<Index> {
        let key = [schema, name].map(str::to_ascii_lowercase);
        let open = || Rc::new(Index::new(self.shadows(schema, name)));
        Rc::clone(self.indexes.borrow_mut().entry(key).or_insert_with(open))
    }

    /// Notes the table that is now connected at this place.
    pub fn connect(&self, Shadows { schema, name, .. }: &Shadows, table: Weak<dyn Any>) {
        self.tables.borrow_mut().insert([schema, name].map(|it| it.to_ascii_lowercase()), table);
    }

    /// That table, while it is connected.
    pub fn connected<T: Any>(&self, Shadows { schema, name, .. }: &Shadows) -> Option<Rc<T>> {
        let table =
            self.tables.borrow().get(&[schema, name].map(|it| it.to_ascii_lowercase()))?.upgrade();
        table?.downcast().ok()
    }

    /// Finds a table or view as SQLite would, given as `name` or as `schema.name`.
    pub fn find(&self, name: &str) -> Result<Table> {
        self.search(name).map(|(table, _)| table)
    }

    /// `table`, if whatever has called us may read it.
    pub fn permitted(&self, table: Table) -> Result<Table> {
        rights::check(&self.db, &table.schema, &table.name, &table.kind).map(|()| table)
    }

    /// Finds an index, table or view.
    pub fn resolve(&self, name: &str) -> Result<Target> {
        let known = self.resolved.borrow().get(name).cloned();
        if let Some(Resolved { index, searched, epoch }) = known.as_deref()
            && searched.iter().all(|schema| self.db.schema_epoch(schema) == Ok(*epoch))
        {
            rights::check(&self.db, &index.shadows.schema, name, &TableKind::Ordinary)?;
            return Ok(Target::Index(Rc::clone(index)));
        }
        let (table, searched) = self.search(name)?;
        let target = self.target(table);
        if let Target::Index(index) = &target {
            index.connect()?;
            let epoch = searched.iter().try_fold(0, |_, schema| self.db.schema_epoch(schema))?;
            let resolved = Resolved { index: Rc::clone(index), searched, epoch };
            self.resolved.borrow_mut().insert(name.to_owned(), Rc::new(resolved));
        }
        Ok(target)
    }

    /// The index that `table` is, or else the table itself.
    pub fn target(&self, table: Table) -> Target {
        match &table.kind {
            TableKind::Virtual(it) if it.module == INDEX_MODULE => {
                Target::Index(self.index(&table.schema, &table.name))
            }
            _ => Target::Table(table),
        }
    }

    /// Runs `body`, which reads the user's tables or views and so may lead back here.
    pub fn nested<T>(&self, body: impl FnOnce() -> Result<T>) -> Result<T> {
        struct Leave<'a>(&'a Cell<usize>);
        impl Drop for Leave<'_> {
            fn drop(&mut self) {
                self.0.set(self.0.get() - 1);
            }
        }
        let depth = self.nested_calls.replace(self.nested_calls.get() + 1);
        let _leave = Leave(&self.nested_calls);
        if depth >= MAX_NESTED_CALLS {
            return Err(invalid!(
                "graph functions are nested more than {MAX_NESTED_CALLS} deep; does a view read itself?"
            ));
        }
        body()
    }

    /// Also returns the schemas that were looked in. Any change to temp shows in each of the others.
    fn search(&self, name: &str) -> Result<(Table, Vec<String>)> {
        // Most names are found here, with no need to list the schemas.
        if !self.db.has_temp()
            && let Some(table) = Table::find(&self.db, "main", name)?
        {
            return Ok((self.permitted(table)?, vec!["main".to_owned()]));
        }
        let schemas = self.db.schemas()?;
        let qualified = schemas.iter().filter_map(|schema| {
            let (prefix, rest) = name.split_at_checked(schema.len())?;
            Some((schema, rest.strip_prefix('.').filter(|_| prefix.eq_ignore_ascii_case(schema))?))
        });
        let mut searched = Vec::new();
        for (schema, name) in schemas.iter().map(|schema| (schema, name)).chain(qualified) {
            let found = Table::find(&self.db, schema, name)?;
            if !searched.contains(schema) && (schema != "temp" || found.is_some()) {
                searched.push(schema.clone());
            }
            if let Some(table) = found {
                return Ok((self.permitted(table)?, searched));
            }
        }
        Err(invalid!(
            "there is no index, table or view \"{name}\"; create it, or check the name (a CTE cannot be read: make it a temp view)"
        ))
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        if self.is_registered {
            STARTED.with(|all| all.remove(&self.db.address()));
        }
    }
}
