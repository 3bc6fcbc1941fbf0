//! The rows behind nodes.

use std::rc::Rc;

use super::seeker::Seeker;
use crate::error::Result;
use crate::graph::{Collation, IdRef};
use crate::runtime::Budget;
use crate::sqlite::{Db, Value};
use crate::store::source::bound::{Source, Term};
use crate::store::source::clauses::Role;
use crate::store::source::rows::{Item, RowReader};

/// Reads values from the rows of one graph's nodes.
pub struct NodeRows {
    source: Rc<Source>,
    version: i64,
    /// For each node clause, and whether an SQL index finds all of a node's rows, once that is known.
    seekers: Vec<(Seeker, Option<bool>)>,
    db: Db,
}

impl NodeRows {
    /// `wanted` gives the SQL of the values to read for each node clause. `version` must change
    /// whenever the graph does.
    pub fn new(
        db: &Db,
        budget: Budget,
        source: &Rc<Source>,
        version: i64,
        wanted: impl Fn(usize) -> Vec<String>,
    ) -> Self {
        let seeker = |at| (Seeker::new(db, budget, source, (Role::Nodes, at), wanted(at)), None);
        let seekers = (0..source.nodes.len()).map(seeker).collect();
        Self { source: Rc::clone(source), version, seekers, db: db.clone() }
    }

    /// The values from each row of the node with this ID. It has one, unless its key is not unique,
    /// or it is of the one-table form and has none.
    pub fn find(&mut self, id: IdRef) -> Result<Vec<Vec<Value<'static>>>> {
        let (source, mut buffer) = (Rc::clone(&self.source), Vec::new());
        let Some(clause) = source.node_clause(id) else { return Ok(Vec::new()) };
        let (key, is_indexed) = (source.naming.key(id, &mut buffer), self.is_indexed(clause)?);
        let (seeker, version) = (&mut self.seekers[clause].0, self.version);
        let (mut reader, first) = (RowReader::new(&source), seeker.first_wanted());
        if !is_indexed && seeker.kept_map().is_some_and(|map| map.version != version) {
            seeker.drop_old_map();
        }
        loop {
            let mut found = Vec::new();
            let mut visit = |row: &[Value]| {
                reader.read_node(clause, row, &mut |item| {
                    if matches!(item, Item::Node(other) if other.key() == key) {
                        found.push(row[first..].iter().cloned().map(Value::into_owned).collect());
                    }
                    Ok(())
                })
            };
            if is_indexed {
                seeker.seek_ends([Some(id), None], &mut visit)?;
                return Ok(found);
            }
            // The same version has as many rows for the node, but they may have moved.
            if seeker.seek_map(&[key], version, &mut visit)? == found.len()
                || !seeker.drop_old_map()
            {
                return Ok(found);
            }
        }
    }

    /// Visits the key and the values of every row of one node clause.
    pub fn scan(
        &self,
        clause: usize,
        mut visit: impl FnMut(IdRef, &[Value]) -> Result<()>,
    ) -> Result<()> {
        let (seeker, mut reader) = (&self.seekers[clause].0, RowReader::new(&self.source));
        seeker.scan(None, &mut |row| {
            reader.read_node(clause, row, &mut |item| match item {
                Item::Node(key) => visit(key.key(), &row[seeker.first_wanted()..]),
                _ => Ok(()),
            })
        })
    }

    fn is_indexed(&mut self, clause: usize) -> Result<bool> {
        let (seeker, known) = &mut self.seekers[clause];
        if let Some(known) = *known {
            return Ok(known);
        }
        // Only the one-table form can compare keys in a way of its own.
        let collation = self.source.collation();
        let is_alike = |column: &Term| {
            collation == Collation::Binary
                || Collation::named(&seeker.table().table.collation(&self.db, &column.text))
                    == Some(collation)
        };
        let compares_alike = self.source.nodes[clause].key.iter().all(is_alike);
        Ok(*known.insert(compares_alike && seeker.is_indexed([true, false])?))
    }
}
