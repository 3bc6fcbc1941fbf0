//! What a local search asks of a graph, whether that is in memory or in blocks.

use super::{ALWAYS, Attributes, Edges, Graph, IdRef, Node, Side, Time};
use crate::error::{Result, invalid};

/// A graph whose parts may have to be loaded, so that each access can fail.
///
/// Unlike in a [`Graph`], node numbers may have gaps and need not follow ID order.
pub trait Topology {
    /// Every node's number is below this.
    fn node_bound(&self) -> usize;

    /// The nodes below this number are in ID order.
    fn sorted_bound(&self) -> Node;

    /// How many edges there are, at the most. It may count those that lack a node.
    fn edge_count(&self) -> usize;

    /// Whether it is all in memory, so that a flat graph can be had without loading it.
    fn is_in_memory(&self) -> bool {
        false
    }

    /// Whether any of its edges weighs less than zero.
    fn has_negative_weight(&self) -> bool;

    /// Which attributes the edges have.
    fn attributes(&self) -> &Attributes;

    /// The node with this ID, if it is in the graph.
    fn find(&self, id: IdRef) -> Result<Option<Node>>;

    /// The ID of `node`.
    fn id(&self, node: Node) -> Result<IdRef<'_>>;

    /// Starts to bring the IDs of `nodes` into the cache, so that their misses overlap.
    fn prefetch_ids(&self, _nodes: &[Node]) {}

    /// What orders `node` among the others, if it may be past [`sorted_bound`](Self::sorted_bound).
    fn key(&self, node: Node) -> Result<IdRef<'_>> {
        self.id(node).map(IdRef::key)
    }

    /// The edges of `node` on one side, in [`Edge::order`].
    fn edges(&self, node: Node, side: Side) -> Result<Edges<'_>>;

    /// Checks that the value of `parameter` can be compared with the edges' times.
    fn check_time(&self, parameter: &str, time: Time) -> Result<()> {
        let Attributes { shape, clock, .. } = self.attributes();
        if !shape.times {
            return Err(invalid!(
                "{parameter} needs edges that have times; give the graph a timestamp_col"
            ));
        }
        if time.is_iso() != clock.is_iso() && self.has_timed_edge()? {
            let kind = if clock.is_iso() { "ISO 8601 text" } else { "numbers" };
            return Err(invalid!(
                "{parameter} is {time}, but the graph's times are {kind}; give it in the same form"
            ));
        }
        Ok(())
    }

    /// Whether any edge has a time, in a graph whose edges may. It looks no further than the first.
    fn has_timed_edge(&self) -> Result<bool> {
        for node in 0..self.node_bound() as Node {
            if self.find(self.id(node)?)? == Some(node)
                && self.edges(node, Side::Out)?.iter().any(|edge| edge.time != ALWAYS)
            {
                return Ok(true);
            }
        }
        Ok(false)
    }
}

impl Topology for Graph {
    fn node_bound(&self) -> usize {
        self.node_count()
    }

    fn sorted_bound(&self) -> Node {
        self.nodes().end
    }

    fn edge_count(&self) -> usize {
        self.edge_count()
    }

    fn is_in_memory(&self) -> bool {
        true
    }

    fn has_negative_weight(&self) -> bool {
        *self.has_negative_weight.get_or_init(|| self.csr(Side::Out).edges.negative_weights() > 0)
    }

    fn attributes(&self) -> &Attributes {
        self.attributes()
    }

    fn find(&self, id: IdRef) -> Result<Option<Node>> {
        Ok(self.node(id))
    }

    fn id(&self, node: Node) -> Result<IdRef<'_>> {
        Ok(self.ids().get(node))
    }

    fn prefetch_ids(&self, nodes: &[Node]) {
        nodes.iter().for_each(|&node| self.ids().prefetch(node));
        nodes.iter().for_each(|&node| self.ids().prefetch_text(node));
    }

    fn edges(&self, node: Node, side: Side) -> Result<Edges<'_>> {
        Ok(self.csr(side).edges(node))
    }
}
