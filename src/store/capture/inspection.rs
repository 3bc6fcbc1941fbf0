//! How well the triggers cover the source tables, as the schema stands now.

use super::side_effects::{Reading, SideEffects};
use super::triggers::{self, Trigger};
use super::unique_keys::UniqueKeys;
use crate::error::{Error, Result, invalid};
use crate::sqlite::{Db, quote};
use crate::store::Shadows;
use crate::store::format::config::Config;
use crate::store::format::meta::{Meta, UNTRUSTED_SCHEMA};
use crate::store::source::{Affinity, Field, Role, Source, Table, TableKind};

/// How much the log can be trusted to show the rows that REPLACE deletes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Coverage {
    /// A trigger is missing, so writes may have gone unlogged.
    None,
    /// REPLACE may delete a row with no sign in the log. Only counting the rows can tell.
    Partial,
    /// The log shows when REPLACE may have deleted a row. But the user's triggers or foreign keys
    /// write to the table in the midst of a write, so its order cannot tell whether one did.
    Unordered,
    /// The log tells exactly.
    Full,
}

/// One source table.
pub struct SourceTable {
    pub role: Role,
    pub table: Table,
    pub keys: UniqueKeys,
    /// How the user's triggers may read the graph after a row is written, and before it is logged.
    unlogged: Reading,
}

/// The source tables of an index, and the state of their triggers.
pub struct Inspection {
    /// The names as they are now.
    pub source: Source,
    pub tables: Vec<SourceTable>,
    pub coverage: Coverage,
    /// Whether making the triggers again would help: to fit the tables' present keys, or to fire
    /// ahead of the user's triggers that read the graph.
    pub needs_new_triggers: bool,
    pub schema_version: i64,
    side_effects: SideEffects,
    /// Whether the tables are older than the index. VACUUM and `.dump` keep that order.
    are_originals: bool,
}

impl Inspection {
    /// Inspects the schema. `declared` is the source as CREATE gave it.
    pub fn of(shadows: &Shadows, declared: &Source) -> Result<Self> {
        let Shadows { db, schema, .. } = shadows;
        let side_effects = SideEffects::read(shadows)?;
        let stored = |suffix: &str| side_effects.trigger(&shadows.name_of(suffix));
        let (source, found) = find_source(shadows, declared, |suffix| Some(&stored(suffix)?.sql))?;
        let config = Table::find(db, schema, &shadows.name_of("config"))?;
        let are_originals = found.iter().all(|(_, table)| {
            config.as_ref().is_none_or(|config| table.position < config.position)
        });

        let (mut tables, mut coverage, mut needs_new_triggers) =
            (Vec::new(), Coverage::Full, false);
        for (role, table) in found {
            let name = &table.name;
            if !matches!(table.kind, TableKind::Ordinary) {
                return Err(invalid!(
                    "\"{name}\" is not an ordinary table, so triggers cannot follow it; index a table, or call \
                     the functions on it directly, as in graph_pagerank('{name}', 'src', 'dst')"
                ));
            }
            let keys = UniqueKeys::read(db, &table)?;
            let wanted = triggers::design(shadows, &source, role, &keys);
            let ours: Vec<_> = wanted.iter().filter_map(|wanted| stored(wanted.suffix)).collect();
            let is_whole = ours.len() == wanted.len();
            let fits =
                is_whole && wanted.iter().zip(&ours).all(|(wanted, ours)| wanted.is(&ours.sql));
            coverage = coverage.min(if !is_whole {
                Coverage::None
            } else if !fits || !keys.complete || side_effects.lead_back_early(name) {
                Coverage::Partial
            } else if side_effects.lead(name, name) {
                Coverage::Unordered
            } else {
                Coverage::Full
            });

            let ahead_of = |position| side_effects.read_graph_ahead_of(db, name, position);
            let oldest = ours.iter().map(|it| it.position).min();
            let unlogged = oldest.map_or(Ok(Reading::Never), ahead_of)?;
            needs_new_triggers |=
                !fits || (unlogged > Reading::Never && ahead_of(i64::MAX)? < unlogged);
            tables.push(SourceTable { role, table, keys, unlogged });
        }
        let schema_version = db.integer(format!("PRAGMA {}.schema_version", quote(schema)))?;
        Ok(Self {
            source,
            tables,
            coverage,
            needs_new_triggers,
            schema_version,
            side_effects,
            are_originals,
        })
    }

    /// Whether a write to a source table can lead to one to the table called `name`.
    pub fn leads_to(&self, name: &str) -> bool {
        self.tables.iter().any(|it| self.side_effects.lead(&it.table.name, name))
    }

    /// Whether a running statement may be in the midst of writing to a source table.
    pub fn is_mid_write(&self, db: &Db) -> bool {
        self.tables.iter().any(|it| self.is_being_written(db, it))
    }

    /// Whether a source table may at this instant have a change that the log is yet to get.
    #[inline]
    pub fn is_ahead_of_log(&self, db: &Db) -> bool {
        let may_be_reading = |table: &SourceTable| match table.unlogged {
            Reading::Never => false,
            // The host's query would be a second statement, beside the write.
            Reading::ThroughHost => db.running_count() > 1,
            Reading::Directly => true,
        };
        self.tables.iter().any(|it| may_be_reading(it) && self.is_being_written(db, it))
    }

    fn is_being_written(&self, db: &Db, SourceTable { table, .. }: &SourceTable) -> bool {
        let leads_here = |from: &str| {
            from.eq_ignore_ascii_case(&table.name) || self.side_effects.lead(from, &table.name)
        };
        db.is_writing() && db.is_writing_to(leads_here)
    }

    /// The triggers that the tables call for, were the index named as `shadows`.
    pub fn design(&self, shadows: &Shadows) -> Vec<Trigger> {
        self.tables
            .iter()
            .flat_map(|it| triggers::design(shadows, &self.source, it.role, &it.keys))
            .collect()
    }

    /// Notes in `meta` what the schema is like now.
    pub fn record(&self, meta: &mut Meta) {
        (meta.source, meta.lineage) = (self.source.clone(), self.lineage());
        meta.schema_version =
            if self.coverage == Coverage::Full { self.schema_version } else { UNTRUSTED_SCHEMA };
    }

    /// What to record so that [`has_lineage`](Self::has_lineage) can later be asked.
    pub fn lineage(&self) -> Option<i64> {
        (!self.are_originals).then_some(self.schema_version)
    }

    /// Whether the tables are surely those that had this lineage. A migration may copy a table and
    /// its triggers, and change rows on the way. The first copy shows by its youth; a later one
    /// only by the number of changes that the schema has had.
    pub fn has_lineage(&self, recorded: Option<i64>) -> bool {
        const CHANGES_IN_A_MIGRATION: i64 = 7;
        match (recorded, self.lineage()) {
            (Some(then), Some(now)) => {
                (0..CHANGES_IN_A_MIGRATION).contains(&now.wrapping_sub(then))
            }
            (then, now) => then == now,
        }
    }

    /// The affinity of the column that edges start from.
    pub fn node_affinity(&self) -> Affinity {
        let column = self.tables[0].table.find_column(self.source.name(Field::Src));
        column.map_or(Affinity::None, |column| column.affinity)
    }

    /// Counts the rows of each role's table.
    pub fn count_rows(&self, shadows: &Shadows) -> Result<[usize; 2]> {
        let mut rows = [0; 2];
        for SourceTable { role, table, .. } in &self.tables {
            rows[*role as usize] =
                shadows.db.integer(format!("SELECT count(*) FROM {}", table.sql()))? as usize;
        }
        Ok(rows)
    }

    /// The error for a read while triggers are missing.
    pub fn unwatched(&self, shadows: &Shadows) -> Error {
        invalid!(
            "\"{}\" may be out of date: its triggers are missing, as happens when \"{}\" is dropped and made again; {}",
            shadows.name,
            self.source.name(Field::EdgeTable),
            shadows.cure()
        )
    }
}

type Found = (Source, Vec<(Role, Table)>);

/// Finds the source tables: by the names in the triggers, which follow renames; or else by the
/// names last saved; or else by those first given.
fn find_source<'a>(
    shadows: &Shadows,
    declared: &Source,
    trigger: impl Fn(&str) -> Option<&'a str>,
) -> Result<Found> {
    let resolve = |mut source: Source| -> Result<Found> {
        for role in declared.roles() {
            trigger(triggers::delete_suffix(role))
                .and_then(|sql| triggers::recover_names(&mut source, role, sql));
        }
        source.tables(&shadows.db, &shadows.schema).map(|tables| (source, tables))
    };
    let (mut saved, mut exists) = (declared.clone(), false);
    if declared.roles().any(|role| trigger(triggers::delete_suffix(role)).is_none()) {
        let config = Config::salvage(shadows)?;
        exists = !config.get("stamp").is_null();
        for field in Field::ALL {
            config.text(field.option()).iter().for_each(|name| saved.rename(field, name));
        }
    }
    resolve(saved).or_else(|error| {
        resolve(declared.clone()).map_err(|_| match error {
            Error::Invalid(cause) if exists => invalid!(
                "{cause}. If it has a new name, drop \"{}\" and create it again with that name",
                shadows.name
            ),
            other => other,
        })
    })
}
