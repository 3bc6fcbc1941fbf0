//! Finding a whole graph that another connection in the process has loaded already.

use std::sync::Arc;

use super::layered::Layered;
use super::shared::Pool;
use crate::graph::Graph;

static GRAPHS: Pool<FlatKey, Graph> = Pool::new();

/// What identifies a flat graph throughout the process.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct FlatKey {
    /// A forged file cannot claim another file's graph, as it cannot have its path.
    file: Option<Vec<u8>>,
    build_stamp: i64,
    pub fingerprint: u64,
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

    /// Whether there has been no rebuild between this state and `layered`, in the same file.
    pub fn is_of_same_build(&self, layered: &Layered) -> bool {
        self.build_stamp == layered.base.meta.build_stamp
    }

    /// The graph that some connection holds under this key.
    pub fn find(&self) -> Option<Arc<Graph>> {
        GRAPHS.oldest(self)
    }

    /// Offers `graph` to other connections. If one has been quicker, the result is theirs.
    pub fn share(&self, graph: &Arc<Graph>) -> Arc<Graph> {
        let graph = Arc::clone(graph);
        if self.file.is_none() { graph } else { GRAPHS.offer(self.clone(), graph, |_, _| true) }
    }
}
