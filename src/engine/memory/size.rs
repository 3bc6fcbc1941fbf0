//! How large a graph is, found without holding it in memory.

use std::hash::BuildHasher;

use foldhash::HashMap;
use foldhash::quality::FixedState;

use crate::engine::input::Input;
use crate::error::Result;
use crate::graph::{Builder, Graph, IdRef, Shape};
use crate::sqlite::Db;
use crate::store::source::{Item, Source, TableKind, for_each_item};

/// What estimates of memory are made from.
#[derive(Clone, Copy, Debug)]
pub struct Size {
    pub nodes: usize,
    pub edges: usize,
    /// What the nodes' IDs take, in all.
    pub id_bytes: usize,
    /// What it takes to bring the whole graph into memory.
    pub bytes: usize,
    pub shape: Shape,
    pub directed: bool,
}

impl Size {
    /// The size of the graph that a call reads.
    pub fn of(input: &Input) -> Self {
        match input {
            Input::Table(graph, _) => Self::of_graph(graph, true),
            Input::Index(snapshot) => {
                let (registry, (id_bytes, bytes)) = (snapshot.registry(), snapshot.bytes());
                let (nodes, edges) = (registry.node_bound(), registry.edge_count());
                let shape = registry.attributes().shape;
                Self { nodes, edges, id_bytes, bytes, shape, directed: snapshot.directed }
            }
        }
    }

    /// The size of a graph that is in memory.
    pub fn of_graph(graph: &Graph, directed: bool) -> Self {
        let (nodes, edges, shape) =
            (graph.node_count(), graph.edge_count(), graph.attributes().shape);
        Self { nodes, edges, id_bytes: graph.ids().bytes(), bytes: graph.bytes(), shape, directed }
    }

    /// Passes over the tables of a graph that has no index. A view is not read, as it may not end.
    pub fn survey(db: &Db, source: &Source) -> Result<Option<Self>> {
        /// To number a node while its lists double, and to sort it.
        const BYTES_PER_NODE: usize = 96;
        const COPIES_OF_AN_ID: usize = 4;

        if !source.tables.iter().all(|it| matches!(it.table.kind, TableKind::Ordinary)) {
            return Ok(None);
        }
        let (mut sample, mut edges) = (Sample::default(), 0);
        for_each_item(db, source, |item| {
            match item {
                Item::Node(id) => sample.add(id),
                Item::Skipped | Item::Spelling { .. } => {}
                Item::Edge(row) => {
                    edges += 1;
                    sample.add(row.src);
                    sample.add(row.dst);
                }
            }
            Ok(())
        })?;
        let ((nodes, id_bytes), shape) = (sample.totals(), source.shape);
        let (held, more) = Builder::new(shape).bytes(edges);
        let bytes = held + more + BYTES_PER_NODE * nodes + COPIES_OF_AN_ID * id_bytes;
        Ok(Some(Self { nodes, edges, id_bytes, bytes, shape, directed: true }))
    }
}

/// Counts distinct IDs in fixed memory, by keeping those whose hashes start with enough zeros
/// (Wegman's adaptive sampling).
#[derive(Default)]
struct Sample {
    /// The length of each ID that is kept, by its hash.
    lengths: HashMap<u64, usize>,
    zeros: u32,
}

impl Sample {
    /// The count is then within a few percent.
    const MOST_KEPT: usize = 1 << 13;

    fn add(&mut self, id: IdRef) {
        let hash = FixedState::default().hash_one(id.key());
        if hash.leading_zeros() < self.zeros {
            return;
        }
        self.lengths.insert(hash, size_of::<i64>() + id.text_len());
        if self.lengths.len() > Self::MOST_KEPT {
            self.zeros += 1;
            self.lengths.retain(|hash, _| hash.leading_zeros() >= self.zeros);
        }
    }

    /// How many IDs there are and what they take, erring on the high side.
    fn totals(&self) -> (usize, usize) {
        let scaled = |kept: usize| (kept + kept / 16) << self.zeros;
        (scaled(self.lengths.len()), scaled(self.lengths.values().sum()))
    }
}
