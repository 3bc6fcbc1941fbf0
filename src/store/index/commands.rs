//! What users ask of an index by name: create, the commands, rename and drop.

use std::rc::Rc;

use super::Index;
use super::check;
use super::snapshot::Content;
use crate::error::{Error, Result, invalid};
use crate::runtime::Resources;
use crate::store::Shadows;
use crate::store::build::merge;
use crate::store::build::rebuild;
use crate::store::capture::inspection::{Coverage, Inspection};
use crate::store::capture::log;
use crate::store::capture::triggers;
use crate::store::format::config::Config;
use crate::store::format::definition::Definition;
use crate::store::format::meta::{Figures, Meta};
use crate::store::format::tables;
use crate::store::source::{Affinity, Source};

/// The suffix of every table and trigger that an index needs a name for.
pub fn suffixes() -> impl Iterator<Item = &'static str> {
    tables::SUFFIXES.into_iter().chain(triggers::suffixes())
}

/// What `graph_stats` says about an index.
pub struct Statistics {
    /// The names as they are now.
    pub source: Rc<Source>,
    pub directed: bool,
    pub figures: Figures,
    pub pending_changes: usize,
    pub generation: i64,
    pub block_count: usize,
    pub blocks_written: usize,
    pub built_at: String,
    /// About what the blocks and the registry take in the file.
    pub bytes: usize,
    /// What this connection holds of the graph, and of layouts derived from it.
    pub memory_bytes: usize,
    pub layout_bytes: usize,
    pub suspended: bool,
    /// How reads make sure of the log: "log", "count" or "scan".
    pub verified_by: &'static str,
}

impl Index {
    /// Builds a new index.
    pub fn create(&self, definition: &Definition, resources: Resources) -> Result<()> {
        self.shadows.check_free(suffixes())?;
        self.build(definition, resources)
    }

    /// Fails if a command may be running in the midst of a write to a source table. The row being
    /// written could then be in the table, but not yet in the log.
    pub fn check_not_mid_write(&self) -> Result<()> {
        let name = &self.shadows.name;
        if self.is_commanded_directly()
            || !Inspection::of(&self.shadows, &self.definition()?.source)?.leads_to(name)
        {
            return Ok(());
        }
        Err(invalid!(
            "a trigger on a source table of \"{name}\" cannot give it commands; give them after the write, or leave it to reads"
        ))
    }

    /// Builds the index afresh from the source tables, whatever state it is in.
    pub fn rebuild(&self, resources: Resources) -> Result<()> {
        Config::salvage(&self.shadows)?;
        self.build(&self.definition()?, resources)
    }

    /// Merges the log, and makes the triggers again if that would help.
    pub fn merge(&self, resources: Resources) -> Result<()> {
        let mut state = self.state()?;
        if state.stored(usize::MAX, resources.budget)?.is_none() {
            drop(state);
            return self.rebuild(resources);
        }
        if state.log.len() > 0 || state.is_worth_recording() {
            self.in_use(Some(&state)).iter().try_for_each(|base| base.pin())?;
            let merged = state
                .layered
                .as_ref()
                .map(|layered| merge::merge(&state.inspection, layered))
                .transpose()?;
            merged.into_iter().for_each(|base| state.adopt(base));
        }
        if state.inspection.needs_new_triggers {
            let mut meta = state.meta.clone();
            meta.suspend(&self.shadows)?;
            self.install_triggers(&state.definition, &state.inspection)?.record(&mut meta);
            Meta { suspended: false, ..meta }.write(&self.shadows)?;
        }
        Ok(())
    }

    /// Compares everything stored with the source tables.
    pub fn check(&self, resources: Resources) -> Result<()> {
        check::check(&self.shadows, resources)
    }

    /// Brings the counts in `_config` up to date, without merging.
    pub fn refresh_figures(self: &Rc<Self>, resources: Resources) -> Result<()> {
        let figures = self.peek(resources)?.figures()?;
        Meta { figures, ..self.state()?.meta.clone() }.write(&self.shadows)
    }

    /// Stops logging until the next rebuild. Reads scan the source tables meanwhile.
    pub fn suspend(&self) -> Result<()> {
        let state = self.state()?;
        Meta { source: state.inspection.source.clone(), ..Meta::read(&self.shadows)? }
            .suspend(&self.shadows)?;
        triggers::drop_all(&self.shadows)?;
        self.shadows.clear("delta")
    }

    /// Moves the shadow tables and the triggers to a new name.
    pub fn rename(&self, new: &Shadows) -> Result<()> {
        Config::salvage(&self.shadows)?;
        new.check_free(suffixes())?;
        self.release();
        // The schema already has the new name. Missing triggers stay missing, so reads still fail.
        let definition = Definition::parse(&new.declared()?.arguments)?;
        let inspection = match Inspection::of(&self.shadows, &definition.source) {
            Err(Error::Invalid(_)) => None,
            inspection => {
                Some(inspection?).filter(|inspection| inspection.coverage > Coverage::None)
            }
        };
        triggers::drop_all(&self.shadows)?;
        self.shadows.rename_tables(&tables::SUFFIXES, new)?;
        inspection.map_or(Ok(()), |inspection| triggers::create(new, &inspection.design(new)))
    }

    /// Drops the shadow tables and the triggers.
    pub fn destroy(&self) -> Result<()> {
        // SQLite refuses to drop a table while a cursor is open, and then nothing is lost. But the
        // triggers must go before their log, or a failure between the two would break writes.
        self.shadows.drop_tables(&["labels"])?;
        triggers::drop_all(&self.shadows)?;
        self.shadows.drop_tables(&tables::SUFFIXES)?;
        self.release();
        Ok(())
    }

    /// The affinity to give the `node` column of a table that is being connected.
    pub fn declare_node(&self) -> Result<Affinity> {
        let affinity = self.node_affinity()?;
        self.declared.borrow_mut().insert(affinity);
        Ok(affinity)
    }

    /// Has tables connected again whose `node` no longer has the affinity of `src_col`. It comes
    /// last in a CREATE or a command, as SQLite reloads its schema for the next statement.
    pub fn redeclare_node(&self) -> Result<()> {
        let Shadows { db, schema, .. } = &self.shadows;
        let affinity = self.node_affinity()?;
        let is_outdated = self.declared.borrow().iter().any(|&declared| declared != affinity);
        if is_outdated && self.is_commanded_directly() && db.reload_schema(schema)? {
            self.declared.take();
        }
        Ok(())
    }

    /// Describes the index, and changes nothing.
    pub fn statistics(self: &Rc<Self>, resources: Resources) -> Result<Statistics> {
        let snapshot = self.peek(resources)?;
        let (memory_bytes, graph) = match &snapshot.content {
            Content::Stored(layered) => (layered.base.loaded_bytes(), self.resident(layered)),
            Content::Scanned(fresh) => (0, Some(fresh.graph.clone())),
        };
        let figures = snapshot.figures()?;
        let state = self.state()?;
        Ok(Statistics {
            source: Rc::clone(&state.source),
            directed: state.definition.directed,
            figures,
            pending_changes: state.log.changes,
            generation: state.meta.generation,
            block_count: state.meta.block_count(),
            blocks_written: state.meta.blocks_written,
            built_at: state.meta.built_at.clone(),
            bytes: tables::blob_bytes(&self.shadows)? + state.meta.registry_bytes,
            memory_bytes: memory_bytes + graph.as_ref().map_or(0, |graph| graph.bytes()),
            layout_bytes: graph.map_or(0, |graph| graph.layout_bytes()),
            suspended: state.meta.suspended,
            verified_by: match (&snapshot.content, state.inspection.coverage) {
                (Content::Scanned(_), _) => "scan",
                (_, Coverage::Full) => "log",
                _ => "count",
            },
        })
    }

    /// The affinity of the column that edges start from. A damaged index has none, as it must still
    /// connect in order to be rebuilt or dropped.
    fn node_affinity(&self) -> Result<Affinity> {
        let read = || Ok(self.state()?.inspection.node_affinity());
        read().or_else(|error: Error| error.unless_transient().map(|()| Affinity::None))
    }

    /// Whether a running statement creates or commands the index itself, and not through a trigger.
    fn is_commanded_directly(&self) -> bool {
        self.shadows.db.is_writing_to(|table| table.eq_ignore_ascii_case(&self.shadows.name))
    }

    fn definition(&self) -> Result<Definition> {
        Definition::parse(&self.shadows.declared()?.arguments)
    }

    fn build(&self, definition: &Definition, resources: Resources) -> Result<()> {
        let shadows = &self.shadows;
        self.release();
        // The scan comes first, so that a bad row leaves everything as it was.
        let inspection = Inspection::of(shadows, &definition.source)?;
        let supply = rebuild::read(shadows, &inspection.source, definition.block_size, resources)?;
        tables::create(shadows)?;
        // New triggers must not make old blocks look current, should the rest be cut short.
        Config::update(shadows, "suspended", 1i64.into()).or_else(|error| match error {
            Error::Corrupt(_) => Ok(()),
            other => Err(other),
        })?;
        let inspection = self.install_triggers(definition, &inspection)?;
        rebuild::write(shadows, definition, &inspection, &*supply).map(drop)
    }

    /// Makes the log and the triggers what `inspection` calls for, and inspects the result.
    fn install_triggers(
        &self,
        definition: &Definition,
        inspection: &Inspection,
    ) -> Result<Inspection> {
        let width = inspection.tables.iter().map(|it| it.keys.identity.columns.len()).max();
        log::create(&self.shadows, &inspection.source, width.unwrap_or(0))?;
        if inspection.needs_new_triggers {
            triggers::drop_all(&self.shadows)?;
            triggers::create(&self.shadows, &inspection.design(&self.shadows))?;
        }
        Inspection::of(&self.shadows, &definition.source)
    }

    /// Forgets everything in memory, before the tables change beneath it.
    fn release(&self) {
        self.state.take();
        self.flat.take();
        for base in self.in_use(None) {
            // Blocks too damaged to load must not stop the cure. Their cursor fails if it goes on.
            let _ = base.pin();
        }
    }
}
