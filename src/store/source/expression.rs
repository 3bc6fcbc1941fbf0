//! An SQL expression over one row, such as `price * quantity`.
//!
//! It comes from the schema, which may be hostile, and must give the same value whenever it is
//! evaluated. So it can name only its table's columns and harmless, deterministic functions.

use super::table::{Table, TableKind, is_rowid_alias};
use crate::error::{Result, invalid};
use crate::sqlite::{Db, Token, Value, quote, tokenize};

const DETERMINISTIC: i64 = 0x800;
const DIRECT_ONLY: i64 = 0x8_0000;
const INNOCUOUS: i64 = 0x20_0000;

const TIME_FUNCTIONS: [&str; 7] =
    ["date", "time", "datetime", "julianday", "unixepoch", "strftime", "timediff"];
/// What makes those functions depend on when or where they run.
const TIME_WORDS: [&str; 3] = ["'now'", "'localtime'", "'utc'"];

enum Piece {
    Sql(String),
    Column(String),
}

/// An expression, with its columns picked out so that they can follow a rename.
#[derive(Default)]
pub struct Expression {
    pieces: Vec<Piece>,
    /// In lower case.
    functions: Vec<String>,
    reads_clock: bool,
}

/// What may be wrong with the functions that an expression calls.
#[derive(Default)]
pub struct Risks {
    /// One that may give another value each time.
    pub volatile: Option<String>,
    /// One that a view or trigger may not call.
    pub restricted: Option<String>,
}

impl Expression {
    /// The same as [`parse_any`](Self::parse_any), but it must not depend on when it is evaluated.
    pub fn parse(text: &str, table: &str) -> Result<Self> {
        Some(Self::parse_any(text, table)?).filter(|it| !it.reads_clock).ok_or_else(|| {
            invalid!(
                "it is not deterministic, as it depends on the clock or the time zone; index the \
                 time, and filter each call with time_start and time_end"
            )
        })
    }

    /// Reads an expression over a row of `table`. SQLite has yet to check its grammar.
    ///
    /// A word is a column or a function where a value is due, and a keyword anywhere else. So
    /// `CASE WHEN end > 0 THEN end END` has a column called `end`.
    pub fn parse_any(text: &str, table: &str) -> Result<Self> {
        let (mut expression, tokens) = (Self::default(), tokenize(text));
        check_is_one_expression(&tokens)?;
        let (mut is_value_due, mut at) = (true, 0);
        while let Some(token) = tokens.get(at) {
            let is_any = |words: &[&str]| words.iter().any(|word| token.is(word));
            let next_is = |text: &str| tokens.get(at + 1).is_some_and(|next| next.is(text));
            let is_literal = token.text.starts_with(|it: char| it == '\'' || it.is_ascii_digit())
                || (token.is("x") && text[token.start + 1..].starts_with('\''));
            let is_name = !is_literal && (token.is_word() || token.is_quoted());
            let mut len = 1;
            match (is_name, is_value_due) {
                (false, _) if token.is(".") => {}
                (false, _) => is_value_due = !is_literal && !token.is(")"),
                (true, false) if token.is("COLLATE") => len = 2,
                (true, false) if token.is("AS") => {
                    len = tokens[at..].iter().take_while(|it| !it.is(")")).count();
                }
                (true, false) => {
                    is_value_due = !is_any(&["NOT", "NULL", "ISNULL", "NOTNULL", "END"]);
                    if is_any(&["LIKE", "GLOB", "REGEXP", "MATCH"]) {
                        expression.functions.push(token.folded());
                    }
                }
                (true, true) if is_any(&["NOT", "CASE", "WHEN", "DISTINCT", "FROM", "CAST"]) => {}
                (true, true) if is_any(&["NULL", "TRUE", "FALSE"]) => is_value_due = false,
                (true, true)
                    if next_is("(")
                        || is_any(&["CURRENT_TIME", "CURRENT_DATE", "CURRENT_TIMESTAMP"]) =>
                {
                    expression.functions.push(token.folded());
                    is_value_due = next_is("(");
                }
                (true, true) if next_is(".") && token.names(table) => {
                    at += 2;
                    continue;
                }
                (true, true) => {
                    expression.pieces.push(Piece::Column(token.unquoted().into_owned()));
                    (is_value_due, at) = (false, at + 1);
                    continue;
                }
            }
            for token in tokens.iter().skip(at).take(len) {
                let is_joined =
                    at > 0 && tokens[at - 1].start + tokens[at - 1].text.len() == token.start;
                let space = if is_joined || at == 0 { "" } else { " " };
                expression.pieces.push(Piece::Sql([space, token.text].concat()));
                at += 1;
            }
        }
        Ok(Self { reads_clock: expression.asks_the_clock(&tokens), ..expression })
    }

    /// The columns that it reads, as it spells them.
    pub fn columns(&self) -> impl Iterator<Item = &str> {
        self.pieces.iter().filter_map(|piece| match piece {
            Piece::Column(name) => Some(name.as_str()),
            Piece::Sql(_) => None,
        })
    }

    /// The expression as SQL, with each column called what `present_name` gives.
    pub fn sql(&self, present_name: impl Fn(&str) -> String) -> String {
        let mut sql = String::new();
        for piece in &self.pieces {
            match piece {
                Piece::Sql(text) => sql += text,
                Piece::Column(name) => {
                    sql += if sql.is_empty() || sql.ends_with('(') { "" } else { " " };
                    sql += &quote(&present_name(name));
                }
            }
        }
        sql
    }

    /// The expression as SQL over the columns that `table` has now, once SQLite has accepted it.
    pub fn sql_over(&self, db: &Db, table: &Table) -> Result<String> {
        let has_rowid = matches!(table.kind, TableKind::Ordinary) && !table.without_rowid;
        for name in self.columns().filter(|name| !(has_rowid && is_rowid_alias(name))) {
            table.column(name)?;
        }
        let sql = self.sql(str::to_owned);
        let trial = format!("SELECT 1 FROM {} WHERE ({sql})", table.sql());
        match table.kind {
            TableKind::Ordinary => db.cached(trial).map(|_| sql),
            _ => db.prepare(&trial).map(|_| sql),
        }
    }

    /// Fails if it calls a function that an SQL index could not. An unknown one is left to SQLite.
    pub fn check_functions(&self, db: &Db) -> Result<()> {
        match self.risks(db)? {
            Risks { volatile: Some(name), .. } => Err(invalid!(
                "{name}() is not deterministic, so the index could not follow it; store its value in a column"
            )),
            Risks { restricted: Some(name), .. } => Err(invalid!(
                "{name}() may not be called from the schema; store its value in a column"
            )),
            _ => Ok(()),
        }
    }

    /// What SQLite says of the functions that it calls. If it lists none, any may be restricted.
    pub fn risks(&self, db: &Db) -> Result<Risks> {
        let Some(first) = self.functions.first() else { return Ok(Risks::default()) };
        let clock = self.functions.iter().find(|name| TIME_FUNCTIONS.contains(&name.as_str()));
        let mut risks =
            Risks { volatile: clock.filter(|_| self.reads_clock).cloned(), restricted: None };
        let (mut list, mut is_listed) = (db.prepare("PRAGMA function_list")?, false);
        while list.step()? {
            let listed = list.get(0);
            let is_listed_one =
                |name: &&String| listed.as_str().is_some_and(|it| it.eq_ignore_ascii_case(name));
            is_listed = true;
            let Some(name) = self.functions.iter().find(is_listed_one) else { continue };
            let has = |flag| list.get(5).as_int().unwrap_or(0) & flag != 0;
            if list.get(2) != Value::text("s") {
                continue;
            }
            if !has(DETERMINISTIC) {
                risks.volatile = Some(name.clone());
            }
            if has(DIRECT_ONLY) || !(has(INNOCUOUS) || db.trusts_schema()) {
                risks.restricted = Some(name.clone());
            }
        }
        Ok(if is_listed { risks } else { Risks { restricted: Some(first.clone()), ..risks } })
    }

    fn asks_the_clock(&self, tokens: &[Token]) -> bool {
        let is_about_time = self.functions.iter().any(|name| TIME_FUNCTIONS.contains(&&**name));
        let asks_for_now = |at: usize| match &tokens[at..] {
            [name, open, close, ..] if TIME_FUNCTIONS.iter().any(|it| name.is(it)) => {
                open.is("(") && close.is(")")
            }
            rest => TIME_WORDS.iter().any(|word| rest[0].is(word)),
        };
        is_about_time && (0..tokens.len()).any(asks_for_now)
    }
}

fn check_is_one_expression(tokens: &[Token]) -> Result<()> {
    let mut depth = 0;
    for (at, token) in tokens.iter().enumerate() {
        depth += i32::from(token.is("(")) - i32::from(token.is(")"));
        if depth < 0 || token.is(";") || (token.is(",") && depth == 0) {
            return Err(invalid!("it must be one expression; take out the stray `{}`", token.text));
        }
        let is_in_table = token.is("IN") && !tokens.get(at + 1).is_some_and(|next| next.is("("));
        if token.is("SELECT") || token.is("VALUES") || is_in_table {
            return Err(invalid!("it can read only its own row; take out the subquery"));
        }
        if token.text.starts_with(['?', ':', '@', '$', '#']) {
            return Err(invalid!("it cannot have parameters; write the values into it"));
        }
    }
    match tokens {
        [] => Err(invalid!("it is empty; write an expression, or leave the option out")),
        _ if depth > 0 => Err(invalid!("a parenthesis is not closed; close it")),
        _ => Ok(()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn rendered(text: &str) -> Result<String> {
        Expression::parse(text, "t").map(|it| it.sql(str::to_uppercase))
    }

    #[test]
    fn columns_are_told_from_keywords_functions_and_literals() {
        for (text, sql) in [
            ("a*1.5e-3 -- note", r#""A"*1.5e-3"#),
            ("CASE WHEN end > 0 THEN t.end END", r#"CASE WHEN "END" > 0 THEN "END" END"#),
            ("CAST([a b] AS DOUBLE PRECISION)", r#"CAST("A B" AS DOUBLE PRECISION)"#),
            ("x NOT LIKE x'00' COLLATE nocase", r#""X" NOT LIKE x'00' COLLATE nocase"#),
            (
                "abs(a) IS NOT DISTINCT FROM b OR c NOT NULL",
                r#"abs("A") IS NOT DISTINCT FROM "B" OR "C" NOT NULL"#,
            ),
            ("doc->>'$.a' IN (1., key, true)", r#""DOC"->>'$.a' IN (1., "KEY", true)"#),
        ] {
            assert_eq!(rendered(text).as_deref(), Ok(sql));
        }
    }

    #[test]
    fn anything_but_one_expression_over_the_row_is_refused() {
        for text in [
            "",
            "a) OR (b",
            "a; b",
            "a, b",
            "(a",
            "a IN t",
            "(SELECT 1)",
            "a = ?",
            "a < date('now')",
            "date()",
        ] {
            assert!(rendered(text).is_err(), "{text}");
        }
    }
}
