//! What users ask of an index by name: create, the commands, rename and drop.

use std::rc::Rc;

use super::Index;
use crate::error::{Error, Result, invalid};
use crate::runtime::Resources;
use crate::store::build::merge::{self, Folding};
use crate::store::build::rebuild;
use crate::store::capture::inspection::Inspection;
use crate::store::capture::{log, triggers};
use crate::store::format::block_tables::{self, SUFFIXES};
use crate::store::format::config::Config;
use crate::store::format::definition::Definition;
use crate::store::format::meta::{Meta, name_entries};
use crate::store::read::base::Base;
use crate::store::read::scanned::ScannedGraph;
use crate::store::source::Affinity;
use crate::store::{FORMAT_VERSION, Shadows};

impl Index {
    /// Builds a new index.
    pub fn create(&self, definition: &Definition, resources: Resources) -> Result<()> {
        let shadows = &self.shadows;
        if !shadows.has_our_tables(&SUFFIXES)? {
            shadows.check_free(&SUFFIXES)?;
            return self.build(definition, None, resources);
        }
        // A script or a tool has made the shadow tables first, and may go on to fill them or to make
        // the triggers. They cannot be altered in the midst of a CREATE, so the first read builds.
        self.release();
        let inspection = Inspection::of(shadows, &definition.clauses, &Meta::default())?;
        block_tables::create(shadows)?;
        inspection.layout.create(shadows)?;
        ["config", "labels"].into_iter().try_for_each(|suffix| shadows.clear(suffix))
    }

    /// Fails if a command may be running in the midst of a write to a source table. The row being
    /// written could then be in the table, but not yet in the log.
    pub fn check_not_mid_write(&self) -> Result<()> {
        let name = &self.shadows.name;
        if self.is_commanded_directly() || !self.state()?.inspection.leads_to(name) {
            return Ok(());
        }
        Err(invalid!(
            "a trigger on a source table of \"{name}\" cannot give it commands; give them after the write, or leave it to reads"
        ))
    }

    /// Builds the index afresh from the source tables, whatever state it is in.
    pub fn rebuild(&self, resources: Resources) -> Result<()> {
        self.build(&self.definition()?, None, resources)
    }

    /// Merges the log, folds every patch, and makes the triggers again if that would help.
    pub fn merge(&self, resources: Resources) -> Result<()> {
        let mut state = self.state()?;
        if state.stored(usize::MAX, resources.budget)?.is_none()
            || state.meta.format != FORMAT_VERSION
        {
            drop(state);
            return self.rebuild(resources);
        }
        let has_news = state.meta.was_renumbered || state.meta.schema != state.inspection.facts();
        if state.log.len() > 0 || state.meta.patched_edges > 0 || has_news {
            self.in_use(Some(&state)).iter().try_for_each(|base| base.pin())?;
            drop(state);
            let merged = self.merge_log(Folding::All)?;
            state = self.state()?;
            merged.into_iter().for_each(|base| state.adopt(base));
        }
        if state.inspection.wants_new_triggers() {
            let meta = state.meta.clone();
            let inspection = self.install_triggers(&state.definition, &state.inspection, &meta)?;
            Meta { schema: inspection.facts(), ..meta }.write(&self.shadows, &inspection.source)?;
        }
        Ok(())
    }

    /// Brings the counts in `_config` up to date, without merging.
    pub fn refresh_figures(self: &Rc<Self>, resources: Resources) -> Result<()> {
        let figures = self.peek(resources)?.figures()?;
        if self.state()?.meta.format == 0 {
            return self.rebuild(resources);
        }
        Config::update(&self.shadows, &figures.entries())
    }

    /// Stops logging until the next rebuild. Reads scan the source tables meanwhile.
    pub fn suspend(self: &Rc<Self>, resources: Resources) -> Result<()> {
        if self.state()?.meta.format == 0 {
            self.refresh_figures(resources)?;
        }
        let source = Rc::clone(&self.state()?.inspection.source);
        let changes: Vec<_> = name_entries(&source).chain([("suspended", 1i64.into())]).collect();
        Config::update(&self.shadows, &changes)?;
        triggers::drop_all(&self.shadows)?;
        self.shadows.clear(log::SUFFIX)
    }

    /// Moves the shadow tables and the triggers to a new name.
    pub fn rename(&self, new: &Shadows, resources: Resources) -> Result<()> {
        // The schema already has the new name.
        let definition = Definition::parse(&new.declared()?.arguments)?;
        let meta = Meta::salvage(&self.shadows, &definition)?;
        new.check_free(&SUFFIXES)?;
        self.release();
        let inspection = match Inspection::of(&self.shadows, &definition.clauses, &meta) {
            Err(Error::Invalid(_)) => None,
            inspection => Some(inspection?),
        };
        triggers::drop_all(&self.shadows)?;
        self.shadows.rename_tables(&SUFFIXES, new)?;
        let Some(inspection) = inspection else { return Ok(()) };
        if inspection.has_seen_every_write && meta.format == FORMAT_VERSION {
            return triggers::create(new, inspection.design(new), false);
        }
        // Only the triggers may have known of a rename.
        if meta.format > 0 {
            Config::update(new, &name_entries(&inspection.source).collect::<Vec<_>>())?;
        }
        // Triggers that may have missed a write are not made again, so the index is still mended.
        if !inspection.has_seen_every_write {
            return Ok(());
        }
        Index::new(new.clone()).rebuild(resources)
    }

    /// Drops the shadow tables and the triggers.
    pub fn destroy(&self) -> Result<()> {
        // SQLite refuses to drop a table while a cursor is open, and then nothing is lost. But the
        // triggers must go before their log, or a failure between the two would break writes.
        self.shadows.drop_tables(&["labels"])?;
        triggers::drop_all(&self.shadows)?;
        self.shadows.drop_tables(&SUFFIXES)?;
        self.release();
        Ok(())
    }

    /// Has SQLite connect the index's own table, as it would for a query that names it. Its
    /// disconnection is then an early sign that another image has been deserialised.
    pub fn connect(&self) -> Result<()> {
        let sql = format!("SELECT 1 FROM {}", self.shadows.qualified(&self.shadows.name));
        self.shadows.db.prepare(&sql).map(drop).or_else(Error::unless_transient)
    }

    /// The affinity to give the `node` column of a table that is being connected.
    pub fn declare_node(&self) -> Result<Affinity> {
        let affinity = self.node_affinity()?;
        self.declared.borrow_mut().insert(affinity);
        Ok(affinity)
    }

    /// Has tables connected again whose `node` no longer has the affinity that it should. It comes
    /// last in a CREATE, a command or a save, as SQLite reloads its schema for the next statement.
    pub fn redeclare_node(&self, is_after_read: bool) -> Result<()> {
        let Shadows { db, schema, .. } = &self.shadows;
        let affinity = self.node_affinity()?;
        let is_outdated = self.declared.borrow().iter().any(|&declared| declared != affinity);
        if is_outdated
            && (is_after_read || (self.is_commanded_directly() && db.running_count() <= 1))
        {
            db.reload_schema(schema)?;
            self.declared.take();
        }
        Ok(())
    }

    /// A damaged index has none, as it must still connect in order to be rebuilt or dropped.
    fn node_affinity(&self) -> Result<Affinity> {
        let read = || Ok(self.state()?.inspection.source.node_affinity());
        read().or_else(|error: Error| error.unless_transient().map(|()| Affinity::None))
    }

    /// Whether a running statement creates or commands the index itself, and not through a trigger.
    fn is_commanded_directly(&self) -> bool {
        self.shadows.db.is_writing_to(|table| table.eq_ignore_ascii_case(&self.shadows.name))
    }

    pub(super) fn definition(&self) -> Result<Definition> {
        Definition::parse(&self.shadows.declared()?.arguments)
    }

    /// Moves the log, as it has been read, into the blocks. The result is for `State::adopt`.
    pub(super) fn merge_log(&self, folding: Folding) -> Result<Option<Base>> {
        let state = self.state()?;
        rebuild::check_visible(&self.shadows.db, &state.inspection.source)?;
        state.layered.iter().for_each(|layered| self.resident.observe(layered));
        let merge =
            |layered: &Rc<_>| merge::merge(&state.inspection, &state.log.audit, layered, folding);
        state.layered.as_ref().map(merge).transpose()
    }

    /// Writes everything afresh, in the newest format, from `scanned` or else from a new scan.
    pub(super) fn build(
        &self,
        definition: &Definition,
        scanned: Option<Rc<ScannedGraph>>,
        resources: Resources,
    ) -> Result<()> {
        let shadows = &self.shadows;
        let meta = Meta::salvage(shadows, definition)?;
        self.release();
        // The scan comes first, so that a bad row leaves everything as it was.
        let mut inspection = Inspection::of(shadows, &definition.clauses, &meta)?;
        rebuild::check_visible(&shadows.db, &inspection.source)?;
        let supply = match scanned {
            Some(scanned) => scanned,
            None => rebuild::read(shadows, &inspection.source, definition.block_size, resources)?,
        };
        let has_tables =
            SUFFIXES.iter().try_fold(true, |all, it| Result::Ok(all && shadows.is_marked(it)?))?;
        if inspection.wants_new_triggers() || !has_tables {
            triggers::drop_all(shadows)?;
            shadows.set_aside_unmarked(&SUFFIXES)?;
            block_tables::create(shadows)?;
            inspection.layout.create(shadows)?;
            inspection.layout.widen(shadows)?;
            // New triggers must not make old blocks look current, should the rest be cut short.
            shadows.clear("labels")?;
            shadows.clear("config")?;
            let meta = Meta { format: FORMAT_VERSION, schema: inspection.facts(), ..meta };
            inspection = self.install_triggers(definition, &inspection, &meta)?;
        }
        rebuild::write(
            shadows,
            definition,
            &inspection,
            &*supply,
            meta.generation.saturating_add(1),
        )
    }

    /// Makes the triggers what `inspection` calls for, and inspects the result.
    fn install_triggers(
        &self,
        definition: &Definition,
        inspection: &Inspection,
        meta: &Meta,
    ) -> Result<Inspection> {
        let shadows = &self.shadows;
        triggers::drop_all(shadows)?;
        let may_be_a_script = meta.generation == 0 && inspection.are_tables_empty(&shadows.db)?;
        triggers::create(shadows, inspection.design(shadows), may_be_a_script)?;
        Inspection::of(shadows, &definition.clauses, meta)
    }

    /// Forgets everything in memory, before the tables change beneath it.
    fn release(&self) {
        self.state.take();
        self.resident.release();
        for base in self.in_use(None) {
            // Blocks too damaged to load must not stop the cure. Their cursor fails if it goes on.
            let _ = base.pin();
        }
    }
}
