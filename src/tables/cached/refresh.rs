//! When a cached table's rows are reused, when they are computed, and when they are saved.
//!
//! Rows carry the version of the graph that they came from, which is a hash of its rows. They are
//! served only while the index has that version, unless the table has `refresh='manual'`. So an
//! insert makes the next read update or compute them, and deleting that row again first does not.

use std::cell::{Cell, RefCell};
use std::rc::{Rc, Weak};

use super::collect;
use super::following::{Follower, Origin};
use super::link::Link;
use super::version::Versions;
use crate::engine::hidden::Deriver;
use crate::engine::live::Updater;
use crate::engine::param;
use crate::engine::{Algorithm, Arguments, Call, Input, Param, Session};
use crate::error::{Error, Result};
use crate::sqlite::Extent;
use crate::store::index::{Index, Snapshot};
use crate::store::results::{CachedRows, Columns, Counts, Header, Provenance, Rows};
use crate::store::{Options, Shadows};

/// Saved rows are quick to load again, so no more than this is kept between queries.
const BYTES_KEPT: usize = 4 << 20;

/// A few numbers, in each of two orders.
const BYTES_PER_SAVED_ROW: usize = 128;

const MANUAL: Param<bool> = Param::new("refresh", "'auto' or 'manual'", |value| {
    param::choice(value, &[("auto", false), ("manual", true)])
});

/// One cached table's definition, and the rows of it that this connection holds.
pub struct Cache {
    pub session: Rc<Session>,
    pub shadows: Shadows,
    pub algorithm: &'static Algorithm,
    pub arguments: Arguments,
    versions: Versions,
    pub is_manual: bool,
    /// The rows last read or computed, and whether they were ever saved.
    held: RefCell<Option<(Rc<CachedRows>, bool)>>,
    /// The stamp of the rows that this connection last computed.
    computed: Cell<Option<i64>>,
    /// The rows as it has updated them since, if it has.
    follower: RefCell<Option<Follower>>,
    /// How many updates it has made since it last saved.
    updates: Cell<i64>,
    /// Whether the rows held were computed from uncommitted changes.
    is_tentative: Cell<bool>,
    /// Every set of rows that a cursor may still be reading.
    lent: RefCell<Vec<Weak<CachedRows>>>,
    link: Link,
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
        let (held, computed, follower, updates, is_tentative, lent, link) = Default::default();
        let session = Rc::clone(session);
        Ok(Self {
            session,
            shadows,
            algorithm,
            arguments,
            versions: Versions::default(),
            is_manual,
            held,
            computed,
            follower,
            updates,
            is_tentative,
            lent,
            link,
        })
    }

    /// What the table's config says, with any updates that are not yet saved, and whether its graph
    /// has changed since.
    pub fn status(&self) -> Result<(Header, bool)> {
        let mut header = Header::read(&self.shadows)?;
        if let Some(follower) = self.follower.borrow().as_ref().filter(|it| it.belongs_to(&header))
        {
            let saved = header.saved.get_or_insert_default();
            (saved.provenance, saved.row_count) =
                (follower.provenance(), follower.rows.row_count());
        }
        header.counts.updates = header.counts.updates.saturating_add(self.updates.get());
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

    /// The index that the table reads.
    pub(super) fn index(&self, header: &Header) -> Result<Rc<Index>> {
        self.link.index(&self.session, &self.shadows, self.graph_name(header)?)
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

    /// The rows for the graph as it is now, updated or computed if need be. They are saved when the
    /// statement ends. Rows that an earlier release saved will do, unless they have fewer columns
    /// than `width`.
    pub fn rows(self: &Rc<Self>, width: usize) -> Result<Rc<dyn Rows>> {
        let header = Header::read(&self.shadows)?;
        if self.is_manual
            && let Some(saved) = self.saved_rows(&header)?
        {
            return Ok(self.lend(&saved, true));
        }
        let snapshot = self.index(&header)?.snapshot(self.session.resources())?;
        let (version, input) = (self.version(&snapshot)?, Input::Index(snapshot.clone()));
        let call = Call::new(&self.session, &input, &self.arguments, self.algorithm.memory);
        let updating = self.algorithm.updating.filter(|_| !self.is_manual);
        let updater = Updater::new(updating, &call, &snapshot, self.columns())?;

        let mut follower = self.follower.take().filter(|it| it.belongs_to(&header));
        if let Some((it, updater)) = follower.as_mut().zip(updater.as_ref()) {
            let is_current = it.rows.version == version;
            if is_current || it.advance(updater, &header, &snapshot)? {
                self.updates.set(self.updates.get() + i64::from(!is_current));
                return Ok(self.follow(it.clone(), &snapshot));
            }
        }
        let is_current = |rows: &&Rc<CachedRows>| {
            rows.summary.provenance.version == version && rows.width() >= width
        };
        let saved = self.saved_rows(&header)?;
        if let Some(saved) = saved.as_ref().filter(is_current) {
            return Ok(self.lend(saved, true));
        }

        // A manual table's first rows stay, unless the transaction that they came from has ended.
        let is_frozen =
            self.is_manual && (self.session.db.is_writing() || !self.is_tentative.get());
        let unsaved = self.held.take().filter(|(_, was_saved)| !was_saved).map(|(rows, _)| rows);
        let last = unsaved.as_deref().or(saved.as_deref());
        let rows = match unsaved.as_ref().filter(|rows| is_frozen || is_current(rows)) {
            Some(rows) => Rc::clone(rows),
            None => {
                if let Some((rows, updater)) = last.zip(updater.as_ref()) {
                    let origin = match self.computed.get() == Some(rows.summary.stamp) {
                        true if unsaved.is_some() => Origin::Unsaved,
                        true => Origin::Saved,
                        false => Origin::Found,
                    };
                    if let Some(it) = Follower::start(updater, (rows, origin), &header, &snapshot)?
                    {
                        self.updates.set(self.updates.get() + 1);
                        return Ok(self.follow(it, &snapshot));
                    }
                }
                self.is_tentative.set(self.session.db.is_writing());
                self.compute(&snapshot, version, newest(follower.as_ref(), last))?
            }
        };
        self.plan_save(&snapshot);
        Ok(self.lend(&rows, false))
    }

    fn follow(self: &Rc<Self>, follower: Follower, snapshot: &Snapshot) -> Rc<dyn Rows> {
        if follower.is_due {
            self.plan_save(snapshot);
        }
        let rows = Rc::clone(&follower.rows);
        self.follower.replace(Some(follower));
        rows
    }

    fn plan_save(self: &Rc<Self>, snapshot: &Snapshot) {
        let (Shadows { db, schema, .. }, cache) = (&self.shadows, Rc::downgrade(self));
        if snapshot.auto_merge && db.may_save(schema) {
            db.deferred()
                .push(&**self, move || cache.upgrade().map_or(Ok(()), |it| it.save_held()));
        }
    }

    /// Saves the rows that a read has computed or updated, if that can be done safely.
    fn save_held(&self) -> Result<()> {
        let Shadows { db, schema, name } = &self.shadows;
        let (follower, header) = (self.follower.borrow().clone(), Header::read(&self.shadows)?);
        let header = Header { graph: self.graph_name(&header)?, ..header };
        let attempt = |bytes, save: &dyn Fn() -> Result<()>| {
            let extent = Extent { bytes, changes_schema: !header.has_sound_tables };
            let is_saved = db.save(schema, name, extent, save);
            self.updates.set(if is_saved == Ok(true) { 0 } else { self.updates.get() });
            is_saved
        };
        if let Some(follower) = follower.filter(|it| it.is_due && it.belongs_to(&header)) {
            // The rows are packed only once the lock is had, as a read may come here again and again.
            let save = || {
                let chunk = collect::copy(&*follower.rows, &self.session)?;
                let rows = chunk.into_rows(&self.shadows, self.columns(), follower.provenance());
                self.save(&rows, &header, follower.origin == Origin::Unsaved)
            };
            let bytes =
                BYTES_PER_SAVED_ROW * follower.rows.row_count() + 2 * follower.rows.id_bytes();
            let is_saved = attempt(bytes, &save);
            self.follower.replace(Some(if is_saved == Ok(true) {
                follower.saved()
            } else {
                follower
            }));
            return is_saved.map(drop);
        }
        let Some((rows, false)) = self.held.borrow().clone() else { return Ok(()) };
        let save = || self.save(&rows, &header, true);
        let is_saved = attempt(rows.loaded_bytes(), &save);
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
        previous: Option<&dyn Rows>,
    ) -> Result<Rc<CachedRows>> {
        let input = Input::Index(snapshot.clone());
        let call = Call::new(&self.session, &input, &self.arguments, self.algorithm.memory);
        let call = Call { previous, ..call };
        let chunk = collect::rows(self.algorithm, &call)?;
        let figures = serde_json::Value::from_iter(call.run.figures.take()).to_string();
        let provenance =
            Provenance { version, generation: snapshot.generation, figures, memo: Vec::new() };
        let rows = chunk.into_rows(&self.shadows, self.columns(), provenance);
        self.computed.set(Some(rows.summary.stamp));
        Ok(Rc::new(rows))
    }

    fn save(&self, rows: &CachedRows, header: &Header, is_computed: bool) -> Result<()> {
        self.release();
        rows.save(header, Counts { computations: is_computed.into(), updates: self.updates.get() })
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
        let follower = self.follower.take().filter(|it| it.belongs_to(&header));
        let previous = newest(follower.as_ref(), previous.as_deref());
        let rows = self.compute(&snapshot, self.version(&snapshot)?, previous)?;
        let header = Header { has_sound_tables: false, graph: self.graph_name(&header)?, ..header };
        self.save(&rows, &header, true).map(|()| self.updates.set(0))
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

/// The rows for a warm start.
fn newest<'a>(
    follower: Option<&'a Follower>,
    last: Option<&'a CachedRows>,
) -> Option<&'a dyn Rows> {
    follower.map(|it| &*it.rows as &dyn Rows).or(last.map(|it| it as &dyn Rows))
}
