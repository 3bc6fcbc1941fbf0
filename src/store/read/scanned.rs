//! A graph read from its source tables, for a build or where the blocks cannot be trusted.

use std::cell::OnceCell;
use std::sync::Arc;

use crate::error::Result;
use crate::graph::{Built, Graph, NodeFacts};
use crate::runtime::Resources;
use crate::sqlite::Db;
use crate::store::format::fingerprint;
use crate::store::format::meta::StoredSize;
use crate::store::source::{RowCounts, Source, scan};

/// A graph just read from its source tables.
pub struct ScannedGraph {
    /// As it would be stored: with the nodes that lack the rows that they need.
    pub stored: Arc<Graph>,
    pub nodes: NodeFacts,
    pub counts: RowCounts,
    pub fingerprint: u64,
    /// As users see it. It is made when it is first wanted.
    visible: OnceCell<Arc<Graph>>,
}

impl ScannedGraph {
    /// Scans the source tables.
    pub fn read(db: &Db, source: &Source, resources: Resources) -> Result<Self> {
        let (Built { graph, nodes }, counts) = scan(db, source, resources)?;
        let fingerprint =
            resources.run(|| db.poll(), |_| Ok(fingerprint::of_graph(&graph, &nodes)))?;
        Ok(Self { stored: Arc::new(graph), nodes, counts, fingerprint, visible: OnceCell::new() })
    }

    /// The graph as users see it.
    pub fn graph(&self) -> &Arc<Graph> {
        self.visible.get_or_init(|| match self.stored.has_missing_nodes() {
            true => Arc::new(self.stored.copied().without_missing_nodes()),
            false => Arc::clone(&self.stored),
        })
    }

    /// How much there is to store.
    pub fn size(&self) -> StoredSize {
        let (nodes, edges) = (self.stored.node_count(), self.stored.edge_count());
        let (missing_nodes, hidden_edges) =
            (nodes - self.graph().node_count(), edges - self.graph().edge_count());
        StoredSize { nodes, edges, missing_nodes, hidden_edges }
    }
}
