//! Virtual tables as the rest of the crate sees them: safe traits, and plain data.

use super::{Array, Plan, Question, Value};
use crate::error::{Result, invalid};

/// A table that SQLite wants connected.
pub struct Declaration {
    pub schema: String,
    pub name: String,
    /// The text between the commas of `USING module(...)`.
    pub arguments: Vec<String>,
    /// Whether CREATE VIRTUAL TABLE is running, so that the table is yet to be made.
    pub is_new: bool,
}

/// A connected table, and the definition of each of its columns.
pub struct Connected {
    pub table: Box<dyn Table>,
    pub columns: Vec<String>,
}

type Connect = dyn Fn(&Declaration) -> Result<Connected>;

/// A kind of virtual table.
pub struct Module {
    pub name: &'static str,
    /// Whether the name also works as a table function, with no CREATE.
    pub eponymous: bool,
    pub connect: Box<Connect>,
}

/// The shadow tables of a module, which DEFENSIVE mode keeps the user's SQL from changing.
pub trait ShadowTables {
    /// What follows the table's name and an underscore.
    const SUFFIXES: &[&str];
}

impl ShadowTables for () {
    const SUFFIXES: &[&str] = &[];
}

/// One virtual table on one connection.
pub trait Table {
    /// Plans a query. `None` rules out this order of the join.
    fn plan(&self, question: &Question) -> Option<Plan>;

    /// Makes a cursor.
    fn open(&self) -> Box<dyn Cursor>;

    /// Handles an INSERT, given a value for each column.
    fn insert(&self, _row: &[Value]) -> Result<()> {
        Err(invalid!("a table function cannot be written to"))
    }

    /// Handles `PRAGMA integrity_check`, or `quick_check`, which prints the error.
    fn check(&self, _is_quick: bool) -> Result<()> {
        Ok(())
    }

    /// Handles ALTER TABLE RENAME.
    fn rename(&self, _new_name: &str) -> Result<()> {
        Ok(())
    }

    /// Handles DROP TABLE.
    fn destroy(&self) -> Result<()> {
        Ok(())
    }
}

/// A position in a table's rows.
pub trait Cursor {
    /// Begins a scan that was planned as `description`, and says whether it has a first row.
    fn start(&mut self, description: &str, arguments: &[Value]) -> Result<bool>;

    /// Moves on, and says whether there is another row.
    fn advance(&mut self) -> Result<bool>;

    /// How many rows follow the first, or 0 if that is not known. Such a scan is never advanced:
    /// moving on calls nothing here, until a row is read.
    fn rows_ahead(&self) -> usize {
        0
    }

    /// Moves to the `nth` of the [`rows_ahead`](Self::rows_ahead), or for 0 to the first row.
    fn seek(&self, _nth: usize) {}

    /// A column's values in the first row and all those ahead, if they are at hand.
    fn array(&self, _column: usize) -> Option<Array<'_>> {
        None
    }

    /// A column of the current row.
    fn column(&self, column: usize) -> Result<Value<'_>>;

    /// A number that tells the current row from the table's others.
    fn rowid(&self) -> Result<i64>;
}
