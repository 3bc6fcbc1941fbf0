//! When a cached table's rows are reused, when they are computed, and when they are saved.
//!
//! Rows carry the version of the graph that they came from, which is a hash of its rows. They are
//! served only while the index has that version, unless the table has `refresh='manual'`. So an
//! insert makes the next read compute, and deleting that row again first does not.

use std::cell::{Cell, RefCell};
use std::rc::{Rc, Weak};

use super::collect;
use super::version::Versions;
use crate::catalogue;
use crate::engine::hidden::Deriver;
use crate::engine::param::{self, EDGE_TABLE, GRAPH};
use crate::engine::session::Target;
use crate::engine::{Algorithm, Arguments, Call, Input, Param, Session};
use crate::error::{Error, Result, invalid};
use crate::sqlite::{Extent, quote};
use crate::store::index::{Index, Snapshot};
use crate::store::results::{self, CachedRows, Columns, Header, Provenance};
use crate::store::source::Affinity;
use crate::store::{Declared, Options, Shadows, source};
use crate::tables::commands;

/// Saved rows are quick to load again, so no more than this is kept between queries.
const BYTES_KEPT: usize = 4 << 20;

const MANUAL: Param<bool> = Param::new("refresh", "'auto' or 'manual'", |value| {
    param::choice(value, &[("auto", false), ("manual", true)])
});

/// Points every cached table that reads the index at `old` to its new name.
pub fn follow_rename(session: &Session, old: &Shadows, new_name: &str) -> Result<()> {
    for schema in session.db.schemas()? {
        let sql = format!(
            "SELECT name, sql FROM {}.sqlite_master WHERE type = 'table' AND rootpage = 0",
            quote(&schema)
        );
        for row in session.db.query(&sql, &[])? {
            let algorithm =
                row[1].as_str().and_then(|it| catalogue::find(&Declared::parse(it)?.module));
            let Some(name) = algorithm.and(row[0].as_str()) else { continue };
            let shadows = session.shadows(&schema, name);
            let header = Header::salvage(&shadows)?;
            let is_local = schema == old.schema;
            let by_name = header.graph.eq_ignore_ascii_case(&old.name)
                && (is_local || source::Table::find(&session.db, &schema, &old.name)?.is_none());
            if by_name || header.graph.eq_ignore_ascii_case(&format!("{}.{}", old.schema, old.name))
            {
                let graph = if is_local {
                    new_name.to_owned()
                } else {
                    format!("{}.{new_name}", old.schema)
                };
                header.rename_graph(&shadows, graph)?;
            }
        }
    }
    Ok(())
}

/// One cached table's definition, and the rows of it that this connection holds.
pub struct Cache {
    pub session: Rc<Session>,
    pub shadows: Shadows,
    pub algorithm: &'static Algorithm,
    pub arguments: Arguments,
    versions: Versions,
    is_manual: bool,
    /// The rows last read or computed, and whether they were ever saved.
    held: RefCell<Option<(Rc<CachedRows>, bool)>>,
    /// Whether they were computed from uncommitted changes.
    is_tentative: Cell<bool>,
    /// Every set of rows that a cursor may still be reading.
    lent: RefCell<Vec<Weak<CachedRows>>>,
    /// The index last found, and the schema's epoch and the name that it was found by.
    found: RefCell<Option<(u64, String, Rc<Index>)>>,
}

impl Cache {
    /// The table at `shadows` that was declared with these arguments. Nothing is read yet.
    pub fn new(
        session: &Rc<Session>,
        algorithm: &'static Algorithm,
        shadows: Shadows,
        arguments: &[String],
    ) -> Result<Self> {
        let (options, signature) = (Options::parse(arguments)?, algorithm.signature());
        let names = signature.parameters.iter().map(|parameter| parameter.name());
        options.check_known(&Vec::from_iter(names.clone().chain(["refresh"])))?;
        let mut arguments = Arguments::new(&signature, u64::MAX);
        arguments.is_stored = true;
        for (position, name) in names.enumerate() {
            options.get(name).map_or(Ok(()), |value| arguments.give(position, value.borrowed()))?;
        }
        let is_manual = options.get("refresh").map_or(Ok(false), |value| MANUAL.read(value))?;
        let (held, is_tentative, lent, found) = Default::default();
        let session = Rc::clone(session);
        Ok(Self {
            session,
            shadows,
            algorithm,
            arguments,
            versions: Versions::default(),
            is_manual,
            held,
            is_tentative,
            lent,
            found,
        })
    }

    /// What the table's config says, and whether its graph has changed since its rows were saved.
    pub fn status(&self) -> Result<(Header, bool)> {
        let header = Header::read(&self.shadows)?;
        let version = match self.peek(&header).and_then(|snapshot| self.version(&snapshot)) {
            Err(Error::Invalid(_)) => None,
            version => Some(version?),
        };
        let is_stale =
            header.saved.as_ref().is_none_or(|saved| Some(saved.provenance.version) != version);
        Ok((header, is_stale))
    }

    /// What its columns are for.
    pub fn columns(&self) -> Columns {
        let signature = &self.arguments.signature;
        let score = self.algorithm.score.and_then(|name| signature.column(name));
        Columns {
            visible: signature.visible,
            stored: signature.stored,
            node: signature.column("node"),
            score,
        }
    }

    /// Checks the definition of a new table, and makes its shadow tables.
    pub fn create(&self) -> Result<()> {
        let name = self.algorithm.name;
        if self.algorithm.reads_tables {
            return Err(invalid!(
                "it reads tables besides the graph, so it cannot be cached; call {name}(...) directly"
            ));
        }
        if self.arguments.optional(&GRAPH)?.or(self.arguments.optional(&EDGE_TABLE)?).is_none() {
            return Err(invalid!(
                "the option graph is required; name an index, as in USING {name}(graph='g')"
            ));
        }
        commands::check_name(&self.shadows, results::SUFFIXES)?;
        // A script or a tool may have made the shadow tables first.
        let is_adopting = self.shadows.has_our_tables(&results::SUFFIXES)?;
        if !is_adopting {
            self.shadows.check_free(&results::SUFFIXES)?;
        }
        self.arguments.check()?;
        let mut header = Header { graph: self.arguments.graph_name()?, ..Header::default() };
        let index = self.index(&header)?;
        if index.shadows.schema == self.shadows.schema {
            header.graph.clone_from(&index.shadows.name);
        }
        let snapshot = index.peek(self.session.resources())?;
        // No read would ever save its first rows.
        let is_computed_now = self.is_manual && !snapshot.auto_merge;
        self.arguments.check_names(&snapshot.source)?;
        let input = Input::Index(snapshot);
        let call = Call::new(&self.session, &input, &self.arguments, self.algorithm.memory);
        call.check_filter_names().and_then(|()| call.view())?;
        if is_adopting {
            return Header::abandon(&self.shadows);
        }
        header.reset(&self.shadows)?;
        if is_computed_now { self.rebuild() } else { Ok(()) }
    }

    /// The affinity to give the `node` column. A table whose graph is gone, or whose config is
    /// damaged, must still connect to be dropped.
    pub fn declare_node(&self) -> Result<Affinity> {
        let index = Header::salvage(&self.shadows).and_then(|header| match self.index(&header) {
            Err(Error::Invalid(_)) => Ok(self.session.index(&self.shadows.schema, &header.graph)),
            found => found,
        });
        match index {
            Ok(index) => index.declare_node(),
            Err(error) => error.unless_transient().map(|()| Affinity::None),
        }
    }

    /// The index that the table reads: in its own schema if it is there, so that a file means the
    /// same under any name that it is attached by.
    fn index(&self, header: &Header) -> Result<Rc<Index>> {
        let Shadows { db, schema, name } = &self.shadows;
        let graph = self.graph_name(header)?;
        let epoch = db.schema_epoch(schema)?;
        if let Some((_, _, index)) =
            self.found.borrow().as_ref().filter(|(then, by, _)| (*then, by) == (epoch, &graph))
        {
            return Ok(Rc::clone(index));
        }
        let local = source::Table::find(db, schema, &graph)?;
        let is_local = local.is_some();
        match local
            .map_or_else(|| self.session.resolve(&graph), |table| Ok(self.session.target(table)))
        {
            Ok(Target::Index(index)) => {
                self.found.replace(is_local.then(|| (epoch, graph, Rc::clone(&index))));
                Ok(index)
            }
            Ok(Target::Table(_)) | Err(Error::Invalid(_)) => Err(invalid!(
                "\"{name}\" reads the index \"{graph}\", and there is no such index; create it with graph_adjacency"
            )),
            Err(other) => Err(other),
        }
    }

    fn peek(&self, header: &Header) -> Result<Snapshot> {
        self.index(header)?.peek(self.session.resources())
    }

    fn version(&self, snapshot: &Snapshot) -> Result<i64> {
        self.versions.of(&self.session, snapshot, &self.arguments)
    }

    /// What works out the derived columns, from the graph as it is now.
    pub fn deriver(&self) -> Result<Deriver> {
        let input = Input::Index(self.peek(&Header::read(&self.shadows)?)?);
        let hidden = self.algorithm.hidden_outputs();
        Ok(Deriver::new(&self.session, input, self.arguments.clone(), hidden))
    }

    /// The rows for the graph as it is now, computed if need be. They are saved when the statement
    /// ends. Rows that an earlier release saved will do, unless they have fewer columns than `width`.
    pub fn rows(self: &Rc<Self>, width: usize) -> Result<Rc<CachedRows>> {
        let header = Header::read(&self.shadows)?;
        let saved = self.saved_rows(&header)?;
        if let Some(saved) = saved.as_ref().filter(|_| self.is_manual) {
            return Ok(self.lend(saved, true));
        }
        let snapshot = self.index(&header)?.snapshot(self.session.resources())?;
        let version = self.version(&snapshot)?;
        let is_current = |rows: &&Rc<CachedRows>| {
            rows.summary.provenance.version == version && rows.width() >= width
        };
        if let Some(saved) = saved.as_ref().filter(is_current) {
            return Ok(self.lend(saved, true));
        }

        // A manual table's first rows stay, unless the transaction that they came from has ended.
        let is_frozen =
            self.is_manual && (self.session.db.is_writing() || !self.is_tentative.get());
        let unsaved = self.held.take().filter(|(_, was_saved)| !was_saved).map(|(rows, _)| rows);
        let rows = match unsaved.as_ref().filter(|rows| is_frozen || is_current(rows)) {
            Some(rows) => Rc::clone(rows),
            None => {
                self.is_tentative.set(self.session.db.is_writing());
                self.compute(&snapshot, version, unsaved.as_deref().or(saved.as_deref()))?
            }
        };
        drop((saved, unsaved));
        let (Shadows { db, schema, .. }, cache) = (&self.shadows, Rc::downgrade(self));
        if snapshot.auto_merge && db.may_save(schema) {
            db.deferred()
                .push(&**self, move || cache.upgrade().map_or(Ok(()), |it| it.save_held()));
        }
        Ok(self.lend(&rows, false))
    }

    /// Saves the rows that a read has computed, if that can be done safely.
    fn save_held(&self) -> Result<()> {
        let Some((rows, false)) = self.held.borrow().clone() else { return Ok(()) };
        let (Shadows { db, schema, name }, header) = (&self.shadows, Header::read(&self.shadows)?);
        let header = Header { graph: self.graph_name(&header)?, ..header };
        let extent =
            Extent { bytes: rows.loaded_bytes(), changes_schema: !header.has_sound_tables };
        let is_saved = db.save(schema, name, extent, || self.save(&rows, &header));
        self.lend(&rows, is_saved == Ok(true));
        self.trim();
        is_saved.map(drop)
    }

    fn saved_rows(&self, header: &Header) -> Result<Option<Rc<CachedRows>>> {
        let Some(summary) = &header.saved else { return Ok(None) };
        match &*self.held.borrow() {
            Some((rows, _)) if rows.summary.stamp == summary.stamp => Ok(Some(Rc::clone(rows))),
            _ => {
                Ok(Some(Rc::new(CachedRows::open(&self.shadows, self.columns(), summary.clone())?)))
            }
        }
    }

    fn lend(&self, rows: &Rc<CachedRows>, is_saved: bool) -> Rc<CachedRows> {
        self.held.replace(Some((Rc::clone(rows), is_saved)));
        let (mut lent, weak) = (self.lent.borrow_mut(), Rc::downgrade(rows));
        lent.retain(|other| other.strong_count() > 0 && !other.ptr_eq(&weak));
        lent.push(weak);
        Rc::clone(rows)
    }

    fn compute(
        &self,
        snapshot: &Snapshot,
        version: i64,
        previous: Option<&CachedRows>,
    ) -> Result<Rc<CachedRows>> {
        let input = Input::Index(snapshot.clone());
        let call = Call::new(&self.session, &input, &self.arguments, self.algorithm.memory);
        let call = Call { previous, ..call };
        let chunk = collect::rows(self.algorithm, &call)?;
        let figures = serde_json::Value::from_iter(call.run.figures.take()).to_string();
        let provenance = Provenance { version, generation: snapshot.generation, figures };
        Ok(Rc::new(chunk.into_rows(&self.shadows, self.columns(), provenance)))
    }

    fn save(&self, rows: &CachedRows, header: &Header) -> Result<()> {
        self.release();
        rows.save(header)
    }

    /// Lets open cursors go on reading after the shadow tables change.
    pub fn release(&self) {
        self.held.take();
        for rows in self.lent.take().iter().filter_map(Weak::upgrade) {
            // Rows too damaged to load must not stop the cure. Their cursor fails if it goes on.
            let _ = rows.pin();
        }
    }

    /// Computes and saves the rows, whatever state the table is in.
    pub fn rebuild(&self) -> Result<()> {
        let header = Header::salvage(&self.shadows)?;
        let previous = self.saved_rows(&header).ok().flatten().filter(|rows| rows.pin().is_ok());
        let snapshot = self.peek(&header)?;
        let rows = self.compute(&snapshot, self.version(&snapshot)?, previous.as_deref())?;
        let header = Header { has_sound_tables: false, ..header };
        self.save(&rows, &Header { graph: self.graph_name(&header)?, ..header })
    }

    /// Lets go of saved rows that are too large to keep between queries.
    pub fn trim(&self) {
        if let Ok(mut held) = self.held.try_borrow_mut() {
            held.take_if(|(rows, is_saved)| *is_saved && rows.loaded_bytes() > BYTES_KEPT);
        }
    }

    fn graph_name(&self, header: &Header) -> Result<String> {
        if header.graph.is_empty() { self.arguments.graph_name() } else { Ok(header.graph.clone()) }
    }

    /// Verifies every saved chunk. Stale rows are no damage: they are never served.
    pub fn check(&self) -> Result<()> {
        let summary = Header::read(&self.shadows)?.saved;
        summary.map_or(Ok(()), |summary| {
            CachedRows::open(&self.shadows, self.columns(), summary)?.pin()
        })
    }
}
