//! A `graph_adjacency` index: blocks in shadow tables, kept current by triggers and a log.
//!
//! Writes to the source tables go through `triggers` into the `log`. A read lays the log over the
//! stored blocks (`overlay`, `base`, `layered`), once `state` has seen that it can be trusted.
//! A whole-graph algorithm has that made into one flat graph (`flatten`). `write` folds the log
//! into the blocks, or rebuilds them.

mod base;
pub mod block;
mod check;
mod commands;
mod definition;
mod fingerprint;
mod flatten;
mod keys;
mod layered;
mod log;
mod meta;
mod overlay;
mod snapshot;
mod state;
mod tables;
mod triggers;
mod watch;
mod write;

use std::cell::{RefCell, RefMut};
use std::rc::{Rc, Weak};
use std::sync::Arc;

pub use commands::suffixes;
pub use definition::Definition;
pub use overlay::is_odd_numeral;
pub use snapshot::Snapshot;

use self::base::Base;
use self::layered::Layered;
use self::snapshot::{Content, FlatKey};
use self::state::State;
use super::Shadows;
use crate::error::{Result, invalid};
use crate::graph::Graph;
use crate::runtime::Resources;

/// A read merges a log of this many rows. Below it, each new connection reads the log in about a
/// millisecond, which is less than rewriting a few blocks would cost.
const LOG_ROWS_MERGED: usize = 4096;
/// A read rebuilds once the log has one row for this many edges, and at least `LOG_ROWS_REBUILT`.
const EDGES_PER_LOG_ROW_REBUILT: usize = 10;
const LOG_ROWS_REBUILT: usize = 64;

/// One index, on one connection.
pub struct Index {
    pub shadows: Shadows,
    /// How the last function call on it went, for `graph_stats`.
    pub last_call: RefCell<serde_json::Map<String, serde_json::Value>>,
    state: RefCell<Option<State>>,
    flat: RefCell<Option<(FlatKey, Arc<Graph>)>>,
    /// Every set of blocks that has been lent to a cursor.
    lent: RefCell<Vec<Weak<Base>>>,
}

impl Index {
    /// The index at this place. Nothing is read yet.
    pub fn new(shadows: Shadows) -> Self {
        let (last_call, state, flat, lent) = Default::default();
        Self { shadows, last_call, state, flat, lent }
    }

    /// The graph as it is now. A long log is merged on the way, where that is safe.
    pub fn snapshot(self: &Rc<Self>, resources: Resources) -> Result<Snapshot> {
        let mut state = self.state()?;
        let mut content = state.content(resources)?;
        if state.definition.auto_merge {
            content = self.tidy(&mut state, content, resources)?;
        }
        Ok(self.lend(&mut state, content, resources))
    }

    /// The graph as it is now. It never writes.
    pub fn peek(self: &Rc<Self>, resources: Resources) -> Result<Snapshot> {
        let mut state = self.state()?;
        let content = state.content(resources)?;
        Ok(self.lend(&mut state, content, resources))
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
            self.flat.borrow_mut().take_if(|(key, _)| !key.matches(layered));
            if resources.budget.limit.is_some_and(|limit| layered.base.loaded_bytes() > limit / 2) {
                *layered = state.evict().unwrap_or_else(|| Rc::clone(layered));
            }
            layered.base.budget.set(resources.budget);
            let (mut lent, base) = (self.lent.borrow_mut(), Rc::downgrade(&layered.base));
            lent.retain(|other| other.strong_count() > 0 && !other.ptr_eq(&base));
            lent.push(base);
        }
        let State { source, definition, meta, .. } = state;
        let (directed, auto_merge, generation) =
            (definition.directed, definition.auto_merge, meta.generation);
        Snapshot {
            index: Rc::clone(self),
            content,
            source: Rc::clone(source),
            directed,
            auto_merge,
            generation,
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

    /// Saves what would make later reads cheaper, if that can be done safely.
    fn tidy(&self, state: &mut State, content: Content, resources: Resources) -> Result<Content> {
        let Shadows { db, schema, name } = &self.shadows;
        let log_rows = state.log.len();
        let wants_rebuild = match content {
            Content::Fresh(_) => !state.meta.suspended,
            Content::Stored(_) => {
                log_rows >= LOG_ROWS_REBUILT.max(state.meta.edges / EDGES_PER_LOG_ROW_REBUILT)
            }
        };
        let wants_merge = matches!(content, Content::Stored(_)) && log_rows >= LOG_ROWS_MERGED;
        let wants_record = matches!(content, Content::Stored(_)) && state.is_worth_recording();
        if !(wants_rebuild || wants_merge || wants_record) || !db.may_save(schema) {
            return Ok(content);
        }
        drop(content);
        if !(wants_rebuild || wants_merge) {
            db.save(schema, name, || state.record())?;
        } else if self.in_use(Some(state)).is_empty() {
            let mut saved = None;
            let job = || {
                saved = Some(state.save(wants_rebuild, resources)?);
                Ok(())
            };
            if db.save(schema, name, job)?
                && let Some(base) = saved
            {
                state.adopt(base);
            }
        }
        state.content(resources)
    }

    /// The flat graph of `layered`, if it is in memory.
    fn resident(&self, layered: &Layered) -> Option<Arc<Graph>> {
        self.flat
            .borrow()
            .as_ref()
            .filter(|(key, _)| key.matches(layered))
            .map(|(_, graph)| Arc::clone(graph))
    }

    /// The flat graph of `layered`. It then serves local searches too, so the blocks are let go.
    fn flat(&self, layered: &Layered, resources: Resources, spare: usize) -> Result<Arc<Graph>> {
        if let Some(graph) = self.resident(layered) {
            return Ok(graph);
        }
        let key = FlatKey::of(layered);
        let graph = key.share(|| flatten::flatten(layered, resources.budget, spare))?;
        self.flat.replace(Some((key, Arc::clone(&graph))));
        if let Ok(mut state) = self.state.try_borrow_mut() {
            state.as_mut().and_then(State::evict);
        }
        Ok(graph)
    }
}
