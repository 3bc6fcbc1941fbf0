//! What a rebuild stores: a graph that is in memory, or one that is read in passes.

use crate::error::Result;
use crate::graph::{Attributes, Csr, IdRef, Node, Side};
use crate::store::format::block::Tally;
use crate::store::read::scanned::ScannedGraph;

/// Takes the edges of a run of whole blocks, given its side and its first node.
pub type Sink<'a> = dyn FnMut(Side, usize, &Csr) -> Result<()> + 'a;

/// A graph to be stored, whose rows have all been found valid.
pub trait Supply {
    /// How many nodes there are. They are numbered in ID order.
    fn node_count(&self) -> usize;

    /// A node's ID, as it is spelled.
    fn id(&self, node: Node) -> IdRef<'_>;

    /// How the rows name a node.
    fn tally(&self, node: Node) -> Tally;

    /// What the edges' codes mean.
    fn attributes(&self) -> &Attributes;

    /// How many rows each role's table has.
    fn rows(&self) -> [usize; 2];

    /// Hands over every edge, on both sides, and returns the graph's fingerprint.
    fn deliver(&self, sink: &mut Sink) -> Result<u64>;
}

impl Supply for ScannedGraph {
    fn node_count(&self) -> usize {
        self.graph.node_count()
    }

    fn id(&self, node: Node) -> IdRef<'_> {
        self.graph.ids().get(node)
    }

    fn tally(&self, node: Node) -> Tally {
        let count = |counts: &[u32]| counts.get(node as usize).copied().unwrap_or(0);
        Tally {
            degrees: Side::BOTH.map(|side| self.graph.csr(side).degree(node) as u32),
            listed: count(&self.mentions.listed),
            as_digits: count(&self.mentions.as_digits),
        }
    }

    fn attributes(&self) -> &Attributes {
        self.graph.attributes()
    }

    fn rows(&self) -> [usize; 2] {
        self.rows
    }

    fn deliver(&self, sink: &mut Sink) -> Result<u64> {
        Side::BOTH.into_iter().try_for_each(|side| sink(side, 0, self.graph.csr(side)))?;
        Ok(self.fingerprint)
    }
}
