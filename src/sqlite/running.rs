//! The statements that are running on a connection. SQLite does not tell a callback which of them
//! it serves, so their text has to.

use std::borrow::Cow;

use super::connection::c_bytes;
use super::{Db, tokenize, written_tables};

/// A statement that has started, and not yet finished.
pub struct Running<'a> {
    pub sql: Cow<'a, str>,
    writes: bool,
}

impl Db {
    /// Whether a CREATE VIRTUAL TABLE statement for this name is running.
    pub(super) fn is_creating_virtual_table(&self, name: &str) -> bool {
        self.running().any(|statement| {
            let tokens = tokenize(&statement.sql);
            let is_create =
                tokens.windows(2).any(|pair| pair[0].is("CREATE") && pair[1].is("VIRTUAL"));
            is_create && tokens.windows(2).any(|pair| pair[0].names(name) && pair[1].is("USING"))
        })
    }

    /// Whether a running statement writes to such a table itself, and not through a trigger.
    /// `is_wanted` is given names in lower case.
    pub fn is_writing_to(&self, is_wanted: impl Fn(&str) -> bool) -> bool {
        self.running().any(|Running { sql, writes }| {
            writes && written_tables(&tokenize(&sql)).any(|table| is_wanted(&table))
        })
    }

    /// Whether a statement that writes is running.
    pub fn is_mid_write(&self) -> bool {
        self.is_writing() && self.running().any(|statement| statement.writes)
    }

    /// The text of each running statement.
    pub fn running_sql(&self) -> Vec<String> {
        self.running().map(|statement| statement.sql.into_owned()).collect()
    }

    /// How many statements are running.
    pub fn running_count(&self) -> usize {
        self.running().count()
    }

    /// Each running statement. Nothing may use the connection until they have all been let go.
    pub(super) fn running(&self) -> impl Iterator<Item = Running<'_>> {
        let api = self.api();
        // SAFETY: the connection is open, and nothing finalizes a statement during the walk.
        unsafe {
            let after =
                move |raw| Some((api.next_stmt)(self.raw(), raw)).filter(|it| !it.is_null());
            let all = std::iter::successors(after(std::ptr::null_mut()), move |&raw| after(raw));
            all.filter(move |&raw| (api.stmt_busy)(raw) != 0).map(move |raw| Running {
                sql: String::from_utf8_lossy(c_bytes((api.sql)(raw))),
                writes: (api.stmt_readonly)(raw) == 0,
            })
        }
    }
}
