//! A `graph_adjacency` index: blocks in shadow tables, kept current by triggers and a log.

mod commands;
mod integrity_check;
mod resident;
mod saving;
mod snapshot;
mod state;
mod statistics;

use std::cell::{Cell, RefCell, RefMut};
use std::rc::{Rc, Weak};

use foldhash::HashSet;

pub use resident::Changed;
pub use snapshot::Snapshot;

use self::resident::Resident;
use self::saving::LastSave;
use self::snapshot::Content;
use self::state::State;
use super::Shadows;
use super::source::{Affinity, Source};
use crate::error::{Result, invalid};
use crate::runtime::Resources;
use crate::sqlite::ShadowTables;
use crate::store::format::block_tables::PROTECTED;
pub use crate::store::format::block_tables::SUFFIXES;
use crate::store::read::base::Base;

/// One index, on one connection.
pub struct Index {
    pub shadows: Shadows,
    /// How the last function call on it went, for `graph_stats`.
    pub last_call: RefCell<Vec<(&'static str, serde_json::Value)>>,
    state: RefCell<Option<State>>,
    resident: Resident,
    /// Every set of blocks that has been lent to a cursor.
    lent: RefCell<Vec<Weak<Base>>>,
    /// The affinities that connected tables have given their `node` columns.
    declared: RefCell<HashSet<Affinity>>,
    last_save: Cell<LastSave>,
}

impl ShadowTables for Index {
    const SUFFIXES: &[&str] = PROTECTED;
}

impl Index {
    /// The index at this place. Nothing is read yet.
    pub fn new(shadows: Shadows) -> Self {
        let (last_call, state, resident, lent, declared, last_save) = Default::default();
        Self { shadows, last_call, state, resident, lent, declared, last_save }
    }

    /// The graph as it is now. Once the statement ends, the index is merged or mended if need be.
    pub fn snapshot(self: &Rc<Self>, resources: Resources) -> Result<Snapshot> {
        let content = self.read_and_plan(resources)?;
        let mut state = self.state.borrow_mut();
        Ok(self.lend(state.as_mut().expect("it has just been read"), content, resources))
    }

    /// The graph as it is now. It never writes.
    pub fn peek(self: &Rc<Self>, resources: Resources) -> Result<Snapshot> {
        let mut state = self.state()?;
        let content = state.content(usize::MAX, resources)?;
        Ok(self.lend(&mut state, content, resources))
    }

    /// The tables and columns, by the names that they have now. It reads no rows.
    pub fn source(&self) -> Result<Rc<Source>> {
        Ok(Rc::clone(&self.state()?.inspection.source))
    }

    /// Lets go of the blocks in memory, once no cursor is reading them.
    pub fn evict_blocks(&self) {
        if let Ok(mut state) = self.state.try_borrow_mut() {
            state.as_mut().and_then(State::evict);
        }
    }

    /// What is known about the index, brought up to date with the schema.
    fn state(&self) -> Result<RefMut<'_, State>> {
        let epoch = self.shadows.db.schema_epoch(&self.shadows.schema)?;
        let mut slot = self.state.try_borrow_mut().map_err(|_| {
            invalid!("\"{}\" is being read by a callback in the midst of its own work; read it afterwards", self.shadows.name)
        })?;
        let state = match slot.take() {
            Some(state) if state.epoch == epoch => state,
            old => State::open(
                &self.shadows,
                epoch,
                old.and_then(|old| Some(Rc::clone(&old.layered?.base))),
            )?,
        };
        Ok(RefMut::map(slot, |slot| slot.insert(state)))
    }

    fn lend(
        self: &Rc<Self>,
        state: &mut State,
        mut content: Content,
        resources: Resources,
    ) -> Snapshot {
        if let Content::Stored(layered) = &mut content {
            self.resident.observe(layered);
            self.resident.release_if_useless(layered, resources.budget);
            if layered.base.is_full(resources.budget) {
                *layered = state.evict().unwrap_or_else(|| Rc::clone(layered));
            }
            layered.base.budget.set(resources.budget);
            layered.base.threads.set(resources.threads);
            let (mut lent, base) = (self.lent.borrow_mut(), Rc::downgrade(&layered.base));
            lent.retain(|other| other.strong_count() > 0 && !other.ptr_eq(&base));
            lent.push(base);
        }
        let State { inspection, definition, meta, .. } = state;
        let (directed, auto_merge, generation) =
            (definition.directed, definition.auto_merge, meta.generation);
        Snapshot {
            index: Rc::clone(self),
            content,
            source: Rc::clone(&inspection.source),
            directed,
            auto_merge,
            generation,
            log_len: state.log.changes,
            resources,
        }
    }

    /// The blocks that open cursors may yet load from.
    fn in_use(&self, state: Option<&State>) -> Vec<Rc<Base>> {
        let ours = state
            .and_then(|state| state.layered.as_ref())
            .filter(|layered| Rc::strong_count(layered) == 1);
        let is_only_ours = |base: &Weak<Base>| {
            base.strong_count() == 1
                && ours.is_some_and(|ours| base.as_ptr() == Rc::as_ptr(&ours.base))
        };
        self.lent
            .borrow()
            .iter()
            .filter(|base| !is_only_ours(base))
            .filter_map(Weak::upgrade)
            .collect()
    }
}
