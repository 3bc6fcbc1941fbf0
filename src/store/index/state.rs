//! What one connection knows about an index, and how it finds out whether that still holds.

use std::rc::Rc;
use std::time::Instant;

use super::snapshot::Content;
use crate::error::{Error, Result};
use crate::runtime::{Budget, Resources};
use crate::sqlite::{Moment, guard};
use crate::store::Shadows;
use crate::store::build::rebuild;
use crate::store::capture::inspection::{Coverage, Inspection};
use crate::store::format::config::Config;
use crate::store::format::definition::Definition;
use crate::store::format::meta::{Meta, UNTRUSTED_SCHEMA};
use crate::store::format::tables::label_bytes;
use crate::store::read::base::Base;
use crate::store::read::layered::Layered;
use crate::store::read::log_reader::{Advance, Reader};
use crate::store::read::overlay::Obstacle;
use crate::store::read::scanned::ScannedGraph;
use crate::store::source::Source;

/// An index under one version of the schema.
pub struct State {
    pub shadows: Shadows,
    pub epoch: u64,
    pub definition: Definition,
    pub inspection: Inspection,
    pub source: Rc<Source>,
    pub meta: Meta,
    /// The blocks and as much of the log as has been read. `None` until they are first needed.
    pub layered: Option<Rc<Layered>>,
    pub log: Reader,
    /// Until then, reads do not try to save.
    pub next_save: Option<Instant>,
    /// When the source's rows were last counted and found right, and how many doubts that settled.
    counted: Option<(Moment, usize)>,
    /// The last scan, if it was of committed rows.
    fresh: Option<(Moment, Rc<ScannedGraph>)>,
}

impl State {
    /// Reads the schema and the config. `base` is kept if it is still what is stored.
    pub fn open(shadows: &Shadows, epoch: u64, base: Option<Rc<Base>>) -> Result<Self> {
        let meta = Meta::read(shadows)?;
        let definition = Definition::parse(&shadows.declared()?.arguments)?;
        if (meta.block_size, meta.source.shape())
            != (definition.block_size, definition.source.shape())
        {
            return Err(shadows.corrupt("its config does not match its definition"));
        }
        let inspection = Inspection::of(shadows, &definition.source)?;
        let layered = base
            .filter(|base| base.meta.stamp == meta.stamp)
            .map(|base| Rc::new(Layered::new(base)));
        let (source, log) = (Rc::new(inspection.source.clone()), Reader::default());
        Ok(Self {
            shadows: shadows.clone(),
            epoch,
            definition,
            inspection,
            source,
            meta,
            layered,
            log,
            next_save: None,
            counted: None,
            fresh: None,
        })
    }

    /// Starts again from blocks that have just been written.
    pub fn adopt(&mut self, base: Base) {
        self.meta = base.meta.clone();
        self.restart(Some(Rc::new(base)));
    }

    /// The graph as the source tables now have it.
    pub fn content(&mut self, resources: Resources) -> Result<Content> {
        if self.inspection.is_ahead_of_log(&self.shadows.db) {
            let has_cure = self.inspection.needs_new_triggers;
            return self.scan(resources).map(Content::Scanned).map_err(|error| match error {
                Error::Limit(cause) if has_cure => Error::Limit(format!(
                    "a trigger reads \"{}\" before the row is logged, which 'incremental_rebuild' \
                     mends, and meanwhile {cause}",
                    self.shadows.name
                )),
                other => other,
            });
        }
        match self.stored(usize::MAX, resources.budget)? {
            Some(layered) => Ok(Content::Stored(layered)),
            None => self.scan(resources).map(Content::Scanned),
        }
    }

    /// The graph from the blocks and the log, unless they fall short, or the log has more than
    /// `most_rows` to read.
    pub fn stored(&mut self, most_rows: usize, budget: Budget) -> Result<Option<Rc<Layered>>> {
        if !Config::is_unchanged(&self.shadows, self.meta.checksum)? {
            let meta = Meta::read(&self.shadows)?;
            if (meta.stamp, meta.suspended) != (self.meta.stamp, self.meta.suspended) {
                self.restart(None);
            }
            self.meta = meta;
        }
        if !self.meta.suspended && self.inspection.coverage == Coverage::None {
            return Err(self.inspection.unwatched(&self.shadows));
        }
        if self.meta.suspended || !self.inspection.has_lineage(self.meta.lineage) {
            return Ok(None);
        }
        let Some(layered) = self.read_log(most_rows, budget)? else { return Ok(None) };
        match layered.overlay().obstacle() {
            // A bad row may be one that REPLACE has since deleted unseen.
            _ if !self.rows_add_up(&layered)? => Ok(None),
            Some(Obstacle::Invalid(error)) => Err(error.clone()),
            Some(Obstacle::NeedsScan) => Ok(None),
            None => {
                self.fresh = None;
                Ok(Some(layered))
            }
        }
    }

    /// Whether saving the config would spare later connections a count of the rows, or keep a
    /// rename that only the triggers know about.
    pub fn is_worth_recording(&self) -> bool {
        let is_settled = self.inspection.coverage == Coverage::Full
            && self.log.doubts + self.log.suspicions == 0;
        is_settled
            && (self.unique_keys_may_have_changed() || self.meta.source != self.inspection.source)
    }

    /// Saves what [`is_worth_recording`](Self::is_worth_recording), leaving the blocks and the log.
    pub fn record(&self) -> Result<()> {
        let mut meta = self.meta.clone();
        self.inspection.record(&mut meta);
        meta.write(&self.shadows)
    }

    /// Writes the blocks afresh. Once that is committed, [`adopt`](Self::adopt) the result.
    pub fn rebuild(&self, resources: Resources) -> Result<Base> {
        let supply =
            rebuild::read(&self.shadows, &self.source, self.definition.block_size, resources)?;
        rebuild::write(&self.shadows, &self.definition, &self.inspection, &*supply)
    }

    /// Lets go of the blocks in memory, and returns the graph without them.
    pub fn evict(&mut self) -> Option<Rc<Layered>> {
        let layered = self.layered.as_mut()?;
        if layered.base.is_full(Budget { limit: Some(0) }) {
            let emptied = Rc::new(layered.base.emptied());
            Rc::make_mut(layered).base = emptied;
        }
        Some(Rc::clone(layered))
    }

    fn restart(&mut self, base: Option<Rc<Base>>) {
        self.layered = base.map(|base| Rc::new(Layered::new(base)));
        (self.log, self.counted, self.fresh) = Default::default();
    }

    fn read_log(&mut self, most_rows: usize, budget: Budget) -> Result<Option<Rc<Layered>>> {
        loop {
            let layered = match &mut self.layered {
                Some(layered) => layered,
                none => {
                    if budget.limit.is_some() {
                        let labels = label_bytes(&self.shadows)?;
                        budget.check("reading the graph's edge types and times", 0, labels)?;
                    }
                    let base =
                        Base::open(&self.shadows, self.meta.clone(), self.definition.compression)?;
                    none.insert(Rc::new(Layered::new(Rc::new(base))))
                }
            };
            layered.base.budget.set(budget);
            // A log that exhausts the memory is let go at once, like one that fails in any other way.
            let outcome = guard(|| self.log.advance(&self.inspection, layered, most_rows, budget));
            if outcome == Ok(Advance::Current) {
                return Ok(Some(Rc::clone(layered)));
            }
            *layered = Rc::new(Layered::new(Rc::clone(&layered.base)));
            (self.log, self.counted) = Default::default();
            if outcome? == Advance::TooLong {
                return Ok(None);
            }
        }
    }

    /// A unique index may have come and gone since the triggers were last known to be enough. That
    /// takes two changes to the schema.
    fn unique_keys_may_have_changed(&self) -> bool {
        self.meta.schema_version == UNTRUSTED_SCHEMA
            || !(0..=1)
                .contains(&self.inspection.schema_version.wrapping_sub(self.meta.schema_version))
    }

    /// Whether the log accounts for every row. Where REPLACE may have deleted one unseen, the rows
    /// are counted: such a delete can only lower the count, so a right count shows there was none.
    fn rows_add_up(&mut self, layered: &Layered) -> Result<bool> {
        let is_partial = self.inspection.coverage == Coverage::Partial;
        let in_doubt = match self.counted {
            Some((_, doubts)) => self.log.doubts > doubts,
            None => {
                // VACUUM may have renumbered the rows that suspects refer to.
                let may_be_renumbered = self.log.suspicions > 0
                    && self.inspection.schema_version != self.meta.schema_version;
                self.log.doubts > 0 || may_be_renumbered || self.unique_keys_may_have_changed()
            }
        };
        if !in_doubt && !is_partial {
            return Ok(true);
        }
        let now = self.shadows.db.moment(&self.shadows.schema)?;
        if !in_doubt && self.counted.is_some_and(|(then, _)| then == now) {
            return Ok(true);
        }
        if self.fresh.as_ref().is_some_and(|(then, _)| *then == now) {
            return Ok(false);
        }
        let adds_up = self.inspection.count_rows(&self.shadows)? == layered.rows();
        if adds_up {
            self.counted = Some((now, self.log.doubts));
        }
        Ok(adds_up)
    }

    fn scan(&mut self, resources: Resources) -> Result<Rc<ScannedGraph>> {
        let Shadows { db, schema, .. } = &self.shadows;
        let now = db.moment(schema)?;
        // A statement's own rows do not move the moment on until it ends.
        let still_holds = |then| then == now && !self.inspection.is_mid_write(db);
        if let Some((_, fresh)) = self.fresh.as_ref().filter(|(then, _)| still_holds(*then)) {
            return Ok(Rc::clone(fresh));
        }
        self.fresh = None;
        let fresh = Rc::new(ScannedGraph::read(db, schema, &self.source, resources)?);
        self.fresh = (!db.is_writing()).then(|| (now, Rc::clone(&fresh)));
        Ok(fresh)
    }
}
