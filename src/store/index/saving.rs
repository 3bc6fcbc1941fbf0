//! What a read saves once it has ended, so that later reads are cheaper.
//!
//! Every save makes another connection's open read transaction too old to write, so each waits until
//! it pays: a merge for a long log, and a rebuild for an index that can only be read by scanning.

use std::rc::Rc;
use std::time::{Duration, Instant};

use super::Index;
use super::snapshot::Content;
use super::state::State;
use crate::error::{Error, Result};
use crate::runtime::Resources;
use crate::sqlite::Extent;
use crate::store::build::merge::Folding;
use crate::store::format::meta::Meta;
use crate::store::read::flatten;
use crate::store::read::layered::Layered;
use crate::store::{FORMAT_VERSION, Shadows};

/// A shorter log is left alone: a new connection reads it in a millisecond or two.
const LEAST_ROWS_MERGED: usize = 4096;
/// Scattered changes touch every block, so on a large graph more of them share a merge.
const EDGES_PER_ROW_MERGED: usize = 1024;
/// Once the log is half that long, each read does this much of the next merge's work.
const NODES_LOOKED_UP_AHEAD: usize = 8;
/// With a row in the log for this many edges, a rebuild is about as quick as a merge.
const EDGES_PER_ROW_REBUILT: usize = 10;
const LEAST_ROWS_REBUILT: usize = 1024;
/// A save that fails after this long, because a reader blocks the commit, is not repeated at once.
const COSTLY_ATTEMPT: Duration = Duration::from_millis(250);

#[derive(Clone, Copy, PartialEq, Eq)]
enum Save {
    /// Note the schema's present version and names in the config.
    Record,
    Merge,
    /// Merge, and make the triggers again.
    Refit,
    Rebuild,
}

/// How the last save went.
#[derive(Clone, Copy, Default)]
pub struct LastSave {
    has_failed: bool,
    /// Until then, no other is tried.
    retry_at: Option<Instant>,
}

impl Index {
    /// The graph as it is now. Whatever is due to be saved will be, when the statement ends.
    pub(super) fn read_and_plan(self: &Rc<Self>, resources: Resources) -> Result<Content> {
        let Shadows { db, schema, .. } = &self.shadows;
        let (mut state, last) = (self.state()?, self.last_save.get());
        let is_resting = last.retry_at.is_some_and(|then| Instant::now() < then);
        if !state.definition.auto_merge || is_resting || !db.may_save(schema) {
            return state.content(usize::MAX, resources);
        }
        // A log that a rebuild is about to replace takes longer to read than the tables do.
        let most_rows = if last.has_failed { usize::MAX } else { rows_rebuilt(&state.meta) };
        let content = state.content(most_rows, resources);
        let due = match &content {
            Ok(Content::Stored(layered)) => {
                prepare_merge(&state, layered, resources)?;
                due(&state)
            }
            Ok(Content::Scanned(_)) | Err(Error::Limit(_) | Error::Refused(_)) => {
                (!state.meta.suspended).then_some(Save::Rebuild)
            }
            Err(_) => None,
        };
        let Some(save) = due else { return content };
        let changes_schema = extent(&state, save).changes_schema;
        drop(state);
        // A rebuild can work in less memory than a scan, so it is the one save that cannot wait.
        if content.is_err() && !changes_schema {
            self.save(resources)?;
            return self.state()?.content(usize::MAX, resources);
        }
        let index = Rc::downgrade(self);
        db.deferred()
            .push(&**self, move || index.upgrade().map_or(Ok(()), |it| it.save(resources)));
        content
    }

    /// Saves whatever is due now, if that can be done safely.
    fn save(&self, resources: Resources) -> Result<()> {
        let Shadows { db, schema, name } = &self.shadows;
        self.last_save.set(LastSave { has_failed: true, retry_at: None });
        if !db.can_undo_a_save(schema)? {
            return Ok(());
        }
        let mut state = self.state()?;
        let save = match state.current_scan()? {
            Some(_) => Some(Save::Rebuild),
            None => {
                let most_rows =
                    if state.log.len() > 0 { usize::MAX } else { rows_rebuilt(&state.meta) };
                state
                    .stored(most_rows, resources.budget)?
                    .map_or(Some(Save::Rebuild), |_| due(&state))
            }
        };
        let is_free = |&save: &Save| save == Save::Record || self.in_use(Some(&state)).is_empty();
        let Some(save) = save.filter(|_| !state.meta.suspended).filter(is_free) else {
            self.last_save.take();
            return Ok(());
        };
        let (extent, mut scanned) = (extent(&state, save), state.current_scan()?);
        drop(state);

        let (mut started, mut merged) = (None, None);
        let is_saved = db.save(schema, name, extent, || {
            started = Some(Instant::now());
            match save {
                Save::Record => self.record(),
                Save::Merge => self.merge_log(Folding::Bounded).map(|base| merged = base),
                Save::Refit => self.merge(resources),
                Save::Rebuild => self.build(&self.definition()?, scanned.take(), resources),
            }?;
            if extent.changes_schema { self.redeclare_node(true) } else { Ok(()) }
        })?;
        if let Some(base) = merged.filter(|_| is_saved) {
            self.state()?.adopt(base);
        }
        // Undoing a change to the schema makes the next read start from nothing.
        let is_costly =
            |spent: &Duration| !is_saved && (*spent > COSTLY_ATTEMPT || extent.changes_schema);
        let retry_at = started
            .map(|it| it.elapsed())
            .filter(is_costly)
            .map(|spent| Instant::now() + 10 * spent);
        self.last_save.set(LastSave { has_failed: !is_saved, retry_at });
        Ok(())
    }

    fn record(&self) -> Result<()> {
        let State { meta, inspection, .. } = &*self.state()?;
        Meta { schema: inspection.facts(), ..meta.clone() }.write(&self.shadows, &inspection.source)
    }
}

/// Finding the changed nodes' slots would be most of a merge, so it is spread over the reads before.
fn prepare_merge(
    state: &State,
    layered: &Layered,
    Resources { budget, .. }: Resources,
) -> Result<()> {
    let has_room = || budget.limit.is_none_or(|limit| 2 * flatten::bytes(layered) < limit);
    if 2 * state.log.len() < rows_merged(&state.meta) || !has_room() {
        return Ok(());
    }
    // Damage to a part that this read does not need is no reason for it to fail.
    match layered.look_ahead(NODES_LOOKED_UP_AHEAD) {
        Err(Error::Interrupted) => Err(Error::Interrupted),
        _ => Ok(()),
    }
}

fn rows_merged(meta: &Meta) -> usize {
    LEAST_ROWS_MERGED.max(meta.size.edges / EDGES_PER_ROW_MERGED)
}

fn rows_rebuilt(meta: &Meta) -> usize {
    LEAST_ROWS_REBUILT.max(meta.size.edges / EDGES_PER_ROW_REBUILT)
}

/// What is due for an index whose blocks and log have just been found good.
fn due(state: &State) -> Option<Save> {
    let State { meta, inspection, log, .. } = state;
    // Merges never reuse the slot of a node that has gone, so churn would grow the index for ever.
    let is_mostly_gaps = meta.slots > 2 * meta.size.nodes + LEAST_ROWS_MERGED;
    let save = if log.len() >= rows_rebuilt(meta) || is_mostly_gaps {
        Save::Rebuild
    } else if inspection.are_triggers_outdated {
        Save::Refit
    } else if log.len() >= rows_merged(meta) {
        Save::Merge
    } else {
        return (meta.format == FORMAT_VERSION && is_worth_recording(state))
            .then_some(Save::Record);
    };
    // Only a rebuild writes to an index in an older format, which it brings up to date.
    Some(if meta.format == FORMAT_VERSION { save } else { Save::Rebuild })
}

/// Whether saving the config would spare later connections a count of the rows, or keep a rename
/// that only the triggers know about.
fn is_worth_recording(State { meta, inspection, .. }: &State) -> bool {
    meta.was_renumbered
        || meta.schema.names != inspection.names
        || inspection.unique_keys_may_have_changed(meta)
}

fn extent(state: &State, save: Save) -> Extent {
    const BYTES_PER_NODE: usize = 32;

    let State { meta, inspection, log, .. } = state;
    let scanned = state.current_scan().ok().flatten();
    let (nodes, edges, id_bytes) = match scanned.as_ref().map(|it| &it.stored) {
        Some(graph) => (graph.node_count(), graph.edge_count(), graph.ids().bytes()),
        None => (meta.slots + 2 * log.len(), meta.size.edges + log.len(), meta.id_bytes),
    };
    let whole =
        2 * inspection.source.shape.edge_bytes() * edges + BYTES_PER_NODE * nodes + id_bytes;
    let blocks = meta.block_count().max(1);
    let bytes = match save {
        Save::Record => 0,
        Save::Merge | Save::Refit => {
            whole / blocks * blocks.min(2 * log.len() + meta.patched_edges)
        }
        Save::Rebuild => whole,
    };
    let is_new_schema = inspection.wants_new_triggers() || meta.format != FORMAT_VERSION;
    Extent {
        bytes,
        changes_schema: save == Save::Refit || (save == Save::Rebuild && is_new_schema),
    }
}
