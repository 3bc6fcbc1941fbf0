//! What a call may read: no more than the view or trigger that made it could.
//!
//! A statement that we prepare has the rights of the user's own. But the call may come from a view
//! in a file that somebody else wrote, and SQLite does not say where it came from. So we follow the
//! names in the running statements through the schema. If they can lead to a view or trigger that
//! calls a graph function, the call is held to that one's rules.

use foldhash::HashSet;

use crate::error::{Result, invalid};
use crate::sqlite::{Db, Token, quote, tokenize};
use crate::store::source::{Expression, PREFIX, TableKind, graph_function_names};

/// Modules that SQLite lets any view read. It cannot be asked about the others.
const HARMLESS_MODULES: [&str; 7] =
    ["fts3", "fts4", "fts5", "fts5vocab", "rtree", "rtree_i32", "geopoly"];

/// Fails if a view or trigger may be the caller, and could not read this table itself.
pub fn check(db: &Db, schema: &str, name: &str, kind: &TableKind) -> Result<()> {
    let is_harmless =
        |module: &str| HARMLESS_MODULES.contains(&module) || module.starts_with(PREFIX);
    let may_be_harmful = matches!(kind, TableKind::Virtual(it) if !is_harmless(&it.module));
    let may_be_foreign = !db.trusts_schema() && (schema != "main" || db.has_attachments()?);
    if !may_be_harmful && !may_be_foreign {
        return Ok(());
    }
    match &possible_callers(db)?[..] {
        [(_, caller), ..] if may_be_harmful => Err(invalid!(
            "unsafe use of virtual table \"{name}\": the call may come from \"{caller}\" in the \
             schema, which may not be allowed to read it; make a view of the table, and name the view"
        )),
        callers => callers.iter().find(|(home, _)| home != schema).map_or(Ok(()), |(home, caller)| {
            Err(invalid!(
                "\"{caller}\" in the schema \"{home}\" cannot read \"{name}\" in \"{schema}\" while \
                 trusted_schema is off; make the call in the statement itself, or in a temp view"
            ))
        }),
    }
}

/// Fails if an expression among a call's arguments calls a function that its caller could not. If it
/// `is_stored`, the caller is a cached table. Says whether one row may give it different values.
pub fn check_expression(db: &Db, expression: &Expression, is_stored: bool) -> Result<bool> {
    let risks = expression.risks(db)?;
    if let Some(name) = risks.volatile.as_ref().filter(|_| is_stored) {
        return Err(invalid!(
            "{name}() may give another value each time, so its rows cannot be cached; call the function directly"
        ));
    }
    let caller = match &risks.restricted {
        Some(_) if is_stored => Some("a cached table".to_owned()),
        Some(_) => possible_callers(db)?.first().map(|(_, caller)| format!("\"{caller}\"")),
        None => None,
    };
    risks.restricted.zip(caller).map_or(Ok(risks.volatile.is_some()), |(name, caller)| {
        Err(invalid!(
            "unsafe use of {name}(), as the call may come from {caller} in the schema; make the \
             call in the statement itself, or in a temp view"
        ))
    })
}

/// The schema and the name of each view, trigger or table definition that the running statements
/// may have led to, and that calls a graph function. What is in `temp` is the program's own.
pub fn possible_callers(db: &Db) -> Result<Vec<(String, String)>> {
    let words = |sql: &str| tokenize(sql).iter().map(Token::folded).collect::<HashSet<_>>();
    let mut named: HashSet<_> = db.running_sql().iter().flat_map(|sql| words(sql)).collect();
    // Through foreign keys, a write can fire any trigger, and evaluate any default or check.
    let is_writing = db.is_mid_write();
    let mut unreached = Vec::new();
    for schema in db.schemas()? {
        let sql = format!(
            "SELECT type = 'view', name, sql FROM {}.sqlite_master WHERE sql NOT LIKE 'CREATE VIRTUAL%'",
            quote(&schema)
        );
        for row in db.query(&sql, &[])? {
            let (is_view, name) = (row[0].as_int() == Some(1), row[1].to_text_lossy());
            if is_view || is_writing {
                unreached.push((schema.clone(), name, is_view, words(&row[2].to_text_lossy())));
            }
        }
    }
    let (functions, mut callers) = (graph_function_names(db)?, Vec::new());
    while let Some(at) = unreached
        .iter()
        .position(|(_, name, is_view, _)| !is_view || named.contains(&name.to_ascii_lowercase()))
    {
        let (schema, name, _, words) = unreached.swap_remove(at);
        if schema != "temp" && !words.is_disjoint(&functions) {
            callers.push((schema, name));
        }
        named.extend(words);
    }
    Ok(callers)
}
