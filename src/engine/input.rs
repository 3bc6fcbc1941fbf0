//! The graph that a call reads.

use std::sync::Arc;

use crate::error::Result;
use crate::graph::{Attributes, Graph, View};
use crate::runtime::Resources;
use crate::store::index::Snapshot;

/// A graph at one instant, before any filter.
#[derive(Clone)]
pub enum Input {
    Index(Snapshot),
    /// A table or view, scanned for this statement.
    Table(Arc<Graph>),
}

impl Input {
    /// Whether edges are followed only forwards, unless a call says otherwise.
    pub fn is_directed(&self) -> bool {
        !matches!(self, Input::Index(snapshot) if !snapshot.directed)
    }

    /// Which attributes the edges have.
    pub fn attributes(&self) -> &Attributes {
        match self {
            Input::Index(snapshot) => snapshot.registry().attributes(),
            Input::Table(graph) => graph.attributes(),
        }
    }

    /// The graph for a local search, which loads only what is visited.
    pub fn view(&self) -> View {
        match self {
            Input::Index(snapshot) => snapshot.view(),
            Input::Table(graph) => View::flat(Arc::clone(graph)),
        }
    }

    /// The whole graph. It is loaded only if that leaves `spare` bytes of the budget.
    pub fn graph(&self, resources: Resources, spare: usize) -> Result<Arc<Graph>> {
        match self {
            Input::Index(snapshot) => snapshot.graph(resources, spare),
            Input::Table(graph) => Ok(Arc::clone(graph)),
        }
    }
}
