//! Finding a whole graph that another connection in the process has loaded already.

use std::sync::Arc;

use super::layered::Layered;
use super::shared::Pool;
use crate::error::Result;
use crate::graph::Graph;

static GRAPHS: Pool<FlatKey, Graph> = Pool::new();

/// What identifies a flat graph throughout the process.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct FlatKey {
    /// A forged file cannot claim another file's graph, as it cannot have its path.
    file: Option<Vec<u8>>,
    build_stamp: i64,
    fingerprint: u64,
}

impl FlatKey {
    /// The key of `layered`, as it is now.
    pub fn of(layered: &Layered) -> Self {
        let (shadows, build_stamp) = (&layered.base.shadows, layered.base.meta.build_stamp);
        Self {
            file: shadows.db.filename(&shadows.schema),
            build_stamp,
            fingerprint: layered.fingerprint(),
        }
    }

    /// Whether this is the key of `layered`, which is in the same file.
    pub fn matches(&self, layered: &Layered) -> bool {
        (self.build_stamp, self.fingerprint)
            == (layered.base.meta.build_stamp, layered.fingerprint())
    }

    /// The graph that some connection holds under this key.
    pub fn find(&self) -> Option<Arc<Graph>> {
        GRAPHS.oldest(self)
    }

    /// The graph that some connection holds under this key, or else the one that `load` makes.
    pub fn share(&self, load: impl FnOnce() -> Result<Graph>) -> Result<Arc<Graph>> {
        if self.file.is_none() {
            return load().map(Arc::new);
        }
        self.find().map_or_else(|| Ok(GRAPHS.offer(self.clone(), load()?, |_, _| true)), Ok)
    }
}
