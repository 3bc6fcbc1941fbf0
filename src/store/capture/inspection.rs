//! Whether the triggers can have missed a write, going by the schema as it stands now.
//!
//! Nothing tells us of a migration, so this goes by what one leaves behind. Dropping a table drops
//! its triggers, and a trigger that is put back is younger than our guards. VACUUM and `.dump` keep
//! the order of triggers, and the order of tables, so they are not mistaken for either.

use std::rc::Rc;

use super::format_1;
use super::log::Layout;
use super::side_effects::{Reading, SideEffects};
use super::triggers::{self, Designer, Installed, Trigger};
use super::unique_keys::UniqueKeys;
use crate::error::{Error, Result, invalid};
use crate::sqlite::{Db, quote};
use crate::store::Shadows;
use crate::store::format::meta::{Meta, SchemaFacts};
use crate::store::source::{Clauses, Renames, Source, SourceTable, TableKind};

/// How well the log shows the rows of one table that REPLACE deletes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Coverage {
    /// There may be no sign of one. Only counting the rows can tell.
    Blind,
    /// It shows when there may be one. But the user's triggers or foreign keys write to the table in
    /// the midst of a write, so its order cannot tell whether there was.
    OutOfOrder,
    Exact,
}

/// What was found out about one source table.
pub struct TableFacts {
    pub keys: UniqueKeys,
    pub coverage: Coverage,
    /// The query for a row by its identity, with NULL for the cells that are not logged.
    pub row_query: String,
    /// The query for those cells of a row in the log, if there are any.
    pub computation: Option<String>,
    /// How the user's triggers may read the graph after a row is written, and before it is logged.
    early_reading: Reading,
}

/// The source tables of an index, and the state of their triggers.
pub struct Inspection {
    pub source: Rc<Source>,
    /// Its [`Source::renames`].
    pub names: Renames,
    pub layout: Layout,
    /// In the order of the source's.
    pub tables: Vec<TableFacts>,
    /// Whether the triggers have been on these very tables since `Meta` was written.
    pub has_seen_every_write: bool,
    /// Whether the triggers test keys that have gone, lack others, or have a table's old name.
    pub are_triggers_outdated: bool,
    /// Whether making them again would put them ahead of the user's triggers that read the graph.
    pub can_fire_sooner: bool,
    schema_version: i64,
    has_younger_table: bool,
    side_effects: SideEffects,
}

impl Inspection {
    /// Inspects the schema, for an index that was declared with `clauses`.
    pub fn of(shadows: &Shadows, clauses: &Clauses, meta: &Meta) -> Result<Self> {
        let Shadows { db, schema, .. } = shadows;
        let side_effects = SideEffects::read(shadows)?;
        let installed = Installed::find(shadows, &side_effects);
        let source = find_source(shadows, clauses, meta, &installed)?;
        let (layout, mut tables) = (Layout::of(&source), Vec::new());
        let (mut is_whole, mut are_triggers_outdated, mut can_fire_sooner) = (true, false, false);

        for (position, read @ SourceTable { table, .. }) in source.tables.iter().enumerate() {
            let name = &table.name;
            if !matches!(table.kind, TableKind::Ordinary) {
                return Err(invalid!(
                    "\"{name}\" is not an ordinary table, so triggers cannot follow it; index a table, or call \
                     the functions on it directly, as in graph_pagerank('{name}', 'src', 'dst')"
                ));
            }
            let keys = UniqueKeys::read(db, read)?;
            let ours: Vec<_> = installed
                .loggers
                .iter()
                .filter(|it| name.eq_ignore_ascii_case(&it.table))
                .collect();
            let uses = source.tables.iter().filter(|other| other.table.name == *name).count();
            is_whole &= ours.len() == uses * triggers::PER_TABLE;
            let fits = if meta.format == 1 {
                format_1::test_keys(shadows, &installed, position, read, &keys)
            } else {
                let wanted = Designer::new(shadows, (&source, &layout), position, &keys).triggers();
                // The likeliest come first, as one with the very same text needs no parsing.
                wanted.iter().enumerate().all(|(at, wanted)| {
                    ours.iter().cycle().skip(at).take(ours.len()).any(|it| wanted.is(&it.sql))
                })
            };
            are_triggers_outdated |= !fits;
            let coverage = if !fits || !keys.are_all_tested || side_effects.lead_back_early(name) {
                Coverage::Blind
            } else if side_effects.lead(name, name) {
                Coverage::OutOfOrder
            } else {
                Coverage::Exact
            };
            let ahead_of = |position| side_effects.read_graph_ahead_of(db, name, position);
            let oldest = ours.iter().map(|it| it.position).min();
            let early_reading = oldest.map_or(Ok(Reading::Never), ahead_of)?;
            can_fire_sooner |=
                early_reading > Reading::Never && ahead_of(i64::MAX)? < early_reading;
            let values = layout.places[position].iter().zip(read.select_list());
            let list: Vec<_> =
                values.map(|(place, sql)| place.map_or("NULL".into(), |_| sql)).collect();
            let row_query = format!(
                "SELECT {} FROM {} WHERE {}",
                list.join(", "),
                table.sql(),
                read.identity.condition()
            );
            let computation = layout.computation(shadows, &source, position);
            tables.push(TableFacts { keys, coverage, row_query, computation, early_reading });
        }

        let config = shadows.find("config")?.map_or(i64::MAX, |config| config.position);
        let has_younger_table = source.tables.iter().any(|it| it.table.position > config);
        let schema_version = db.integer(format!("PRAGMA {}.schema_version", quote(schema)))?;
        // Format 1 has no guards, so once a table has been copied, any change may be another copy.
        let are_untouched = match meta.format {
            1 => !has_younger_table || schema_version == meta.schema.version,
            _ => installed.are_untouched(),
        };
        let has_seen_every_write = is_whole
            && installed.loggers.len() == tables.len() * triggers::PER_TABLE
            && are_untouched
            && (meta.format == 0 || meta.schema.had_younger_table || !has_younger_table);
        Ok(Self {
            names: source.renames(),
            source: Rc::new(source),
            layout,
            tables,
            has_seen_every_write,
            are_triggers_outdated,
            can_fire_sooner,
            schema_version,
            has_younger_table,
            side_effects,
        })
    }

    /// Whether making the triggers again would help in any way.
    pub fn wants_new_triggers(&self) -> bool {
        !self.has_seen_every_write || self.are_triggers_outdated || self.can_fire_sooner
    }

    /// Whether the log tells exactly which rows of every table REPLACE has deleted.
    pub fn is_exact(&self) -> bool {
        self.tables.iter().all(|table| table.coverage == Coverage::Exact)
    }

    /// What to record once the log is known to account for every row.
    pub fn facts(&self) -> SchemaFacts {
        SchemaFacts {
            names: self.names.clone(),
            version: self.schema_version,
            log_was_exact: self.is_exact(),
            had_younger_table: self.has_younger_table,
        }
    }

    /// Whether REPLACE may have used a key that the triggers did not test, and that has since gone.
    /// For one to come and go takes two changes to the schema. A restored dump has any version.
    pub fn unique_keys_may_have_changed(&self, Meta { schema, was_renumbered, .. }: &Meta) -> bool {
        let changes = self.schema_version.wrapping_sub(schema.version);
        *was_renumbered || !(0..=i64::from(schema.log_was_exact)).contains(&changes)
    }

    /// Whether no source table has a row.
    pub fn are_tables_empty(&self, db: &Db) -> Result<bool> {
        let has_row = |it: &SourceTable| {
            db.integer(format!("SELECT EXISTS (SELECT 1 FROM {})", it.table.sql()))
        };
        Ok(self.source.tables.iter().map(has_row).sum::<Result<i64>>()? == 0)
    }

    /// Whether a write to a source table can lead to one to the table called `name`.
    pub fn leads_to(&self, name: &str) -> bool {
        self.source.tables.iter().any(|it| self.side_effects.lead(&it.table.name, name))
    }

    /// Whether a running statement may be in the midst of writing to a source table.
    pub fn is_mid_write(&self, db: &Db) -> bool {
        self.source.tables.iter().any(|it| self.is_being_written(db, it))
    }

    /// Whether a source table may at this instant have a change that the log is yet to get.
    #[inline]
    pub fn is_ahead_of_log(&self, db: &Db) -> bool {
        let may_be_reading = |facts: &TableFacts| match facts.early_reading {
            Reading::Never => false,
            // The host's query would be a second statement, beside the write.
            Reading::ThroughHost => db.running_count() > 1,
            Reading::Directly => true,
        };
        let mut tables = self.tables.iter().zip(&self.source.tables);
        tables.any(|(facts, table)| may_be_reading(facts) && self.is_being_written(db, table))
    }

    fn is_being_written(&self, db: &Db, SourceTable { table, .. }: &SourceTable) -> bool {
        let leads_here = |from: &str| {
            from.eq_ignore_ascii_case(&table.name) || self.side_effects.lead(from, &table.name)
        };
        db.is_writing() && db.is_writing_to(leads_here)
    }

    /// The triggers that the tables call for, were the index named as `shadows`.
    pub fn design(&self, shadows: &Shadows) -> Vec<Trigger> {
        let design = |(position, facts): (usize, &TableFacts)| {
            Designer::new(shadows, (&self.source, &self.layout), position, &facts.keys).triggers()
        };
        self.tables.iter().enumerate().flat_map(design).collect()
    }
}

/// Finds the source tables: by the names in the triggers, which follow renames; or else by the
/// names last saved; or else by those first given.
fn find_source(
    shadows: &Shadows,
    clauses: &Clauses,
    meta: &Meta,
    installed: &Installed,
) -> Result<Source> {
    let mut in_triggers: Vec<_> =
        installed.loggers.iter().filter_map(|it| triggers::read_names(it)).collect();
    if in_triggers.is_empty() {
        let tables =
            format_1::read_names(shadows, installed, clauses).tables.into_iter().enumerate();
        in_triggers.extend(tables.filter_map(|(position, names)| Some((position, names?))));
    }
    let bind = |mut names: Renames| {
        in_triggers.iter().for_each(|(position, table)| names.set(*position, table.clone()));
        Source::bind(&shadows.db, &shadows.schema, clauses, &names)
    };
    bind(meta.schema.names.clone()).or_else(|error| {
        let as_declared = Renames { ends: meta.schema.names.ends.clone(), ..Renames::default() };
        bind(as_declared).map_err(|_| match error {
            Error::Invalid(cause) if meta.format > 0 => invalid!(
                "{cause}. If it has a new name, drop \"{}\" and create it again with that name",
                shadows.name
            ),
            other => other,
        })
    })
}
