//! What `graph_stats` says about an index.

use std::rc::Rc;

use super::Index;
use super::snapshot::Content;
use crate::error::Result;
use crate::runtime::Resources;
use crate::store::format::block_tables;
use crate::store::format::meta::Figures;
use crate::store::source::Source;

/// What `graph_stats` says about an index.
pub struct Statistics {
    /// The names as they are now.
    pub source: Rc<Source>,
    pub directed: bool,
    pub figures: Figures,
    pub pending_changes: usize,
    pub generation: i64,
    pub block_count: usize,
    pub blocks_written: usize,
    pub built_at: String,
    /// About what the blocks and the IDs take in the file.
    pub bytes: usize,
    /// What this connection holds of the graph, and of layouts derived from it.
    pub memory_bytes: usize,
    pub layout_bytes: usize,
    pub suspended: bool,
    /// How reads make sure of the log: "log", "count" or "scan".
    pub verified_by: &'static str,
}

impl Index {
    /// Describes the index, and changes nothing.
    pub fn statistics(self: &Rc<Self>, resources: Resources) -> Result<Statistics> {
        let snapshot = self.peek(resources)?;
        let (block_bytes, (graph_bytes, layout_bytes)) = match &snapshot.content {
            Content::Stored(layered) => (layered.base.loaded_bytes(), self.resident.bytes()),
            Content::Scanned(it) => (0, (it.graph().bytes(), it.graph().layout_bytes())),
        };
        let figures = snapshot.figures()?;
        let state = self.state()?;
        let meta = &state.meta;
        let in_blocks =
            if meta.format > 0 { block_tables::blob_bytes(&self.shadows, meta.format)? } else { 0 };
        Ok(Statistics {
            source: Rc::clone(&snapshot.source),
            directed: snapshot.directed,
            figures,
            pending_changes: state.log.changes,
            generation: meta.generation,
            block_count: meta.block_count(),
            blocks_written: meta.blocks_written,
            built_at: meta.built_at.clone(),
            bytes: in_blocks + meta.id_bytes,
            memory_bytes: block_bytes + graph_bytes,
            layout_bytes,
            suspended: meta.suspended,
            verified_by: match snapshot.content {
                Content::Scanned(_) => "scan",
                _ if state.inspection.is_exact() => "log",
                _ => "count",
            },
        })
    }
}
