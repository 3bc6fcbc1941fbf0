//! A graph as one query sees it.

use std::rc::Rc;
use std::sync::Arc;

use super::Index;
use super::resident::Changed;
use crate::error::Result;
use crate::graph::{Graph, Id, Node, Side, Topology, View};
use crate::runtime::Resources;
use crate::sqlite::Value;
use crate::store::format::fingerprint;
use crate::store::format::meta::Figures;
use crate::store::read::layered::Layered;
use crate::store::read::scanned::ScannedGraph;
use crate::store::read::{flatten, journal};
use crate::store::source::{Source, id_value};

/// Where a snapshot's edges are.
#[derive(Clone)]
pub(super) enum Content {
    /// In the blocks and the log.
    Stored(Rc<Layered>),
    /// In memory, because the blocks and the log could not be trusted.
    Scanned(Rc<ScannedGraph>),
}

/// An index at one instant. Later writes do not change it.
#[derive(Clone)]
pub struct Snapshot {
    pub(super) index: Rc<Index>,
    pub(super) content: Content,
    /// The tables and columns, by the names that they have now.
    pub source: Rc<Source>,
    pub directed: bool,
    pub auto_merge: bool,
    pub generation: i64,
    /// How many changes the log has.
    pub(super) log_len: usize,
    pub(super) resources: Resources,
}

impl Snapshot {
    /// The index.
    pub fn index(&self) -> &Index {
        &self.index
    }

    /// A number that is the same just when every algorithm's answer is.
    pub fn version(&self) -> i64 {
        self.version_of(match &self.content {
            Content::Stored(layered) => layered.fingerprint(),
            Content::Scanned(scanned) => scanned.fingerprint,
        })
    }

    /// A number that rises with each committed change, and is the same on every connection.
    pub fn instant(&self) -> i64 {
        self.generation.saturating_mul(1 << 32).saturating_add(self.log_len as i64)
    }

    /// Whether a new connection could find out what has changed since `version`.
    pub fn log_reaches(&self, version: i64) -> bool {
        let Content::Stored(layered) = &self.content else { return false };
        journal::states(layered).any(|(_, state)| self.version_of(state) == version)
    }

    /// The graph as it is now, and the nodes and edges of it that have changed since `version`, if
    /// they are known and are few. The graph is loaded unless it is in memory.
    pub fn changes_since(&self, version: i64) -> Result<Option<Changed>> {
        let (Content::Stored(layered), resident) = (&self.content, &self.index.resident) else {
            return Ok(None);
        };
        let changes = resident.changes(layered, |state| self.version_of(state) == version)?;
        changes.map(|changes| resident.patched(layered, self.resources, &changes)).transpose()
    }

    fn version_of(&self, fingerprint: u64) -> i64 {
        let (shape, needs_rows) = (self.source.shape, self.source.naming.needs_node_rows);
        let flags =
            [needs_rows, self.directed, shape.weights, shape.types, shape.times, shape.ends];
        fingerprint::mix(&[
            fingerprint,
            flags.iter().fold(0, |bits, &flag| bits << 1 | u64::from(flag)),
        ]) as i64
    }

    /// The whole graph, which is loaded now unless it is in memory, if there is room for it and
    /// `spare` bytes more.
    pub fn graph(&self, resources: Resources, spare: usize) -> Result<Arc<Graph>> {
        match &self.content {
            Content::Stored(layered) => {
                let (graph, is_loaded) = self.index.resident.flat(layered, resources, spare)?;
                // It now serves local searches too.
                if is_loaded {
                    self.index.evict_blocks();
                }
                Ok(graph)
            }
            Content::Scanned(scanned) => Ok(Arc::clone(scanned.graph())),
        }
    }

    /// About how much memory the IDs take, and how much it takes to load the whole graph.
    pub fn bytes(&self) -> (usize, usize) {
        match &self.content {
            Content::Stored(layered) => {
                let pending = layered.overlay().keys.ids().bytes();
                (layered.base.meta.id_bytes + pending, flatten::bytes(layered) + pending)
            }
            Content::Scanned(scanned) => (scanned.graph().ids().bytes(), scanned.graph().bytes()),
        }
    }

    /// The graph, for a local search. It loads nothing yet.
    pub fn view(&self) -> View {
        match &self.content {
            Content::Stored(layered) => {
                match self.index.resident.at_hand(layered, self.resources) {
                    Some(graph) => {
                        graph.as_flat().cloned().map_or_else(|| View::paged(graph), View::flat)
                    }
                    None => View::paged(layered.clone()),
                }
            }
            Content::Scanned(scanned) => View::flat(Arc::clone(scanned.graph())),
        }
    }

    /// The graph, with its nodes numbered by slot. The methods below take its nodes.
    pub fn registry(&self) -> &dyn Topology {
        match &self.content {
            Content::Stored(layered) => &**layered,
            Content::Scanned(scanned) => &**scanned.graph(),
        }
    }

    /// A node's ID.
    pub fn id(&self, node: Node) -> Result<Value<'static>> {
        match &self.content {
            Content::Stored(layered) => Ok(match layered.copy_id(node)? {
                Id::Text(bytes) => Value::Text(bytes.into_vec().into()),
                other => id_value(other.as_ref()).into_owned(),
            }),
            Content::Scanned(scanned) => Ok(id_value(scanned.graph().ids().get(node)).into_owned()),
        }
    }

    /// Whether a number below that graph's bound is a node.
    pub fn exists(&self, node: Node) -> Result<bool> {
        let Content::Stored(layered) = &self.content else { return Ok(true) };
        // The overlay's numbers for nodes that are also stored stand for nothing.
        let number = node.checked_sub(layered.base.meta.slots as Node);
        Ok(number.map_or(Ok(node), |number| layered.node_of(number))? == node
            && layered.exists(node)?)
    }

    /// A node's number as users see it, which a merge does not change.
    pub fn node_idx(&self, node: Node) -> Result<Node> {
        match &self.content {
            Content::Stored(layered) => layered.slot_after_merge(node),
            Content::Scanned(_) => Ok(node),
        }
    }

    /// How many edges a node has on one side.
    pub fn degree(&self, node: Node, side: Side) -> Result<usize> {
        match &self.content {
            Content::Stored(layered) => layered.degree(node, side),
            Content::Scanned(scanned) => Ok(scanned.graph().csr(side).degree(node)),
        }
    }

    /// The total weight of a node's edges on one side.
    pub fn total_weight(&self, node: Node, side: Side) -> Result<f64> {
        match &self.content {
            Content::Stored(layered) => layered.total_weight(node, side),
            Content::Scanned(scanned) => Ok(scanned.graph().csr(side).edges(node).total_weight()),
        }
    }

    /// Whether some text ID, such as '007', may equal a number in SQL.
    pub fn has_odd_numerals(&self) -> bool {
        match &self.content {
            Content::Stored(layered) => {
                layered.base.meta.odd_numerals || layered.overlay().odd_numerals
            }
            Content::Scanned(_) => true,
        }
    }

    /// How many rows each of the source's tables has.
    #[cfg(feature = "cypher")]
    pub fn table_rows(&self) -> Vec<usize> {
        match &self.content {
            Content::Stored(layered) => layered.counts().rows,
            Content::Scanned(scanned) => scanned.counts.rows.clone(),
        }
    }

    /// The size of the graph.
    pub fn figures(&self) -> Result<Figures> {
        match &self.content {
            Content::Stored(layered) => Ok(Figures::new(layered.size()?, layered.counts().skipped)),
            Content::Scanned(scanned) => Ok(Figures::new(scanned.size(), scanned.counts.skipped)),
        }
    }
}
