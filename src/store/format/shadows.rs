//! The shadow tables of one virtual table: their names, and their life in the schema.

use std::fmt::Display;

use crate::error::{Error, Result, invalid};
use crate::sqlite::{Db, Statement, qualify, quote};
use crate::store::source::{Declared, Table, TableKind};

const SQLITE_ERROR: i32 = 1;

/// In the definition of every shadow table, so that it can be told from a table of the user's.
const MARK: &str = "/* sqlite-adjacency */";

/// A virtual table's place in the database, from which its shadow tables are named.
#[derive(Clone)]
pub struct Shadows {
    pub db: Db,
    pub schema: String,
    pub name: String,
}

impl Shadows {
    /// The same place under another name.
    pub fn renamed(&self, name: &str) -> Self {
        Self { name: name.to_owned(), ..self.clone() }
    }

    /// The name of a shadow table or trigger, unquoted.
    pub fn name_of(&self, suffix: &str) -> String {
        [&self.name, "_", suffix].concat()
    }

    /// A shadow table or trigger, as SQL refers to it.
    pub fn sql(&self, suffix: &str) -> String {
        self.qualified(&self.name_of(suffix))
    }

    /// Any table in this schema, as SQL refers to it.
    pub fn qualified(&self, name: &str) -> String {
        qualify(&self.schema, name)
    }

    /// How the virtual table was declared.
    pub fn declared(&self) -> Result<Declared> {
        match Table::find(&self.db, &self.schema, &self.name)?.map(|table| table.kind) {
            Some(TableKind::Virtual(declared)) => Ok(declared),
            _ => Err(invalid!("there is no virtual table \"{}\"; create it first", self.name)),
        }
    }

    /// Prepares a statement on shadow tables, which can fail to compile only if they are damaged.
    pub fn statement(&self, sql: String) -> Result<Statement> {
        let explain = |error| match error {
            Error::Sqlite { code: SQLITE_ERROR, message } => Error::Corrupt(format!(
                "a shadow table is damaged ({message}); give its virtual table the command 'rebuild'"
            )),
            other => other,
        };
        self.db.cached(sql).map(|statement| statement.explaining(explain)).map_err(explain)
    }

    /// The count that an aggregate over a shadow table gives, or 0.
    pub fn measure(&self, aggregate: &str, suffix: &str) -> Result<usize> {
        let mut row = self.statement(format!("SELECT {aggregate} FROM {}", self.sql(suffix)))?;
        row.step()?;
        Ok(row.get(0).to_count().unwrap_or(0))
    }

    /// Fails if a row with BLOBs of this many bytes would be too long for SQLite.
    pub fn check_length(&self, bytes: usize) -> Result<()> {
        let limit = self.db.length_limit();
        if bytes + 100 <= limit {
            return Ok(());
        }
        Err(Error::Limit(format!(
            "a block of \"{}\" needs {bytes} bytes, and SQLite's limit for a row is {limit}; \
             create the index with a smaller block_size",
            self.name
        )))
    }

    /// The error for damage, with its cure.
    #[cold]
    pub fn corrupt(&self, what: impl Display) -> Error {
        Error::Corrupt(format!("\"{}\" is damaged: {what}; {}", self.name, self.cure()))
    }

    /// The error for a cursor whose stored data has been replaced beneath it.
    #[cold]
    pub fn replaced(&self) -> Error {
        invalid!(
            "\"{}\" was rolled back or rewritten while this query was reading it; run the query again",
            self.name
        )
    }

    /// How to rebuild the table, as advice in a message.
    pub fn cure(&self) -> String {
        let table =
            if self.schema == "main" { quote(&self.name) } else { self.qualified(&self.name) };
        format!("run INSERT INTO {table}(command) VALUES ('rebuild')")
    }

    /// Fails if the schema already has anything with one of these suffixes.
    pub fn check_free(&self, suffixes: &[&str]) -> Result<()> {
        let sql = format!(
            "SELECT type FROM {} WHERE name = ? COLLATE NOCASE AND type != 'trigger'",
            self.qualified("sqlite_master")
        );
        for name in suffixes.iter().map(|suffix| self.name_of(suffix)) {
            if let Some(row) = self.db.query(&sql, &[name.as_str().into()])?.first() {
                let kind = row[0].as_str().unwrap_or("table");
                return Err(invalid!(
                    "\"{}\" needs the name \"{name}\", which a {kind} already has; choose another name",
                    self.name
                ));
            }
        }
        Ok(())
    }

    /// The shadow table with this suffix, if it exists.
    pub fn find(&self, suffix: &str) -> Result<Option<Table>> {
        Table::find(&self.db, &self.schema, &self.name_of(suffix))
    }

    /// Whether it exists, and is as [`create`](Self::create) makes it.
    pub fn is_marked(&self, suffix: &str) -> Result<bool> {
        Ok(self.find(suffix)?.is_some_and(|table| table.definition.contains(MARK)))
    }

    /// Whether tables with these suffixes exist, and are surely shadow tables, in any format.
    pub fn has_our_tables(&self, suffixes: &[&str]) -> Result<bool> {
        /// Each is in the definition of just one of format 1's, and in no other program's.
        const IN_FORMAT_1: [&str; 2] = [
            "(seq INTEGER PRIMARY KEY, op, src, dst",
            "(chunk_id INTEGER PRIMARY KEY, data, checksum)",
        ];

        let found = suffixes.iter().filter_map(|suffix| self.find(suffix).transpose());
        let found = found.collect::<Result<Vec<_>>>()?;
        let is_marked = |table: &Table| table.definition.contains(MARK);
        let is_format_1 =
            |table: &Table| IN_FORMAT_1.iter().any(|it| table.definition.contains(it));
        // A copy may have lost its definition, but not its rows.
        let has_our_config = || {
            let count =
                "count(*) FILTER (WHERE key IN ('format_version', 'checksum', 'odd_numerals'))";
            self.measure(count, "config")
                .map(|count| count >= 3)
                .or_else(|it| it.unless_transient().map(|()| false))
        };
        Ok(!found.is_empty()
            && (found.iter().all(is_marked) || found.iter().any(is_format_1) || has_our_config()?))
    }

    /// Creates a shadow table, unless it exists. `columns` must have no PRIMARY KEY, as the session
    /// extension records every table that has one.
    pub fn create(&self, suffix: &str, columns: &str) -> Result<()> {
        let sql = format!("CREATE TABLE IF NOT EXISTS {}({MARK} {columns})", self.sql(suffix));
        self.db.execute(&sql, &[])
    }

    /// Empties and renames those of these shadow tables that format 1 or another program made.
    /// SQLite lets no table be dropped while a statement is running, and here one always is.
    pub fn set_aside_unmarked(&self, suffixes: &[&str]) -> Result<()> {
        for suffix in suffixes {
            if self.find(suffix)?.is_some() && !self.is_marked(suffix)? {
                let free = self.name_of(&aside(suffix, self.set_aside(suffix)?.len()));
                self.clear(suffix)?;
                self.db.rename_alone(&format!(
                    "ALTER TABLE {} RENAME TO {}",
                    self.sql(suffix),
                    quote(&free)
                ))?;
            }
        }
        Ok(())
    }

    /// The suffixes of the tables that have been set aside from this one.
    fn set_aside(&self, suffix: &str) -> Result<Vec<String>> {
        let mut found = Vec::new();
        while self.find(&aside(suffix, found.len()))?.is_some() {
            found.push(aside(suffix, found.len()));
        }
        Ok(found)
    }

    /// Those of these shadow tables that exist, and any that were set aside from them.
    fn existing(&self, suffixes: &[&str]) -> Result<Vec<String>> {
        let mut all = Vec::new();
        for &suffix in suffixes {
            all.extend(self.find(suffix)?.map(|_| suffix.to_owned()));
            all.extend(self.set_aside(suffix)?);
        }
        Ok(all)
    }

    /// Empties a shadow table.
    pub fn clear(&self, suffix: &str) -> Result<()> {
        self.statement(format!("DELETE FROM {}", self.sql(suffix)))?.execute(&[])
    }

    /// Drops those of these shadow tables that exist.
    pub fn drop_tables(&self, suffixes: &[&str]) -> Result<()> {
        let drop =
            |suffix: &String| self.db.execute(&format!("DROP TABLE {}", self.sql(suffix)), &[]);
        self.existing(suffixes)?.iter().try_for_each(drop)
    }

    /// Gives these shadow tables the names that they have under `new`.
    pub fn rename_tables(&self, suffixes: &[&str], new: &Shadows) -> Result<()> {
        self.existing(suffixes)?.iter().try_for_each(|suffix| {
            let sql = format!(
                "ALTER TABLE {} RENAME TO {}",
                self.sql(suffix),
                quote(&new.name_of(suffix))
            );
            self.db.execute(&sql, &[])
        })
    }
}

fn aside(suffix: &str, earlier: usize) -> String {
    format!("{suffix}_retired{}", earlier + 1)
}
