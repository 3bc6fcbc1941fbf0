//! The graph that a call reads.

use std::rc::Rc;
use std::sync::Arc;

use crate::error::Result;
use crate::graph::{Attributes, Graph, View};
use crate::runtime::Resources;
use crate::store::index::Snapshot;
use crate::store::source::Source;

/// A graph at one instant, before any filter.
#[derive(Clone)]
pub enum Input {
    Index(Snapshot),
    /// A table or view, scanned for this statement.
    Table(Arc<Graph>, Rc<Source>),
}

impl Input {
    /// Whether edges are followed only forwards, unless a call says otherwise.
    pub fn is_directed(&self) -> bool {
        !matches!(self, Input::Index(snapshot) if !snapshot.directed)
    }

    /// The tables and columns that it comes from.
    pub fn source(&self) -> &Rc<Source> {
        match self {
            Input::Index(snapshot) => &snapshot.source,
            Input::Table(_, source) => source,
        }
    }

    /// The [`version`](Snapshot::version) of an index.
    pub fn version(&self) -> Option<i64> {
        if let Input::Index(snapshot) = self { Some(snapshot.version()) } else { None }
    }

    /// Which attributes the edges have.
    pub fn attributes(&self) -> &Attributes {
        match self {
            Input::Index(snapshot) => snapshot.registry().attributes(),
            Input::Table(graph, _) => graph.attributes(),
        }
    }

    /// The graph for a local search, which loads only what is visited.
    pub fn view(&self) -> View {
        match self {
            Input::Index(snapshot) => snapshot.view(),
            Input::Table(graph, _) => View::flat(Arc::clone(graph)),
        }
    }

    /// The whole graph. It is loaded only if that leaves `spare` bytes of the budget.
    pub fn graph(&self, resources: Resources, spare: usize) -> Result<Arc<Graph>> {
        match self {
            Input::Index(snapshot) => snapshot.graph(resources, spare),
            Input::Table(graph, _) => Ok(Arc::clone(graph)),
        }
    }
}
