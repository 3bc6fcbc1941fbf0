//! The properties of all nodes or all edges, whichever tables they come from.

use std::cell::Cell as Counter;

use foldhash::HashMap;

use super::properties::Properties;
use crate::error::{Result, invalid};
use crate::export::{Cell, Column};
use crate::runtime::{Budget, Meter};
use crate::sqlite::Value;

/// The memory that an export's values hold.
pub struct Held {
    bytes: Counter<usize>,
    meter: Meter,
}

impl Held {
    /// Nothing is held yet.
    pub fn new(budget: Budget) -> Self {
        Self { bytes: Counter::new(0), meter: budget.meter("the export") }
    }

    /// How much is held.
    pub fn bytes(&self) -> usize {
        self.bytes.get()
    }

    /// Counts memory that is now held, and makes sure that lists have room to double.
    pub fn count(&self, more: usize) -> Result<()> {
        self.bytes.set(self.bytes() + more);
        self.meter.check(self.bytes(), self.bytes())
    }
}

/// Copies a value of the column called `name`.
pub fn cell(value: &Value, name: &str) -> Result<Cell> {
    Ok(match value {
        Value::Null => Cell::Null,
        Value::Int(n) => Cell::Int(*n),
        Value::Real(real) => Cell::Real(*real),
        Value::Blob(bytes) => Cell::Blob(bytes.as_ref().into()),
        Value::Text(_) => Cell::Text(value.as_str().map(Box::from).ok_or_else(|| {
            invalid!("the text {value} ({name}) is not valid UTF-8; mend it, or cast it to a BLOB")
        })?),
    })
}

/// Columns of one length: those that were asked for by name, and then any others.
pub struct Sheet<'a> {
    held: &'a Held,
    columns: Vec<Column>,
    /// How many were asked for.
    asked: usize,
    /// The position of each of the others, if they are wanted.
    others: Option<HashMap<String, usize>>,
    /// Where the keys of JSON objects start, which are added as they are met.
    first_key: usize,
    /// Whether each row has been given its values.
    is_set: Vec<bool>,
}

impl<'a> Sheet<'a> {
    /// A sheet of `rows` rows, which are all NULL.
    pub fn new(held: &'a Held, names: &[&str], rows: usize) -> Result<Self> {
        let (asked, is_set) = (names.len(), vec![false; rows]);
        let mut sheet =
            Self { held, columns: Vec::new(), asked, others: None, first_key: asked, is_set };
        names.iter().try_for_each(|name| sheet.add_column(name).map(drop))?;
        Ok(sheet)
    }

    /// Also takes every property that these clauses have by default.
    pub fn add_defaults(&mut self, clauses: &[Properties]) -> Result<()> {
        self.others = Some(HashMap::default());
        for property in clauses.iter().flat_map(|it| &it.list).filter(|it| it.is_default) {
            self.other(&property.name)?;
        }
        self.first_key = self.columns.len();
        Ok(())
    }

    /// The names that were asked for.
    pub fn asked(&self) -> impl Iterator<Item = &str> {
        self.columns[..self.asked].iter().map(|column| column.name.as_str())
    }

    /// Whether it takes columns that were not asked for.
    pub fn has_others(&self) -> bool {
        self.others.is_some()
    }

    /// The position of a column that was not asked for, if such columns are wanted.
    pub fn other(&mut self, name: &str) -> Result<Option<usize>> {
        let Some(others) = &mut self.others else { return Ok(None) };
        if let Some(&position) = others.get(name) {
            return Ok(Some(position));
        }
        others.insert(name.to_owned(), self.columns.len());
        self.add_column(name).map(Some)
    }

    /// Gives a row these values, each with its column's position, and NULL in the rest. If the row
    /// has values already, it is left alone, and the result is a column in which they differ.
    pub fn set(&mut self, row: usize, values: Vec<(usize, Cell)>) -> Result<Option<&str>> {
        if std::mem::replace(&mut self.is_set[row], true) {
            let mut given = vec![Cell::Null; self.columns.len()];
            values.into_iter().for_each(|(at, cell)| given[at] = cell);
            let differing =
                self.columns.iter().zip(given).find(|(it, cell)| it.cells[row] != *cell);
            return Ok(differing.map(|(column, _)| column.name.as_str()));
        }
        for (at, cell) in values {
            self.held.count(cell.bytes() - size_of::<Cell>())?;
            self.columns[at].cells[row] = cell;
        }
        Ok(None)
    }

    /// Adds a row.
    pub fn push(&mut self, values: Vec<(usize, Cell)>) -> Result<()> {
        self.held.count(self.columns.len() * size_of::<Cell>())?;
        self.columns.iter_mut().for_each(|column| column.cells.push(Cell::Null));
        self.is_set.push(false);
        self.set(self.is_set.len() - 1, values).map(drop)
    }

    /// The columns. Keys are sorted, so that the order of rows leaves no trace.
    pub fn finish(mut self) -> Vec<Column> {
        self.columns[self.first_key..].sort_by(|a, b| a.name.cmp(&b.name));
        self.columns
    }

    fn add_column(&mut self, name: &str) -> Result<usize> {
        let rows = self.is_set.len();
        self.held.count(rows * size_of::<Cell>())?;
        self.columns.push(Column { name: name.to_owned(), cells: vec![Cell::Null; rows] });
        Ok(self.columns.len() - 1)
    }
}
