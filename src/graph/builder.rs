//! From rows in any order to a [`Graph`].

use std::sync::Arc;

use fixedbitset::FixedBitSet;
use rayon::prelude::*;

use super::numbering::{Mentions, Numbered, Numbering};
use super::{
    ALWAYS, Attributes, Clock, Csr, Direction, EdgeList, Graph, Id, IdList, IdRef, Interner,
    MAX_EDGES, MAX_NODES, NO_ROWID, Naming, Node, OPEN, Shape, SpellingCounter, Spellings, Tally,
    Tick, Time, TypeCode, UNTYPED,
};
use crate::error::{Error, Result};
use crate::runtime::{Stop, try_reserve};

/// One edge, in the user's terms.
#[derive(Clone, Copy, Debug)]
pub struct Row<'a> {
    pub src: IdRef<'a>,
    pub dst: IdRef<'a>,
    pub weight: f64,
    pub edge_type: Option<IdRef<'a>>,
    /// `None` if the edge has always been valid.
    pub time: Option<Time>,
    /// `None` while the edge is still valid, or where all edges are instants.
    pub end: Option<Time>,
    pub rowid: u32,
}

impl<'a> Row<'a> {
    /// An edge with no attributes.
    #[inline]
    pub fn new(src: IdRef<'a>, dst: IdRef<'a>) -> Self {
        Self { src, dst, weight: 1.0, edge_type: None, time: None, end: None, rowid: NO_ROWID }
    }
}

/// What a [`Builder`] makes.
#[derive(Debug)]
pub struct Built {
    /// With every node that a row names, even one that lacks the row that it needs.
    pub graph: Graph,
    pub nodes: NodeFacts,
}

/// What a stored graph keeps about its nodes, besides their IDs and edges.
#[derive(Debug)]
pub struct NodeFacts {
    /// Each node's key, if some differ from their IDs.
    keys: Option<IdList>,
    mentions: Mentions,
    pub spellings: Spellings,
}

impl NodeFacts {
    /// The key of a node of `graph`, which these facts were built with.
    pub fn key<'a>(&'a self, graph: &'a Graph, node: Node) -> IdRef<'a> {
        self.keys.as_ref().unwrap_or(graph.ids()).get(node)
    }

    /// How the rows name a node of `graph`.
    pub fn tally(&self, graph: &Graph, node: Node) -> Tally {
        tally(&self.mentions, graph.csrs(Direction::Both), node)
    }
}

fn tally(mentions: &Mentions, sides: &[Csr], node: Node) -> Tally {
    let count = |counts: &[u32]| counts.get(node as usize).copied().unwrap_or(0);
    Tally {
        degrees: [0, 1].map(|side| sides[side].degree(node) as u32),
        listed: count(&mentions.listed),
        as_digits: count(&mentions.as_digits),
    }
}

/// Collects rows.
#[derive(Debug, Default)]
pub struct Builder {
    shape: Shape,
    naming: Arc<Naming>,
    numbering: Numbering,
    spellings: SpellingCounter,
    edge_count: usize,
    /// How many edges every list has room for.
    capacity: usize,
    types: Interner,
    weights: Vec<f64>,
    type_codes: Vec<TypeCode>,
    /// Not yet as ticks: their clock is not known until the last row.
    times: Vec<Option<Time>>,
    ends: Vec<Option<Time>>,
    rowids: Vec<u32>,
}

impl Builder {
    /// A builder for edges with these attributes.
    pub fn new(shape: Shape) -> Self {
        Self { shape, ..Self::default() }
    }

    /// The same, for nodes that are given by their keys under `naming`. Where it has labels, they
    /// are given by [short keys](Naming::short_key_of).
    pub fn named(shape: Shape, naming: Arc<Naming>) -> Self {
        Self { naming, ..Self::new(shape) }
    }

    /// Makes room for this many edges. Growing a step at a time leaves freed memory behind.
    #[cold]
    pub fn reserve(&mut self, capacity: usize) -> Result<()> {
        fn grow<T>(list: &mut Vec<T>, is_used: bool, capacity: usize) -> Result<()> {
            try_reserve(list, if is_used { capacity.saturating_sub(list.len()) } else { 0 })
        }
        let mut numbered = self.numbering.so_far();
        check_size(numbered.nodes.ids().len(), self.edge_count)?;
        grow(&mut numbered.sources, true, capacity)?;
        grow(&mut numbered.targets, true, capacity)?;
        grow(&mut self.weights, self.shape.weights, capacity)?;
        grow(&mut self.type_codes, self.shape.types, capacity)?;
        grow(&mut self.times, self.shape.times, capacity)?;
        grow(&mut self.ends, self.shape.ends, capacity)?;
        grow(&mut self.rowids, self.shape.rowids, capacity)?;
        self.capacity = capacity;
        Ok(())
    }

    /// Lets a second thread share the work of adding edges.
    pub fn start_helper(&mut self) {
        self.numbering.start_helper();
    }

    /// Adds a node, which then exists even with no edges.
    pub fn add_node(&mut self, id: IdRef) {
        self.numbering.list(id);
    }

    /// Notes that the last edge, or the last node if it `is_listed`, spelled a key as `id`.
    pub fn add_spelling(&mut self, id: IdRef, is_listed: bool) {
        self.spellings.add(id, is_listed);
    }

    /// Adds an edge. Its times must be ISO if the first edge's were, and numbers otherwise.
    #[inline]
    pub fn add_edge(&mut self, row: &Row) -> Result<()> {
        if self.edge_count == self.capacity {
            self.reserve(2 * self.capacity + 1024)?;
        }
        self.edge_count += 1;
        self.numbering.push(row.src, row.dst);
        if self.shape.weights {
            self.weights.push(row.weight);
        }
        if self.shape.types {
            self.type_codes.push(row.edge_type.map_or(UNTYPED, |name| self.types.intern(name)));
        }
        if self.shape.times {
            self.times.push(row.time);
        }
        if self.shape.rowids {
            self.rowids.push(row.rowid);
        }
        if self.shape.ends {
            self.ends.push(row.end);
        }
        Ok(())
    }

    /// The memory held with this many edges and the nodes so far, and about how much more
    /// [`finish`](Self::finish) would need.
    pub fn bytes(&self, edges: usize) -> (usize, usize) {
        let ((nodes, node_bytes), shape) = (self.numbering.size(), self.shape);
        let times = size_of::<Time>() * (usize::from(shape.times) + usize::from(shape.ends));
        let per_edge = 4 + Shape { times: false, ends: false, ..shape }.edge_bytes() + times;
        let held = node_bytes + self.spellings.bytes() + edges * per_edge;
        let order = if shape == Shape::default() { 0 } else { 8 };
        let label = self.naming.labels.iter().map(|it| it.name.len() + 8).max().unwrap_or(0);
        (held, node_bytes + (32 + 2 * label) * nodes + edges * (order + 2 * shape.edge_bytes()))
    }

    /// How many edges have been added.
    pub fn edge_count(&self) -> usize {
        self.edge_count
    }

    /// Numbers the nodes in ID order, and sorts the edges into both CSRs.
    pub fn finish(self, stop: &Stop) -> Result<Built> {
        let Self { shape, naming, numbering, spellings, types, weights, type_codes, .. } = self;
        let Self { times, ends, rowids, .. } = self;
        let Numbered { nodes, mentions, mut sources, targets } = numbering.finish();
        let (weights, type_codes) =
            (shape.weights.then_some(weights), shape.types.then_some(type_codes));
        let mut edges = EdgeList { targets, weights, types: type_codes, ..EdgeList::default() };
        edges.rowids = shape.rowids.then_some(rowids);
        let ids = nodes.into_ids();
        let ids = if naming.is_labelled() { naming.lengthen(&{ ids }) } else { ids };
        check_size(ids.len(), sources.len())?;

        let clock = Clock::fitting(times.iter().chain(&ends).flatten().copied());
        let tick = |time: Time| -> Tick { clock.tick(time).expect("the clock fits every time") };
        edges.times =
            shape.times.then(|| times.into_par_iter().map(|it| it.map_or(ALWAYS, tick)).collect());
        edges.ends =
            shape.ends.then(|| ends.into_par_iter().map(|end| end.map_or(OPEN, tick)).collect());

        let by_id = id_order(&ids);
        let mut renumbered = vec![0; ids.len()];
        by_id.iter().zip(0..).for_each(|(&old, new)| renumbered[old as usize] = new);
        for ends in [&mut sources, &mut edges.targets] {
            ends.par_iter_mut().for_each(|node| *node = renumbered[*node as usize]);
        }
        let (out, into) = rayon::join(
            || sort_into_csr(ids.len(), &sources, &edges.targets, &edges, stop),
            || sort_into_csr(ids.len(), &edges.targets, &sources, &edges, stop),
        );
        let sides = [out?, into?];
        drop((sources, edges));

        let reorder = |counts: Vec<u32>| -> Vec<u32> {
            let nodes = if counts.is_empty() { &[][..] } else { &by_id };
            nodes.iter().map(|&old| counts.get(old as usize).copied().unwrap_or(0)).collect()
        };
        let mentions =
            Mentions { listed: reorder(mentions.listed), as_digits: reorder(mentions.as_digits) };
        let tally = |node| tally(&mentions, &sides, node);
        let keys = by_id.iter().zip(0..).map(|(&old, node)| tally(node).key(ids.get(old), &naming));
        let keys: IdList = keys.collect();
        let spellings = spellings.finish(&keys, &naming);
        let spelled = |(key, node)| {
            spellings.get(&node).map_or(key, |spellings| tally(node).id(key, spellings, &naming))
        };
        let (ids, keys) = match spellings.is_empty() {
            true => (keys, None),
            false => (keys.iter().zip(0..).map(spelled).collect(), Some(keys)),
        };
        let listed: FixedBitSet =
            (0..mentions.listed.len()).filter(|&node| mentions.listed[node] > 0).collect();
        let attributes = Attributes { shape, types: Arc::new(types), clock, naming };
        let graph = Graph::new(ids, listed, sides, attributes);
        Ok(Built { graph, nodes: NodeFacts { keys, mentions, spellings } })
    }
}

impl Graph {
    /// The graph of the nodes `0..node_count` and these edges.
    pub fn from_edges(
        node_count: u32,
        edges: impl IntoIterator<Item = (u32, u32)>,
    ) -> Result<Self> {
        Self::numbered(Shape::default(), node_count, edges.into_iter().map(|(a, b)| (a, b, 1.0)))
    }

    /// The graph of the nodes `0..node_count` and these weighted edges.
    pub fn from_weighted_edges(
        node_count: u32,
        edges: impl IntoIterator<Item = (u32, u32, f64)>,
    ) -> Result<Self> {
        Self::numbered(Shape { weights: true, ..Shape::default() }, node_count, edges.into_iter())
    }

    fn numbered(
        shape: Shape,
        node_count: u32,
        edges: impl Iterator<Item = (u32, u32, f64)>,
    ) -> Result<Self> {
        let mut builder = Builder::new(shape);
        (0..node_count).for_each(|node| builder.add_node(Id::Int(node.into())));
        for (src, dst, weight) in edges {
            builder
                .add_edge(&Row { weight, ..Row::new(Id::Int(src.into()), Id::Int(dst.into())) })?;
        }
        Ok(builder.finish(&Stop::default())?.graph)
    }
}

/// Refuses a graph that 32-bit numbers cannot hold.
pub fn check_size(nodes: usize, edges: usize) -> Result<()> {
    if nodes > MAX_NODES || edges > MAX_EDGES {
        return Err(Error::Limit(format!(
            "a graph holds at most {MAX_NODES} nodes and {MAX_EDGES} edges; split the edge table"
        )));
    }
    Ok(())
}

/// The positions of `ids`, sorted by key.
pub fn id_order(ids: &IdList) -> Vec<Node> {
    // Most comparisons are settled by a prefix held inline, without a visit to the ID itself.
    // URLs and paths tend to start alike, so the prefix is taken from where the texts first differ.
    let texts = ids.iter().filter_map(|id| if let Id::Text(text) = id { Some(text) } else { None });
    let shared = texts.reduce(|a, b| &a[..a.iter().zip(b).take_while(|(a, b)| a == b).count()]);
    let skipped = shared.map_or(0, <[u8]>::len);
    let prefix = |bytes: &[u8]| {
        let mut word = [0; 8];
        word.iter_mut().zip(bytes).for_each(|(slot, &byte)| *slot = byte);
        u64::from_be_bytes(word)
    };
    let mut keyed: Vec<(u8, u64, Node)> = (ids.iter().zip(0..))
        .map(|(id, node)| match id {
            Id::Int(n) | Id::Digits(n) => (0, n.abs_diff(i64::MIN), node),
            Id::Text(bytes) => (1, prefix(&bytes[skipped..]), node),
            Id::Blob(bytes) => (2, prefix(bytes), node),
        })
        .collect();
    keyed.par_sort_unstable_by(|a, b| {
        (a.0, a.1).cmp(&(b.0, b.1)).then_with(|| ids.get(a.2).cmp(&ids.get(b.2)))
    });
    keyed.into_iter().map(|(_, _, node)| node).collect()
}

/// Groups the edges by `owners` with a counting sort, and then orders each node's edges.
/// `attributes` supplies everything but the targets.
fn sort_into_csr(
    node_count: usize,
    owners: &[Node],
    targets: &[Node],
    attributes: &EdgeList,
    stop: &Stop,
) -> Result<Csr> {
    const EDGES_PER_CHECK: usize = 1 << 20;

    // While the edges are placed, `offsets[v + 1]` is the next free slot of node `v`.
    let mut offsets = vec![0u32; node_count + 2];
    owners.iter().for_each(|&owner| offsets[owner as usize + 2] += 1);
    (2..offsets.len()).for_each(|i| offsets[i] += offsets[i - 1]);
    offsets.pop();

    // A plain edge is just its target, so that is what is placed; otherwise it is the row's number.
    let shape = attributes.shape();
    let plain = shape == Shape::default();
    let mut placed = vec![0u32; owners.len()];
    for (row, (&owner, &target)) in owners.iter().zip(targets).enumerate() {
        if row % EDGES_PER_CHECK == 0 {
            stop.check()?;
        }
        let next = &mut offsets[owner as usize + 1];
        placed[*next as usize] = if plain { target } else { row as u32 };
        *next += 1;
    }

    let lists = offsets.windows(2).map(|ends| ends[0] as usize..ends[1] as usize);
    if plain {
        for list in lists {
            stop.check()?;
            placed[list].sort_unstable();
        }
        return Ok(Csr { offsets, edges: EdgeList { targets: placed, ..EdgeList::default() } });
    }
    // Each column is fetched in a loop of its own, so that its cache misses overlap.
    let (mut targets, mut pairs) = (pick(targets, &placed), Vec::new());
    for list in lists.clone().filter(|_| !shape.times) {
        stop.check()?;
        pairs.extend(list.clone().map(|at| u64::from(targets[at]) << 32 | u64::from(placed[at])));
        pairs.sort_unstable();
        for (at, pair) in list.zip(pairs.drain(..)) {
            (targets[at], placed[at]) = ((pair >> 32) as Node, pair as u32);
        }
    }
    let EdgeList { weights, types, times, ends, rowids, .. } = attributes;
    let mut edges = EdgeList {
        targets,
        weights: weights.as_deref().map(|column| pick(column, &placed)),
        types: types.as_deref().map(|column| pick(column, &placed)),
        times: times.as_deref().map(|column| pick(column, &placed)),
        ends: ends.as_deref().map(|column| pick(column, &placed)),
        rowids: rowids.as_deref().map(|column| pick(column, &placed)),
    };
    for list in lists {
        stop.check()?;
        if shape.times || !edges.targets[list.clone()].is_sorted_by(|a, b| a < b) {
            edges.sort(list);
        }
    }
    Ok(Csr { offsets, edges })
}

fn pick<T: Copy>(column: &[T], rows: &[u32]) -> Vec<T> {
    rows.iter().map(|&row| column[row as usize]).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::graph::Side;

    #[test]
    fn row_order_leaves_no_trace() {
        let mut rng = fastrand::Rng::with_seed(1);
        let mut rows: Vec<_> =
            (0..300).map(|_| (rng.u32(..20), rng.u32(..20), rng.f64())).collect();
        let first = Graph::from_weighted_edges(0, rows.clone()).unwrap();
        rng.shuffle(&mut rows);
        let second = Graph::from_weighted_edges(0, rows).unwrap();
        for side in Side::BOTH {
            assert_eq!(first.csr(side), second.csr(side));
        }
    }

    #[test]
    fn texts_that_start_alike_are_put_in_order() {
        let texts = ["http://b", "http://", "http://aaaaaaaaz", "http://\0", "http://aaaaaaaaa"];
        let ids =
            texts.map(|text| Id::Text(text.as_bytes())).into_iter().chain([Id::Blob(&b"a"[..])]);
        assert_eq!(id_order(&ids.collect()), [1, 3, 4, 2, 0, 5]);
    }

    #[test]
    fn one_node_or_edge_past_the_limit_is_refused() {
        assert_eq!(check_size(MAX_NODES, MAX_EDGES), Ok(()));
        for (nodes, edges) in [(MAX_NODES + 1, 0), (0, MAX_EDGES + 1)] {
            let message = check_size(nodes, edges).unwrap_err().to_string();
            assert!(message.contains("at most 2147483646 nodes and 2147483647 edges"));
        }
    }

    #[test]
    fn an_id_is_text_only_if_every_row_spells_it_so() {
        let mut builder = Builder::new(Shape::default());
        builder.add_edge(&Row::new(Id::Digits(10), Id::Digits(7))).unwrap();
        builder.add_edge(&Row::new(Id::Int(7), Id::Text(b"007"))).unwrap();
        let graph = builder.finish(&Stop::default()).unwrap().graph;
        assert!(graph.ids().iter().eq([Id::Int(7), Id::Digits(10), Id::Text(&b"007"[..])]));
        assert_eq!(graph.csr(Side::Out).targets(1), [0]);
        assert_eq!(graph.csr(Side::In).targets(2), [0]);
    }
}
