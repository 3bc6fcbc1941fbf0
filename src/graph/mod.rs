//! Graphs in memory. Nothing here knows about SQLite.
//!
//! Whole-graph kernels read a [`Graph`]: flat arrays, with the nodes numbered in ID order. Local
//! searches read a [`View`], which asks for one node's edges at a time and so costs only what the
//! search visits. A [`Patched`] graph is a flat one that follows writes.

mod builder;
mod changes;
mod csr;
mod filter;
mod id;
mod interner;
mod layouts;
mod naming;
mod node_map;
mod numbering;
mod patched;
mod renumbering;
mod roster;
mod short_keys;
mod subgraph;
mod tally;
mod time;
mod topology;
mod view;

use std::ops::Range;
use std::sync::Arc;

use fixedbitset::FixedBitSet;

pub use builder::{Builder, Built, NodeFacts, Row, check_size, id_order};
pub use changes::{Changes, EdgeChange, NodeState};
pub use csr::{Csr, Edge, EdgeList, Edges, NO_ROWID, Shape, TypeCode, UNTYPED};
pub use filter::{Filter, Sieve};
pub use id::{Id, IdBuf, IdList, IdRef, exact_integer, from_hex};
pub use interner::Interner;
pub use layouts::Layout;
pub use naming::{Collation, Conversion, KeyPart, Label, Naming, json_id, write_array};
pub use node_map::NodeMap;
pub use patched::Patched;
pub use renumbering::Renumbering;
pub use roster::Roster;
pub use tally::{Spelling, SpellingCounter, Spellings, Tally};
pub use time::{ALWAYS, Clock, OPEN, Tick, Time};
pub use topology::Topology;
pub use view::View;

use crate::error::{Result, invalid};
use crate::runtime::SetOnce;

/// A node's number.
pub type Node = u32;

/// Stands where there is no node, such as the parent of a root.
pub const NO_NODE: Node = Node::MAX;

/// The most nodes in one graph. Numbers have 32 bits, and those above this are left for marks.
pub const MAX_NODES: usize = i32::MAX as usize - 1;

/// The most edges in one graph. Offsets have 32 bits, also when each edge is listed both ways.
pub const MAX_EDGES: usize = i32::MAX as usize;

/// One of the two lists of edges that each node has.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Side {
    /// The edges that leave it.
    Out,
    /// The edges that arrive at it.
    In,
}

impl Side {
    /// Both sides, in the order of their discriminants.
    pub const BOTH: [Side; 2] = [Side::Out, Side::In];

    /// The side that the same edges are on at their other ends.
    pub fn opposite(self) -> Self {
        if self == Side::Out { Side::In } else { Side::Out }
    }

    /// Turns the near and the far end of an edge on this side into its source and target, or back.
    #[inline]
    pub fn ends<T>(self, [near, far]: [T; 2]) -> [T; 2] {
        if self == Side::Out { [near, far] } else { [far, near] }
    }
}

/// Which way edges are followed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Direction {
    Forward,
    Reverse,
    /// Each row is one undirected edge.
    Both,
}

impl Direction {
    /// The lists that lead away from a node. Under `Both`, a self-loop is in each of the two.
    #[inline]
    pub fn sides(self) -> &'static [Side] {
        match self {
            Direction::Forward => &[Side::Out],
            Direction::Reverse => &[Side::In],
            Direction::Both => &Side::BOTH,
        }
    }

    /// The direction that walks the same paths backwards.
    #[inline]
    pub fn reversed(self) -> Self {
        match self {
            Direction::Forward => Direction::Reverse,
            Direction::Reverse => Direction::Forward,
            Direction::Both => Direction::Both,
        }
    }
}

/// Which attributes the edges have, what their codes mean, and how the nodes are named.
#[derive(Clone, Debug, Default)]
pub struct Attributes {
    pub shape: Shape,
    /// The name of each [`TypeCode`].
    pub types: Arc<Interner>,
    pub clock: Clock,
    pub naming: Arc<Naming>,
}

impl Attributes {
    /// `row` as an edge to `target`, unless the clock has no tick for its times. Its type must have
    /// a code.
    #[inline]
    pub fn edge(&self, row: &Row, target: Node) -> Option<Edge> {
        let time = row.time.map_or(Some(if self.shape.times { ALWAYS } else { 0 }), |time| {
            self.clock.tick(time)
        })?;
        let end = if self.shape.ends {
            row.end.map_or(Some(OPEN), |end| self.clock.tick(end))?
        } else {
            time
        };
        let type_code = row.edge_type.map_or(Some(UNTYPED), |name| self.types.get(name))?;
        Some(Edge { target, weight: row.weight, type_code, time, end, rowid: row.rowid })
    }

    /// The codes of the type called `name`. Both 7 and '7' may have one.
    pub fn type_codes(&self, name: IdRef) -> impl Iterator<Item = TypeCode> + use<> {
        let digits = if let Id::Int(n) = name.key() { self.types.get(Id::Digits(n)) } else { None };
        self.types.get(name.key()).into_iter().chain(digits)
    }

    /// The name of a type, unless the edge has none.
    pub fn type_name(&self, code: TypeCode) -> Option<IdRef<'_>> {
        (code != UNTYPED).then(|| self.types.ids().get(code))
    }
}

/// The weights that an algorithm can take.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum WeightRule {
    NonNegative,
    Positive,
}

impl WeightRule {
    /// Whether the rule allows `weight`.
    #[inline]
    pub fn allows(self, weight: f64) -> bool {
        weight > 0.0 || (weight == 0.0 && self == WeightRule::NonNegative)
    }

    /// The error for an edge that breaks the rule. `role` says what weights are to the algorithm,
    /// such as "path lengths".
    pub fn broken_by(self, src: IdRef, dst: IdRef, weight: f64, role: &str) -> crate::Error {
        let rule = match self {
            WeightRule::NonNegative => "must not be negative",
            WeightRule::Positive => "must be positive",
        };
        invalid!(
            "edge {src} -> {dst} has weight {weight}, but {role} {rule}; \
             pass weighted = 0 to ignore weights"
        )
    }
}

/// A whole graph, immutable and flat.
///
/// Nodes are numbered from 0 in ID order, and each node's edges are in [`Edge::order`]. So the same
/// rows always give the same arrays, and a kernel settles a tie by ID by taking the smaller number.
#[derive(Debug)]
pub struct Graph {
    ids: Arc<IdList>,
    /// The nodes that the node table names. They exist even with no edges.
    listed: FixedBitSet,
    sides: [Csr; 2],
    attributes: Attributes,
    has_negative_weight: SetOnce<bool>,
    layouts: layouts::Layouts,
}

impl Graph {
    /// Puts a graph together. `sides` is in the order of [`Side::BOTH`].
    pub fn new(
        ids: impl Into<Arc<IdList>>,
        listed: FixedBitSet,
        sides: [Csr; 2],
        attributes: Attributes,
    ) -> Self {
        let ids = ids.into();
        debug_assert!(sides.iter().all(|csr| csr.node_count() == ids.len()));
        let (has_negative_weight, layouts) = Default::default();
        Self { ids, listed, sides, attributes, has_negative_weight, layouts }
    }

    /// How many nodes there are.
    #[inline]
    pub fn node_count(&self) -> usize {
        self.ids.len()
    }

    /// How many edges there are.
    #[inline]
    pub fn edge_count(&self) -> usize {
        self.sides[0].edge_count()
    }

    /// Every node.
    #[inline]
    pub fn nodes(&self) -> Range<Node> {
        0..self.node_count() as Node
    }

    /// Each node's ID.
    #[inline]
    pub fn ids(&self) -> &IdList {
        &self.ids
    }

    /// The node with this ID.
    pub fn node(&self, id: IdRef) -> Option<Node> {
        let naming = &self.attributes.naming;
        roster::search(&self.ids, naming, naming.key(id, &mut Vec::new())).ok()
    }

    /// Whether some nodes lack the row that they need, and so should not be seen.
    pub fn has_missing_nodes(&self) -> bool {
        self.attributes.naming.needs_node_rows && self.listed.count_ones(..) < self.node_count()
    }

    /// The graph without those nodes, and without their edges.
    pub fn without_missing_nodes(self) -> Self {
        if !self.has_missing_nodes() {
            return self;
        }
        let Self { ids, listed, mut sides, attributes, .. } = self;
        let mut renumbered = vec![NO_NODE; ids.len()];
        listed.ones().zip(0..).for_each(|(old, new)| renumbered[old] = new);
        sides.iter_mut().for_each(|csr| csr.retain(&renumbered));
        let ids: IdList = listed.ones().map(|node| ids.get(node as Node)).collect();
        let listed = (0..ids.len()).collect();
        Self::new(ids, listed, sides, attributes)
    }

    /// The same graph, with its edges in arrays of their own.
    pub fn copied(&self) -> Self {
        Self::new(
            Arc::clone(&self.ids),
            self.listed.clone(),
            self.sides.clone(),
            self.attributes.clone(),
        )
    }

    /// Every node's edges on one side.
    #[inline]
    pub fn csr(&self, side: Side) -> &Csr {
        &self.sides[side as usize]
    }

    /// The one or two CSRs that lead away from each node.
    #[inline]
    pub fn csrs(&self, direction: Direction) -> &[Csr] {
        match direction {
            Direction::Forward => &self.sides[..1],
            Direction::Reverse => &self.sides[1..],
            Direction::Both => &self.sides,
        }
    }

    /// How many edges lead away from `node`. Under `Both`, a self-loop counts twice.
    #[inline]
    pub fn degree(&self, node: Node, direction: Direction) -> usize {
        self.csrs(direction).iter().map(|csr| csr.degree(node)).sum()
    }

    /// The edges that lead away from `node`. Under `Both`, a self-loop comes once.
    #[inline]
    pub fn steps(&self, node: Node, direction: Direction) -> impl Iterator<Item = Edge> + '_ {
        self.csrs(direction).iter().enumerate().flat_map(move |(nth, csr)| {
            csr.edges(node).iter().filter(move |edge| nth == 0 || edge.target != node)
        })
    }

    /// Which attributes the edges have.
    #[inline]
    pub fn attributes(&self) -> &Attributes {
        &self.attributes
    }

    /// Fails, naming the edge, if a weight breaks `rule`.
    pub fn check_weights(&self, rule: WeightRule, role: &str) -> Result<()> {
        if rule == WeightRule::NonNegative && !self.has_negative_weight() {
            return Ok(());
        }
        let csr = self.csr(Side::Out);
        let weights = csr.edges.weights.as_deref().unwrap_or_default();
        let Some(position) = weights.iter().position(|&weight| !rule.allows(weight)) else {
            return Ok(());
        };
        let (src, dst) = (csr.owner(position), csr.edges.targets[position]);
        Err(rule.broken_by(self.ids.get(src), self.ids.get(dst), weights[position], role))
    }

    /// The memory held, without derived layouts.
    pub fn bytes(&self) -> usize {
        self.ids.bytes() + self.listed.len() / 8 + self.sides.iter().map(Csr::bytes).sum::<usize>()
    }
}
