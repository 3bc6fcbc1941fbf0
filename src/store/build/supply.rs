//! What a rebuild stores: a graph that is in memory, or one that is read in passes.

use crate::error::Result;
use crate::graph::{Attributes, Csr, IdRef, Node, Side, Spellings, Tally};
use crate::store::read::scanned::ScannedGraph;
use crate::store::source::RowCounts;

/// Takes the edges of a run of whole blocks, given its side and its first node.
pub type Sink<'a> = dyn FnMut(Side, usize, &Csr) -> Result<()> + 'a;

/// A graph to be stored, whose rows have all been found valid.
pub trait Supply {
    /// How many nodes there are. They are numbered in the order of their keys.
    fn node_count(&self) -> usize;

    /// A node's key, as text if its rows have it so.
    fn key(&self, node: Node) -> IdRef<'_>;

    /// How the rows name a node.
    fn tally(&self, node: Node) -> Tally;

    /// What the edges' codes mean.
    fn attributes(&self) -> &Attributes;

    /// How rows spell the nodes, where that is not as their keys.
    fn spellings(&self) -> &Spellings;

    /// What the source tables' rows add up to.
    fn counts(&self) -> &RowCounts;

    /// Hands over every edge, on both sides, and returns the graph's fingerprint.
    fn deliver(&self, sink: &mut Sink) -> Result<u64>;
}

impl Supply for ScannedGraph {
    fn node_count(&self) -> usize {
        self.stored.node_count()
    }

    fn key(&self, node: Node) -> IdRef<'_> {
        self.nodes.key(&self.stored, node)
    }

    fn tally(&self, node: Node) -> Tally {
        self.nodes.tally(&self.stored, node)
    }

    fn attributes(&self) -> &Attributes {
        self.stored.attributes()
    }

    fn spellings(&self) -> &Spellings {
        &self.nodes.spellings
    }

    fn counts(&self) -> &RowCounts {
        &self.counts
    }

    fn deliver(&self, sink: &mut Sink) -> Result<u64> {
        Side::BOTH.into_iter().try_for_each(|side| sink(side, 0, self.stored.csr(side)))?;
        Ok(self.fingerprint)
    }
}
