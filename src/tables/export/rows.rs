//! Reading the properties in the rows of one clause.

use super::properties::{Feed, Properties};
use super::sheet::{Sheet, cell};
use crate::error::{Result, invalid};
use crate::export::Cell;
use crate::graph::Row;
use crate::sqlite::{Db, Statement, Value, quote};

/// What is read from each row of a clause's table: what a `RowReader` takes, and then more columns.
pub struct Reading<'a> {
    db: &'a Db,
    clause: &'a Properties<'a>,
    select_list: Vec<String>,
    /// A column of the sheet, where its values come from, and their position in the row.
    picks: Vec<(usize, Feed<'a>, usize)>,
    /// The position in the row of the JSON object, if any of its keys may be wanted.
    object: Option<usize>,
    json_each: Option<Statement>,
}

impl<'a> Reading<'a> {
    /// Plans to read what `sheet` wants of `clause`.
    pub fn new(db: &'a Db, clause: &'a Properties<'a>, sheet: &mut Sheet) -> Result<Self> {
        let table = clause.table;
        let width = table.cells.len() + usize::from(table.gives_rowids);
        let mut select_list: Vec<_> = table.select_list().take(width).collect();
        let mut select = |column: &str| {
            let sql = quote(column);
            select_list.iter().position(|other| *other == sql).unwrap_or_else(|| {
                select_list.push(sql);
                select_list.len() - 1
            })
        };
        let asked = sheet.asked().enumerate();
        let mut wanted: Vec<_> =
            asked.filter_map(|(at, name)| Some((at, clause.find(name)?))).collect();
        for property in clause.list.iter().filter(|it| it.is_default) {
            wanted.extend(sheet.other(&property.name)?.map(|at| (at, property)));
        }
        let picks = wanted.into_iter().map(|(at, property)| match property.feed {
            Feed::Column(name) | Feed::Weights(name) | Feed::Labels(_, Some(name)) => {
                (at, property.feed, select(name))
            }
            other => (at, other, 0),
        });
        let picks = picks.collect();
        let wants_keys = sheet.has_others() || sheet.asked().any(|it| clause.find(it).is_none());
        let object = clause.object_column.filter(|_| wants_keys).map(select);
        Ok(Self { db, clause, select_list, picks, object, json_each: None })
    }

    /// Whether the sheet wants nothing of these rows.
    pub fn is_empty(&self) -> bool {
        self.picks.is_empty() && self.object.is_none()
    }

    /// The query for the rows.
    pub fn rows(&self) -> Result<Statement> {
        let (columns, table) = (self.select_list.join(", "), self.clause.table.table.sql());
        self.db.prepare(&format!("SELECT {columns} FROM {table}"))
    }

    /// The properties in one row, which may have given an `edge`, each with its column in `sheet`.
    pub fn cells(
        &mut self,
        values: &[Value],
        edge: Option<&Row>,
        sheet: &mut Sheet,
    ) -> Result<Vec<(usize, Cell)>> {
        let mut cells = Vec::with_capacity(self.picks.len());
        for nth in 0..self.picks.len() {
            let (column, feed, at) = self.picks[nth];
            let value = match feed {
                Feed::Weights(name) if matches!(values[at], Value::Text(_)) => {
                    cell(&values[at].to_number().unwrap_or_default(), name)?
                }
                Feed::Column(name) | Feed::Weights(name) => cell(&values[at], name)?,
                Feed::Label(label) => Cell::Text(label.into()),
                Feed::Labels(label, more) => {
                    self.labels(label, more.map(|it| (it, &values[at])))?
                }
                Feed::Edge(read) => cell(&edge.map(read).unwrap_or_default(), "an edge's type")?,
            };
            cells.push((column, value));
        }
        if let Some(at) = self.object {
            self.add_members(&values[at], sheet, &mut cells)?;
        }
        Ok(cells)
    }

    /// A JSON array of a node's `own` label, and then of those in the value of some column.
    fn labels(&mut self, own: &str, more: Option<(&str, &Value)>) -> Result<Cell> {
        let mut labels = vec![own.to_owned()];
        if let Some((column, value)) = more {
            let is_array = value.as_str().is_some_and(|it| it.trim_ascii_start().starts_with('['));
            let items = match if is_array { self.members(value, column)? } else { None } {
                Some(members) => members.into_iter().map(|(_, item)| item).collect(),
                None => vec![cell(value, column)?],
            };
            for label in items.iter().map(Cell::text) {
                if !label.is_empty() && !labels.iter().any(|other| *other == label) {
                    labels.push(label.into_owned());
                }
            }
        }
        Ok(Cell::Json(serde_json::Value::from(labels).to_string().into()))
    }

    fn add_members(
        &mut self,
        object: &Value,
        sheet: &mut Sheet,
        cells: &mut Vec<(usize, Cell)>,
    ) -> Result<()> {
        if object.is_null() || object.as_str().is_some_and(|it| ["", "null"].contains(&it.trim())) {
            return Ok(());
        }
        let (clause, column) = (self.clause, self.clause.object_column.unwrap_or_default());
        let keyed = |members: Vec<(Cell, Cell)>| {
            let pairs = members.into_iter().map(|(key, it)| Some((key.as_str()?.to_owned(), it)));
            pairs.collect::<Option<Vec<_>>>()
        };
        let members = self.members(object, column)?.and_then(keyed).ok_or_else(|| {
            invalid!(
                "table \"{}\", column \"{column}\" has {object}, but properties_col needs a JSON \
                 object; mend that row",
                clause.table.table.name
            )
        })?;
        // Of two members with one key, the first is set last. It is the one that SQL finds.
        for (key, value) in members.iter().rev().filter(|(_, value)| !value.is_null()) {
            let name = clause.free_name(key, |other| members.iter().any(|(key, _)| key == other));
            let is_asked = |(_, asked): &(_, &str)| *asked == name && clause.find(asked).is_none();
            cells
                .extend(sheet.asked().enumerate().filter(is_asked).map(|it| (it.0, value.clone())));
            cells.extend(sheet.other(&name)?.map(|at| (at, value.clone())));
        }
        Ok(())
    }

    /// The keys and values in JSON as SQLite reads it, unless it is malformed.
    fn members(&mut self, json: &Value, column: &str) -> Result<Option<Vec<(Cell, Cell)>>> {
        const SQL: &str = "SELECT key, value, type IN ('array', 'object') FROM json_each(?)";
        let each = match &mut self.json_each {
            Some(each) => each,
            none => none.insert(self.db.prepare(SQL)?),
        };
        each.bind(std::slice::from_ref(json))?;
        let mut members = Vec::new();
        loop {
            match each.step() {
                Ok(true) => {}
                Ok(false) => return Ok(Some(members)),
                Err(error) => return error.unless_transient().map(|()| None),
            }
            let value = match cell(&each.get(1), column)? {
                Cell::Text(text) if each.get(2) == Value::Int(1) => Cell::Json(text),
                value => value,
            };
            members.push((cell(&each.get(0), column)?, value));
        }
    }
}
