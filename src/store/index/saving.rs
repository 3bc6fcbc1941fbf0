//! What a read saves, so that later reads are cheaper.

use std::time::{Duration, Instant};

use super::Index;
use super::snapshot::Content;
use super::state::State;
use crate::error::Result;
use crate::runtime::Resources;
use crate::store::Shadows;
use crate::store::build::merge;

/// A shorter log is left alone: a new connection reads it in about a millisecond.
const LEAST_ROWS_MERGED: usize = 4096;
/// Scattered changes rewrite every block, so on a large graph more of them share a merge.
const EDGES_PER_ROW_MERGED: usize = 1024;
/// With a row in the log for this many edges, a rebuild is about as quick as a merge.
const EDGES_PER_ROW_REBUILT: usize = 10;
const LEAST_ROWS_REBUILT: usize = 64;
/// A save that fails after this long, because a reader blocks the commit, is not repeated at once.
const COSTLY_ATTEMPT: Duration = Duration::from_millis(250);

#[derive(Clone, Copy, PartialEq, Eq)]
enum Chore {
    Record,
    Merge,
    Rebuild,
}

impl Index {
    /// The graph as it is now, after any chore that is due and can be done safely.
    pub(super) fn keep_up(&self, state: &mut State, resources: Resources) -> Result<Content> {
        let Shadows { db, schema, name } = &self.shadows;
        let is_resting = state.next_save.is_some_and(|next| Instant::now() < next);
        if !state.definition.auto_merge || is_resting || !db.may_save(schema) {
            return state.content(resources);
        }
        let chore = match state.stored(rows_rebuilt(state), resources.budget)? {
            None if state.meta.suspended => return state.content(resources),
            None => Chore::Rebuild,
            Some(layered) => match due(state) {
                Some(chore) => chore,
                None => return Ok(Content::Stored(layered)),
            },
        };
        if chore == Chore::Record || self.in_use(Some(state)).is_empty() {
            let (started, mut written) = (Instant::now(), None);
            let job = || {
                written = match (chore, &state.layered) {
                    (Chore::Record, _) => state.record().map(|()| None)?,
                    (Chore::Merge, Some(layered)) => {
                        Some(merge::merge(&state.inspection, layered)?)
                    }
                    _ => Some(state.rebuild(resources)?),
                };
                Ok(())
            };
            if db.save(schema, name, job)? {
                written.into_iter().for_each(|base| state.adopt(base));
            } else if started.elapsed() > COSTLY_ATTEMPT {
                state.next_save = Some(Instant::now() + 10 * started.elapsed());
            }
        }
        state.content(resources)
    }
}

fn rows_rebuilt(state: &State) -> usize {
    LEAST_ROWS_REBUILT.max(state.meta.edges / EDGES_PER_ROW_REBUILT)
}

fn due(state: &State) -> Option<Chore> {
    let (meta, rows) = (&state.meta, state.log.len());
    // Merges never reuse the slot of a node that has gone, so churn would grow the index for ever.
    let is_mostly_gaps = meta.slots > 2 * meta.nodes + LEAST_ROWS_MERGED;
    if rows >= rows_rebuilt(state) || is_mostly_gaps {
        Some(Chore::Rebuild)
    } else if rows >= LEAST_ROWS_MERGED.max(meta.edges / EDGES_PER_ROW_MERGED) {
        Some(Chore::Merge)
    } else {
        state.is_worth_recording().then_some(Chore::Record)
    }
}
