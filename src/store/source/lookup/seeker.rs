//! The statements that read some of one clause's rows.

use std::hash::BuildHasher;
use std::rc::Rc;

use foldhash::quality::FixedState;
use smallvec::{SmallVec, smallvec};

use crate::error::{Error, Result};
use crate::graph::{Id, IdRef, Side};
use crate::runtime::Budget;
use crate::sqlite::{Db, Statement, Value, quote};
use crate::store::source::bound::{Source, SourceTable, Term};
use crate::store::source::clauses::Role;
use crate::store::source::failing_row::failing_row;
use crate::store::source::row_maps::RowMap;
use crate::store::source::rows::{Item, RowReader};
use crate::store::source::table::{Affinity, TableKind, same_names};
use crate::store::source::values::id_value;

/// What is called with each row: its cells, its identity, and then the values that were asked for.
pub type Visit<'a> = &'a mut dyn FnMut(&[Value]) -> Result<()>;

/// Which of an edge's two ends are sought. A node's key counts as the first.
pub type Sought = [bool; 2];

/// Reads the rows of one clause that pass its `where`.
pub struct Seeker {
    db: Db,
    budget: Budget,
    source: Rc<Source>,
    clause: (Role, usize),
    /// The SQL of the values that are asked for.
    wanted: Vec<String>,
    /// The one that seeks neither end finds a row by its identity.
    statements: Vec<(Sought, Statement)>,
    /// For [`seek_passing`](Self::seek_passing), by side.
    passing: [Option<Statement>; 2],
    /// Whether an SQL index leads to the first end, to the second, and to both.
    indexed: Option<[bool; 3]>,
    map: Option<Rc<RowMap>>,
    has_scanned: bool,
}

impl Seeker {
    /// Nothing is prepared or read yet.
    pub fn new(
        db: &Db,
        budget: Budget,
        source: &Rc<Source>,
        clause: (Role, usize),
        wanted: Vec<String>,
    ) -> Self {
        let (statements, passing, indexed, map, has_scanned) = Default::default();
        let (db, source) = (db.clone(), Rc::clone(source));
        Self { db, budget, source, clause, wanted, statements, passing, indexed, map, has_scanned }
    }

    /// The clause's table.
    pub fn table(&self) -> &SourceTable {
        &self.source.tables[self.table_position()]
    }

    /// Where the values that were asked for start in a row.
    pub fn first_wanted(&self) -> usize {
        self.table().cells.len() + self.table().identity.columns.len()
    }

    /// Whether an SQL index starts with the columns of just these ends.
    pub fn is_indexed(&mut self, sought: Sought) -> Result<bool> {
        let indexed = match self.indexed {
            Some(indexed) => indexed,
            None => {
                let indexes = self.source.indexes(&self.db, self.table_position())?;
                let has_index = |sought| {
                    let names: Vec<_> = self.columns(sought).map(|it| it.text.clone()).collect();
                    let mut starts = indexes.iter().filter_map(|index| index.get(..names.len()));
                    starts.any(|start| same_names(start, &names))
                };
                *self.indexed.insert([[true, false], [false, true], [true, true]].map(has_index))
            }
        };
        Ok(indexed[usize::from(sought[0]) + 2 * usize::from(sought[1]) - 1])
    }

    /// Visits the row with this rowid or primary key.
    pub fn seek_identity(&mut self, identity: &[Value], visit: Visit) -> Result<()> {
        self.seek([false; 2], identity, visit)
    }

    /// Visits the rows whose ends SQL finds equal to the nodes with these IDs.
    pub fn seek_ends(&mut self, ids: [Option<IdRef>; 2], visit: Visit) -> Result<()> {
        let (sought, naming) = (ids.map(|id| id.is_some()), &self.source.naming);
        let mut parts = SmallVec::<[_; 2]>::new();
        for (_, values) in ids.into_iter().flatten().filter_map(|id| naming.split(id)) {
            parts.extend(values);
        }
        if parts.len() != self.columns(sought).count() {
            return Ok(());
        }
        let first: SmallVec<[_; 2]> = parts.iter().map(|it| id_value(it.as_ref())).collect();
        let mut attempts = SmallVec::from([first]);
        for (at, (part, column)) in parts.iter().zip(self.columns(sought)).enumerate() {
            let Some(other) = self.other_spelling(part.as_ref(), column) else { continue };
            for nth in 0..attempts.len() {
                attempts.push(attempts[nth].clone());
                attempts[nth][at] = other.clone();
            }
        }
        attempts.iter().try_for_each(|values| self.seek(sought, values, visit))
    }

    /// Visits every row that has `id` at the near end of `side`, and whose first wanted value is
    /// not NULL. It has only what a [`RowReader`] needs. IDs must be their own keys.
    pub fn seek_passing(&mut self, side: Side, id: IdRef, visit: Visit) -> Result<()> {
        let source = &*self.source;
        let (table, near) = (self.table(), &source.edges[self.clause.1].ends[side as usize]);
        let near = &near.columns[0].text;
        // Where no affinity makes them the same, 7 and '7' are sought apart.
        let is_untyped =
            || table.table.find_column(near).is_some_and(|it| it.affinity == Affinity::None);
        let spellings: SmallVec<[_; 2]> = match id.key() {
            Id::Int(n) if is_untyped() => smallvec![n.into(), n.to_string().into()],
            key => smallvec![id_value(key)],
        };
        if self.passing[side as usize].is_none() {
            let width = table.cells.len() + usize::from(table.gives_rowids);
            let sql = format!(
                "SELECT {} FROM {} WHERE {} = ? AND CASE WHEN ({}) THEN ({}) END",
                Vec::from_iter(table.select_list().take(width)).join(", "),
                table.table.sql(),
                quote(near),
                self.filter().map_or("1", |filter| &filter.text),
                self.wanted[0],
            );
            self.passing[side as usize] = Some(self.db.cached(sql)?);
        }
        let statement = self.passing[side as usize].as_mut().expect("it was just prepared");
        let outcome = spellings.iter().try_for_each(|value| {
            statement.bind(std::slice::from_ref(value))?;
            visit_all(statement, visit)
        });
        outcome.map_err(|error| self.name_row(None, error))
    }

    /// Visits the rows that the map has for these keys, and says how many it has. It is made now,
    /// for the graph's `version`, unless one is kept.
    pub fn seek_map(&mut self, keys: &[IdRef], version: i64, visit: Visit) -> Result<usize> {
        let map = match self.kept_map() {
            Some(map) => map,
            None => self.make_map(version)?,
        };
        let (is_rowid, width) =
            (self.table().identity.is_rowid, self.table().identity.columns.len());
        let row_width = self.first_wanted() + self.wanted.len();
        let mut count = 0;
        for found in map.find(hash(keys)) {
            let values = |width| &map.values[found as usize..][..width];
            match (is_rowid, width) {
                (true, _) => self.seek_identity(&[found.into()], visit)?,
                (false, 0) => visit(values(row_width))?,
                (false, _) => self.seek_identity(values(width), visit)?,
            }
            count += 1;
        }
        Ok(count)
    }

    /// The map that this or an earlier statement made.
    pub fn kept_map(&mut self) -> Option<Rc<RowMap>> {
        if self.map.is_none() {
            let kept = self.source.shortcuts.maps.borrow().get(&self.clause).cloned();
            self.map = kept.filter(|map| map.sql == self.map_sql());
        }
        self.map.clone()
    }

    /// Drops a map that has proved out of date, and says whether it did. One that this seeker made
    /// stays, so that rows which are gone for good cost only one scan.
    pub fn drop_old_map(&mut self) -> bool {
        if !self.has_scanned {
            self.map = None;
            self.source.shortcuts.maps.borrow_mut().remove(&self.clause);
        }
        !self.has_scanned
    }

    /// Visits every row for which `condition` holds.
    pub fn scan(&self, condition: Option<&str>, visit: Visit) -> Result<()> {
        let filter = self.filter().map_or("1", |filter| &filter.text);
        let guarded = condition.map(|it| format!("CASE WHEN ({filter}) THEN ({it}) END"));
        let mut statement = self.db.prepare(&self.select(&self.wanted, guarded))?;
        visit_all(&mut statement, visit).map_err(|error| self.name_row(condition, error))
    }

    fn seek(&mut self, sought: Sought, values: &[Value], visit: Visit) -> Result<()> {
        let known = self.statements.iter().position(|(other, _)| *other == sought);
        if known.is_none() {
            let terms =
                Vec::from_iter(self.columns(sought).map(|it| format!("{} = ?", quote(&it.text))));
            let condition = match sought {
                [false, false] => self.table().identity.condition(),
                _ => terms.join(" AND "),
            };
            let sql = self.select(&self.wanted, Some(condition));
            let statement = match self.table().table.kind {
                TableKind::Ordinary => self.db.cached(sql),
                _ => self.db.prepare(&sql),
            };
            self.statements.push((sought, statement?));
        }
        let at = known.unwrap_or(self.statements.len() - 1);
        let statement = &mut self.statements[at].1;
        statement.bind(values)?;
        visit_all(statement, visit).map_err(|error| self.name_row(None, error))
    }

    /// Adds the row to the error of a wanted value or a `condition` that has failed.
    #[cold]
    fn name_row(&self, condition: Option<&str>, error: Error) -> Error {
        let Error::Sqlite { code, .. } = error else { return error };
        let filter = self.filter().map_or("1", |filter| &filter.text);
        let tried = self.wanted.iter().map(String::as_str).chain(condition);
        let tried = tried.map(|it| format!("CASE WHEN ({filter}) THEN ({it}) END")).collect();
        failing_row(&self.db, self.table(), tried, &error).map_or(error, |(row, cause)| {
            Error::Sqlite { code, message: format!("{cause}, in {row}") }
        })
    }

    /// Another value that `column` may hold for one part of an ID. After a label, neither 7 and '7'
    /// nor a BLOB and the text of its literal can be told apart.
    fn other_spelling(&self, part: IdRef, column: &Term) -> Option<Value<'static>> {
        let is_sure = self.clause.0 == Role::Edges && !self.source.naming.is_labelled();
        let column = self.table().table.find_column(&column.text).filter(|_| !is_sure)?;
        match part {
            Id::Int(n) if column.affinity == Affinity::None => Some(n.to_string().into()),
            Id::Digits(n) if column.affinity == Affinity::None => Some(n.into()),
            Id::Blob(_) => Some(part.to_string().into()),
            _ => part.as_blob_literal().map(|blob| id_value(blob.as_ref()).into_owned()),
        }
    }

    fn make_map(&mut self, version: i64) -> Result<Rc<RowMap>> {
        let SourceTable { cells, identity, .. } = self.table();
        let (sql, entries, values) = (self.map_sql(), Vec::new(), Vec::new());
        let mut map = RowMap { sql, version, entries, values };
        let (mut reader, meter) = (RowReader::new(&self.source), self.budget.meter(MAPPING));
        let mut bytes = 0;
        visit_all(&mut self.db.prepare(&map.sql)?, &mut |row| {
            let mut add = |item: Item| {
                let hash = match item {
                    Item::Edge(edge) => hash(&[edge.src, edge.dst]),
                    Item::Node(key) => hash(&[key]),
                    Item::Skipped | Item::Spelling { .. } => return Ok(()),
                };
                let kept = &row[if identity.columns.is_empty() { 0 } else { cells.len() }..];
                match kept[0].as_int().filter(|_| identity.is_rowid) {
                    Some(rowid) => map.entries.push((hash, rowid)),
                    None => {
                        map.entries.push((hash, map.values.len() as i64));
                        map.values.extend(kept.iter().map(|it| it.borrowed().into_owned()));
                        bytes += kept.iter().map(Value::bytes).sum::<usize>();
                    }
                }
                // Lists double as they grow.
                meter.check(2 * (size_of_val(&map.entries[..]) + bytes), 0)
            };
            match self.clause {
                (Role::Edges, at) => reader.read_edge(&self.source.edges[at], row, &mut add),
                (Role::Nodes, at) => reader.read_node(at, row, &mut add),
            }
        })?;
        map.entries.sort_unstable();
        map.entries.shrink_to_fit();
        let map = Rc::new(map);
        self.source.shortcuts.maps.borrow_mut().insert(self.clause, Rc::clone(&map));
        (self.map, self.has_scanned) = (Some(Rc::clone(&map)), true);
        Ok(map)
    }

    fn map_sql(&self) -> String {
        let has_identity = !self.table().identity.columns.is_empty();
        self.select(if has_identity { &[] } else { &self.wanted }, None)
    }

    fn select(&self, wanted: &[String], condition: Option<String>) -> String {
        let list: Vec<_> = self.table().select_list().chain(wanted.iter().cloned()).collect();
        format!(
            "SELECT {} FROM {} WHERE ({}) AND {}",
            list.join(", "),
            self.table().table.sql(),
            self.filter().map_or("1", |filter| &filter.text),
            condition.as_deref().unwrap_or("1"),
        )
    }

    fn table_position(&self) -> usize {
        match self.clause {
            (Role::Edges, at) => self.source.edges[at].table,
            (Role::Nodes, at) => self.source.nodes[at].table,
        }
    }

    fn filter(&self) -> Option<&Term> {
        match self.clause {
            (Role::Edges, at) => self.source.edges[at].filter.as_ref(),
            (Role::Nodes, at) => self.source.nodes[at].filter.as_ref(),
        }
    }

    fn columns(&self, sought: Sought) -> impl Iterator<Item = &Term> {
        let ends = match self.clause {
            (Role::Edges, at) => self.source.edges[at].ends.each_ref().map(|it| &it.columns[..]),
            (Role::Nodes, at) => [&self.source.nodes[at].key[..], &[]],
        };
        ends.into_iter().zip(sought).filter(|it| it.1).flat_map(|it| it.0)
    }
}

const MAPPING: &str = "finding rows that have no SQL index";

fn visit_all(statement: &mut Statement, visit: Visit) -> Result<()> {
    let width = statement.width();
    while statement.step()? {
        statement.with_row(width, &mut *visit)?;
    }
    Ok(())
}

fn hash(keys: &[IdRef]) -> u64 {
    keys.iter().fold(0, |hash, key| FixedState::default().hash_one((hash, key.key())))
}
