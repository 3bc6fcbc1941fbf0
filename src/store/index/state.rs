//! What one connection knows about an index, and how it finds out whether that still holds.
//!
//! A read is answered from the blocks and the log only if each of these is so, and otherwise from a
//! scan of the source tables. That is why it cannot be stale.
//!
//! 1. The blocks are those that the config describes, and the index is not suspended.
//! 2. The triggers have been on the source tables ever since (the [`Inspection`]).
//! 3. The log has been read to its end, and can be right (its `Audit`).
//! 4. Where REPLACE may have deleted a row without a trace, the table has as many rows as it should.
//! 5. No running write has changed a row that is yet to be logged.

use std::rc::Rc;

use super::snapshot::Content;
use crate::error::{Error, Result};
use crate::runtime::{Budget, Resources};
use crate::sqlite::{Moment, Revision, guard};
use crate::store::Shadows;
use crate::store::capture::inspection::{Coverage, Inspection};
use crate::store::format::block_tables;
use crate::store::format::config::Config;
use crate::store::format::definition::Definition;
use crate::store::format::meta::Meta;
use crate::store::read::base::Base;
use crate::store::read::layered::Layered;
use crate::store::read::log_reader::{Advance, LogReader};
use crate::store::read::overlay::Obstacle;
use crate::store::read::scanned::ScannedGraph;

/// An index under one version of the schema.
pub struct State {
    pub shadows: Shadows,
    pub epoch: u64,
    pub definition: Definition,
    pub inspection: Inspection,
    pub meta: Meta,
    /// The blocks and as much of the log as has been read. `None` until they are first needed.
    pub layered: Option<Rc<Layered>>,
    pub log: LogReader,
    /// When `meta` was first read, and when `layered` was last found to be the whole truth.
    opened: Option<Revision>,
    verified: Option<Revision>,
    /// The last count of each table's rows that was found right.
    counted: Vec<Option<Counted>>,
    /// The last scan, if it was of committed rows.
    scanned: Option<(Moment, Rc<ScannedGraph>)>,
}

#[derive(Clone, Copy)]
struct Counted {
    when: Option<Moment>,
    /// The audit's count of rows that may have gone unexplained, which this settled.
    unexplained: usize,
}

impl State {
    /// Reads the schema and the config. `base` is kept if it is still what is stored.
    pub fn open(shadows: &Shadows, epoch: u64, base: Option<Rc<Base>>) -> Result<Self> {
        let definition = Definition::parse(&shadows.declared()?.arguments)?;
        let meta = Meta::salvage(shadows, &definition)?;
        let opened = shadows.db.revision(&shadows.schema)?.filter(|_| meta.format > 0);
        let inspection = Inspection::of(shadows, &definition.clauses, &meta)?;
        let base = base.filter(|base| base.meta.stamp == meta.stamp);
        let (shadows, (layered, log, verified, counted, scanned)) =
            (shadows.clone(), Default::default());
        let mut state = Self {
            shadows,
            epoch,
            definition,
            inspection,
            meta,
            layered,
            log,
            opened,
            verified,
            counted,
            scanned,
        };
        state.restart(base);
        Ok(state)
    }

    /// Starts again from blocks that have just been written.
    pub fn adopt(&mut self, base: Base) {
        self.meta = base.meta.clone();
        self.restart(Some(Rc::new(base)));
    }

    /// The graph as the source tables now have it. A log of over `most_rows` is not read.
    pub fn content(&mut self, most_rows: usize, resources: Resources) -> Result<Content> {
        if self.inspection.is_ahead_of_log(&self.shadows.db) {
            let has_cure = self.inspection.wants_new_triggers();
            return self.scan(resources).map(Content::Scanned).map_err(|error| match has_cure {
                true => error.limited_because(&format!(
                    "a trigger reads \"{}\" before the row is logged, which 'incremental_rebuild' \
                     mends, and meanwhile",
                    self.shadows.name
                )),
                false => error,
            });
        }
        match self.stored(most_rows, resources.budget)? {
            Some(layered) => Ok(Content::Stored(layered)),
            None => self.scan(resources).map(Content::Scanned),
        }
    }

    /// The graph from the blocks and the log, unless they fall short, or the log has more than
    /// `most_rows` to read.
    pub fn stored(&mut self, most_rows: usize, budget: Budget) -> Result<Option<Rc<Layered>>> {
        let now = self.shadows.db.revision(&self.shadows.schema)?;
        if now.is_some() && now == self.verified {
            return Ok(self.layered.clone());
        }
        self.verified = None;
        if self.opened.take().is_none_or(|then| Some(then) != now) {
            self.refresh_meta()?;
        }
        if !self.are_blocks_usable() {
            return Ok(None);
        }
        let Some(layered) = self.read_log(most_rows, budget)? else { return Ok(None) };
        // A bad row may be one that REPLACE has since deleted unseen, so that is ruled out first.
        if !self.is_log_plausible() || !self.rows_add_up(&layered)? {
            return Ok(None);
        }
        match layered.overlay().obstacle() {
            Some(Obstacle::Invalid(error)) => Err(error.clone()),
            Some(Obstacle::NeedsScan) => Ok(None),
            None => {
                (self.scanned, self.verified) = (None, now);
                layered.base.confirm(now);
                Ok(Some(layered))
            }
        }
    }

    /// The last scan, if the tables have surely not changed since.
    pub fn current_scan(&self) -> Result<Option<Rc<ScannedGraph>>> {
        let Some((then, scanned)) = &self.scanned else { return Ok(None) };
        let Shadows { db, schema, .. } = &self.shadows;
        // A statement's own rows do not move the moment on until it ends.
        let still_holds = db.moment(schema)? == Some(*then) && !self.inspection.is_mid_write(db);
        Ok(still_holds.then(|| Rc::clone(scanned)))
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

    /// Reads the config again if it has changed. Damage to it is an error, unless it is clear that
    /// a tool has emptied, dropped or copied our tables, and so that there is only a rebuild to do.
    pub fn refresh_meta(&mut self) -> Result<()> {
        let is_unchanged = || Config::is_unchanged(&self.shadows, self.meta.checksum);
        if self.meta.format > 0
            && is_unchanged().or_else(|error| error.unless_transient().map(|()| false))?
        {
            return Ok(());
        }
        let meta = match Meta::read(&self.shadows, &self.definition) {
            Err(Error::Corrupt(_)) if self.is_abandoned()? => {
                Meta::salvage(&self.shadows, &self.definition)?
            }
            meta => meta?,
        };
        if (meta.stamp, meta.suspended) != (self.meta.stamp, self.meta.suspended) {
            self.restart(None);
        }
        // What the schema shows depends on the format, which can change without it by a restore.
        if meta.format != self.meta.format {
            self.inspection = Inspection::of(&self.shadows, &self.definition.clauses, &meta)?;
        }
        self.meta = meta;
        Ok(())
    }

    fn is_abandoned(&self) -> Result<bool> {
        Ok(block_tables::are_empty(&self.shadows)? || Config::salvage(&self.shadows)?.has_repeats())
    }

    fn are_blocks_usable(&self) -> bool {
        let Self { meta, inspection: Inspection { source, has_seen_every_write, .. }, .. } = self;
        let fits = meta.shape == source.shape && meta.counts.rows.len() == source.tables.len();
        let has_lost_rowids =
            meta.was_renumbered && source.tables.iter().any(|it| it.depends_on_loose_rowids());
        meta.format > 0 && !meta.suspended && *has_seen_every_write && fits && !has_lost_rowids
    }

    /// A collision names its row by rowid, which means nothing once rows have been renumbered.
    fn is_log_plausible(&self) -> bool {
        let mut tables = self.log.audit.tables.iter().zip(&self.inspection.source.tables);
        let has_lost_rows = self.meta.was_renumbered
            && tables.any(|(audit, it)| audit.has_collisions && !it.identity.is_stable);
        !has_lost_rows && self.log.audit.is_plausible(&self.meta.counts.nulls)
    }

    fn restart(&mut self, base: Option<Rc<Base>>) {
        self.verified = None;
        self.layered = base.map(|base| Rc::new(Layered::new(base)));
        (self.log, self.counted) = (LogReader::default(), vec![None; self.inspection.tables.len()]);
    }

    fn read_log(&mut self, most_rows: usize, budget: Budget) -> Result<Option<Rc<Layered>>> {
        loop {
            let layered = match &mut self.layered {
                Some(layered) => layered,
                none => {
                    if budget.limit.is_some() {
                        let labels = block_tables::label_bytes(&self.shadows)?;
                        budget.check("reading the graph's edge types and times", 0, labels)?;
                    }
                    let (compression, naming) =
                        (self.definition.compression, &self.inspection.source.naming);
                    let base = Base::open(&self.shadows, self.meta.clone(), compression, naming)?;
                    none.insert(Rc::new(Layered::new(Rc::new(base))))
                }
            };
            layered.base.budget.set(budget);
            // A log that exhausts the memory is let go at once, like one that fails in any other way.
            let outcome = guard(|| self.log.advance(&self.inspection, layered, most_rows, budget));
            if outcome == Ok(Advance::Current) {
                return Ok(Some(Rc::clone(layered)));
            }
            let base = Rc::clone(&layered.base);
            self.restart(Some(base));
            if outcome? == Advance::TooLong {
                return Ok(None);
            }
        }
    }

    /// Whether the log accounts for every row. Where REPLACE may have deleted one unseen, the rows
    /// are counted: such a delete can only lower the count, so a right count shows there was none.
    fn rows_add_up(&mut self, layered: &Layered) -> Result<bool> {
        let Shadows { db, schema, .. } = &self.shadows;
        for (position, facts) in self.inspection.tables.iter().enumerate() {
            let audit = self.log.audit.tables.get(position).cloned().unwrap_or_default();
            let is_in_doubt = match self.counted[position] {
                Some(counted) => audit.unexplained > counted.unexplained,
                // Format 1 cannot tell whether the rows that collided have been renumbered.
                None => {
                    audit.unexplained > 0
                        || (audit.has_collisions && self.meta.format == 1)
                        || self.inspection.unique_keys_may_have_changed(&self.meta)
                }
            };
            if !is_in_doubt && facts.coverage != Coverage::Blind {
                continue;
            }
            let when = db.moment(schema)?;
            if !is_in_doubt
                && when.is_some()
                && self.counted[position].is_some_and(|it| it.when == when)
            {
                continue;
            }
            let table = &self.inspection.source.tables[position].table;
            if self.current_scan()?.is_some()
                || table.count_rows(db)? != layered.counts().rows[position]
            {
                return Ok(false);
            }
            let is_early = audit.awaits_write && db.is_mid_write();
            self.counted[position] =
                Some(Counted { when, unexplained: audit.unexplained - usize::from(is_early) });
        }
        Ok(true)
    }

    fn scan(&mut self, resources: Resources) -> Result<Rc<ScannedGraph>> {
        if let Some(scanned) = self.current_scan()? {
            return Ok(scanned);
        }
        let Shadows { db, schema, .. } = &self.shadows;
        self.scanned = None;
        let now = db.moment(schema)?.filter(|_| !db.is_writing());
        let scanned = Rc::new(ScannedGraph::read(db, &self.inspection.source, resources)?);
        self.scanned = now.map(|now| (now, Rc::clone(&scanned)));
        Ok(scanned)
    }
}
