//! From one row of a source table to the nodes and edges that it gives.
//!
//! Scans, the log and exports all read their rows here, and so they agree.

use super::bound::{EdgeSource, NodeSource, Source, Term};
use super::values::{value_id, value_time};
use crate::error::{Error, Result, invalid};
use crate::graph::{Id, IdRef, NO_ROWID, Row, Shape};
use crate::sqlite::Value;

const AN_ID: &str = "an ID is an integer, text or a BLOB";
const A_WEIGHT: &str = "a weight is a finite number, such as 2.5";
const A_TYPE: &str = "a type is an integer, text or a BLOB";
const A_TIME: &str = "a time is a finite number, or ISO 8601 text such as '2024-03-04T10:30:00Z'";
const ONE_KIND_OF_TIME: &str = "one graph cannot mix ISO 8601 times with numbers";

/// Something that a row gives. Nodes are given by their keys.
pub enum Item<'a> {
    Edge(&'a Row<'a>),
    /// A row that would be an edge, but lacks an end.
    Skipped,
    Node(IdRef<'a>),
    /// How the row spells a key, in another way. It is the node's own row if it `is_listed`.
    Spelling {
        key: IdRef<'a>,
        id: IdRef<'a>,
        is_listed: bool,
    },
}

/// Reads rows, which hold the values of [`select_list`](super::SourceTable::select_list).
pub struct RowReader<'a> {
    source: &'a Source,
    /// Whether every value is its own key.
    is_plain: bool,
    has_short_keys: bool,
    /// Whether times are ISO, once an edge has had one.
    has_iso_times: Option<bool>,
    buffers: [Vec<u8>; 3],
}

impl<'a> RowReader<'a> {
    /// A reader for the tables of `source`. The rows that it reads must agree on the kind of time.
    pub fn new(source: &'a Source) -> Self {
        let is_plain = source.naming.labels.is_empty();
        let (has_short_keys, has_iso_times, buffers) = Default::default();
        Self { source, is_plain, has_short_keys, has_iso_times, buffers }
    }

    /// The same, but it gives nodes as a [`Builder`](crate::graph::Builder) takes them.
    pub fn for_builder(source: &'a Source) -> Self {
        Self { has_short_keys: source.naming.is_labelled(), ..Self::new(source) }
    }

    /// Lets the next row have either kind of time.
    pub fn forget_times(&mut self) {
        self.has_iso_times = None;
    }

    /// Visits what one row of the source's `table` gives.
    #[inline(always)]
    pub fn read(
        &mut self,
        table: usize,
        values: &[Value],
        visit: &mut impl FnMut(Item) -> Result<()>,
    ) -> Result<()> {
        let Source { tables, edges, .. } = self.source;
        for &at in &tables[table].node_clauses {
            self.read_node(at, values, visit)?;
        }
        for &at in &tables[table].edge_clauses {
            self.read_edge(&edges[at], values, visit)?;
        }
        Ok(())
    }

    /// Visits what one row gives to one edge clause.
    #[inline(always)]
    pub fn read_edge(
        &mut self,
        clause: &EdgeSource,
        values: &[Value],
        visit: &mut impl FnMut(Item) -> Result<()>,
    ) -> Result<()> {
        if !passes(clause.filter.as_ref(), values) {
            return Ok(());
        }
        let (edge, [from, to]) = (EdgeValues { source: self.source, clause, values }, &clause.ends);
        if lacks_any(&from.columns, values) || lacks_any(&to.columns, values) {
            return visit(Item::Skipped);
        }
        let id = |term: &Term| value_id(&values[term.cell]).ok_or_else(|| edge.bad(term, AN_ID));
        let mut row = if self.is_plain {
            Row::new(id(&from.columns[0])?, id(&to.columns[0])?)
        } else {
            let naming = &*self.source.naming;
            let mut keys = [Id::Int(0); 2];
            for ((end, buffer), key) in clause.ends.iter().zip(&mut self.buffers).zip(&mut keys) {
                let (only, many);
                let parts: &[IdRef] = if let [term] = &end.columns[..] {
                    only = [id(term)?];
                    &only
                } else {
                    many = end.columns.iter().map(id).collect::<Result<Vec<_>>>()?;
                    &many
                };
                *key = match self.has_short_keys {
                    true => naming.short_key_of(end.node, parts, buffer),
                    false => naming.key_of(end.node, parts, buffer),
                };
                // A node that has a row of its own is spelled as it is there.
                if !naming.needs_node_rows {
                    *key = spell(*key, parts[0], false, visit)?;
                }
            }
            Row::new(keys[0], keys[1])
        };
        if self.source.shape != Shape::default() {
            edge.read_attributes(&mut row)?;
            let start = row.time.zip(clause.time.as_ref());
            if let Some((time, term)) = start.or(row.end.zip(clause.valid_to.as_ref()))
                && *self.has_iso_times.get_or_insert(time.is_iso()) != time.is_iso()
            {
                return Err(edge.bad(term, ONE_KIND_OF_TIME));
            }
        }
        visit(Item::Edge(&row))
    }

    /// Visits what one row gives to the node clause at `position`.
    pub fn read_node(
        &mut self,
        position: usize,
        values: &[Value],
        visit: &mut impl FnMut(Item) -> Result<()>,
    ) -> Result<()> {
        let NodeSource { table, filter, key, .. } = &self.source.nodes[position];
        if !passes(filter.as_ref(), values) || lacks_any(key, values) {
            return Ok(());
        }
        let id = |term: &Term| {
            let (table, value) = (&self.source.tables[*table].table.name, &values[term.cell]);
            value_id(value).ok_or_else(|| {
                invalid!(
                    "table \"{table}\", column \"{}\" has {value}, but {AN_ID}; mend that row",
                    term.text
                )
            })
        };
        let (only, many);
        let parts: &[IdRef] = if let [term] = &key[..] {
            only = [id(term)?];
            &only
        } else {
            many = key.iter().map(id).collect::<Result<Vec<_>>>()?;
            &many
        };
        if self.is_plain {
            return visit(Item::Node(parts[0]));
        }
        let (naming, [for_key, for_id, for_short]) = (&self.source.naming, &mut self.buffers);
        let (key, id) =
            (naming.key_of(position, parts, for_key), naming.id_of(position, parts, for_id));
        let key = spell(key, id, true, visit)?;
        visit(Item::Node(if self.has_short_keys { naming.shorten(key, for_short) } else { key }))
    }
}

/// Visits a row's spelling of a key, if it is another. Returns the key, as text if the row has it so.
#[inline]
fn spell<'v>(
    key: IdRef<'v>,
    id: IdRef<'v>,
    is_listed: bool,
    visit: &mut impl FnMut(Item) -> Result<()>,
) -> Result<IdRef<'v>> {
    if id.key() == key {
        return Ok(id);
    }
    visit(Item::Spelling { key, id, is_listed }).map(|()| key)
}

#[inline(always)]
fn passes(filter: Option<&Term>, values: &[Value]) -> bool {
    filter.is_none_or(|filter| !values[filter.cell].is_null())
}

/// Empty text is no key, but it may be part of one.
#[inline(always)]
fn lacks_any(columns: &[Term], values: &[Value]) -> bool {
    columns.iter().any(|term| match &values[term.cell] {
        Value::Text(text) => text.is_empty() && columns.len() == 1,
        other => other.is_null(),
    })
}

fn is_blank(value: &Value) -> bool {
    value.is_null() || matches!(value, Value::Text(text) if text.trim_ascii().is_empty())
}

/// One row, as an edge clause sees it.
struct EdgeValues<'a> {
    source: &'a Source,
    clause: &'a EdgeSource,
    values: &'a [Value<'a>],
}

impl<'a> EdgeValues<'a> {
    #[inline]
    fn read_attributes(&self, row: &mut Row<'a>) -> Result<()> {
        let Self { source, clause, values } = *self;
        let given = |term: &'a Option<Term>| term.as_ref().map(|term| (term, &values[term.cell]));
        if let Some((term, value)) = given(&clause.weight).filter(|(_, value)| !is_blank(value)) {
            // Adding zero turns -0.0 into 0.0, which SQL does not tell apart.
            row.weight = value.to_real().ok_or_else(|| self.bad(term, A_WEIGHT))? + 0.0;
        }
        row.edge_type = clause.type_name.as_ref().map(Id::as_ref);
        if let Some((term, value)) = given(&clause.type_term).filter(|(_, value)| !value.is_null())
        {
            row.edge_type = Some(value_id(value).ok_or_else(|| self.bad(term, A_TYPE))?);
        }
        if clause.keeps_rowids {
            let rowid = values[source.tables[clause.table].cells.len()].as_int();
            row.rowid = rowid.and_then(|rowid| rowid.try_into().ok()).unwrap_or(NO_ROWID);
        }

        let time = |(term, value)| value_time(value).ok_or_else(|| self.bad(term, A_TIME));
        // Only a clause's edge may be without a time, and only where the graph has room to say so.
        let may_be_timeless = !source.is_one_table && source.shape.ends;
        let start = given(&clause.time).filter(|(_, value)| !(may_be_timeless && is_blank(value)));
        row.time = start.map(time).transpose()?;
        let Some(end) = given(&clause.valid_to) else {
            row.end = row.time.filter(|_| source.shape.ends);
            return Ok(());
        };
        row.end = (!is_blank(end.1)).then(|| time(end)).transpose()?;
        match row.time.zip(row.end) {
            Some((start, until)) if start.is_iso() != until.is_iso() => {
                Err(self.bad(end.0, ONE_KIND_OF_TIME))
            }
            Some((start, until)) if until < start => {
                Err(self.bad(end.0, &format!("the edge starts later, at {start}")))
            }
            _ => Ok(()),
        }
    }

    #[cold]
    fn bad(&self, term: &Term, rule: &str) -> Error {
        let [src, dst] = self.clause.ends.each_ref().map(|end| {
            let values = end.columns.iter().map(|term| self.values[term.cell].to_string());
            values.collect::<Vec<_>>().join(", ")
        });
        let (table, value) = (&self.source.tables[self.clause.table], &self.values[term.cell]);
        let what = match table.cells[term.cell].column() {
            Some(name) => format!("column \"{name}\""),
            None => format!("expression {}", term.text),
        };
        invalid!(
            "table \"{}\", {what}: edge {src} -> {dst} has {value}, but {rule}; mend that row",
            table.table.name
        )
    }
}
