//! The triggers that feed the log.
//!
//! They are plain SQL, so they work in programs that have not loaded the extension. They call no
//! function: that alone would give every statement a journal, and slow an insert by half.

use super::log::{Op, column_of, identity_column};
use super::unique_keys::UniqueKeys;
use crate::error::Result;
use crate::sqlite::{Token, quote, split_list, tokenize};
use crate::store::Shadows;
use crate::store::source::{Role, Source};

const SUFFIXES: [[&str; 5]; 2] =
    [["ad", "ai", "au", "bi", "bu"], ["node_ad", "node_ai", "node_au", "node_bi", "node_bu"]];

/// The suffix of every trigger that an index can have.
pub fn suffixes() -> impl Iterator<Item = &'static str> {
    SUFFIXES.into_iter().flatten()
}

/// The suffix of the trigger from which [`recover_names`] reads a role's names.
pub fn delete_suffix(role: Role) -> &'static str {
    SUFFIXES[role as usize][0]
}

/// One trigger.
pub struct Trigger {
    pub suffix: &'static str,
    /// Its SQL, from after its name.
    pub body: String,
}

impl Trigger {
    /// Whether `sql`, from the schema, is this trigger. Renames requote names, so only the tokens
    /// are compared.
    pub fn is(&self, sql: &str) -> bool {
        let (ours, theirs) = (tokenize(&self.body), tokenize(sql));
        let theirs = theirs.get(3..).unwrap_or_default();
        let same = |(a, b): (&Token, &Token)| {
            if a.text.starts_with('\'') { a.text == b.text } else { a.names(&b.unquoted()) }
        };
        ours.len() == theirs.len() && ours.iter().zip(theirs).all(same)
    }
}

/// The triggers for the table of one role.
pub fn design(shadows: &Shadows, source: &Source, role: Role, keys: &UniqueKeys) -> [Trigger; 5] {
    let table = quote(source.name(role.table()));
    let identity = &keys.identity.columns;
    let values =
        source.columns(role).map(|(field, name)| (column_of(field).to_owned(), quote(name)));
    let identities =
        identity.iter().enumerate().map(|(i, (name, _))| (identity_column(i), name.clone()));
    let (log_columns, columns): (Vec<_>, Vec<_>) = values.chain(identities).unzip();

    let log = quote(&shadows.name_of("delta"));
    let insert = format!("INSERT INTO {log}(op, {})", log_columns.join(", "));
    let of_row = |row: &str| {
        columns.iter().map(|name| format!("{row}.{name}")).collect::<Vec<_>>().join(", ")
    };
    let code = |op: Op| op.code(role);
    let rowid = identity.first().filter(|_| keys.identity.is_rowid).map(|(name, _)| name);

    // A BEFORE INSERT trigger sees -1 for a rowid that is yet to be assigned, and does not look for
    // it. So a row that really has that rowid is logged as one that may have replaced another.
    let inserted = match rowid {
        Some(rowid) => format!(
            "CASE NEW.{rowid} WHEN -1 THEN {} ELSE {} END",
            code(Op::DoubtfulInsert),
            code(Op::Insert)
        ),
        None => code(Op::Insert).to_string(),
    };
    let log_old = format!("{insert} VALUES ({}, {});", code(Op::Delete), of_row("OLD"));
    let log_new = |op: &str| format!("{insert} VALUES ({op}, {});", of_row("NEW"));
    let differs = |a: &str, b: &str, names: &mut dyn Iterator<Item = &String>| {
        any(names.map(|name| format!("{a}.{name} IS NOT {b}.{name} COLLATE BINARY")))
    };
    let watched = differs(
        "OLD",
        "NEW",
        &mut columns.iter().chain(keys.columns.iter().filter(|key| !columns.contains(key))),
    );

    let log_suspects = |event: &str, new_rowid: Option<String>, other_row: &str| {
        let by_rowid = rowid
            .zip(new_rowid.as_ref())
            .map(|(rowid, is_new)| format!("{is_new} AND {rowid} = NEW.{rowid}"));
        let by_key = keys.collisions.iter().map(|collision| format!("{collision}{other_row}"));
        let (mut conditions, mut statements) = (Vec::new(), Vec::new());
        for collision in by_rowid.into_iter().chain(by_key) {
            let rows = format!("FROM {table} AS held WHERE {collision}");
            conditions.push(format!("EXISTS (SELECT 1 {rows})"));
            statements.push(format!(
                "{insert} SELECT {}, {} {rows};",
                code(Op::Suspect),
                of_row("held")
            ));
        }
        // Testing this first spares an ordinary insert from opening the table again.
        new_rowid.iter().for_each(|is_new| conditions[0].insert_str(0, &format!("{is_new} AND ")));
        if !keys.defaulted.is_empty() {
            let is_null = any(keys.defaulted.iter().map(|name| format!("NEW.{name} IS NULL")));
            statements
                .push(format!("INSERT INTO {log}(op) SELECT {} WHERE {is_null};", code(Op::Doubt)));
            conditions.push(is_null);
        }
        let body = if statements.is_empty() {
            format!("DELETE FROM {log} WHERE 0;")
        } else {
            statements.join("\n")
        };
        format!("BEFORE {event} ON {table} WHEN {} BEGIN\n{body}\nEND", any(conditions.into_iter()))
    };
    let other_row =
        format!(" AND ({})", differs("held", "OLD", &mut identity.iter().map(|(name, _)| name)));

    let bodies = [
        format!("AFTER DELETE ON {table} BEGIN\n{log_old}\nEND"),
        format!("AFTER INSERT ON {table} BEGIN\n{}\nEND", log_new(&inserted)),
        format!(
            "AFTER UPDATE ON {table} WHEN {watched} BEGIN\n{log_old}\n{}\nEND",
            log_new(&code(Op::Insert).to_string())
        ),
        log_suspects("INSERT", rowid.map(|rowid| format!("NEW.{rowid} <> -1")), ""),
        log_suspects(
            "UPDATE",
            rowid.map(|rowid| format!("NEW.{rowid} <> OLD.{rowid}")),
            &other_row,
        ),
    ];
    let mut suffixes = SUFFIXES[role as usize].into_iter();
    bodies.map(|body| Trigger { suffix: suffixes.next().unwrap_or_default(), body })
}

fn any(conditions: impl Iterator<Item = String>) -> String {
    conditions.reduce(|a, b| format!("{a} OR {b}")).unwrap_or_else(|| "0".to_owned())
}

/// Creates triggers.
pub fn create<'a>(
    shadows: &Shadows,
    triggers: impl IntoIterator<Item = &'a Trigger>,
) -> Result<()> {
    let create = |it: &Trigger| {
        shadows.db.execute(&format!("CREATE TRIGGER {} {}", shadows.sql(it.suffix), it.body), &[])
    };
    triggers.into_iter().try_for_each(create)
}

/// Drops every trigger that the index has. The names for a node table may be another index's.
pub fn drop_all(shadows: &Shadows) -> Result<()> {
    let find = format!(
        "SELECT sql FROM {} WHERE type = 'trigger' AND name = ? COLLATE NOCASE",
        shadows.qualified("sqlite_master")
    );
    for suffix in suffixes() {
        let rows = shadows.db.query(&find, &[shadows.name_of(suffix).into()])?;
        let Some(sql) = rows.first().and_then(|row| row[0].as_str()) else { continue };
        let writes_log = tokenize(sql).iter().any(|token| token.names(&shadows.name_of("delta")));
        if writes_log || SUFFIXES[Role::Edges as usize].contains(&suffix) {
            shadows.db.execute(&format!("DROP TRIGGER {}", shadows.sql(suffix)), &[])?;
        }
    }
    Ok(())
}

/// Takes a role's names from its delete trigger, which SQLite rewrites when the table or a column
/// is renamed. Gives `None` if `sql` is no such trigger.
pub fn recover_names(source: &mut Source, role: Role, sql: &str) -> Option<()> {
    let tokens = tokenize(sql);
    let after = |word| tokens.iter().position(|token| token.is(word)).map(|at| &tokens[at + 1..]);
    source.rename(role.table(), &after("ON")?.first()?.unquoted());
    let fields: Vec<_> = source.columns(role).map(|(field, _)| field).collect();
    let (values, _) = split_list(after("VALUES")?);
    for (position, field) in fields.into_iter().enumerate() {
        let [_, _, name] = values.get(position + 1)? else { return None };
        source.rename(field, &name.unquoted());
    }
    Some(())
}
