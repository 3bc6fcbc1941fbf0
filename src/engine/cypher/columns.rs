//! Loading one field of every node, or of every edge, by a scan of each table that has it.

use std::num::NonZero;
use std::rc::Rc;

use fixedbitset::FixedBitSet;

use super::kept::{Kept, KeptField};
use super::known::{ID, Known};
use super::rows::{RowShape, identity};
use crate::engine::session::Session;
use crate::error::Result;
use crate::graph::{Graph, Interner, NO_ROWID, Node, Side, TypeCode, UNTYPED, View};
use crate::query::cypher::schema::{EdgeTable, Schema};
use crate::query::cypher::tables::{Column, EdgeColumn, Field};
use crate::query::cypher::values::Value;
use crate::runtime::Budget;
use crate::sqlite;
use crate::store::source::{EdgeSource, Item, RowReader, Source};

const WHAT: &str = "keeping a property in memory";

/// One query's graph, and its tables.
pub struct Loader<'a> {
    pub session: &'a Session,
    pub source: &'a Source,
    pub view: &'a View,
    pub known: &'a Known,
    pub schema: &'a Schema,
    pub kept: &'a Kept,
}

/// What is called with each node or edge that a row gives, and the values that were asked for.
type Visit<'a> = &'a mut dyn FnMut(Item, &[sqlite::Value]) -> Result<()>;

impl Loader<'_> {
    /// The column of a field of the nodes, if it is kept or is now worth its `price` for its rows.
    pub fn node_column(
        &self,
        kept: &KeptField,
        field: &Field,
        price: impl Fn(usize) -> usize,
    ) -> Result<Option<Rc<Column>>> {
        let Some(graph) = self.graph_for(field) else { return Ok(None) };
        kept.column(|| price(graph.node_count()), || self.load_nodes(graph, field))
    }

    /// The same, for the edges.
    pub fn edge_column(
        &self,
        kept: &KeptField,
        field: &Field,
        price: impl Fn(usize) -> usize,
    ) -> Result<Option<EdgeColumn>> {
        let Some(graph) = self.graph_for(field) else { return Ok(None) };
        let values = kept.column(|| price(graph.edge_count()), || self.load_edges(graph, field))?;
        Ok(values.map(|values| {
            let incoming = self.kept.incoming.get_or_init(|| {
                self.kept.hold(size_of::<u32>() * graph.edge_count());
                incoming(graph)
            });
            EdgeColumn { values, incoming: Rc::clone(incoming) }
        }))
    }

    /// A field of a node, if its ID is enough to tell.
    pub fn by_id(&self, node: Node, field: &Field) -> Result<Option<Value>> {
        let Field::Property(name) = field else { return Ok(None) };
        let Some((table, key)) = self.source.naming.strip_label(self.view.id(node)?) else {
            return Ok(None);
        };
        let key = if self.source.nodes.is_empty() { key } else { key.key() };
        Ok((self.known.id_properties[table].as_deref() == Some(name)).then(|| Value::of_id(key)))
    }

    /// A field of a node that has no row. In the one-table form, it still has its ID.
    pub fn without_row(&self, node: Node, field: &Field) -> Result<Value> {
        let name = self.source.nodes.first().map_or(ID, |it| &it.key[0].text);
        let id = if self.source.naming.needs_node_rows {
            None
        } else {
            Some(Value::of_id(self.view.id(node)?))
        };
        match field {
            Field::Property(asked) => Ok(id.filter(|_| **asked == *name).into()),
            Field::Properties => Value::map(id.map(|id| (name.into(), id))),
            _ => Ok(Value::Null),
        }
    }

    /// Visits what one node clause, or if it `is_of_edges` one edge clause, gives.
    pub fn scan(
        &self,
        (clause, is_of_edges): (usize, bool),
        wanted: &[String],
        visit: Visit,
    ) -> Result<()> {
        let shape = if is_of_edges { &self.known.edges[clause] } else { &self.known.nodes[clause] };
        let table = &self.source.tables[shape.table];
        let first = table.cells.len() + usize::from(table.gives_rowids);
        let list = Vec::from_iter(table.select_list().take(first).chain(wanted.iter().cloned()));
        let collation = if table.identity.is_rowid { "" } else { " COLLATE BINARY" };
        let order = Vec::from_iter(identity(table).map(|it| it + collation));
        let order = if order.is_empty() {
            String::new()
        } else {
            format!(" ORDER BY {}", order.join(", "))
        };
        let sql = format!("SELECT {} FROM {}{order}", list.join(", "), table.table.sql());
        let (mut statement, mut reader) =
            (self.session.db.prepare(&sql)?, RowReader::new(self.source));
        while statement.step()? {
            statement.with_row(list.len(), |row| {
                let mut visit = |item: Item| visit(item, &row[first..]);
                match is_of_edges {
                    true => reader.read_edge(&self.source.edges[clause], row, &mut visit),
                    false => reader.read_node(clause, row, &mut visit),
                }
            })?;
        }
        Ok(())
    }

    /// The edge clause that every edge of some type comes from, if only one can give it.
    pub fn only_clause(&self, code: TypeCode) -> Option<usize> {
        let name = self.view.topology().attributes().type_name(code);
        let gives =
            |it: &EdgeSource| it.type_name.as_ref().is_none_or(|own| Some(own.as_ref()) == name);
        let mut clauses = (0..self.source.edges.len()).filter(|&at| gives(&self.source.edges[at]));
        clauses.next().filter(|_| clauses.next().is_none())
    }

    /// Checks that `bytes` more may be kept. All that is kept may take a quarter of the limit.
    pub fn make_room(&self, bytes: usize) -> Result<()> {
        let limit = self.session.resources().budget.limit.map(|limit| limit / 4);
        Budget { limit }.check(WHAT, self.kept.bytes(), bytes)
    }

    /// Maps of all the properties are too large to keep.
    fn graph_for(&self, field: &Field) -> Option<&Graph> {
        self.view.as_flat().filter(|_| *field != Field::Properties).map(|it| &**it)
    }

    fn load_nodes(&self, graph: &Graph, field: &Field) -> Result<Column> {
        let mut column = Filling::new(self, graph.node_count(), graph)?;
        let is_id = |at: usize| matches!(field, Field::Property(name) if self.known.id_properties[at].as_deref() == Some(name));
        let mut numbers = None;
        for (clause, shape) in self.known.nodes.iter().enumerate().filter(|it| !is_id(it.0)) {
            let wanted = shape.select(field);
            if !wanted.is_empty() {
                let numbers = numbers.get_or_insert_with(|| numbers_of(graph));
                self.scan((clause, false), &wanted, &mut |item, values| match item {
                    Item::Node(key) => column.fill(
                        numbers.get(key.key()).map(|it| it as usize),
                        shape,
                        field,
                        values,
                    ),
                    _ => Ok(()),
                })?;
            }
        }
        for node in graph.nodes().filter(|&node| !column.filled.contains(node as usize)) {
            let value =
                self.by_id(node, field)?.map_or_else(|| self.without_row(node, field), Ok)?;
            column.bytes += value.bytes();
            column.values.set(node as usize, value);
        }
        column.finish()
    }

    /// For each rowid of a clause's table, one more than the position of its edge. That takes edges
    /// that are known to be the clause's, and rowids without large gaps.
    fn positions_by_rowid(
        &self,
        graph: &Graph,
        clause: usize,
    ) -> Option<Vec<Option<NonZero<u32>>>> {
        let (edges, own) = (&graph.csr(Side::Out).edges, &self.source.edges[clause]);
        let code = match &own.type_name {
            Some(name) => graph
                .attributes()
                .types
                .get(name.as_ref())
                .filter(|&it| self.only_clause(it) == Some(clause))?,
            None => (self.source.edges.len() == 1).then_some(UNTYPED)?,
        };
        let is_own = |at: usize| {
            code == UNTYPED || edges.types.as_ref().is_some_and(|types| types[at] == code)
        };
        let rowids = edges
            .rowids
            .as_ref()
            .filter(|_| own.keeps_rowids)?
            .iter()
            .enumerate()
            .filter(|it| is_own(it.0));
        let last = rowids
            .clone()
            .map(|it| *it.1)
            .max()
            .filter(|&it| it != NO_ROWID && it as usize <= 4 * graph.edge_count())?;
        let mut positions = vec![None; last as usize + 1];
        rowids.for_each(|(at, &rowid)| positions[rowid as usize] = NonZero::new(at as u32 + 1));
        Some(positions)
    }

    fn load_edges(&self, graph: &Graph, field: &Field) -> Result<Column> {
        let mut column = Filling::new(self, graph.edge_count(), graph)?;
        let (mut numbers, csr) = (None, graph.csr(Side::Out));
        for (clause, shape) in self.known.edges.iter().enumerate() {
            // A clause that lacks the field is passed over, unless its rows count among some twins.
            let (wanted, own) = (shape.select(field), &self.schema.edges[clause]);
            let may_have_twins = |other: &EdgeTable| {
                other.ends == own.ends
                    && other
                        .type_name
                        .as_ref()
                        .zip(own.type_name.as_ref())
                        .is_none_or(|(a, b)| a == b)
            };
            if wanted.is_empty() && !self.schema.edges[clause + 1..].iter().any(may_have_twins) {
                continue;
            }
            if let Some(positions) = self.positions_by_rowid(graph, clause) {
                let table = &self.source.tables[shape.table];
                let list = Vec::from_iter(identity(table).chain(wanted));
                let mut statement = self.session.db.prepare(&format!(
                    "SELECT {} FROM {}",
                    list.join(", "),
                    table.table.sql()
                ))?;
                while statement.step()? {
                    statement.with_row(list.len(), |row| {
                        let position = row[0]
                            .as_int()
                            .and_then(|it| *positions.get(usize::try_from(it).ok()?)?);
                        column.fill(
                            position.map(|it| it.get() as usize - 1),
                            shape,
                            field,
                            &row[1..],
                        )
                    })?;
                }
                continue;
            }
            let numbers = numbers.get_or_insert_with(|| numbers_of(graph));
            self.scan((clause, true), &wanted, &mut |item, values| {
                let Item::Edge(row) = item else { return Ok(()) };
                let [src, dst] = [row.src, row.dst].map(|key| numbers.get(key.key()));
                let position = src.zip(dst).and_then(|(src, dst)| {
                    let (edge, edges) = (graph.attributes().edge(row, dst)?, csr.edges(src));
                    let start = csr.positions(src).start;
                    let first = start + edges.partition_point(|it| it.order(&edge).is_lt());
                    // Of edges that are alike, those at the start have had their rows.
                    let is_taken =
                        |at: usize| column.filled.contains(at) && csr.edges.get(at) == edge;
                    let (mut low, mut high) = (
                        first,
                        if column.filled.contains(first) { start + edges.len() } else { first },
                    );
                    while low < high {
                        let middle = low.midpoint(high);
                        if is_taken(middle) { low = middle + 1 } else { high = middle }
                    }
                    (low < start + edges.len() && csr.edges.get(low) == edge).then_some(low)
                });
                column.fill(position, shape, field, values)
            })?;
        }
        column.finish()
    }
}

/// A column as it is loaded.
struct Filling<'a> {
    loader: &'a Loader<'a>,
    values: Column,
    filled: FixedBitSet,
    /// What its values point to, and the most that the rest takes.
    bytes: usize,
    other_bytes: usize,
    next_check: usize,
}

impl<'a> Filling<'a> {
    fn new(loader: &'a Loader, len: usize, graph: &Graph) -> Result<Self> {
        let other_bytes = len * (size_of::<Value>() + size_of::<i64>()) + 3 * graph.ids().bytes();
        loader.make_room(other_bytes)?;
        let (values, filled) = (Column::nulls(len), FixedBitSet::with_capacity(len));
        Ok(Self { loader, values, filled, bytes: 0, other_bytes, next_check: 0 })
    }

    /// Takes the value for `position` from a row, unless an earlier one has given it.
    #[inline]
    fn fill(
        &mut self,
        position: Option<usize>,
        shape: &RowShape,
        field: &Field,
        row: &[sqlite::Value],
    ) -> Result<()> {
        let Some(position) = position.filter(|&it| !self.filled.put(it)) else { return Ok(()) };
        let value = shape.read(field, row)?;
        self.bytes += value.bytes();
        self.values.set(position, value);
        if self.bytes > self.next_check {
            self.next_check = self.bytes + self.bytes / 16;
            self.loader.make_room(self.other_bytes + self.bytes)?;
        }
        Ok(())
    }

    fn finish(self) -> Result<Column> {
        self.loader.kept.hold(
            self.bytes
                + match &self.values {
                    Column::Integers(all) => size_of_val(&all[..]),
                    Column::Values(all) => size_of_val(&all[..]),
                },
        );
        Ok(self.values)
    }
}

/// Each node's key, under the node's number.
fn numbers_of(graph: &Graph) -> Interner {
    let (mut numbers, mut buffer) = (Interner::default(), Vec::new());
    for id in graph.ids().iter() {
        numbers.intern(graph.attributes().naming.key_of_own(id, &mut buffer).key());
    }
    numbers
}

/// For each edge of [`Side::In`], its position on [`Side::Out`].
fn incoming(graph: &Graph) -> Rc<[u32]> {
    let (out, into) = (graph.csr(Side::Out), graph.csr(Side::In));
    let (mut next, mut positions) = (into.offsets.clone(), vec![0; graph.edge_count()]);
    for (&target, position) in out.edges.targets.iter().zip(0..) {
        positions[next[target as usize] as usize] = position;
        next[target as usize] += 1;
    }
    // Each list is now in order of source, and one with times is in order of time before that.
    if let Some(times) = &out.edges.times {
        graph
            .nodes()
            .for_each(|node| positions[into.positions(node)].sort_by_key(|&it| times[it as usize]));
    }
    positions.into()
}
