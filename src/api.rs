//! The API for Rust programs, which reach SQLite through rusqlite.

use std::sync::Arc;

use rusqlite::types::{Value, ValueRef};
use rusqlite::{Connection, ToSql, ffi};

use crate::engine::session::{Session, Target};
use crate::engine::settings::Settings;
use crate::error::{Error, Result, invalid};
use crate::graph::{self, Id, IdRef, Side, exact_integer};
use crate::sqlite::Db;
use crate::tables;

/// The SQL that creates the code graph's tables, index and views, unless they exist.
pub const CODE_GRAPH_SCHEMA: &str = include_str!("../sql/codegraph.sql");

/// Registers every module and function on a connection. Doing so again has no effect.
pub fn register(connection: &Connection) -> Result<()> {
    Db::with_connection(connection, tables::register)
}

/// Which of a node's edges to follow.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Direction {
    /// Those that leave it.
    Forward,
    /// Those that arrive at it.
    Reverse,
    /// All of them. A self-loop comes once.
    Both,
}

/// One edge, seen from one of its nodes.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Neighbor {
    /// The ID of the node at the other end.
    pub node: Value,
    /// 1 where the index has no weights.
    pub weight: f64,
    /// NULL where the edge has no type.
    pub edge_type: Value,
}

/// The edges of one node of `index`, or none if it has no such node.
///
/// Only that node's block is loaded, so the cost does not grow with the graph. The connection must
/// have been [registered](register).
pub fn neighbors(
    connection: &Connection,
    index: &str,
    node: impl ToSql,
    direction: Direction,
) -> Result<Vec<Neighbor>> {
    const SQL: &str = "SELECT node, weight, edge_type FROM graph_neighbors(?) \
                       WHERE start_node = ? AND direction = ?";
    let direction = match direction {
        Direction::Forward => "forward",
        Direction::Reverse => "reverse",
        Direction::Both => "both",
    };
    let mut statement = connection.prepare(SQL).map_err(from_rusqlite)?;
    let rows = statement.query_map((index, node, direction), |row| {
        Ok(Neighbor { node: row.get(0)?, weight: row.get(1)?, edge_type: row.get(2)? })
    });
    rows.and_then(Iterator::collect).map_err(from_rusqlite)
}

/// A whole index at one instant, in memory.
///
/// Nodes are numbered from 0 in ID order, which need not be their `node_idx`. Later writes do not
/// change a `Graph`. It outlives its connection, threads can share it, and clones are cheap.
///
/// ```
/// # let connection = rusqlite::Connection::open_in_memory()?;
/// # sqlite_adjacency::register(&connection)?;
/// # connection.execute_batch(
/// #     "CREATE TABLE edges(src, dst); INSERT INTO edges VALUES ('a', 'b'), ('a', 'c');
/// #      CREATE VIRTUAL TABLE g USING graph_adjacency(edge_table='edges', src_col='src', dst_col='dst');",
/// # )?;
/// let graph = sqlite_adjacency::Graph::read(&connection, "g")?;
/// let a = graph.find("a").unwrap();
/// assert_eq!(graph.outgoing().neighbors(a), [1, 2]);
/// assert_eq!(graph.incoming().offsets, [0, 0, 1, 2]);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
pub struct Graph(Arc<graph::Graph>);

impl Graph {
    /// Reads `index` as a [registered](register) connection sees it now, with any pending changes.
    /// It writes nothing.
    pub fn read(connection: &Connection, index: &str) -> Result<Self> {
        match Db::with_connection(connection, |db| read_graph(db, index)) {
            Err(Error::Refused(refusal)) => Err(Error::Limit(refusal.to_string())),
            graph => graph.map(Self),
        }
    }

    /// How many nodes there are.
    pub fn node_count(&self) -> usize {
        self.0.node_count()
    }

    /// How many edges there are.
    pub fn edge_count(&self) -> usize {
        self.0.edge_count()
    }

    /// The number of the node with this ID. As in SQL, `7`, `7.0` and `"7"` are one node.
    pub fn find(&self, id: impl ToSql) -> Option<u32> {
        use rusqlite::types::ToSqlOutput::{Borrowed, Owned};
        match id.to_sql().ok()? {
            Borrowed(value) => self.0.node(to_id(value)?),
            Owned(value) => self.0.node(to_id((&value).into())?),
            _ => None,
        }
    }

    /// The ID of a node, with the type that it is stored with. Text that is not valid UTF-8 comes
    /// as a BLOB.
    ///
    /// # Panics
    /// If `node` is not below [`node_count`](Self::node_count).
    pub fn id(&self, node: u32) -> Value {
        match self.0.ids().get(node) {
            Id::Int(n) => Value::Integer(n),
            Id::Digits(n) => Value::Text(n.to_string()),
            Id::Text(bytes) => String::from_utf8(bytes.to_vec())
                .map_or_else(|error| Value::Blob(error.into_bytes()), Value::Text),
            Id::Blob(bytes) => Value::Blob(bytes.to_vec()),
        }
    }

    /// The edges that leave each node.
    pub fn outgoing(&self) -> Csr<'_> {
        self.csr(Side::Out)
    }

    /// The edges that arrive at each node. Its `targets` are where they come from.
    pub fn incoming(&self) -> Csr<'_> {
        self.csr(Side::In)
    }

    fn csr(&self, side: Side) -> Csr<'_> {
        let graph::Csr { offsets, edges } = self.0.csr(side);
        Csr { offsets, targets: &edges.targets, weights: edges.weights.as_deref() }
    }
}

/// Every node's edges in one direction, as compressed sparse rows.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Csr<'a> {
    /// Node `v` has the edges from `offsets[v]` up to `offsets[v + 1]`.
    pub offsets: &'a [u32],
    /// The node at the other end of each edge. One node's are in order of time, if the index has
    /// times, and then ascending.
    pub targets: &'a [u32],
    /// Each edge's weight, if the index has a `weight_col`.
    pub weights: Option<&'a [f64]>,
}

impl<'a> Csr<'a> {
    /// Where the edges of `node` are in `targets` and `weights`.
    ///
    /// # Panics
    /// If the graph has no such node.
    #[inline]
    pub fn positions(&self, node: u32) -> std::ops::Range<usize> {
        self.offsets[node as usize] as usize..self.offsets[node as usize + 1] as usize
    }

    /// The node at the other end of each edge of `node`.
    ///
    /// # Panics
    /// If the graph has no such node.
    #[inline]
    pub fn neighbors(&self, node: u32) -> &'a [u32] {
        &self.targets[self.positions(node)]
    }
}

fn to_id(value: ValueRef) -> Option<IdRef> {
    match value {
        ValueRef::Null => None,
        ValueRef::Integer(n) => Some(Id::Int(n)),
        ValueRef::Real(real) => exact_integer(real).map(Id::Int),
        ValueRef::Text(bytes) => Some(Id::from_text(bytes)),
        ValueRef::Blob(bytes) => Some(Id::Blob(bytes)),
    }
}

/// The whole graph of the index called `name`, within the connection's settings. It never writes.
fn read_graph(db: Db, name: &str) -> Result<Arc<graph::Graph>> {
    let _reading = db.hold_read()?;
    let mut settings = Settings::default();
    for key in ["threads", "memory_limit"].map(crate::sqlite::Value::text) {
        settings.set(&key, &db.value("SELECT graph_config(?)", &[key.borrowed()])?)?;
    }
    match Session::visiting(&db).resolve(name)? {
        Target::Index(index) => index.peek(settings.resources)?.graph(settings.resources, 0),
        Target::Table(_) => {
            Err(invalid!("\"{name}\" is not an index; name a graph_adjacency table"))
        }
    }
}

fn from_rusqlite(error: rusqlite::Error) -> Error {
    match error.sqlite_error().map_or(ffi::SQLITE_ERROR, |error| error.extended_code) {
        ffi::SQLITE_INTERRUPT => Error::Interrupted,
        ffi::SQLITE_CORRUPT_VTAB => Error::Corrupt(error.to_string()),
        code => Error::Sqlite { code, message: error.to_string() },
    }
}
