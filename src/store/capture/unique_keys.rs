//! A table's unique keys, as SQL that finds the rows which a new row would collide with.
//!
//! REPLACE deletes those rows without firing a delete trigger, so a BEFORE trigger has to look.

use crate::error::Result;
use crate::sqlite::{Db, Token, Value, quote, split_list, tokenize};
use crate::store::source::{Column, Table};

/// Functions that cannot fail and compare nothing. A trigger may call them on a row that a CHECK is
/// about to refuse, and gets what the index would get.
const SAFE_FUNCTIONS: [&str; 17] = [
    "lower",
    "upper",
    "trim",
    "ltrim",
    "rtrim",
    "substr",
    "substring",
    "length",
    "min",
    "max",
    "coalesce",
    "ifnull",
    "nullif",
    "date",
    "datetime",
    "replace",
    "round",
];

/// The columns that tell one row from another: the rowid, or else the primary key.
pub struct Identity {
    /// Each column's SQL, and its collation.
    pub columns: Vec<(String, String)>,
    pub is_rowid: bool,
}

/// The unique keys of one table.
pub struct UniqueKeys {
    pub identity: Identity,
    /// For each key but the rowid, a condition on a row of the table that `NEW` would collide with.
    pub collisions: Vec<String>,
    /// The columns that those conditions read.
    pub columns: Vec<String>,
    /// Those of them in which REPLACE turns NULL into a default, after the trigger has looked.
    pub defaulted: Vec<String>,
    /// False if there is a key that a trigger cannot safely test.
    pub complete: bool,
}

impl UniqueKeys {
    /// Reads the keys from the schema.
    pub fn read(db: &Db, table: &Table) -> Result<Self> {
        let rowid = ["_rowid_", "rowid", "oid"]
            .into_iter()
            .find(|alias| table.find_column(alias).is_none());
        let rowid = rowid
            .map(str::to_owned)
            .or_else(|| sole_primary_key(table).map(|column| quote(&column.name)));
        let columns =
            rowid.filter(|_| !table.without_rowid).map(|rowid| (rowid, "BINARY".to_owned()));
        let identity =
            Identity { is_rowid: columns.is_some(), columns: columns.into_iter().collect() };
        let (collisions, columns, defaulted) = Default::default();
        let mut keys = Self { identity, collisions, columns, defaulted, complete: true };

        let mut indexes = table.pragma(db, "index_list", &table.name)?;
        indexes.retain(|index| index[2] == Value::Int(1));
        for index in &indexes {
            let name = index[1].as_str().unwrap_or_default();
            let mut parts = table.pragma(db, "index_xinfo", name)?;
            parts.retain(|part| part[5] == Value::Int(1));
            let parts: Vec<_> = parts
                .iter()
                .map(|part| (part[2].as_str(), part[4].as_str().unwrap_or("BINARY")))
                .collect();
            if table.without_rowid && index[3] == Value::text("pk") {
                let column = |&(name, collation): &(Option<&str>, &str)| {
                    (quote(name.unwrap_or_default()), quote(collation))
                };
                keys.identity.columns = parts.iter().map(column).collect();
            }
            let master = format!(
                "SELECT sql FROM {}.sqlite_master WHERE type = 'index' AND name = ?",
                quote(&table.schema)
            );
            let rows = db.query(&master, &[name.into()])?;
            let sql = rows.first().and_then(|row| row[0].as_str()).unwrap_or_default();
            keys.complete &= keys.add(table, &parts, sql).is_some();
        }
        if keys.identity.columns.is_empty() {
            keys.complete &= std::mem::take(&mut keys.collisions).is_empty();
        }
        // The schema lists indexes in an order that can change, and the triggers' text must not.
        for list in [&mut keys.collisions, &mut keys.columns, &mut keys.defaulted] {
            list.sort();
            list.dedup();
        }
        Ok(keys)
    }

    /// Adds a unique index, given each part's column and collation, unless it cannot be tested.
    fn add(&mut self, table: &Table, parts: &[(Option<&str>, &str)], sql: &str) -> Option<()> {
        let tokens = tokenize(sql);
        let (expressions, rest) = split_list(&tokens);
        let (mut terms, mut compared) = (Vec::new(), Vec::new());
        for (position, &(column, collation)) in parts.iter().enumerate() {
            let (held, new) = match column {
                Some(name) => {
                    compared.push(table.find_column(name)?);
                    (quote(name), format!("NEW.{}", quote(name)))
                }
                None => over_new_row(table, sql, expressions.get(position)?, &mut compared)?,
            };
            terms.push(format!("{held} = {new} COLLATE {}", quote(collation)));
        }
        // A BEFORE trigger does not see the final value of a generated column.
        compared.iter().all(|column| !column.generated).then_some(())?;

        // Only the rows already held need to satisfy a partial index: a needless suspect is harmless.
        let predicate = rest.get(1..).unwrap_or_default();
        if !predicate.is_empty() {
            let is_qualified =
                predicate.windows(2).any(|pair| pair[0].names(&table.name) && pair[1].is("."));
            let is_safe = |word: &Token| {
                SAFE_FUNCTIONS.iter().chain(&["AND", "OR", "NOT", "IN"]).any(|name| word.is(name))
            };
            // The trigger would go on calling a function after the index was dropped.
            let can_fail = predicate.windows(2).any(|pair| {
                (pair[0].is_word() && pair[1].is("(") && !is_safe(&pair[0]))
                    || (pair[0].is("-") && pair[1].is(">"))
            });
            (!is_qualified && !can_fail).then_some(())?;
            terms.push(format!("({})", Token::span(sql, predicate)));
        }
        let in_predicate = predicate.iter().filter_map(|token| named_column(table, token));
        self.columns
            .extend(compared.iter().copied().chain(in_predicate).map(|column| quote(&column.name)));
        self.defaulted.extend(
            compared.iter().filter(|column| column.replaces_null).map(|column| quote(&column.name)),
        );
        self.collisions.push(terms.join(" AND "));
        Some(())
    }
}

fn sole_primary_key(table: &Table) -> Option<&Column> {
    let mut keys = table.columns().iter().filter(|column| column.in_primary_key);
    keys.next().filter(|_| keys.next().is_none())
}

fn named_column<'t>(table: &'t Table, token: &Token) -> Option<&'t Column> {
    table.find_column(&token.unquoted()).filter(|_| !token.text.starts_with('\''))
}

/// An indexed expression as it stands, and with each column taken from `NEW`, unless it holds
/// anything but columns, literals, arithmetic and [`SAFE_FUNCTIONS`].
fn over_new_row<'t>(
    table: &'t Table,
    sql: &str,
    mut tokens: &[Token],
    columns: &mut Vec<&'t Column>,
) -> Option<(String, String)> {
    if let [expression @ .., order] = tokens
        && (order.is("ASC") || order.is("DESC"))
    {
        tokens = expression;
    }
    if let [expression @ .., collate, _] = tokens
        && collate.is("COLLATE")
    {
        tokens = expression;
    }
    let mut new = String::new();
    for (at, token) in tokens.iter().enumerate() {
        let is_call = token.is_word() && tokens.get(at + 1).is_some_and(|next| next.is("("));
        let is_literal = token.text.starts_with(|c: char| c == '\'' || c.is_ascii_digit());
        if let Some(column) = named_column(table, token).filter(|_| !is_call && !is_literal) {
            // A rowid that is yet to be assigned reads as -1.
            let may_be_rowid = !table.without_rowid
                && sole_primary_key(table).is_some_and(|key| key.name == column.name);
            (!may_be_rowid).then_some(())?;
            columns.push(column);
            new += &format!(" NEW.{} ", quote(&column.name));
        } else if is_call {
            new += SAFE_FUNCTIONS.iter().find(|name| token.is(name))?;
        } else {
            (is_literal || "(),|+-*/%.".contains(token.text)).then_some(())?;
            new += token.text;
            new += if token.is("-") { " " } else { "" };
        }
    }
    Some((format!("({})", Token::span(sql, tokens)), format!("({new})")))
}
