//! One query's way to the rows behind its graph.

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;

use foldhash::HashMap;

use super::columns::Loader;
use super::kept::{Kept, ROWS_PER_LOOK_UP};
use super::known::Known;
use super::procedures::{self, Algorithms};
use super::rows::{RowShape, compare_identities, identity};
use super::{listing, seeking};
use crate::engine::session::Session;
use crate::error::Result;
use crate::graph::{Edge, Id, NO_ROWID, Node, Side, View};
use crate::query::cypher::schema::Schema;
use crate::query::cypher::tables::{Column, EdgeColumn, Fetched, Field, Sought, Tables, Yielded};
use crate::query::cypher::values::{Rel, Value};
use crate::sqlite::Statement;
use crate::store::index::Snapshot;
use crate::store::source::{EdgeRow, EdgeRows, NodeRows};

/// The most fields whose statements are kept, the most values of each, and the largest of those.
const FIELDS_KEPT: usize = 64;
const VALUES_KEPT: usize = 1 << 10;
const LARGEST_KEPT: usize = 256;

/// Statements that read one field, and the values that they have lately given.
struct LookUp<R, K> {
    rows: R,
    /// For each clause, how many values give the field.
    widths: Vec<usize>,
    recent: HashMap<K, Value>,
}

/// A field, whether it is of edges, and a clause.
type Selected = (Field, bool, usize);

struct EdgeLookUp {
    rows: EdgeRows,
    /// The list and the place where some edges that are alike start, and their rows.
    last: Option<((Node, Side, usize), Vec<EdgeRow>)>,
}

/// What [`Tables`] needs.
pub struct Reader {
    session: Rc<Session>,
    algorithms: Algorithms,
    snapshot: Snapshot,
    view: View,
    known: Rc<Known>,
    schema: Arc<Schema>,
    kept: Rc<Kept>,
    is_local: bool,
    /// There is none where no row has the field.
    by_rowid: RefCell<Vec<(Selected, Option<Statement>)>>,
    nodes: RefCell<HashMap<Field, LookUp<NodeRows, Node>>>,
    edges: RefCell<HashMap<Field, LookUp<EdgeLookUp, Rel>>>,
}

impl Reader {
    /// No row is read yet. A query that `is_local` starts from anchors alone.
    pub fn new(
        (session, algorithms): (&Rc<Session>, Algorithms),
        (snapshot, view): (Snapshot, View),
        (known, schema, kept): (Rc<Known>, Arc<Schema>, Rc<Kept>),
        is_local: bool,
    ) -> Self {
        let (session, (by_rowid, nodes, edges)) = (Rc::clone(session), Default::default());
        Self {
            session,
            algorithms,
            snapshot,
            view,
            known,
            schema,
            kept,
            is_local,
            by_rowid,
            nodes,
            edges,
        }
    }

    fn loader(&self) -> Loader<'_> {
        let Self { session, snapshot, view, known, schema, kept, .. } = self;
        Loader { session, source: &snapshot.source, view, known, schema, kept }
    }

    /// The look-ups after which a column of so many rows is loaded. A query that scans is likely to
    /// want many more than it has so far.
    fn price(&self, rows: usize) -> usize {
        rows / ROWS_PER_LOOK_UP / if self.is_local { 1 } else { 8 }
    }

    /// What selects a field from each clause: its values, and then the row's identity.
    fn wanted(&self, shapes: &[RowShape], field: &Field) -> (Vec<Vec<String>>, Vec<usize>) {
        let select = |shape: &RowShape| {
            let (own, table) = (shape.select(field), &self.snapshot.source.tables[shape.table]);
            (own.iter().cloned().chain(identity(table)).collect(), own.len())
        };
        shapes.iter().map(select).unzip()
    }

    /// A field of the row with this rowid, in a node clause or, if it `is_of_edges`, an edge clause.
    fn look_up_rowid(
        &self,
        (clause, is_of_edges): (usize, bool),
        rowid: i64,
        field: &Field,
    ) -> Result<Value> {
        let shape = if is_of_edges { &self.known.edges[clause] } else { &self.known.nodes[clause] };
        let mut all = self.by_rowid.borrow_mut();
        let known =
            all.iter().position(|(it, _)| (&it.0, it.1, it.2) == (field, is_of_edges, clause));
        if known.is_none() {
            let (table, wanted) =
                (&self.snapshot.source.tables[shape.table], shape.select(field).join(", "));
            let sql = format!(
                "SELECT {wanted} FROM {} WHERE {} = ?",
                table.table.sql(),
                String::from_iter(identity(table))
            );
            let statement =
                (!wanted.is_empty()).then(|| self.session.db.cached(sql)).transpose()?;
            all.truncate(FIELDS_KEPT);
            all.push(((field.clone(), is_of_edges, clause), statement));
        }
        let at = known.unwrap_or(all.len() - 1);
        let Some(statement) = &mut all[at].1 else { return shape.read(field, &[]) };
        match statement.find(&[rowid.into()])? {
            true => statement.with_row(statement.width(), |row| shape.read(field, row)),
            false => shape.read(field, &[]),
        }
    }

    fn look_up_node(&self, node: Node, field: &Field) -> Result<Value> {
        if let Some((clause, key)) = self.snapshot.source.naming.strip_label(self.view.id(node)?)
            && let (Id::Int(rowid), Some(_)) = (key.key(), &self.known.id_properties[clause])
            && !self.known.nodes.is_empty()
        {
            return self.look_up_rowid((clause, false), rowid, field);
        }
        let (source, id, mut all) =
            (&self.snapshot.source, self.view.id(node)?, self.nodes.borrow_mut());
        let Some(clause) = source.node_clause(id) else {
            return self.loader().without_row(node, field);
        };
        if all.len() > FIELDS_KEPT {
            all.clear();
        }
        let look_up = all.entry(field.clone()).or_insert_with(|| {
            let ((wanted, widths), budget) =
                (self.wanted(&self.known.nodes, field), self.session.resources().budget);
            let rows =
                NodeRows::new(&self.session.db, budget, source, self.snapshot.version(), |at| {
                    wanted[at].clone()
                });
            LookUp { rows, widths, recent: HashMap::default() }
        });
        let width = look_up.widths[clause];
        if let Some(known) = look_up.recent.get(&node) {
            return Ok(known.clone());
        }
        let rows = if width > 0 { look_up.rows.find(id)? } else { Vec::new() };
        let value = match rows.iter().min_by(|a, b| compare_identities(&a[width..], &b[width..])) {
            Some(row) => self.known.nodes[clause].read(field, &row[..width])?,
            None => self.loader().without_row(node, field)?,
        };
        Ok(look_up.remember(node, value))
    }

    fn look_up_edge(&self, rel: Rel, field: &Field) -> Result<Value> {
        let (graph, (node, side, place)) = (self.view.topology(), rel.found());
        let edges = graph.edges(node, side)?;
        let edge = edges.slice(place..place + 1).iter().next().unwrap_or(Edge::to(node));
        if let Some(clause) =
            self.loader().only_clause(edge.type_code).filter(|_| edge.rowid != NO_ROWID)
        {
            return self.look_up_rowid((clause, true), edge.rowid.into(), field);
        }
        let mut all = self.edges.borrow_mut();
        if all.len() > FIELDS_KEPT {
            all.clear();
        }
        let look_up = all.entry(field.clone()).or_insert_with(|| {
            let ((wanted, widths), budget) =
                (self.wanted(&self.known.edges, field), self.session.resources().budget);
            let rows = EdgeRows::new(&self.session.db, budget, &self.snapshot.source, |at| {
                wanted[at].clone()
            });
            LookUp { rows: EdgeLookUp { rows, last: None }, widths, recent: HashMap::default() }
        });
        if let Some(known) = look_up.recent.get(&rel) {
            return Ok(known.clone());
        }
        // Edges that are alike in every way are side by side, and take their rows in order.
        let first = edges.partition_point(|it| it.order(&edge).is_lt());
        let (EdgeLookUp { rows: finder, last }, widths) = (&mut look_up.rows, &look_up.widths);
        if last.as_ref().is_none_or(|it| it.0 != (node, side, first)) {
            let twins =
                Vec::from_iter(edges.slice(first..edges.len()).iter().take_while(|it| *it == edge));
            let mut rows =
                Vec::from_iter(finder.find(graph, node, side, &twins)?.into_iter().flatten());
            rows.sort_by(|a, b| {
                let [ours, theirs] = [a, b].map(|it| &it.values[widths[it.clause]..]);
                a.clause.cmp(&b.clause).then_with(|| compare_identities(ours, theirs))
            });
            self.kept.spend(&self.kept.field(field, true), rows.len() / 2);
            *last = Some(((node, side, first), rows));
        }
        let rows = last.as_ref().map_or(&[][..], |it| &it.1);
        let value = match rows.get(place - first) {
            Some(row) => {
                self.known.edges[row.clause].read(field, &row.values[..widths[row.clause]])?
            }
            None if *field == Field::Properties => Value::map([])?,
            None => Value::Null,
        };
        Ok(look_up.remember(rel, value))
    }
}

impl<R, K: std::hash::Hash + Eq> LookUp<R, K> {
    fn remember(&mut self, key: K, value: Value) -> Value {
        if self.recent.len() == VALUES_KEPT {
            self.recent.clear();
        }
        self.recent.extend((value.bytes() <= LARGEST_KEPT).then(|| (key, value.clone())));
        value
    }
}

impl Tables for Reader {
    fn of_node(&self, node: Node, field: &Field) -> Result<Fetched<Rc<Column>>> {
        let (kept, loader) = (self.kept.field(field, false), self.loader());
        if let Some(column) = loader.node_column(&kept, field, |rows| self.price(rows))? {
            return Ok(Fetched::All(column));
        }
        self.kept.spend(&kept, 1);
        match loader.by_id(node, field)? {
            Some(value) => Ok(Fetched::One(value)),
            None => self.look_up_node(node, field).map(Fetched::One),
        }
    }

    fn of_edge(&self, rel: Rel, field: &Field) -> Result<Fetched<EdgeColumn>> {
        let kept = self.kept.field(field, true);
        if let Some(column) = self.loader().edge_column(&kept, field, |rows| self.price(rows))? {
            return Ok(Fetched::All(column));
        }
        self.kept.spend(&kept, 1);
        self.look_up_edge(rel, field).map(Fetched::One)
    }

    fn seek(
        &self,
        table: usize,
        property: &Arc<str>,
        sought: &Sought,
        found: &mut Vec<Node>,
    ) -> Result<bool> {
        seeking::seek(&self.loader(), table, property, sought, found)
    }

    fn call(
        &self,
        procedure: &str,
        arguments: &[(Rc<str>, Value)],
        outputs: &[usize],
    ) -> Result<Box<dyn Yielded>> {
        match (self.algorithms)(procedure) {
            Some(algorithm) => procedures::call(
                (&self.session, &self.snapshot, &self.view),
                algorithm,
                arguments,
                outputs,
            ),
            None => listing::call(&self.loader(), procedure),
        }
    }
}
