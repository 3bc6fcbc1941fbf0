//! A query that has been checked. Names are gone: each variable has a slot of its own in one row.

use std::sync::Arc;

use super::expr::{Expr, Labels, Slot};
use crate::graph::Direction;
use crate::query::cypher::functions::aggregates::Aggregator;
use crate::query::cypher::place::Place;
use crate::query::cypher::schema::Procedure;
use crate::query::cypher::tables::Field;

/// A whole query.
pub struct Checked {
    pub clauses: Vec<Clause>,
    /// Those that expressions name by their position.
    pub subqueries: Vec<Subquery>,
    pub layout: Layout,
    /// Whether it calls a function that may give another value each time.
    pub is_volatile: bool,
}

/// What the slots of a query's row are for, and the names that it uses.
#[derive(Default)]
pub struct Layout {
    /// The name of each slot's variable. It is empty if the query gives none.
    pub names: Vec<String>,
    pub columns: Vec<(String, Slot)>,
    /// In order of first appearance.
    pub parameters: Vec<Parameter>,
    /// In the order of their slots.
    pub constants: Vec<(Slot, Literal)>,
    pub fields: Arc<[Field]>,
    pub labels: Vec<String>,
    pub types: Vec<String>,
}

/// A `$name`.
pub struct Parameter {
    pub name: String,
    pub slot: Slot,
    pub place: Place,
    /// Whether the query uses it where only a list or a map will do.
    pub is_collection: bool,
}

/// A value that is written out in the query.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Literal {
    Null,
    Bool(bool),
    Int(i64),
    /// Its bits.
    Float(u64),
    Text(String),
    /// The slots of earlier ones.
    List(Vec<Slot>),
}

/// A query inside an expression.
pub struct Subquery {
    pub answer: Answer,
    pub clauses: Vec<Clause>,
}

/// What is made of a subquery's rows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Answer {
    Exists,
    Count,
    Collect(Slot),
}

/// One thing that is done to the rows so far. A `WITH` or a `RETURN` makes several.
pub enum Clause {
    Match(Match),
    Unwind(Slot, Expr),
    Call(Arc<Call>),
    Project(Vec<(Slot, Expr)>),
    Filter(Vec<Expr>),
    Aggregate(Arc<Grouping>),
    Distinct(Vec<Slot>),
    /// Each key, and whether it descends.
    Sort(Vec<(Slot, bool)>, Page),
    Page(Page),
    /// For each row, the rows of each branch in turn.
    Union(Vec<Vec<Clause>>),
}

/// `SKIP` and `LIMIT`.
#[derive(Clone)]
pub struct Page {
    pub skip: Option<Expr>,
    pub limit: Option<Expr>,
}

/// The keys that rows are grouped by, and what is made of each group.
pub struct Grouping {
    pub keys: Vec<(Slot, Expr)>,
    pub aggregates: Vec<(Slot, Aggregate)>,
}

/// One call of an aggregating function.
#[derive(Clone, PartialEq)]
pub struct Aggregate {
    pub aggregator: Aggregator,
    pub is_distinct: bool,
    /// None for `count(*)`.
    pub arguments: Vec<Expr>,
    pub place: Place,
}

/// A `CALL` of a procedure.
pub struct Call {
    pub procedure: Procedure,
    pub arguments: Vec<Expr>,
    /// The position of each output that is wanted, and its slot.
    pub outputs: Vec<(usize, Slot)>,
    pub place: Place,
}

/// Patterns to match together.
pub struct Match {
    pub is_optional: bool,
    /// The nodes that it binds. A link's ends may also have been bound before.
    pub nodes: Vec<Slot>,
    pub links: Vec<Link>,
    pub paths: Vec<NamedPath>,
    /// What the labels, the property maps and `WHERE` ask for. All must be true.
    pub conditions: Vec<Expr>,
}

impl Match {
    /// Every slot that it binds.
    pub fn slots(&self) -> impl Iterator<Item = Slot> {
        let links = self.links.iter().map(|link| link.slot);
        self.nodes.iter().copied().chain(links).chain(self.paths.iter().map(|path| path.slot))
    }
}

/// A relationship in a pattern, or a run of them.
#[derive(Clone)]
pub struct Link {
    /// It holds a list if the link has a `length`.
    pub slot: Slot,
    /// The nodes on its left and on its right.
    pub ends: [Slot; 2],
    /// From left to right.
    pub direction: Direction,
    pub types: Option<Labels>,
    /// The least and the most relationships, if it may have other than one.
    pub length: Option<(usize, usize)>,
    pub shortest: Option<Shortest>,
    /// Whether its shortest path may be a cycle, as with `SHORTEST` but not `shortestPath()`.
    pub allows_cycle: bool,
    /// The same for the links of one `MATCH`, no two of which may use one relationship.
    pub clause: usize,
    pub place: Place,
}

/// How many of the shortest paths between two nodes are wanted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Shortest {
    One,
    All,
}

/// A `p = (a)-->(b)`.
#[derive(Clone)]
pub struct NamedPath {
    pub slot: Slot,
    pub start: Slot,
    pub links: Vec<Slot>,
}
