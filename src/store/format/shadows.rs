//! The shadow tables of one virtual table: their names, and their life in the schema.

use std::fmt::Display;

use crate::error::{Error, Result, invalid};
use crate::sqlite::{Db, Statement, quote};
use crate::store::source::{Declared, Table, TableKind};

const SQLITE_ERROR: i32 = 1;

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
        [&quote(&self.schema), ".", &quote(name)].concat()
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
    pub fn check_free<'a>(&self, suffixes: impl IntoIterator<Item = &'a str>) -> Result<()> {
        let sql = format!(
            "SELECT type FROM {} WHERE name = ? COLLATE NOCASE",
            self.qualified("sqlite_master")
        );
        for name in suffixes.into_iter().map(|suffix| self.name_of(suffix)) {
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

    /// Creates a shadow table, unless it exists.
    pub fn create(&self, suffix: &str, definition: &str) -> Result<()> {
        self.db
            .execute(&format!("CREATE TABLE IF NOT EXISTS {}{definition}", self.sql(suffix)), &[])
    }

    /// Empties a shadow table.
    pub fn clear(&self, suffix: &str) -> Result<()> {
        self.statement(format!("DELETE FROM {}", self.sql(suffix)))?.execute(&[])
    }

    /// Drops those of these shadow tables that exist.
    pub fn drop_tables(&self, suffixes: &[&str]) -> Result<()> {
        let drop = |suffix: &&str| {
            self.db.execute(&format!("DROP TABLE IF EXISTS {}", self.sql(suffix)), &[])
        };
        suffixes.iter().try_for_each(drop)
    }

    /// Gives these shadow tables the names that they have under `new`.
    pub fn rename_tables(&self, suffixes: &[&str], new: &Shadows) -> Result<()> {
        suffixes.iter().try_for_each(|suffix| {
            let sql = format!(
                "ALTER TABLE {} RENAME TO {}",
                self.sql(suffix),
                quote(&new.name_of(suffix))
            );
            self.db.execute(&sql, &[])
        })
    }
}
