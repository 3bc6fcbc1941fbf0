//! A graph read from its source tables, for a build or where the blocks cannot be trusted.

use std::sync::Arc;

use crate::error::Result;
use crate::graph::{Built, Graph, Mentions};
use crate::runtime::Resources;
use crate::sqlite::Db;
use crate::store::format::fingerprint;
use crate::store::source::{Scanned, Source, scan};

/// A graph just read from its source tables.
pub struct ScannedGraph {
    pub graph: Arc<Graph>,
    pub mentions: Mentions,
    pub rows: [usize; 2],
    pub fingerprint: u64,
}

impl ScannedGraph {
    /// Scans the source tables.
    pub fn read(db: &Db, schema: &str, source: &Source, resources: Resources) -> Result<Self> {
        let Scanned { built, rows } = scan(db, schema, source, resources)?;
        let fingerprint = resources.run(|| db.poll(), |_| Ok(fingerprint::of_graph(&built)))?;
        let Built { graph, mentions } = built;
        Ok(Self { graph: Arc::new(graph), mentions, rows, fingerprint })
    }
}
