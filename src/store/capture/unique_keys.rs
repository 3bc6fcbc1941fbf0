//! A table's unique keys, as SQL that finds the rows which a new row would collide with.
//!
//! REPLACE deletes those rows without firing a delete trigger, so a BEFORE trigger has to look.

use crate::error::Result;
use crate::sqlite::{Db, Token, Value, literal, quote, split_list, tokenize};
use crate::store::source::{Column, SourceTable, Table};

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

/// One unique index.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub struct UniqueKey {
    /// For each part: its SQL over a row of the table, its SQL over `NEW`, and its collation.
    pub parts: Vec<[String; 3]>,
    /// The condition of a partial index.
    pub predicate: Option<String>,
    /// The columns that those read.
    pub columns: Vec<String>,
    /// Those of them in which REPLACE turns NULL into a default, after the trigger has looked.
    pub defaulted: Vec<String>,
}

/// The unique keys of one table, apart from its rowid.
pub struct UniqueKeys {
    pub tested: Vec<UniqueKey>,
    /// False if there is another, which a trigger cannot safely test.
    pub are_all_tested: bool,
}

impl UniqueKeys {
    /// Reads the keys from the schema.
    pub fn read(db: &Db, SourceTable { table, identity, .. }: &SourceTable) -> Result<Self> {
        let mut indexes = table.pragma(db, "index_list", &table.name)?;
        indexes.retain(|index| index[2] == Value::Int(1));
        let mut tested = Vec::new();
        for index in indexes.iter().filter(|_| !identity.columns.is_empty()) {
            let name = index[1].as_str().unwrap_or_default();
            let master = format!(
                "SELECT sql FROM {}.sqlite_master WHERE type = 'index' AND name = ?",
                quote(&table.schema)
            );
            let (parts, sql) = (table.index_key(db, name)?, db.value(&master, &[name.into()])?);
            tested.extend(UniqueKey::new(table, &parts, sql.as_str().unwrap_or_default()));
        }
        let are_all_tested = tested.len() == indexes.len();
        // The schema lists indexes in an order that can change, and the triggers' text must not.
        tested.sort();
        tested.dedup();
        Ok(Self { tested, are_all_tested })
    }
}

impl UniqueKey {
    /// The key of an index, given each part's column and collation, unless it cannot be tested.
    fn new(table: &Table, columns: &[(Value, String)], sql: &str) -> Option<Self> {
        let tokens = tokenize(sql);
        let (expressions, rest) = split_list(&tokens);
        let (mut parts, mut compared) = (Vec::new(), Vec::new());
        for (position, (column, collation)) in columns.iter().enumerate() {
            let (held, new) = match column.as_str() {
                Some(name) => {
                    compared.push(table.find_column(name)?);
                    (quote(name), format!("NEW.{}", quote(name)))
                }
                None => over_new_row(table, sql, expressions.get(position)?, &mut compared)?,
            };
            parts.push([held, new, quote(collation)]);
        }
        // A BEFORE trigger does not see the final value of a generated column.
        compared.iter().all(|column| !column.generated).then_some(())?;

        // Only the rows already held need to satisfy a partial index: one too many is harmless.
        let condition = rest.get(1..).unwrap_or_default();
        let predicate =
            if condition.is_empty() { None } else { Some(predicate(table, sql, condition)?) };
        let in_predicate = condition.iter().filter_map(|token| named_column(table, token));
        let name = |column: &Column| column.name.clone();
        Some(Self {
            parts,
            predicate,
            columns: compared.iter().copied().chain(in_predicate).map(name).collect(),
            defaulted: compared.into_iter().filter(|it| it.replaces_null).map(name).collect(),
        })
    }
}

/// A partial index's condition, unless it can fail. The trigger outlives the index.
fn predicate(table: &Table, sql: &str, tokens: &[Token]) -> Option<String> {
    let is_safe = |word: &Token| {
        SAFE_FUNCTIONS.iter().chain(&["AND", "OR", "NOT", "IN"]).any(|name| word.is(name))
    };
    let can_fail = |pair: &[Token]| {
        ((pair[0].is_word() || pair[0].is_quoted()) && pair[1].is("(") && !is_safe(&pair[0]))
            || (pair[0].is("-") && pair[1].is(">"))
            || (pair[0].names(&table.name) && pair[1].is("."))
            || ["REGEXP", "MATCH", "ESCAPE"].iter().any(|word| pair[0].is(word))
    };
    (!tokens.windows(2).any(can_fail)).then_some(())?;
    let (mut text, mut copied) = (String::new(), tokens[0].start);
    // A schema may spell a string in double quotes, but a writer may have turned those off.
    for token in
        tokens.iter().filter(|it| it.text.starts_with('"') && named_column(table, it).is_none())
    {
        text += &sql[copied..token.start];
        text += &literal(&token.unquoted());
        copied = token.start + token.text.len();
    }
    Some(text + &sql[copied..tokens[0].start + Token::span(sql, tokens).len()])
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
            table.rowid_column().is_none_or(|key| key.name != column.name).then_some(())?;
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
