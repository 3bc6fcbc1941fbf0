//! A cached table's rows as one connection has updated them, and when those are worth saving.
//!
//! Saving costs as much as the rows are long, and an update far less. So the saved rows may fall
//! behind, as long as a new connection can catch up from them by the log. They are saved again once
//! a merge has emptied that, and by a connection that has had to catch up, so that the next need not.

use std::rc::Rc;
use std::time::Instant;

use crate::engine::live::{LiveRows, Updater};
use crate::error::Result;
use crate::store::index::Snapshot;
use crate::store::results::{CachedRows, Header, Provenance};

/// Where the rows that an update starts from came from.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Origin {
    /// This connection computed them, and has not saved them.
    Unsaved,
    /// It computed and saved them.
    Saved,
    /// It found them in the file.
    Found,
}

/// Rows that follow writes.
#[derive(Clone)]
pub struct Follower {
    pub rows: Rc<LiveRows>,
    pub origin: Origin,
    pub is_due: bool,
    /// The table's count of computations. If that moves, the saved rows are a fresh start.
    computations: i64,
    /// The index's generation, and how long it took, at the last update.
    generation: i64,
    elapsed_ms: f64,
}

impl Follower {
    /// Updates `rows` to `snapshot`, unless they must be computed afresh.
    pub fn start(
        updater: &Updater,
        (rows, origin): (&CachedRows, Origin),
        header: &Header,
        snapshot: &Snapshot,
    ) -> Result<Option<Self>> {
        let (Provenance { version, generation, memo, .. }, started) =
            (&rows.summary.provenance, Instant::now());
        let Some(rows) = updater.start(rows, *version, memo)? else { return Ok(None) };
        let mut follower = Self {
            rows: Rc::new(rows),
            origin,
            is_due: origin != Origin::Saved,
            computations: header.counts.computations,
            generation: *generation,
            elapsed_ms: 0.0,
        };
        follower.note_update(started, header, snapshot);
        Ok(Some(follower))
    }

    /// Whether nobody has computed the table's rows afresh since.
    pub fn belongs_to(&self, header: &Header) -> bool {
        self.computations == header.counts.computations
    }

    /// Updates the rows to `snapshot`, and says whether it could. An open cursor keeps the old ones.
    pub fn advance(
        &mut self,
        updater: &Updater,
        header: &Header,
        snapshot: &Snapshot,
    ) -> Result<bool> {
        let started = Instant::now();
        let is_done = updater.advance(Rc::make_mut(&mut self.rows))?;
        if is_done {
            self.note_update(started, header, snapshot);
        }
        Ok(is_done)
    }

    /// How the rows came about.
    pub fn provenance(&self) -> Provenance {
        let common = [("backend", "cpu".into()), ("elapsed_ms", self.elapsed_ms.into())];
        let figures = serde_json::Value::from_iter(common.into_iter().chain(self.rows.figures()));
        let (figures, memo) = (figures.to_string(), self.rows.memo());
        Provenance { version: self.rows.version, generation: self.generation, figures, memo }
    }

    /// Notes that the rows have been saved.
    pub fn saved(self) -> Self {
        let computations = self.computations + i64::from(self.origin == Origin::Unsaved);
        Self { origin: Origin::Saved, is_due: false, computations, ..self }
    }

    fn note_update(&mut self, started: Instant, header: &Header, snapshot: &Snapshot) {
        if std::mem::replace(&mut self.generation, snapshot.generation) != snapshot.generation {
            let saved = header.saved.as_ref();
            self.is_due |= !saved.is_some_and(|it| snapshot.log_reaches(it.provenance.version));
        }
        self.elapsed_ms = started.elapsed().as_micros() as f64 / 1000.0;
    }
}
