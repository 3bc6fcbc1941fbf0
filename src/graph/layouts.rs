//! Layouts that kernels derive from a graph, kept for the next query on the same graph.

use std::any::Any;
use std::sync::Arc;

use super::{Graph, Renumbering};
use crate::error::Result;
use crate::runtime::Lock;

/// Layouts may add this much to each edge. The newest is kept whatever its size.
const BYTES_PER_EDGE: usize = 5;
/// Below this size, evicting saves nothing worth having.
const BYTES_ALWAYS_ALLOWED: usize = 1 << 20;

/// Something computed from a graph alone that a kernel wants again: a reordering, an index.
pub trait Layout: Any + Send + Sync {
    /// What tells two layouts of this type apart, such as a direction.
    type Key: PartialEq + Send + Sync + 'static;

    /// The memory held.
    fn bytes(&self) -> usize;

    /// Fits the layout to the `graph` that some writes have made, and says whether it could. A
    /// kernel must get the same answer from it as from a new one.
    fn patch(&mut self, _key: &Self::Key, _graph: &Graph, _renumbering: &Renumbering) -> bool {
        false
    }
}

#[derive(Debug)]
struct Entry {
    key: Box<dyn Any + Send + Sync>,
    layout: Arc<dyn Any + Send + Sync>,
    bytes: usize,
    patch: fn(Entry, &Graph, &Renumbering) -> Option<Entry>,
}

impl Entry {
    fn new<L: Layout>(key: L::Key, layout: Arc<L>) -> Self {
        Self { key: Box::new(key), bytes: layout.bytes(), layout, patch: Self::patched::<L> }
    }

    fn patched<L: Layout>(mut self, graph: &Graph, renumbering: &Renumbering) -> Option<Self> {
        let layout: &mut L = Arc::get_mut(&mut self.layout)?.downcast_mut()?;
        layout.patch(self.key.downcast_ref()?, graph, renumbering).then_some(())?;
        self.bytes = layout.bytes();
        Some(self)
    }
}

/// The layouts of one graph, least recently used first.
#[derive(Debug, Default)]
pub(super) struct Layouts(Lock<Vec<Entry>>);

impl Graph {
    /// The layout of this type and key, built now unless it is still kept.
    pub fn layout<L: Layout>(
        &self,
        key: L::Key,
        build: impl FnOnce() -> Result<L>,
    ) -> Result<Arc<L>> {
        if let Some(layout) = self.kept_layout(&key) {
            return Ok(layout);
        }
        // The lock is not held meanwhile: `build` is slow, and may want other layouts.
        let layout = Arc::new(build()?);
        let entry = Entry::new(key, Arc::clone(&layout));
        let allowed = BYTES_ALWAYS_ALLOWED.max(BYTES_PER_EDGE * self.edge_count());
        self.layouts.0.with(|entries| {
            entries.push(entry);
            let mut held: usize = entries.iter().map(|entry| entry.bytes).sum();
            let newest = entries.iter().rposition(|entry| entry.bytes > 0);
            let mut positions = 0..;
            entries.retain(|entry| {
                let is_evicted = positions.next() != newest && entry.bytes > 0 && held > allowed;
                held -= if is_evicted { entry.bytes } else { 0 };
                !is_evicted
            });
        });
        Ok(layout)
    }

    /// The layout of this type and key, if it is still kept.
    pub fn kept_layout<L: Layout>(&self, key: &L::Key) -> Option<Arc<L>> {
        let wanted =
            |entry: &Entry| entry.layout.is::<L>() && entry.key.downcast_ref() == Some(key);
        self.layouts.0.with(|entries| {
            let position = entries.iter().position(wanted)?;
            entries[position..].rotate_left(1);
            Arc::clone(&entries.last()?.layout).downcast().ok()
        })
    }

    /// Keeps those layouts of the graph before some writes that can be fitted to this one.
    pub(super) fn inherit(&self, layouts: Layouts, renumbering: &Renumbering) {
        let entries = layouts.0.with(std::mem::take).into_iter();
        let patched = Vec::from_iter(entries.filter_map(|it| (it.patch)(it, self, renumbering)));
        self.layouts.0.with(|entries| entries.extend(patched));
    }

    /// The memory held by layouts.
    pub fn layout_bytes(&self) -> usize {
        self.layouts.0.with(|entries| entries.iter().map(|entry| entry.bytes).sum())
    }

    /// Frees every layout that no query is using.
    pub fn evict_layouts(&self) {
        self.layouts.0.with(|entries| entries.retain(|entry| entry.bytes == 0));
    }
}
