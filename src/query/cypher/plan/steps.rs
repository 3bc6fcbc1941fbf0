//! A plan: steps, each of which runs once for each row of those before it.

use std::ops::Bound;
use std::sync::Arc;

use crate::graph::Direction;
use crate::query::cypher::check::{Call, Expr, Grouping, Labels, NamedPath, Page, Slot};
use crate::query::cypher::data::FieldNumber;
use crate::query::cypher::place::Place;

/// One step. Each has an operator in `run`, whose file says what it does. Those that need all the
/// rows before them hold the steps that give those.
pub enum Step {
    Scan(Arc<Scan>),
    Expand(Arc<Expand>),
    Intersect(Slot, Vec<Hop>),
    Trails(Arc<Walk>),
    Reach(Arc<Walk>),
    Shortest(Arc<Shortest>),
    Path(Arc<NamedPath>),
    Filter(Arc<[Expr]>),
    /// With the slots that are null if the steps give no row.
    Optional(Vec<Step>, Arc<[Slot]>),
    Unwind(Slot, Arc<Expr>),
    Call(Arc<Call>),
    Project(Arc<[(Slot, Expr)]>),
    Union(Vec<Vec<Step>>),
    Aggregate(Vec<Step>, Arc<Grouping>),
    Distinct(Vec<Step>, Arc<[Slot]>),
    Sort(Vec<Step>, Arc<Sort>),
    Page(Vec<Step>, Arc<Page>),
}

/// What later steps need of rows that are alike in all that they read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Demand {
    /// Every one.
    Rows,
    /// One, with their number as its weight.
    Count,
    /// One.
    One,
}

/// Binds a node without following an edge.
pub struct Scan {
    pub slot: Slot,
    /// Positions in the schema's node tables.
    pub tables: Vec<usize>,
    /// What leads to the few nodes that can do. Without it, every node is tried.
    pub seek: Option<Seek>,
    /// Those on the node alone.
    pub conditions: Vec<Expr>,
}

/// A way to find nodes.
#[derive(Clone)]
pub enum Seek {
    /// By the node itself, or a list of them, or as an end of a relationship.
    Given(Expr),
    /// By ID.
    Id(Values),
    Property(FieldNumber, Values),
    Range(FieldNumber, [Bound<Expr>; 2]),
    Prefix(FieldNumber, Expr),
}

/// One value, or a list of them.
#[derive(Clone)]
pub struct Values {
    pub expr: Expr,
    pub is_list: bool,
}

/// The edges that lead from a node which is bound.
#[derive(Clone)]
pub struct Hop {
    pub from: Slot,
    pub direction: Direction,
    pub types: Option<Labels>,
    pub place: Place,
}

/// What following one link of a pattern has, whatever its length.
pub struct Leg {
    pub hop: Hop,
    /// For the relationship, or the list of them.
    pub slot: Slot,
    pub to: Slot,
    /// Whether `to` has its node already.
    pub is_bound: bool,
    /// The slots of relationships that it may not use again.
    pub used: Vec<Slot>,
}

/// Follows one relationship.
pub struct Expand {
    pub leg: Leg,
    /// Those on the relationship alone, and those on the new node alone.
    pub rel_conditions: Vec<Expr>,
    pub node_conditions: Vec<Expr>,
    /// The slots of nodes that the new one may not be.
    pub avoided: Vec<Slot>,
    /// Hops that must lead to the new node, or with `false` must not.
    pub probes: Vec<(Hop, bool)>,
    /// It is `Rows` if anything later reads the relationship or the new node.
    pub demand: Demand,
    /// Otherwise, the later hops that could take one of its relationships.
    pub rivals: Vec<Hop>,
}

impl Expand {
    /// Whether nothing is asked of the relationship alone, or of the new node alone.
    #[inline]
    pub fn is_unconditional(&self) -> bool {
        self.rel_conditions.is_empty() && self.node_conditions.is_empty()
    }
}

/// Follows a run of relationships.
pub struct Walk {
    pub leg: Leg,
    /// The least and the most.
    pub length: (usize, usize),
    /// Whether it goes from the pattern's right to its left.
    pub is_reversed: bool,
    /// Whether anything reads the list of relationships.
    pub is_listed: bool,
    /// What each relationship, and each node, must meet when it is put in the slot.
    pub rel_conditions: Vec<(Slot, Expr)>,
    pub node_conditions: Vec<(Slot, Expr)>,
}

/// Follows the shortest runs that meet some conditions.
pub struct Shortest {
    pub walk: Walk,
    pub wants_all: bool,
    /// Whether a run may end where it starts.
    pub allows_cycle: bool,
    pub path: Option<NamedPath>,
    /// Those on a whole run. There are none unless both its ends are bound.
    pub conditions: Vec<Expr>,
}

impl Shortest {
    /// Whether the first shortest run that is found will do.
    pub fn wants_any(&self) -> bool {
        !self.wants_all && self.conditions.is_empty() && self.walk.length.0 <= 1
    }
}

/// Orders the rows, and gives a page of them.
pub struct Sort {
    /// Each key, and whether it descends.
    pub keys: Vec<(Slot, bool)>,
    /// The other slots that later steps read.
    pub carried: Vec<Slot>,
    pub page: Page,
}
