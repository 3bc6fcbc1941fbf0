//! Keeping some of a graph's edges: by type, by time, or by the nodes at their ends.

use std::sync::Arc;

use fixedbitset::FixedBitSet;
use foldhash::HashSet;

use super::{
    Csr, Edge, Edges, Graph, IdBuf, IdList, Layout, NO_NODE, Node, Side, Tick, Time, Topology,
    TypeCode,
};
use crate::error::{Result, invalid};
use crate::runtime::Stop;

/// Which edges a query wants, in the user's terms.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Filter {
    /// Only edges of these types.
    pub edge_types: Option<Vec<IdBuf>>,
    /// Only edges that are valid at or after this time.
    pub time_start: Option<Time>,
    /// Only edges that are valid at or before this time.
    pub time_end: Option<Time>,
    /// Neither these nodes nor their edges.
    pub exclude_nodes: Vec<IdBuf>,
}

impl Filter {
    /// Whether everything is kept.
    pub fn is_empty(&self) -> bool {
        *self == Self::default()
    }
}

/// A [`Filter`] in one graph's own numbers.
#[derive(Clone, Debug)]
pub struct Sieve {
    /// Sorted.
    types: Option<Vec<TypeCode>>,
    first: Tick,
    last: Tick,
    excluded: HashSet<Node>,
    has_ends: bool,
}

impl Sieve {
    /// Translates `filter` for `graph`.
    pub fn new(filter: &Filter, graph: &dyn Topology) -> Result<Self> {
        let attributes = graph.attributes();
        if filter.edge_types.is_some() && !attributes.shape.types {
            return Err(invalid!(
                "edge_types needs edges that have types; give the graph a type_col"
            ));
        }
        let types = filter.edge_types.as_ref().map(|names| {
            let mut codes: Vec<_> =
                names.iter().flat_map(|name| attributes.type_codes(name.as_ref())).collect();
            codes.sort_unstable();
            codes.dedup();
            codes
        });

        let (mut first, mut last) = (Tick::MIN, Tick::MAX);
        if let Some(start) = filter.time_start {
            graph.check_time("time_start", start)?;
            first = attributes.clock.ceil(start);
        }
        if let Some(end) = filter.time_end {
            graph.check_time("time_end", end)?;
            last = attributes.clock.floor(end);
        }
        if let (Some(start), Some(end)) = (filter.time_start, filter.time_end)
            && start > end
        {
            return Err(invalid!("time_start {start} is after time_end {end}; swap them"));
        }

        let excluded =
            filter.exclude_nodes.iter().filter_map(|id| graph.find(id.as_ref()).transpose());
        let excluded = excluded.collect::<Result<_>>()?;
        Ok(Self { types, first, last, excluded, has_ends: attributes.shape.ends })
    }

    /// Removes these nodes too.
    pub fn exclude(&mut self, nodes: impl IntoIterator<Item = Node>) {
        self.excluded.extend(nodes);
    }

    /// The first and last tick of the time window.
    pub fn window(&self) -> (Tick, Tick) {
        (self.first, self.last)
    }

    /// Whether `node` was removed by name.
    #[inline]
    pub fn excludes(&self, node: Node) -> bool {
        !self.excluded.is_empty() && self.excluded.contains(&node)
    }

    /// Whether an edge of a node that is not excluded is kept.
    #[inline]
    pub fn keeps(&self, edge: &Edge) -> bool {
        edge.time <= self.last
            && edge.end >= self.first
            && self.types.as_ref().is_none_or(|types| types.binary_search(&edge.type_code).is_ok())
            && !self.excludes(edge.target)
    }

    /// The run of one node's edges outside which none is in the time window.
    #[inline]
    pub fn narrow<'a>(&self, edges: Edges<'a>) -> Edges<'a> {
        let Some(times) = edges.times() else { return edges };
        let end = times.partition_point(|&time| time <= self.last);
        // An interval that began long before the window may still reach into it.
        let start =
            if self.has_ends { 0 } else { times[..end].partition_point(|&t| t < self.first) };
        edges.slice(start..end)
    }

    fn kept<'a>(&'a self, csr: &'a Csr, node: Node) -> impl Iterator<Item = Edge> + 'a {
        let edges = if self.excludes(node) { Edges::none() } else { self.narrow(csr.edges(node)) };
        edges.iter().filter(|edge| self.keeps(edge))
    }
}

struct Filtered(Arc<Graph>);

impl Layout for Filtered {
    type Key = Filter;

    fn bytes(&self) -> usize {
        self.0.bytes()
    }
}

impl Graph {
    /// The graph that just the kept rows would have made.
    pub fn filtered(self: &Arc<Self>, filter: &Filter, stop: &Stop) -> Result<Arc<Graph>> {
        if filter.is_empty() {
            return Ok(Arc::clone(self));
        }
        let build = || Ok(Filtered(Arc::new(self.sieved(&Sieve::new(filter, &**self)?, stop)?)));
        Ok(Arc::clone(&self.layout(filter.clone(), build)?.0))
    }

    fn sieved(&self, sieve: &Sieve, stop: &Stop) -> Result<Graph> {
        let mut present = self.listed.clone();
        present.grow(self.node_count());
        let mut edge_count = 0;
        for node in self.nodes() {
            stop.check()?;
            for edge in sieve.kept(self.csr(Side::Out), node) {
                present.insert(node as usize);
                present.insert(edge.target as usize);
                edge_count += 1;
            }
        }
        let kept: Vec<Node> =
            present.ones().map(|node| node as Node).filter(|&node| !sieve.excludes(node)).collect();
        let mut renumbered = vec![NO_NODE; self.node_count()];
        let mut listed = FixedBitSet::with_capacity(kept.len());
        for (new, &old) in kept.iter().enumerate() {
            renumbered[old as usize] = new as Node;
            listed.set(new, self.listed.contains(old as usize));
        }

        let copy = |side| {
            let mut csr = Csr::with_capacity(self.attributes.shape, kept.len(), edge_count);
            for &node in &kept {
                stop.check()?;
                for edge in sieve.kept(self.csr(side), node) {
                    csr.edges.push(Edge { target: renumbered[edge.target as usize], ..edge });
                }
                csr.end_node();
            }
            Result::Ok(csr)
        };
        let (out, into) = rayon::join(|| copy(Side::Out), || copy(Side::In));
        let ids: IdList = kept.iter().map(|&node| self.ids.get(node)).collect();
        Ok(Graph::new(ids, listed, [out?, into?], self.attributes.clone()))
    }
}
