//! The triggers of an index: five on each source table, which feed the log, and the guards.
//!
//! They are plain SQL, so they work in programs that have not loaded the extension. They call no
//! function: that alone would give every statement a journal, and slow an insert by half. No
//! expression grows deeper with the number of columns, as a writer may limit that.
//!
//! The guards stand on the two shadow tables that SQLite does not recognise, and touch one that it
//! does, so that DEFENSIVE refuses a write to them. They are made last. So a trigger that is younger
//! than they are has been put back by someone else, who may have written rows meanwhile.

use super::log::{self, Layout, Op};
use super::side_effects::{SideEffects, StoredTrigger};
use super::unique_keys::{UniqueKey, UniqueKeys};
use crate::error::Result;
use crate::sqlite::{Token, quote, tokenize};
use crate::store::Shadows;
use crate::store::format::block_tables::GUARDED;
use crate::store::source::{ROWID_ALIASES, Source, SourceTable, TableNames};

/// How many triggers each source table has.
pub const PER_TABLE: usize = 5;

/// One trigger, as it should be.
pub struct Trigger {
    suffix: String,
    /// Its SQL, from after its name.
    body: String,
}

impl Trigger {
    /// Whether `sql`, from the schema, is this trigger under any name.
    pub fn is(&self, sql: &str) -> bool {
        sql.ends_with(&self.body)
            || same_tokens(&tokenize(&self.body), tokenize(sql).get(3..).unwrap_or_default())
    }
}

/// Whether two pieces of SQL are the same. Renames requote names, so only the tokens are compared.
pub fn same_tokens(ours: &[Token], theirs: &[Token]) -> bool {
    let same = |(a, b): (&Token, &Token)| {
        if a.text.starts_with('\'') { a.text == b.text } else { a.names(&b.unquoted()) }
    };
    ours.len() == theirs.len() && ours.iter().zip(theirs).all(same)
}

/// Writes the triggers for one source table.
pub struct Designer<'a> {
    source: &'a SourceTable,
    /// Its position among the source's tables.
    position: usize,
    prefix: String,
    keys: &'a UniqueKeys,
    table: String,
    log: String,
    /// The columns that are logged, in the log and in the table.
    log_columns: String,
    columns: Vec<String>,
}

impl<'a> Designer<'a> {
    /// A designer for the table at `position`, were the index named as `shadows`.
    pub fn new(
        shadows: &Shadows,
        (source, layout): (&'a Source, &Layout),
        position: usize,
        keys: &'a UniqueKeys,
    ) -> Self {
        let (log_columns, columns): (Vec<_>, _) =
            layout.logged(source, position).into_iter().unzip();
        let table = &source.tables[position];
        let prefix = match position {
            _ if !source.is_one_table => format!("{}_", table.declared_name),
            0 => String::new(),
            _ => "node_".to_owned(),
        };
        Self {
            source: table,
            position,
            prefix,
            keys,
            table: quote(&table.table.name),
            log: quote(&shadows.name_of(log::SUFFIX)),
            log_columns: log_columns.join(", "),
            columns,
        }
    }

    /// The table's triggers.
    pub fn triggers(&self) -> [Trigger; PER_TABLE] {
        let table = &self.table;
        let log = |op: Op, row: &str| {
            format!("{} VALUES ({}, {});", self.insert(), op.code(self.position), self.of_row(row))
        };
        let (log_old, log_new) = (log(Op::Delete, "OLD"), log(Op::Insert, "NEW"));
        // An authorizer can make a column read as NULL, so NULL never shows that nothing changed.
        let old = list(self.columns.iter().map(|name| format!("OLD.{name} COLLATE BINARY")));
        let changed = format!("(({old}) = ({})) IS NOT 1", self.of_row("NEW"));
        [
            ("ad", format!("AFTER DELETE ON {table} BEGIN\n{log_old}\nEND")),
            ("ai", format!("AFTER INSERT ON {table} BEGIN\n{log_new}\nEND")),
            (
                "au",
                format!(
                    "AFTER UPDATE{} ON {table} WHEN {changed} BEGIN\n{log_old}\n{log_new}\nEND",
                    self.of_columns()
                ),
            ),
            ("bi", self.before(false)),
            ("bu", self.before(true)),
        ]
        .map(|(suffix, body)| Trigger { suffix: format!("{}{suffix}", self.prefix), body })
    }

    fn insert(&self) -> String {
        format!("INSERT INTO {}(op, {})", self.log, self.log_columns)
    }

    fn of_row(&self, row: &str) -> String {
        list(self.columns.iter().map(|name| format!("{row}.{name}")))
    }

    /// The columns whose update may change a logged one. Any can change a generated column.
    fn of_columns(&self) -> String {
        let table = &self.source.table;
        if table.columns().iter().any(|it| it.generated && self.columns.contains(&quote(&it.name)))
        {
            return String::new();
        }
        let own = table.rowid_column().map(|column| column.name.as_str());
        let rowids = ROWID_ALIASES.into_iter().filter(|_| self.source.identity.is_rowid).chain(own);
        let mut names = Vec::new();
        for name in self.columns.iter().cloned().chain(rowids.map(quote)) {
            names.extend((!names.contains(&name)).then_some(name));
        }
        format!(" OF {}", names.join(", "))
    }

    /// The trigger that logs the rows which a new or changed one collides with.
    fn before(&self, is_update: bool) -> String {
        let (table, identity) = (&self.table, &self.source.identity);
        let collisions = format!(
            "{} SELECT {}, {}",
            self.insert(),
            Op::Collision.code(self.position),
            self.of_row("held")
        );
        let (mut when, mut statements) = (String::new(), Vec::new());
        if let Some((rowid, _)) = identity.columns.first().filter(|_| identity.is_rowid) {
            // A rowid that is yet to be assigned reads as -1.
            let rowid = quote(rowid);
            let is_new = format!(
                "NEW.{rowid} <> {}",
                if is_update { format!("OLD.{rowid}") } else { "-1".into() }
            );
            statements.push(format!(
                "{collisions} FROM {table} AS held WHERE {is_new} AND {rowid} = NEW.{rowid};"
            ));
            if self.keys.tested.is_empty() {
                when = format!(" WHEN {is_new}");
            }
        }
        for key in &self.keys.tested {
            statements.push(format!("{collisions} {};", self.colliding_rows(key, is_update)));
            let (log, op) = (&self.log, Op::NullInKey.code(self.position));
            for name in &key.defaulted {
                let (from, name) = (stand_ins([name].into_iter()), quote(name));
                statements.push(format!("INSERT INTO {log}(op) SELECT {op} FROM {from} WHERE (SELECT NEW.{name} IS NULL);"));
            }
        }
        if statements.is_empty() {
            statements.push(format!("DELETE FROM {} WHERE 0;", self.log));
        }
        statements.extend(is_update.then(|| self.names()));
        let event = if is_update { "UPDATE" } else { "INSERT" };
        format!("BEFORE {event} ON {table}{when} BEGIN\n{}\nEND", statements.join("\n"))
    }

    /// The FROM and WHERE that find the row with the same `key` as `NEW`.
    fn colliding_rows(&self, key: &UniqueKey, is_update: bool) -> String {
        let (table, identity) = (&self.table, &self.source.identity.columns);
        let (held, new): (Vec<_>, Vec<_>) = key
            .parts
            .iter()
            .map(|[held, new, by]| (format!("{held} COLLATE {by}"), new.as_str()))
            .unzip();
        let predicate = key.predicate.as_ref().map(|it| format!(" AND ({it})")).unwrap_or_default();
        let mut rows = format!(
            "{table} AS held WHERE ({}) = ({}){predicate}",
            held.join(", "),
            new.join(", ")
        );

        let of_row = |row: &str| {
            list(
                identity
                    .iter()
                    .map(|(name, by)| format!("{row}.{} COLLATE {}", quote(name), quote(by))),
            )
        };
        let unlogged: Vec<_> =
            key.columns.iter().filter(|it| !self.columns.contains(&quote(it))).collect();
        if !unlogged.is_empty() {
            let (from, held) = (stand_ins(unlogged.into_iter()), of_row("held"));
            rows = format!("{from}, {table} AS held WHERE ({held}) = (SELECT {held} FROM {rows})");
        }
        let other_row = if is_update {
            format!(" AND ({}) IS NOT ({})", of_row("held"), of_row("OLD"))
        } else {
            String::new()
        };
        format!("FROM {rows}{other_row}")
    }

    /// A statement that does nothing, and that [`read_names`] reads. SQLite rewrites it on a rename.
    fn names(&self) -> String {
        let columns = self.source.names.columns.iter();
        let columns = columns
            .map(|(declared, present)| format!(", OLD.{} AS {}", quote(present), quote(declared)));
        format!("SELECT {}{} WHERE 0;", self.position, columns.collect::<String>())
    }
}

/// A one-row table that has these columns, all NULL, and is called `new`. In a subquery, SQLite
/// takes `code` or `NEW.code` from here only if the real table has lost that column. So a key's
/// columns can be dropped, or left out by a migration, and writes still work.
fn stand_ins<'a>(columns: impl Iterator<Item = &'a String>) -> String {
    format!("(SELECT {}) AS new", list(columns.map(|name| format!("NULL AS {}", quote(name)))))
}

fn list(items: impl Iterator<Item = String>) -> String {
    items.collect::<Vec<_>>().join(", ")
}

/// The position and the present names of a trigger's table, if it is the trigger that tells them.
pub fn read_names(trigger: &StoredTrigger) -> Option<(usize, TableNames)> {
    trigger.sql.ends_with("WHERE 0;\nEND").then_some(())?;
    let tokens = tokenize(&trigger.sql);
    let statement = tokens.split(|token| token.is(";")).nth_back(1)?;
    let [select, position, columns @ .., _, _] = statement else { return None };
    let name = |[_, _, _, present, _, declared]: &[Token; 6]| {
        (declared.unquoted().into(), present.unquoted().into())
    };
    let columns = columns.as_chunks().0.iter().map(name).collect();
    let position = position.text.parse::<u16>().ok().filter(|_| select.is("SELECT"))?;
    Some((position.into(), TableNames { table: trigger.table.clone(), columns }))
}

/// The triggers that an index has in the schema.
pub struct Installed<'a> {
    pub loggers: Vec<&'a StoredTrigger>,
    pub guards: Vec<&'a StoredTrigger>,
}

impl<'a> Installed<'a> {
    /// Finds them by what they do, as their names may vary.
    pub fn find(shadows: &Shadows, schema: &'a SideEffects) -> Self {
        let name = |suffix: &str| shadows.name_of(suffix).to_ascii_lowercase();
        let writing = |table: String| {
            let prefix = name("");
            schema
                .triggers()
                .filter(move |it| it.name.starts_with(&prefix) && it.writes.contains(&table))
        };
        let guarded = GUARDED.map(name);
        Self {
            loggers: writing(name(log::SUFFIX)).collect(),
            guards: writing(name("config")).filter(|it| guarded.contains(&it.table)).collect(),
        }
    }

    /// Whether no logger has been made since the guards were.
    pub fn are_untouched(&self) -> bool {
        let oldest_guard = self.guards.iter().map(|guard| guard.position).min();
        oldest_guard.is_some_and(|guard| self.loggers.iter().all(|it| it.position < guard))
    }
}

/// Creates `loggers`, and then the guards.
///
/// They get `unusual_names` where the tables are empty, since that may be a schema being loaded
/// from a script, which will go on to create them under the names that they had before.
pub fn create(shadows: &Shadows, mut loggers: Vec<Trigger>, unusual_names: bool) -> Result<()> {
    let config = quote(&shadows.name_of("config"));
    for table in GUARDED {
        loggers.extend([("ad", "DELETE"), ("ai", "INSERT"), ("au", "UPDATE")].map(
            |(suffix, event)| Trigger {
                suffix: format!("{table}_{suffix}"),
                body: format!(
                    "AFTER {event} ON {} BEGIN DELETE FROM {config} WHERE 0; END",
                    quote(&shadows.name_of(table))
                ),
            },
        ));
    }
    let (schema, random) = (SideEffects::read(shadows)?, shadows.db.random() as u32);
    let mut taken: Vec<_> = schema.triggers().map(|it| it.name.clone()).collect();
    for Trigger { mut suffix, body } in loggers {
        let name = |suffix: &str| shadows.name_of(suffix).to_ascii_lowercase();
        if unusual_names || taken.contains(&name(&suffix)) {
            suffix = format!("{suffix}_{random:08x}");
        }
        taken.push(name(&suffix));
        shadows.db.execute(&format!("CREATE TRIGGER {} {body}", shadows.sql(&suffix)), &[])?;
    }
    Ok(())
}

/// Drops every trigger that the index has. The guards go first, so that no logger is trusted alone.
pub fn drop_all(shadows: &Shadows) -> Result<()> {
    let schema = SideEffects::read(shadows)?;
    let Installed { loggers, guards } = Installed::find(shadows, &schema);
    guards.iter().chain(&loggers).try_for_each(|trigger| {
        shadows.db.execute(&format!("DROP TRIGGER {}", shadows.qualified(&trigger.name)), &[])
    })
}
