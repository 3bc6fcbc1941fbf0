//! Which writes lead to which others, through triggers and foreign keys.

use foldhash::HashSet;

use crate::error::Result;
use crate::sqlite::{Token, quote, tokenize};
use crate::store::Shadows;

/// A trigger or a table, from `sqlite_master`.
pub struct Object {
    pub is_trigger: bool,
    pub name: String,
    table: String,
    pub sql: String,
}

/// The triggers of a schema, and its tables that may have foreign keys.
pub fn read_objects(shadows: &Shadows, schema: &str) -> Result<Vec<Object>> {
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

/// Each link says that a write to one table causes a write to another, and whether it is early:
/// before the first write takes place.
pub struct Causes(Vec<(String, String, bool)>);

impl Causes {
    /// Reads the links from the text of triggers and tables.
    pub fn of<'a>(objects: impl Iterator<Item = &'a Object>) -> Self {
        let mut links = Vec::new();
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

        Self(links)
    }

    /// Whether a write to `from` can lead to one to `to`: if `only_early`, before it takes place.
    pub fn lead(&self, from: &str, to: &str, only_early: bool) -> bool {
        let first = self.0.iter().filter(|(table, _, is_early)| {
            table.eq_ignore_ascii_case(from) && (*is_early || !only_early)
        });
        let mut pending: Vec<&String> = first.map(|(_, to, _)| to).collect();
        let mut seen = HashSet::default();
        while let Some(next) = pending.pop() {
            if seen.insert(next) {
                pending
                    .extend(self.0.iter().filter(|(from, ..)| from == next).map(|(_, to, _)| to));
            }
        }
        seen.contains(&to.to_ascii_lowercase())
    }
}
