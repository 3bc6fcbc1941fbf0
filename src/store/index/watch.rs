//! How well the triggers watch the source tables, as the schema stands now.

use super::causes::{Causes, read_objects};
use super::keys::Keys;
use super::meta::UNTRUSTED_SCHEMA;
use super::triggers::{self, Trigger};
use crate::error::{Error, Result, invalid};
use crate::sqlite::quote;
use crate::store::Shadows;
use crate::store::config::Config;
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
pub struct Watched {
    pub role: Role,
    pub table: Table,
    pub keys: Keys,
}

/// The source tables of an index, and the state of their triggers.
pub struct Watch {
    /// The names as they are now.
    pub source: Source,
    pub tables: Vec<Watched>,
    pub coverage: Coverage,
    /// Whether the triggers are those that the tables' present keys call for.
    pub is_current: bool,
    pub schema_version: i64,
    /// Whether a write to a source table can lead, through the user's triggers, to a command.
    pub is_commanded_by_triggers: bool,
    /// Whether the tables are older than the index. VACUUM and `.dump` keep that order.
    are_originals: bool,
}

impl Watch {
    /// Inspects the schema. `declared` is the source as CREATE gave it.
    pub fn inspect(shadows: &Shadows, declared: &Source) -> Result<Self> {
        let objects = read_objects(shadows, &shadows.schema)?;
        let trigger = |suffix: &str| {
            let name = shadows.name_of(suffix);
            objects
                .iter()
                .find(|it| it.is_trigger && it.name.eq_ignore_ascii_case(&name))
                .map(|it| it.sql.as_str())
        };
        let (source, tables) = find_source(shadows, declared, trigger)?;
        let temporary =
            if shadows.schema == "temp" { Vec::new() } else { read_objects(shadows, "temp")? };
        let causes = Causes::of(objects.iter().chain(&temporary));
        let config = Table::find(&shadows.db, &shadows.schema, &shadows.name_of("config"))?;
        let schema_version =
            shadows.db.integer(format!("PRAGMA {}.schema_version", quote(&shadows.schema)))?;
        let mut watch = Self {
            source,
            tables: Vec::new(),
            coverage: Coverage::Full,
            is_current: true,
            is_commanded_by_triggers: tables
                .iter()
                .any(|(_, table)| causes.lead(&table.name, &shadows.name, false)),
            schema_version,
            are_originals: tables.iter().all(|(_, table)| {
                config.as_ref().is_none_or(|config| table.position < config.position)
            }),
        };
        for (role, table) in tables {
            if !matches!(table.kind, TableKind::Ordinary) {
                return Err(invalid!(
                    "\"{0}\" is not an ordinary table, so triggers cannot follow it; index a table, or call \
                     the functions on it directly, as in graph_pagerank('{0}', 'src', 'dst')",
                    table.name
                ));
            }
            let keys = Keys::read(&shadows.db, &table)?;
            let wanted = triggers::design(shadows, &watch.source, role, &keys);
            let is_current = wanted
                .iter()
                .all(|wanted| trigger(wanted.suffix).is_some_and(|sql| wanted.is(sql)));
            watch.is_current &= is_current;
            watch.coverage = watch.coverage.min(
                if wanted.iter().any(|wanted| trigger(wanted.suffix).is_none()) {
                    Coverage::None
                } else if !is_current
                    || !keys.complete
                    || causes.lead(&table.name, &table.name, true)
                {
                    Coverage::Partial
                } else if causes.lead(&table.name, &table.name, false) {
                    Coverage::Unordered
                } else {
                    Coverage::Full
                },
            );
            watch.tables.push(Watched { role, table, keys });
        }
        Ok(watch)
    }

    /// The triggers that the tables call for, were the index named as `shadows`.
    pub fn design(&self, shadows: &Shadows) -> Vec<Trigger> {
        self.tables
            .iter()
            .flat_map(|it| triggers::design(shadows, &self.source, it.role, &it.keys))
            .collect()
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

    /// What to record as the schema version at which the log needs no second opinion.
    pub fn trusted_version(&self) -> i64 {
        if self.coverage == Coverage::Full { self.schema_version } else { UNTRUSTED_SCHEMA }
    }

    /// The affinity of the column that edges start from.
    pub fn node_affinity(&self) -> Affinity {
        let column = self.tables[0].table.find_column(self.source.name(Field::Src));
        column.map_or(Affinity::None, |column| column.affinity)
    }

    /// Counts the rows of each role's table.
    pub fn count_rows(&self, shadows: &Shadows) -> Result<[usize; 2]> {
        let mut rows = [0; 2];
        for Watched { role, table, .. } in &self.tables {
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
