//! From rows in any order to a [`Graph`].

use std::sync::Arc;

use fixedbitset::FixedBitSet;
use rayon::prelude::*;

use super::{
    Attributes, Clock, Csr, Edge, EdgeList, Graph, Id, IdList, IdRef, Interner, MAX_EDGES,
    MAX_NODES, NO_NODE, Node, OPEN, Shape, Tick, Time, UNTYPED,
};
use crate::error::{Error, Result};
use crate::runtime::{Stop, try_reserve};

const IDS_PER_BATCH: usize = 512;

/// One edge, in the user's terms.
#[derive(Clone, Copy, Debug)]
pub struct Row<'a> {
    pub src: IdRef<'a>,
    pub dst: IdRef<'a>,
    pub weight: f64,
    pub edge_type: Option<IdRef<'a>>,
    pub time: Option<Time>,
    /// `None` while the edge is still valid, or where edges are instants.
    pub end: Option<Time>,
}

impl<'a> Row<'a> {
    /// An edge with no attributes.
    #[inline]
    pub fn new(src: IdRef<'a>, dst: IdRef<'a>) -> Self {
        Self { src, dst, weight: 1.0, edge_type: None, time: None, end: None }
    }
}

/// How the rows name each node, apart from what the CSRs show. Either list may stop short, and the
/// rest are 0.
#[derive(Clone, Debug, Default)]
pub struct Mentions {
    /// How many rows of the node table name it.
    pub listed: Vec<u32>,
    /// How often it is named by [`Id::Digits`]. It comes back as text when that is every time.
    pub as_digits: Vec<u32>,
}

/// What a [`Builder`] makes.
#[derive(Debug)]
pub struct Built {
    pub graph: Graph,
    pub mentions: Mentions,
}

/// Collects rows. Until [`finish`](Self::finish), nodes are numbered in order of appearance.
#[derive(Debug)]
pub struct Builder {
    shape: Shape,
    nodes: Interner,
    types: Interner,
    mentions: Mentions,
    /// The two ends of each edge whose nodes are yet to be numbered. Looking up many at once lets
    /// their cache misses overlap.
    pending: IdList,
    sources: Vec<Node>,
    /// Without times: their clock is not known until the last row.
    edges: EdgeList,
    times: Vec<Time>,
    ends: Vec<Option<Time>>,
}

impl Builder {
    /// A builder for edges with these attributes.
    pub fn new(shape: Shape) -> Self {
        Self {
            shape,
            nodes: Interner::default(),
            types: Interner::default(),
            mentions: Mentions::default(),
            pending: IdList::default(),
            sources: Vec::new(),
            edges: EdgeList::with_capacity(Shape { times: false, ends: false, ..shape }, 0),
            times: Vec::new(),
            ends: Vec::new(),
        }
    }

    /// Makes room for `more` edges. Growing a step at a time leaves freed memory behind.
    #[cold]
    pub fn reserve(&mut self, more: usize) -> Result<()> {
        check_size(self.nodes.ids().len(), self.sources.len())?;
        try_reserve(&mut self.sources, more)?;
        let more = self.sources.capacity() - self.sources.len();
        try_reserve(&mut self.edges.targets, more)?;
        self.edges.weights.iter_mut().try_for_each(|weights| try_reserve(weights, more))?;
        self.edges.types.iter_mut().try_for_each(|types| try_reserve(types, more))?;
        try_reserve(&mut self.times, if self.shape.times { more } else { 0 })?;
        try_reserve(&mut self.ends, if self.shape.ends { more } else { 0 })
    }

    /// Adds a node, which then exists even with no edges.
    pub fn add_node(&mut self, id: IdRef) {
        let node = self.mention(id);
        count(&mut self.mentions.listed, node);
    }

    /// Adds an edge. Its times must be ISO if the first edge's were, and numbers otherwise.
    #[inline]
    pub fn add_edge(&mut self, row: &Row) -> Result<()> {
        if self.sources.len() == self.sources.capacity() {
            self.reserve(1024)?;
        }
        self.pending.push(row.src);
        self.pending.push(row.dst);
        let type_code = row.edge_type.map_or(UNTYPED, |name| self.types.intern(name));
        self.sources.push(NO_NODE);
        self.edges.push(Edge { weight: row.weight, type_code, ..Edge::to(NO_NODE) });
        self.times.extend(row.time);
        if self.shape.ends {
            self.ends.push(row.end);
        }
        if self.pending.len() >= IDS_PER_BATCH {
            self.number_pending();
        }
        Ok(())
    }

    /// The memory held with this many edges and the nodes so far, and about how much more
    /// [`finish`](Self::finish) would need.
    pub fn bytes(&self, edges: usize) -> (usize, usize) {
        let (ids, shape) = (self.nodes.ids(), self.shape);
        let times = size_of::<Time>() * (usize::from(shape.times) + usize::from(shape.ends));
        let held = ids.bytes()
            + Interner::BYTES_PER_ID * ids.len()
            + edges * (4 + self.edges.shape().edge_bytes() + times);
        let order = if shape == Shape::default() { 0 } else { 8 };
        (held, ids.bytes() + 32 * ids.len() + edges * (order + 2 * shape.edge_bytes()))
    }

    /// How many edges have been added.
    pub fn edge_count(&self) -> usize {
        self.sources.len()
    }

    /// Numbers the nodes in ID order, and sorts the edges into both CSRs.
    pub fn finish(mut self, stop: &Stop) -> Result<Built> {
        self.number_pending();
        let Self { shape, nodes, types, mentions, mut sources, mut edges, times, ends, .. } = self;
        let ids = nodes.into_ids();
        check_size(ids.len(), sources.len())?;

        let clock = Clock::fitting(times.iter().chain(ends.iter().flatten()).copied());
        let tick = |time: Time| -> Tick { clock.tick(time).expect("the clock fits every time") };
        edges.times = shape.times.then(|| times.into_par_iter().map(tick).collect());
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
        let at = |counts: &[u32], node: Node| counts.get(node as usize).map_or(0, |&n| n as usize);
        let ids: IdList = (by_id.iter().zip(0..))
            .map(|(&old, node)| {
                let named =
                    sides[0].degree(node) + sides[1].degree(node) + at(&mentions.listed, node);
                ids.get(old).spelled(at(&mentions.as_digits, node), named)
            })
            .collect();
        let listed: FixedBitSet =
            (0..mentions.listed.len()).filter(|&node| mentions.listed[node] > 0).collect();
        let attributes = Attributes { shape, types: Arc::new(types), clock };
        Ok(Built { graph: Graph::new(ids, listed, sides, attributes), mentions })
    }

    fn number_pending(&mut self) {
        let mut pending = std::mem::take(&mut self.pending);
        let first = self.sources.len() - pending.len() / 2;
        for (edge, at) in (first..self.sources.len()).zip((0..).step_by(2)) {
            self.sources[edge] = self.mention(pending.get(at));
            self.edges.targets[edge] = self.mention(pending.get(at + 1));
        }
        pending.clear();
        self.pending = pending;
    }

    #[inline(always)]
    fn mention(&mut self, id: IdRef) -> Node {
        let node = self.nodes.intern(id.key());
        if matches!(id, Id::Digits(_)) {
            count(&mut self.mentions.as_digits, node);
        }
        node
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

fn count(counts: &mut Vec<u32>, node: Node) {
    if counts.len() <= node as usize {
        counts.resize(node as usize + 1, 0);
    }
    counts[node as usize] += 1;
}

/// The positions of `ids`, sorted by key.
pub fn id_order(ids: &IdList) -> Vec<Node> {
    // Most comparisons are settled by a prefix held inline, without a visit to the ID itself.
    let prefix = |bytes: &[u8]| {
        let mut word = [0; 8];
        word.iter_mut().zip(bytes).for_each(|(slot, &byte)| *slot = byte);
        u64::from_be_bytes(word)
    };
    let mut keyed: Vec<(u8, u64, Node)> = (ids.iter().zip(0..))
        .map(|(id, node)| match id {
            Id::Int(n) | Id::Digits(n) => (0, n.abs_diff(i64::MIN), node),
            Id::Text(bytes) => (1, prefix(bytes), node),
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
    let mut edges = EdgeList::with_capacity(shape, placed.len());
    let mut scratch = Vec::new();
    for list in lists {
        stop.check()?;
        let rows = placed[list].iter().map(|&row| row as usize);
        scratch.extend(rows.map(|row| Edge { target: targets[row], ..attributes.get(row) }));
        scratch.sort_unstable_by(Edge::order);
        scratch.drain(..).for_each(|edge| edges.push(edge));
    }
    Ok(Csr { offsets, edges })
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
