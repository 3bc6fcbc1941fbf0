//! How well the triggers watch the source tables, as the schema stands now.

use foldhash::HashSet;

use super::keys::Keys;
use super::meta::UNTRUSTED_SCHEMA;
use super::triggers::{self, Trigger};
use crate::error::{Error, Result, invalid};
use crate::sqlite::{Token, quote, tokenize};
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
    pub lineage: String,
}

/// A trigger or a table, from `sqlite_master`.
struct Object {
    is_trigger: bool,
    name: String,
    table: String,
    sql: String,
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
        let home = Table::find(&shadows.db, &shadows.schema, &shadows.name)?
            .map_or(i64::MAX, |table| table.position);
        let config = Table::find(&shadows.db, &shadows.schema, &shadows.name_of("config"))?
            .map_or(home, |table| table.position);

        let schema_version =
            shadows.db.integer(format!("PRAGMA {}.schema_version", quote(&shadows.schema)))?;
        let (coverage, lineage) = (Coverage::Full, String::new());
        let mut watch = Self {
            source,
            tables: Vec::new(),
            coverage,
            is_current: true,
            schema_version,
            lineage,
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
                } else if is_current && keys.complete {
                    nested_writes(&table.name, objects.iter().chain(&temporary))
                } else {
                    Coverage::Partial
                },
            );
            // A migration may copy a table and its triggers, and change rows on the way. The copy is
            // younger than the index. VACUUM and .dump keep that order, though they move the pages.
            watch.lineage += &match table.position < config {
                true => "original;".to_owned(),
                false => format!("{}@{};", table.position, table.root_page),
            };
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

fn read_objects(shadows: &Shadows, schema: &str) -> Result<Vec<Object>> {
    let sql = format!(
        "SELECT type = 'trigger', name, tbl_name, sql FROM {}.sqlite_master \
         WHERE type = 'trigger' OR (type = 'table' AND instr(upper(sql), 'REFERENCES'))",
        quote(schema)
    );
    let rows = shadows.db.query(&sql, &[])?;
    let objects = rows.iter().map(|row| {
        let text = |column: usize| row[column].as_str().unwrap_or_default().to_owned();
        Object {
            is_trigger: row[0].as_int() == Some(1),
            name: text(1),
            table: text(2),
            sql: text(3),
        }
    });
    Ok(objects.collect())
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
    let mut saved = declared.clone();
    if declared.roles().any(|role| trigger(triggers::delete_suffix(role)).is_none()) {
        let config = Config::salvage(shadows)?;
        for field in Field::ALL {
            config.text(field.option()).iter().for_each(|name| saved.rename(field, name));
        }
    }
    resolve(saved).or_else(|error| resolve(declared.clone()).map_err(|_| error))
}

/// What is left of the coverage, given the ways that one write to `table` can lead to another.
fn nested_writes<'a>(table: &str, objects: impl Iterator<Item = &'a Object>) -> Coverage {
    // Each link says that a write to one table causes a write to another, and whether it is early:
    // before the first write takes place.
    let mut links: Vec<(String, String, bool)> = Vec::new();
    for object in objects {
        let tokens = tokenize(&object.sql);
        let name = |token: &Token| token.unquoted().to_ascii_lowercase();
        let own = object.table.to_ascii_lowercase();
        let begin = tokens
            .iter()
            .position(|token| token.is("BEGIN"))
            .filter(|_| object.is_trigger)
            .unwrap_or(0);
        let (head, body) = tokens.split_at(begin);
        let is_early = !head.iter().take(4).any(|token| token.is("AFTER"))
            && !head.iter().take(5).any(|token| token.is("DELETE"));
        for at in 0..body.len() {
            let written = match &body[at..] {
                [references, parent, ..] if references.is("REFERENCES") => {
                    links.push((name(parent), own.clone(), false));
                    continue;
                }
                _ if !object.is_trigger => continue,
                [update, or, _, target, ..] if update.is("UPDATE") && or.is("OR") => target,
                [delete, from, target, ..] if delete.is("DELETE") && from.is("FROM") => target,
                [word, target, ..] if word.is("UPDATE") || word.is("INTO") => target,
                _ => continue,
            };
            links.push((own.clone(), name(written), is_early));
        }
    }

    let table = table.to_ascii_lowercase();
    let leads_back = |only_early: bool| {
        let first =
            links.iter().filter(|(from, _, is_early)| *from == table && (*is_early || !only_early));
        let mut pending: Vec<&String> = first.map(|(_, to, _)| to).collect();
        let mut seen = HashSet::default();
        while let Some(next) = pending.pop() {
            if seen.insert(next) {
                pending.extend(links.iter().filter(|(from, ..)| from == next).map(|(_, to, _)| to));
            }
        }
        seen.contains(&table)
    };
    match (leads_back(true), leads_back(false)) {
        (true, _) => Coverage::Partial,
        (false, true) => Coverage::Unordered,
        (false, false) => Coverage::Full,
    }
}
