//! The number that says whether a cached table's rows still hold.
//!
//! Mostly it is the version of the index. But `edge_where` and its kin read columns that no trigger
//! logs, so a hash of what they keep is added. That takes a scan, after any write to the database.

use std::cell::Cell;

use crate::engine::filters::Conditions;
use crate::engine::param::REFINEMENTS;
use crate::engine::{Arguments, Input, Session};
use crate::error::Result;
use crate::sqlite::Moment;
use crate::store::Shadows;
use crate::store::index::Snapshot;

/// A moment, the schema's epoch, and the index's version.
type When = (Moment, u64, i64);

/// The last such hash, and when it was taken.
#[derive(Default)]
pub struct Versions(Cell<Option<(When, u64)>>);

impl Versions {
    /// A number that is the same just when the answer for `arguments` is.
    pub fn of(&self, session: &Session, snapshot: &Snapshot, arguments: &Arguments) -> Result<i64> {
        let version = snapshot.version();
        if !arguments.has_any_of(&REFINEMENTS) {
            return Ok(version);
        }
        let conditions = Conditions::bind(session, &snapshot.source, arguments)?;
        if !conditions.reads_rows() {
            return Ok(version);
        }
        // Within a write transaction, rows can change or be rolled back at the same moment.
        let Shadows { db, schema, .. } = &snapshot.index().shadows;
        let (moment, epoch) = (db.moment(schema)?, db.schema_epoch(schema)?);
        let now = moment.filter(|_| !db.is_writing()).map(|moment| (moment, epoch, version));
        let kept = match self.0.get().filter(|(then, _)| Some(*then) == now) {
            Some((_, kept)) => kept,
            None => conditions.fingerprint(session, &Input::Index(snapshot.clone()))?,
        };
        self.0.set(now.map(|now| (now, kept)));
        Ok(version.wrapping_add_unsigned(kept))
    }
}
