//! The graph as one run of a query sees it: topology from the index, and the rest from the tables.

use std::cell::{Cell, OnceCell};
use std::ops::Range;
use std::rc::Rc;
use std::sync::Arc;

use super::schema::Schema;
use super::tables::{Column, EdgeColumn, Fetched, Field, Tables};
use super::values::{Kinds, Rel, Value, check_size, json};
use crate::error::Result;
use crate::graph::{Graph, Id, IdRef, Node, View};
use crate::query::join::Lists;
use crate::runtime::{Budget, Meter};

const WHAT: &str = "this query";

/// A field that a query names, by its position in the query's list of them.
pub type FieldNumber = usize;

/// Every query's list of fields starts with [`Field::Labels`].
pub const LABELS: FieldNumber = 0;

/// The graph, and the memory that the query holds.
pub struct Data {
    pub lists: Lists,
    pub tables: Rc<dyn Tables>,
    pub schema: Arc<Schema>,
    fields: Arc<[Field]>,
    /// For each field, once the tables have given them.
    columns: Vec<(OnceCell<Rc<Column>>, OnceCell<EdgeColumn>)>,
    /// The nodes of each of the schema's tables.
    ranges: OnceCell<Vec<Range<Node>>>,
    budget: Budget,
    meter: Meter,
    held: Cell<usize>,
}

impl Data {
    /// `held` is the memory that the graph takes.
    pub fn new(
        lists: Lists,
        tables: Rc<dyn Tables>,
        (schema, fields): (Arc<Schema>, Arc<[Field]>),
        (budget, held): (Budget, usize),
    ) -> Self {
        let columns = fields.iter().map(|_| Default::default()).collect();
        let (ranges, meter, held) = (OnceCell::new(), budget.meter(WHAT), Cell::new(held));
        Self { lists, tables, schema, fields, columns, ranges, budget, meter, held }
    }

    /// The topology.
    #[inline]
    pub fn view(&self) -> &View {
        &self.lists.view
    }

    /// Counts work worth `edges` edge visits, and fails if the host has interrupted the query.
    #[inline]
    pub fn work(&self, edges: usize) -> Result<()> {
        self.lists.view.work(edges)
    }

    /// Notes that an operator, which held `share` bytes, now holds `bytes`.
    #[inline]
    pub fn hold(&self, share: &mut usize, bytes: usize) -> Result<()> {
        self.held.set(self.held.get() - std::mem::replace(share, bytes) + bytes);
        self.meter.check(self.held.get(), 0)
    }

    /// Checks that a value of this size may be made, and counts the work.
    #[inline]
    pub fn allow(&self, bytes: usize) -> Result<()> {
        const SMALL: usize = 1 << 16;
        if bytes > SMALL {
            check_size(bytes)?;
            self.budget.check_so_far(WHAT, self.held.get(), bytes)?;
        }
        self.work(bytes / 4)
    }

    /// The name of a property.
    pub fn name(&self, field: FieldNumber) -> &Arc<str> {
        let Field::Property(name) = &self.fields[field] else { unreachable!("it has a name") };
        name
    }

    /// `of.name`.
    #[inline(always)]
    pub fn property(&self, of: &Value, field: FieldNumber) -> Result<Value> {
        match (of, &self.columns[field]) {
            (Value::Node(node), (column, _)) => match column.get() {
                Some(column) => Ok(column.get(*node as usize)),
                None => self.fetch(of, field),
            },
            (Value::Rel(rel), (_, column)) => match column.get() {
                Some(it) => Ok(it.values.get(it.position(self.flat(), rel.found()))),
                None => self.fetch(of, field),
            },
            _ => self.property_named(of, self.name(field)),
        }
    }

    /// The same, for a name that the query has worked out.
    pub fn property_named(&self, of: &Value, name: &str) -> Result<Value> {
        match of {
            Value::Null => Ok(Value::Null),
            Value::Map(map) => Ok(map.get(name).cloned().unwrap_or_default()),
            Value::Node(_) | Value::Rel(_) => self.field(of, &Field::Property(name.into()), None),
            _ => Err(of.mismatch(&format!("the property access .{name}"), Kinds::RECORD)),
        }
    }

    /// A map of the properties of a node or a relationship, or the map itself.
    pub fn properties(&self, of: &Value) -> Result<Value> {
        self.field(of, &Field::Properties, None)
    }

    /// A field of every node, if it is at hand.
    #[inline]
    pub fn node_column(&self, field: FieldNumber) -> Option<&Column> {
        self.columns[field].0.get().map(Rc::as_ref)
    }

    /// A field of every edge, if it is at hand.
    #[inline]
    pub fn edge_column(&self, field: FieldNumber) -> Option<&EdgeColumn> {
        self.columns[field].1.get()
    }

    /// The whole graph, for a plan that needs it or once a column is at hand.
    #[inline]
    pub fn flat(&self) -> &Graph {
        self.view().as_flat().expect("the whole graph has been loaded")
    }

    /// The nodes of each of the schema's tables, in a flat graph. IDs start with their label, and
    /// nodes are numbered in ID order, so each table's are together.
    pub fn ranges(&self) -> &[Range<Node>] {
        self.ranges.get_or_init(|| {
            let graph = self.flat();
            let (ids, naming) = (graph.ids(), &graph.attributes().naming);
            if !naming.is_labelled() {
                return vec![graph.nodes()];
            }
            let bound = |label: &str, after: char| {
                let text = format!("{label}{after}");
                let place = |id: IdRef| id.cmp(&Id::Text(text.as_bytes())).then(1.cmp(&0));
                ids.search_by(ids.len(), place).unwrap_or_else(|at| at)
            };
            naming.labels.iter().map(|it| bound(&it.name, ':')..bound(&it.name, ';')).collect()
        })
    }

    /// The position in the schema of a node's table.
    #[inline]
    pub fn table_of(&self, node: Node) -> Result<usize> {
        if self.schema.nodes.len() == 1 {
            return Ok(0);
        }
        if let Some(ranges) = self.ranges.get() {
            return Ok(ranges.iter().position(|range| range.contains(&node)).unwrap_or(0));
        }
        let naming = &self.view().topology().attributes().naming;
        Ok(naming.strip_label(self.view().id(node)?).map_or(0, |(table, _)| table))
    }

    /// Whether a node has a label.
    pub fn has_label(&self, node: Node, label: &str) -> Result<bool> {
        let table = &self.schema.nodes[self.table_of(node)?];
        if table.label.as_deref() == Some(label) || !table.has_label_column {
            return Ok(table.label.as_deref() == Some(label));
        }
        let more = self.property(&Value::Node(node), LABELS)?;
        Ok(more.items().iter().any(|it| it.as_str() == Some(label)))
    }

    /// A list of a node's labels.
    pub fn labels(&self, node: Node) -> Result<Value> {
        let table = &self.schema.nodes[self.table_of(node)?];
        let mut labels = Vec::from_iter(table.label.as_deref().map(Value::from));
        if table.has_label_column {
            for label in self.property(&Value::Node(node), LABELS)?.items() {
                labels.extend((!labels.contains(label)).then(|| label.clone()));
            }
        }
        Value::list(labels)
    }

    /// A relationship's type. It is null if its row gives none.
    pub fn type_of(&self, rel: Rel) -> Value {
        let attributes = self.view().topology().attributes();
        match attributes.shape.types {
            true => {
                attributes.type_name(rel.type_code).map(|it| Value::of_name(&it.to_buf())).into()
            }
            false => self.schema.edges[0].type_name.as_deref().into(),
        }
    }

    /// A node's ID, as every function of the library gives it.
    pub fn node_id(&self, node: Node) -> Result<Value> {
        self.view().id(node).map(Value::of_id)
    }

    /// A relationship's key, after its type and a colon if the graph has several edge clauses.
    pub fn rel_id(&self, rel: Rel) -> Result<Value> {
        let key = self.field(&Value::Rel(rel), &Field::Key, None)?;
        if self.schema.edges.len() == 1 {
            return Ok(key);
        }
        Ok(format!("{}:{}", self.id_text(&self.type_of(rel)), self.id_text(&key)).into())
    }

    /// An ID as a string.
    pub fn id_text(&self, id: &Value) -> Rc<str> {
        let literal = || id.as_id().map(|id| id.to_string()).unwrap_or_default().into();
        id.to_text().unwrap_or_else(literal)
    }

    /// Appends a value as JSON.
    pub fn write_json(&self, value: &Value, out: &mut Vec<u8>) -> Result<()> {
        json::write(value, out, &|entity, out| self.write_entity(entity, out))
    }

    /// Appends an object with these members as JSON.
    pub fn write_object<'a>(
        &self,
        members: impl IntoIterator<Item = (&'a str, &'a Value)>,
        out: &mut Vec<u8>,
    ) -> Result<()> {
        json::write_object(members, out, &|entity, out| self.write_entity(entity, out))
    }

    fn write_entity(&self, entity: &Value, out: &mut Vec<u8>) -> Result<()> {
        let members = match entity {
            Value::Node(node) => vec![
                ("id", self.node_id(*node)?),
                ("labels", self.labels(*node)?),
                ("properties", self.properties(entity)?),
            ],
            Value::Rel(rel) => vec![
                ("type", self.type_of(*rel)),
                ("key", self.field(entity, &Field::Key, None)?),
                ("src", self.node_id(rel.src)?),
                ("dst", self.node_id(rel.dst)?),
                ("properties", self.properties(entity)?),
            ],
            Value::Path(path) => vec![
                ("nodes", Value::list(path.nodes().map(Value::Node))?),
                ("relationships", Value::list(path.rels.iter().copied().map(Value::Rel))?),
            ],
            _ => unreachable!("nothing else is an entity"),
        };
        if out.capacity() - out.len() < out.len() / 8 {
            self.allow(2 * out.capacity())?;
            out.reserve(out.len());
        }
        self.write_object(members.iter().map(|(name, value)| (*name, value)), out)
    }

    #[inline(never)]
    fn fetch(&self, of: &Value, field: FieldNumber) -> Result<Value> {
        self.field(of, &self.fields[field], Some(field))
    }

    /// Asks the tables. A column that they give is kept under `number`, if there is one.
    fn field(&self, of: &Value, field: &Field, number: Option<FieldNumber>) -> Result<Value> {
        const WORK_PER_LOOK_UP: usize = 64;

        self.work(WORK_PER_LOOK_UP)?;
        let kept = number.map(|number| &self.columns[number]);
        Ok(match *of {
            Value::Node(node) => match self.tables.of_node(node, field)? {
                Fetched::One(value) => value,
                Fetched::All(column) => {
                    let column = kept.map_or(&column, |it| it.0.get_or_init(|| Rc::clone(&column)));
                    column.get(node as usize)
                }
            },
            Value::Rel(rel) => match self.tables.of_edge(rel, field)? {
                Fetched::One(value) => value,
                Fetched::All(column) => {
                    let column = kept.map_or(&column, |it| it.1.get_or_init(|| column.clone()));
                    column.values.get(column.position(self.flat(), rel.found()))
                }
            },
            _ => of.clone(),
        })
    }
}
