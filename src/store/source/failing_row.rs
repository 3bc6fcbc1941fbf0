//! Which row an expression failed on. SQLite does not say, so each is tried in turn.

use super::bound::SourceTable;
use crate::error::{Error, Result};
use crate::sqlite::{Db, quote};

/// Words for the first row on which one of `expressions` fails, and the failure, if that may be
/// the cause of `error`.
#[cold]
pub fn failing_row(
    db: &Db,
    SourceTable { table, identity, .. }: &SourceTable,
    expressions: Vec<String>,
    error: &Error,
) -> Option<(String, Error)> {
    error.clone().unless_transient().ok().filter(|()| !expressions.is_empty())?;
    let search = || -> Result<_> {
        let mut named = table.primary_key();
        if named.is_empty() {
            named.push("rowid");
        }
        let (from, width) = (table.sql(), identity.columns.len());
        let columns =
            identity.columns.iter().map(|(name, _)| name.as_str()).chain(named.iter().copied());
        let columns = columns.map(quote).collect::<Vec<_>>().join(", ");
        let mut rows = db.prepare(&format!("SELECT {columns} FROM {from}"))?;
        let (expressions, condition) = (expressions.join(", "), identity.condition());
        let mut attempt =
            db.prepare(&format!("SELECT {expressions} FROM {from} WHERE {condition}"))?;
        while rows.step()? {
            let row: Vec<_> = rows.row().collect();
            if let Err(cause) = attempt.find(&row[..width]) {
                cause.clone().unless_transient()?;
                let key =
                    named.iter().zip(&row[width..]).map(|(name, it)| format!("{name} = {it}"));
                let key = key.collect::<Vec<_>>().join(" and ");
                return Ok(Some((format!("the row of \"{}\" with {key}", table.name), cause)));
            }
        }
        Ok(None)
    };
    search().ok().flatten()
}
