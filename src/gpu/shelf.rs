//! What jobs derive from a graph, kept with its pages for as long as the graph lives.
//!
//! A graph never changes, so its address tells it apart. The graph's own cache of layouts will not
//! do: it is sized for the host, and would drop a GPU's copy to make room for one CPU query.

use std::any::Any;
use std::sync::{Arc, Weak};

use crate::graph::Graph;

/// Enough for every kernel in one direction. It bounds the host's memory as settings change.
const KEPT_PER_GRAPH: usize = 12;

struct Entry {
    graph: Weak<Graph>,
    key: Box<dyn Any + Send>,
    value: Arc<dyn Any + Send + Sync>,
}

/// Least recently used first.
#[derive(Default)]
pub struct Shelf(Vec<Entry>);

impl Shelf {
    /// What was put under this graph and key, if it is still kept.
    pub fn get<K: Any + PartialEq, T: Any + Send + Sync>(
        &mut self,
        graph: &Arc<Graph>,
        key: &K,
    ) -> Option<Arc<T>> {
        let position = self.0.iter().position(|entry| {
            entry.is_of(graph) && entry.value.is::<T>() && entry.key.downcast_ref() == Some(key)
        })?;
        self.0[position..].rotate_left(1);
        Arc::clone(&self.0.last()?.value).downcast().ok()
    }

    /// Keeps `value`.
    pub fn put(
        &mut self,
        graph: &Arc<Graph>,
        key: impl Any + Send,
        value: Arc<dyn Any + Send + Sync>,
    ) {
        let same: Vec<_> = (0..self.0.len()).filter(|&at| self.0[at].is_of(graph)).collect();
        if same.len() >= KEPT_PER_GRAPH {
            self.0.remove(same[0]);
        }
        self.0.push(Entry { graph: Arc::downgrade(graph), key: Box::new(key), value });
    }

    /// Frees what is kept for `graph`.
    pub fn forget(&mut self, graph: &Arc<Graph>) {
        self.0.retain(|entry| !entry.is_of(graph));
    }

    /// Frees what belonged to graphs that are gone.
    pub fn sweep(&mut self) {
        self.0.retain(|entry| entry.graph.strong_count() > 0);
    }
}

impl Entry {
    fn is_of(&self, graph: &Arc<Graph>) -> bool {
        self.graph.as_ptr() == Arc::as_ptr(graph)
    }
}
