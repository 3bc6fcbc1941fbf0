//! The columns that are kept in memory while no row changes, and when one is worth loading.
//!
//! A property is first read a row at a time. Once that has cost about as much as a scan would, the
//! whole column is loaded. So the work is never much more than twice the least that would have done.

use std::cell::{Cell, OnceCell, RefCell};
use std::rc::Rc;
use std::sync::Arc;

use foldhash::HashMap;

use crate::error::{Error, Result};
use crate::graph::{Graph, Interner, Node, Topology};
use crate::query::cypher::tables::{Column, Field};

/// One look-up takes about as long as scanning this many rows, or loading this many edges.
pub const ROWS_PER_LOOK_UP: usize = 12;
const EDGES_PER_LOOK_UP: usize = 128;

/// A query can work out any number of names.
const MOST_FIELDS: usize = 256;

/// What is kept of one graph.
#[derive(Default)]
pub struct Kept {
    /// Those of nodes, and those of edges.
    fields: [RefCell<HashMap<Field, Rc<KeptField>>>; 2],
    /// See [`EdgeColumn`](crate::query::cypher::tables::EdgeColumn).
    pub incoming: OnceCell<Rc<[u32]>>,
    /// Those of the flat graph that the columns are for.
    types: OnceCell<Arc<Interner>>,
    /// The work so far, in look-ups.
    work: Cell<usize>,
    bytes: Cell<usize>,
}

/// What is kept of one field.
#[derive(Default)]
pub struct KeptField {
    work: Cell<usize>,
    /// `None` inside if it could not be loaded.
    column: OnceCell<Option<Rc<Column>>>,
    /// The hash of each node's value, and the node, sorted.
    pub by_value: OnceCell<Vec<(u32, Node)>>,
}

impl Kept {
    /// A field of the nodes, or if it `is_of_edges` of the edges.
    pub fn field(&self, field: &Field, is_of_edges: bool) -> Rc<KeptField> {
        let mut fields = self.fields[usize::from(is_of_edges)].borrow_mut();
        match fields.get(field) {
            Some(known) => Rc::clone(known),
            None if fields.len() == MOST_FIELDS => {
                Rc::new(KeptField { column: None.into(), ..KeptField::default() })
            }
            None => Rc::clone(fields.entry(field.clone()).or_default()),
        }
    }

    /// Whether its columns are in the order of `graph`. The same rows give the same arrays, except
    /// that parallel edges go by their types' codes, which a graph that is loaded again may change.
    pub fn suits(&self, graph: &Graph) -> bool {
        let types = &graph.attributes().types;
        Arc::ptr_eq(self.types.get_or_init(|| Arc::clone(types)), types)
    }

    /// Counts work on `field` that its column would have spared.
    pub fn spend(&self, field: &KeptField, look_ups: usize) {
        field.work.update(|work| work + look_ups);
        self.work.update(|work| work + look_ups);
    }

    /// Counts one more query on a graph that is not flat, and says whether they have cost as much as
    /// loading it would. Columns need it.
    pub fn earns_graph(&self, graph: &dyn Topology) -> bool {
        const LEAST: usize = 64;
        self.work.update(|work| work + 1);
        self.work.get() > LEAST + (graph.edge_count() + 4 * graph.node_bound()) / EDGES_PER_LOOK_UP
    }

    /// Starts the count for [`earns_graph`](Self::earns_graph) again.
    pub fn forget_work(&self) {
        self.work.set(0);
    }

    /// The memory held.
    pub fn bytes(&self) -> usize {
        self.bytes.get()
    }

    /// Adds to that.
    pub fn hold(&self, bytes: usize) {
        self.bytes.update(|held| held + bytes);
    }
}

impl KeptField {
    /// The column, if it has been loaded, or the work so far has reached its `price`.
    ///
    /// It is done without if it does not fit, or if some row is bad, which a query may never meet.
    pub fn column(
        &self,
        price: impl FnOnce() -> usize,
        load: impl FnOnce() -> Result<Column>,
    ) -> Result<Option<Rc<Column>>> {
        if self.column.get().is_none() && self.work.get() >= price() {
            let column = match load() {
                Ok(column) => Some(Rc::new(column)),
                Err(error @ Error::Corrupt(_)) => return Err(error),
                Err(error) => error.unless_transient().map(|()| None)?,
            };
            self.column.get_or_init(|| column);
        }
        Ok(self.column.get().cloned().flatten())
    }
}
