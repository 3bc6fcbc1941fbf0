//! What is remembered about the source tables so that their rows are quick to find.
//!
//! It lasts as long as the schema does. A [`RowMap`] may be out of date, so what it finds is checked.

use std::cell::RefCell;
use std::rc::Rc;

use foldhash::HashMap;

use super::clauses::Role;
use super::table::Table;
use crate::error::Result;
use crate::sqlite::{Db, Value};

/// What one graph's look-ups have found out.
#[derive(Default)]
pub struct Shortcuts {
    /// For each table's position, the columns of each SQL index.
    indexes: RefCell<HashMap<usize, Rc<[Vec<String>]>>>,
    /// For each clause's role and position.
    pub(super) maps: RefCell<HashMap<(Role, usize), Rc<RowMap>>>,
}

impl Shortcuts {
    /// The leading columns, by which `=` can seek, of each SQL index of the table at `position`.
    pub(super) fn indexes(
        &self,
        db: &Db,
        position: usize,
        table: &Table,
    ) -> Result<Rc<[Vec<String>]>> {
        if let Some(known) = self.indexes.borrow().get(&position) {
            return Ok(Rc::clone(known));
        }
        let identity = table.identity(db)?;
        let rowid = identity.columns.iter().filter(|_| identity.is_rowid).map(|(name, _)| name);
        let aliases = rowid.chain(table.rowid_column().map(|column| &column.name));
        let mut all: Vec<_> = aliases.map(|name| vec![name.clone()]).collect();
        for index in table.pragma(db, "index_list", &table.name)? {
            let parts = table.pragma(db, "index_xinfo", &index[1].to_text_lossy())?;
            let seekable = parts.iter().map_while(|part| {
                let (name, collation) = (part[2].as_str()?, part[4].as_str()?);
                collation.eq_ignore_ascii_case(&table.collation(db, name)).then(|| name.to_owned())
            });
            let is_partial = index[4] != Value::Int(0);
            all.extend((!is_partial).then(|| seekable.collect()));
        }
        Ok(Rc::clone(self.indexes.borrow_mut().entry(position).or_insert(all.into())))
    }
}

/// A clause's rows by a hash of their keys, from one scan. It stands in for an SQL index.
pub(super) struct RowMap {
    /// The statement that was run.
    pub sql: String,
    /// The version that the graph had then.
    pub version: i64,
    /// Sorted. Each has a hash, and then a rowid or else a position in `values`.
    pub entries: Vec<(u64, i64)>,
    /// Without rowids, each row's primary key. A view has none, so here are its whole rows.
    pub values: Vec<Value<'static>>,
}

impl RowMap {
    /// The rowid or the position of each row with this hash.
    pub fn find(&self, hash: u64) -> impl Iterator<Item = i64> {
        let rest = &self.entries[self.entries.partition_point(|entry| entry.0 < hash)..];
        rest.iter().take_while(move |entry| entry.0 == hash).map(|entry| entry.1)
    }
}
