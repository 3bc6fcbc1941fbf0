//! Compressed sparse rows: every node's edges, side by side in flat arrays.

use std::cmp::Ordering;
use std::ops::Range;

use super::{ALWAYS, NO_NODE, Node, OPEN, Tick};

/// An edge's type, as a position in [`Attributes::types`](super::Attributes::types).
pub type TypeCode = u32;

/// The type of an edge that has none.
pub const UNTYPED: TypeCode = TypeCode::MAX;

/// Stands for a rowid that is not known, or that does not fit in 32 bits.
pub const NO_ROWID: u32 = u32::MAX;

/// Which attributes a graph's edges have.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Shape {
    pub weights: bool,
    pub types: bool,
    pub times: bool,
    pub ends: bool,
    pub rowids: bool,
}

impl Shape {
    /// The memory that one edge takes in one direction.
    pub fn edge_bytes(self) -> usize {
        let wide = [self.weights, self.times, self.ends].into_iter().filter(|&has| has).count();
        4 + 4 * (usize::from(self.types) + usize::from(self.rowids)) + 8 * wide
    }
}

/// One edge, seen from one of its nodes. Attributes that the graph lacks have their defaults.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Edge {
    /// The node at the other end.
    pub target: Node,
    pub weight: f64,
    pub type_code: TypeCode,
    /// When the edge happens or becomes valid, or [`ALWAYS`].
    pub time: Tick,
    /// When it stops being valid: `time` for an instant, or [`OPEN`].
    pub end: Tick,
    /// The row of its table that it comes from, or [`NO_ROWID`].
    pub rowid: u32,
}

impl Edge {
    /// An edge with no attributes.
    #[inline]
    pub const fn to(target: Node) -> Self {
        Self { target, weight: 1.0, type_code: UNTYPED, time: 0, end: 0, rowid: NO_ROWID }
    }

    /// When the edge happens or becomes valid, if it has a time.
    pub fn finite_time(&self) -> Option<Tick> {
        (self.time != ALWAYS).then_some(self.time)
    }

    /// When the edge stops being valid, if it does.
    pub fn finite_end(&self) -> Option<Tick> {
        (self.end != OPEN).then_some(self.end)
    }

    /// The order of each node's edges: by time, then by target. Type codes depend on the index's
    /// history, so they come last, where they cannot reorder anything that is summed.
    #[inline]
    pub fn order(&self, other: &Self) -> Ordering {
        (self.time, self.target, self.end)
            .cmp(&(other.time, other.target, other.end))
            .then(self.weight.total_cmp(&other.weight))
            .then((self.type_code, self.rowid).cmp(&(other.type_code, other.rowid)))
    }
}

/// A list of edges, an array for each attribute, so that a graph pays only for those it has.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct EdgeList {
    pub targets: Vec<Node>,
    pub weights: Option<Vec<f64>>,
    pub types: Option<Vec<TypeCode>>,
    pub times: Option<Vec<Tick>>,
    pub ends: Option<Vec<Tick>>,
    pub rowids: Option<Vec<u32>>,
}

impl EdgeList {
    /// An empty list with room for `capacity` edges.
    pub fn with_capacity(shape: Shape, capacity: usize) -> Self {
        Self {
            targets: Vec::with_capacity(capacity),
            weights: shape.weights.then(|| Vec::with_capacity(capacity)),
            types: shape.types.then(|| Vec::with_capacity(capacity)),
            times: shape.times.then(|| Vec::with_capacity(capacity)),
            ends: shape.ends.then(|| Vec::with_capacity(capacity)),
            rowids: shape.rowids.then(|| Vec::with_capacity(capacity)),
        }
    }

    /// Which attributes the list has.
    pub fn shape(&self) -> Shape {
        Shape {
            weights: self.weights.is_some(),
            types: self.types.is_some(),
            times: self.times.is_some(),
            ends: self.ends.is_some(),
            rowids: self.rowids.is_some(),
        }
    }

    /// Appends an edge, keeping the attributes that the list has.
    #[inline]
    pub fn push(&mut self, edge: Edge) {
        self.targets.push(edge.target);
        self.weights.iter_mut().for_each(|weights| weights.push(edge.weight));
        self.types.iter_mut().for_each(|types| types.push(edge.type_code));
        self.times.iter_mut().for_each(|times| times.push(edge.time));
        self.ends.iter_mut().for_each(|ends| ends.push(edge.end));
        self.rowids.iter_mut().for_each(|rowids| rowids.push(edge.rowid));
    }

    /// Appends edges of the same shape.
    #[inline]
    pub fn append(&mut self, edges: Edges) {
        fn append<T: Copy>(to: &mut Option<Vec<T>>, from: Option<&[T]>) {
            if let (Some(to), Some(from)) = (to, from) {
                to.extend_from_slice(from);
            }
        }
        self.targets.extend_from_slice(edges.targets());
        append(&mut self.weights, edges.weights());
        append(&mut self.types, edges.types());
        append(&mut self.times, edges.times());
        append(&mut self.ends, edges.ends());
        append(&mut self.rowids, edges.rowids());
    }

    /// The edge at `position`.
    #[inline]
    pub fn get(&self, position: usize) -> Edge {
        let time = self.times.as_ref().map_or(0, |times| times[position]);
        Edge {
            target: self.targets[position],
            weight: self.weights.as_ref().map_or(1.0, |weights| weights[position]),
            type_code: self.types.as_ref().map_or(UNTYPED, |types| types[position]),
            time,
            end: self.ends.as_ref().map_or(time, |ends| ends[position]),
            // With no check that can fail, this costs nothing where it is not used.
            rowid: self.rowids.as_ref().and_then(|it| it.get(position)).map_or(NO_ROWID, |it| *it),
        }
    }

    /// The edges at these positions.
    #[inline]
    pub fn slice(&self, positions: Range<usize>) -> Edges<'_> {
        Edges { list: self, start: positions.start, end: positions.end }
    }

    /// Every edge.
    #[inline]
    pub fn all(&self) -> Edges<'_> {
        self.slice(0..self.targets.len())
    }

    /// How many edges weigh less than zero.
    pub fn negative_weights(&self) -> usize {
        self.weights.iter().flatten().filter(|&&weight| weight < 0.0).count()
    }

    /// Replaces the edge at `position`.
    #[inline]
    pub fn set(&mut self, position: usize, edge: Edge) {
        self.targets[position] = edge.target;
        self.weights.iter_mut().for_each(|weights| weights[position] = edge.weight);
        self.types.iter_mut().for_each(|types| types[position] = edge.type_code);
        self.times.iter_mut().for_each(|times| times[position] = edge.time);
        self.ends.iter_mut().for_each(|ends| ends[position] = edge.end);
        self.rowids.iter_mut().for_each(|rowids| rowids[position] = edge.rowid);
    }

    /// Removes the edges from `len` on.
    pub fn truncate(&mut self, len: usize) {
        self.targets.truncate(len);
        self.weights.iter_mut().for_each(|weights| weights.truncate(len));
        self.types.iter_mut().chain(&mut self.rowids).for_each(|codes| codes.truncate(len));
        self.times.iter_mut().chain(&mut self.ends).for_each(|ticks| ticks.truncate(len));
    }

    /// Puts the edges from `start` on into [`Edge::order`].
    pub fn sort_from(&mut self, start: usize) {
        self.sort(start..self.targets.len());
    }

    /// Puts the edges at these positions into [`Edge::order`].
    pub fn sort(&mut self, positions: Range<usize>) {
        if self.shape() == Shape::default() {
            return self.targets[positions].sort_unstable();
        }
        let mut edges: Vec<Edge> = self.slice(positions.clone()).iter().collect();
        edges.sort_unstable_by(Edge::order);
        positions.zip(edges).for_each(|(position, edge)| self.set(position, edge));
    }

    /// The memory held.
    pub fn bytes(&self) -> usize {
        self.targets.capacity() * self.shape().edge_bytes()
    }
}

/// A run of edges in an [`EdgeList`]: usually one node's, in [`Edge::order`].
#[derive(Clone, Copy, Debug)]
pub struct Edges<'a> {
    list: &'a EdgeList,
    start: usize,
    end: usize,
}

impl<'a> Edges<'a> {
    /// No edges.
    pub fn none() -> Self {
        static EMPTY: EdgeList = EdgeList {
            targets: Vec::new(),
            weights: None,
            types: None,
            times: None,
            ends: None,
            rowids: None,
        };
        EMPTY.all()
    }

    /// How many edges there are.
    #[inline]
    pub fn len(self) -> usize {
        self.end - self.start
    }

    /// Whether there are none.
    #[inline]
    pub fn is_empty(self) -> bool {
        self.start == self.end
    }

    /// The node at the other end of each edge.
    #[inline]
    pub fn targets(self) -> &'a [Node] {
        &self.list.targets[self.start..self.end]
    }

    /// Each edge's weight, where the graph has weights.
    #[inline]
    pub fn weights(self) -> Option<&'a [f64]> {
        self.of(&self.list.weights)
    }

    /// Each edge's type, where the graph has types.
    #[inline]
    pub fn types(self) -> Option<&'a [TypeCode]> {
        self.of(&self.list.types)
    }

    /// Each edge's time, where the graph has times.
    #[inline]
    pub fn times(self) -> Option<&'a [Tick]> {
        self.of(&self.list.times)
    }

    /// When each edge ends, where the graph has intervals.
    #[inline]
    pub fn ends(self) -> Option<&'a [Tick]> {
        self.of(&self.list.ends)
    }

    /// Each edge's rowid, where the graph keeps them.
    #[inline]
    pub fn rowids(self) -> Option<&'a [u32]> {
        self.of(&self.list.rowids)
    }

    /// The sum of the weights, or the count where there are none.
    #[inline]
    pub fn total_weight(self) -> f64 {
        self.weights()
            .map_or(self.len() as f64, |weights| weights.iter().fold(0.0, |sum, w| sum + w))
    }

    /// Some of these edges, by their positions in this run.
    #[inline]
    pub fn slice(self, positions: Range<usize>) -> Self {
        assert!(positions.start <= positions.end && positions.end <= self.len());
        self.list.slice(self.start + positions.start..self.start + positions.end)
    }

    /// How many edges come before the first that is not `early`, given that none after it is.
    pub fn partition_point(self, early: impl Fn(&Edge) -> bool) -> usize {
        let (mut low, mut high) = (self.start, self.end);
        while low < high {
            let middle = low.midpoint(high);
            if early(&self.list.get(middle)) { low = middle + 1 } else { high = middle }
        }
        low - self.start
    }

    /// Each edge, whole.
    #[inline]
    pub fn iter(self) -> impl DoubleEndedIterator<Item = Edge> + ExactSizeIterator + Clone + 'a {
        (self.start..self.end).map(move |position| self.list.get(position))
    }

    #[inline]
    fn of<T>(self, array: &'a Option<Vec<T>>) -> Option<&'a [T]> {
        array.as_ref().map(|array| &array[self.start..self.end])
    }
}

/// The edges of a run of nodes, in one direction.
#[derive(Clone, Debug, PartialEq)]
pub struct Csr {
    /// Node `v` has the edges from `offsets[v]` up to `offsets[v + 1]`.
    pub offsets: Vec<u32>,
    pub edges: EdgeList,
}

impl Csr {
    /// No nodes yet, with room for this many. Fill it by appending each node's edges to `edges`,
    /// and then calling [`end_node`](Self::end_node).
    pub fn with_capacity(shape: Shape, nodes: usize, edges: usize) -> Self {
        let mut offsets = Vec::with_capacity(nodes + 1);
        offsets.push(0);
        Self { offsets, edges: EdgeList::with_capacity(shape, edges) }
    }

    /// Gives the edges appended since the last call to the next node.
    #[inline]
    pub fn end_node(&mut self) {
        self.offsets.push(self.edges.targets.len() as u32);
    }

    /// How many nodes there are.
    #[inline]
    pub fn node_count(&self) -> usize {
        self.offsets.len() - 1
    }

    /// How many edges there are.
    #[inline]
    pub fn edge_count(&self) -> usize {
        self.edges.targets.len()
    }

    /// Where the edges of `node` are in `edges`.
    #[inline]
    pub fn positions(&self, node: Node) -> Range<usize> {
        self.offsets[node as usize] as usize..self.offsets[node as usize + 1] as usize
    }

    /// How many edges `node` has.
    #[inline]
    pub fn degree(&self, node: Node) -> usize {
        (self.offsets[node as usize + 1] - self.offsets[node as usize]) as usize
    }

    /// The node at the other end of each edge of `node`.
    #[inline]
    pub fn targets(&self, node: Node) -> &[Node] {
        &self.edges.targets[self.positions(node)]
    }

    /// The edges of `node`.
    #[inline]
    pub fn edges(&self, node: Node) -> Edges<'_> {
        self.edges.slice(self.positions(node))
    }

    /// Gives each node its number in `renumbered`, which keeps their order, and removes those that
    /// have none along with their edges.
    pub fn retain(&mut self, renumbered: &[Node]) {
        let (mut offsets, mut len) = (vec![0], 0);
        for node in (0..self.node_count()).filter(|&node| renumbered[node] != NO_NODE) {
            for position in self.positions(node as Node) {
                let edge = self.edges.get(position);
                let target = renumbered[edge.target as usize];
                self.edges.set(len, Edge { target, ..edge });
                len += usize::from(target != NO_NODE);
            }
            offsets.push(len as u32);
        }
        self.offsets = offsets;
        self.edges.truncate(len);
    }

    /// The node that has the edge at `position`.
    pub fn owner(&self, position: usize) -> Node {
        (self.offsets.partition_point(|&offset| offset as usize <= position) - 1) as Node
    }

    /// The memory held.
    pub fn bytes(&self) -> usize {
        size_of::<u32>() * self.offsets.capacity() + self.edges.bytes()
    }
}
