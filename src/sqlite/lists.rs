//! `column IN (...)`: the values of the list, and whether they are compared byte for byte.
//!
//! SQLite tells a virtual table only the collation of the left side, though a COLLATE in the
//! subquery overrides it. That must be written inside the IN's own parentheses, so the SQL shows it.

use rusqlite::ffi;

use super::{Db, Value, quote, split_list, tokenize};
use crate::error::{Error, Result};

impl Db {
    /// Copies the values of an IN list that a plan asked for whole. Anything else has none.
    ///
    /// # Safety
    /// `raw` is an argument of the `xFilter` call that is running now.
    pub(super) unsafe fn read_list(
        &self,
        raw: *mut ffi::sqlite3_value,
    ) -> Result<Vec<Value<'static>>> {
        let (mut item, mut items) = (std::ptr::null_mut(), Vec::new());
        let Some(lists) = self.api().in_lists else { return Ok(items) };
        // SAFETY: the caller's promise; each item is copied before the next is asked for.
        unsafe {
            let mut code = (lists.first)(raw, &mut item);
            while code == ffi::SQLITE_OK {
                items.push(Value::from_raw(self, item).into_owned());
                code = (lists.next)(raw, &mut item);
            }
            match code {
                ffi::SQLITE_DONE | ffi::SQLITE_ERROR | ffi::SQLITE_MISUSE => Ok(items),
                code => {
                    Err(Error::Sqlite { code, message: "cannot read the values of an IN".into() })
                }
            }
        }
    }

    /// Whether a running statement, or a view or trigger, may have a COLLATE inside an IN.
    pub(super) fn may_collate_lists(&self) -> bool {
        // Reading a schema that the running statements have not opened would lock it.
        let collates =
            |it: &String| (it == "temp" || self.has_open(it)) && self.schema_collates_lists(it);
        self.schemas().map_or(true, |schemas| schemas.iter().any(collates))
            || self.running().any(|statement| has_collated_list(&statement.sql))
    }

    fn schema_collates_lists(&self, schema: &str) -> bool {
        let known = self.since_planning().borrow().collated_lists.get(schema).copied();
        known.unwrap_or_else(|| {
            let found = self.find_collated_list(schema).unwrap_or(true);
            self.since_planning().borrow_mut().collated_lists.insert(schema.to_owned(), found);
            found
        })
    }

    fn find_collated_list(&self, schema: &str) -> Result<bool> {
        let mut rows = self.cached(format!(
            "SELECT sql FROM {}.sqlite_master WHERE type IN ('view', 'trigger')",
            quote(schema)
        ))?;
        while rows.step()? {
            if rows.get(0).as_str().is_none_or(has_collated_list) {
                return Ok(true);
            }
        }
        Ok(false)
    }
}

fn has_collated_list(sql: &str) -> bool {
    const COLLATE: &str = "COLLATE";
    // Most statements are spared being split into tokens.
    if !sql
        .as_bytes()
        .windows(COLLATE.len())
        .any(|word| word.eq_ignore_ascii_case(COLLATE.as_bytes()))
    {
        return false;
    }
    let tokens = tokenize(sql);
    (1..tokens.len())
        .filter(|&at| tokens[at - 1].is("IN") && tokens[at].is("("))
        .any(|at| split_list(&tokens[at..]).0.into_iter().flatten().any(|token| token.is(COLLATE)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_collate_inside_an_in_counts() {
        assert!(has_collated_list("a IN (1) AND b in (SELECT max(c, d) collate x FROM t)"));
        assert!(!has_collated_list("a IN (SELECT 'COLLATE') ORDER BY a COLLATE NOCASE"));
    }
}
