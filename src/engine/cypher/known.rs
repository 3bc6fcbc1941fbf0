//! What one connection knows of one graph while its schema stays the same, and its queries' plans.

use std::cell::RefCell;
use std::rc::{Rc, Weak};
use std::sync::Arc;

use foldhash::HashMap;

use super::kept::Kept;
use super::rows::RowShape;
use crate::engine::session::Session;
use crate::error::Result;
use crate::query::cypher::Query;
use crate::query::cypher::schema::{Access, EdgeTable, NodeTable, Schema};
use crate::query::cypher::values::Value;
use crate::sqlite::{Db, Moment, Revision};
use crate::store::index::Snapshot;
use crate::store::source::Source;

const PLANS_KEPT: usize = 64;
/// The plan of a longer query is not worth its memory.
const LONGEST_KEPT: usize = 1 << 12;

/// The one property of a node whose graph has no node table.
pub const ID: &str = "id";

/// The same just while no row has changed, and so the flat graph has not either.
#[derive(Clone, Copy, PartialEq)]
enum Stamp {
    /// Where the statement has the schema open, which takes no SQL.
    Revision(Revision),
    Moment(Moment),
}

/// One graph.
pub struct Known {
    source: Weak<Source>,
    /// By clause.
    pub nodes: Vec<RowShape>,
    pub edges: Vec<RowShape>,
    /// For each of the schema's node tables, the property that is its nodes' IDs, and no more.
    pub id_properties: Vec<Option<String>>,
    /// The schema, and the version of the graph whose sizes it was last compared with.
    schema: RefCell<(Arc<Schema>, Option<i64>)>,
    plans: RefCell<HashMap<String, Rc<Query>>>,
    kept: RefCell<Option<(Stamp, Rc<Kept>)>>,
}

impl Known {
    /// Reads what the database's schema says of the tables of `source`.
    pub fn new(db: &Db, source: &Rc<Source>) -> Result<Self> {
        let [nodes, edges] = RowShape::all(db, source)?;
        let tables = nodes.iter().enumerate().map(|(at, shape)| node_table(db, source, at, shape));
        let mut schema =
            Schema { nodes: tables.collect::<Result<_>>()?, edges: edge_tables(source) };
        let rowid_key = |at: usize| {
            let (clause, table) = (&source.nodes[at], &source.tables[source.nodes[at].table].table);
            let column = table
                .rowid_column()
                .filter(|it| clause.key.len() == 1 && clause.key[0].text == it.name);
            column.filter(|_| source.naming.needs_node_rows).map(|it| it.name.clone())
        };
        let mut id_properties = Vec::from_iter((0..nodes.len()).map(rowid_key));
        if nodes.is_empty() {
            schema.nodes.push(NodeTable {
                columns: vec![(ID.to_owned(), Access::Key)],
                ..NodeTable::default()
            });
            id_properties.push(Some(ID.to_owned()));
        }
        let (schema, (plans, kept)) = ((Arc::new(schema), None).into(), Default::default());
        Ok(Self { source: Rc::downgrade(source), nodes, edges, id_properties, schema, plans, kept })
    }

    /// Whether it is of just these tables and columns.
    pub fn is_of(&self, source: &Rc<Source>) -> bool {
        self.source.as_ptr() == Rc::as_ptr(source)
    }

    /// Whether an index still has them.
    pub fn is_in_use(&self) -> bool {
        self.source.strong_count() > 0
    }

    /// The schema, with sizes that are right to within a factor of two. Plans go when those change.
    pub fn schema(&self, snapshot: &Snapshot) -> Arc<Schema> {
        let (schema, version) = &mut *self.schema.borrow_mut();
        if version.replace(snapshot.version()) != Some(snapshot.version()) {
            let (source, rows) = (&snapshot.source, snapshot.table_rows());
            let rounded = |rows: usize| rows.next_power_of_two();
            let nodes = (0..schema.nodes.len()).map(|at| match source.naming.needs_node_rows {
                true => rounded(rows[source.nodes[at].table]),
                false => rounded(snapshot.registry().node_bound()),
            });
            let sizes =
                Vec::from_iter(nodes.chain(source.edges.iter().map(|it| rounded(rows[it.table]))));
            let known = schema
                .nodes
                .iter()
                .map(|it| &it.rows)
                .chain(schema.edges.iter().map(|it| &it.rows));
            if !known.eq(&sizes) {
                let Schema { nodes, edges } = Arc::make_mut(schema);
                let all = nodes
                    .iter_mut()
                    .map(|it| &mut it.rows)
                    .chain(edges.iter_mut().map(|it| &mut it.rows));
                all.zip(sizes).for_each(|(rows, size)| *rows = size);
                self.plans.take();
            }
        }
        Arc::clone(schema)
    }

    /// The query with this text, which is planned now unless it has been.
    pub fn query(&self, text: &str, plan: impl FnOnce() -> Result<Query>) -> Result<Rc<Query>> {
        if let Some(query) = self.plans.borrow().get(text) {
            return Ok(Rc::clone(query));
        }
        let (query, mut plans) = (Rc::new(plan()?), self.plans.borrow_mut());
        if plans.len() == PLANS_KEPT {
            plans.clear();
        }
        plans.extend((text.len() <= LONGEST_KEPT).then(|| (text.to_owned(), Rc::clone(&query))));
        Ok(query)
    }

    /// The columns that earlier queries have loaded, if no row can have changed since. A rollback
    /// leaves no sign, so those of a write transaction serve one query alone.
    pub fn kept(&self, session: &Session, snapshot: &Snapshot) -> Result<Rc<Kept>> {
        let (db, limit) = (&session.db, session.resources().budget.limit);
        let schema = &snapshot.index().shadows.schema;
        let stamp = match db.revision(schema)? {
            None if db.is_writing() => None,
            None => db.moment(schema)?.map(Stamp::Moment),
            revision => revision.map(Stamp::Revision),
        };
        let fits = |kept: &Kept| limit.is_none_or(|limit| kept.bytes() <= limit / 4);
        let kept = self.kept.take().filter(|(then, kept)| Some(*then) == stamp && fits(kept));
        let kept = kept.map(|it| it.1).unwrap_or_default();
        self.kept.replace(stamp.map(|stamp| (stamp, Rc::clone(&kept))));
        Ok(kept)
    }

    /// Lets those columns go, and gives a place for new ones, which serve one query.
    pub fn renew_kept(&self) -> Rc<Kept> {
        self.kept.take();
        Rc::default()
    }
}

fn node_table(db: &Db, source: &Source, at: usize, shape: &RowShape) -> Result<NodeTable> {
    let (clause, indexes) = (&source.nodes[at], source.indexes(db, shape.table)?);
    let is_indexed = |name: &str| {
        indexes.iter().any(|it| it.first().is_some_and(|it| it.eq_ignore_ascii_case(name)))
    };
    let columns = shape.columns.iter().filter(|it| it.is_listed).map(|it| {
        let access = match &clause.key[..] {
            [key] if key.text == *it.name && !it.is_boolean => Access::Key,
            _ if is_indexed(&it.name) => Access::Indexed,
            _ => Access::Column,
        };
        (it.name.to_string(), access)
    });
    Ok(NodeTable {
        label: Some(clause.label.clone()),
        has_label_column: clause.label_column.is_some(),
        has_json: shape.json.is_some(),
        columns: columns.collect(),
        has_ordered_key: source.naming.needs_node_rows && is_indexed(&clause.key[0].text),
        rows: 0,
    })
}

/// Where edges have no types, they go by their table's name.
fn edge_tables(source: &Source) -> Vec<EdgeTable> {
    let tables = source.edges.iter().map(|it| {
        let own =
            it.type_name.as_ref().and_then(|name| Some(Value::of_name(name).as_str()?.to_owned()));
        let type_name = own
            .or_else(|| it.type_term.is_none().then(|| source.tables[it.table].table.name.clone()));
        EdgeTable { type_name, ends: it.ends.each_ref().map(|end| end.node), rows: 0 }
    });
    tables.collect()
}
