//! Giving numbers to the ends of edges, on a second thread while the first reads more rows.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::mpsc::{self, SyncSender};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread::JoinHandle;

use super::{Id, IdList, IdRef, Interner, Node};
use crate::runtime::{has_room_for_threads, spawn};

/// Looking up many IDs at once also lets their cache misses overlap.
const IDS_PER_BATCH: usize = 1 << 13;
const TEXT_PER_BATCH: usize = 1 << 18;
const BATCHES_QUEUED: usize = 4;

/// How the rows name each node, apart from what the CSRs show. Either list may stop short, and the
/// rest are 0.
#[derive(Clone, Debug, Default)]
pub struct Mentions {
    /// How many rows of the node table name it.
    pub listed: Vec<u32>,
    /// How often it is named by [`Id::Digits`]. It comes back as text when that is every time.
    pub as_digits: Vec<u32>,
}

/// Nodes, in no particular order, and the ends of each edge so far.
#[derive(Debug, Default)]
pub struct Numbered {
    pub nodes: Interner,
    pub mentions: Mentions,
    pub sources: Vec<Node>,
    pub targets: Vec<Node>,
}

impl Numbered {
    /// Counts a row of the node table.
    fn list(&mut self, id: IdRef) {
        let node = self.mention(id);
        count(&mut self.mentions.listed, node);
    }

    fn add_edges(&mut self, ends: &IdList) {
        for at in (0..ends.len() as u32).step_by(2) {
            let (source, target) = (self.mention(ends.get(at)), self.mention(ends.get(at + 1)));
            self.sources.push(source);
            self.targets.push(target);
        }
    }

    #[inline(always)]
    fn mention(&mut self, id: IdRef) -> Node {
        let node = self.nodes.intern(id.key());
        if matches!(id, Id::Digits(_)) {
            count(&mut self.mentions.as_digits, node);
        }
        node
    }
}

fn count(counts: &mut Vec<u32>, node: Node) {
    counts.resize(counts.len().max(node as usize + 1), 0);
    counts[node as usize] += 1;
}

/// What both threads use. The nodes' size is kept outside the lock, so that asking for it does not
/// wait for a batch.
#[derive(Debug, Default)]
struct Shared {
    numbered: Mutex<Numbered>,
    node_count: AtomicUsize,
    node_bytes: AtomicUsize,
}

impl Shared {
    fn lock(&self) -> MutexGuard<'_, Numbered> {
        self.numbered.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn update(&self, change: impl FnOnce(&mut Numbered)) {
        let mut numbered = self.lock();
        change(&mut numbered);
        self.node_count.store(numbered.nodes.ids().len(), Relaxed);
        self.node_bytes.store(numbered.nodes.bytes(), Relaxed);
    }
}

/// Takes edges in order, and numbers their ends in batches.
#[derive(Debug, Default)]
pub struct Numbering {
    shared: Arc<Shared>,
    batch: IdList,
    helper: Option<(SyncSender<IdList>, JoinHandle<()>)>,
}

impl Numbering {
    /// Hands later batches to a thread of their own, if one can be started.
    pub fn start_helper(&mut self) {
        if !has_room_for_threads(1) {
            return;
        }
        let (shared, (sender, batches)) =
            (Arc::clone(&self.shared), mpsc::sync_channel(BATCHES_QUEUED));
        let work =
            move || batches.iter().for_each(|batch| shared.update(|it| it.add_edges(&batch)));
        self.helper = spawn("ids", work).ok().map(|thread| (sender, thread));
    }

    /// Adds the next edge.
    #[inline]
    pub fn push(&mut self, src: IdRef, dst: IdRef) {
        self.batch.push(src);
        self.batch.push(dst);
        if self.batch.len() >= IDS_PER_BATCH || self.batch.text_len() >= TEXT_PER_BATCH {
            self.flush();
        }
    }

    /// Adds a row of the node table.
    pub fn list(&mut self, id: IdRef) {
        self.shared.update(|it| it.list(id));
    }

    /// How many nodes have been numbered so far, and the memory that they hold.
    pub fn size(&self) -> (usize, usize) {
        (self.shared.node_count.load(Relaxed), self.shared.node_bytes.load(Relaxed))
    }

    /// What has been numbered so far, which may be a few batches behind.
    pub fn so_far(&self) -> MutexGuard<'_, Numbered> {
        self.shared.lock()
    }

    /// Numbers the rest.
    pub fn finish(mut self) -> Numbered {
        self.flush();
        if let Some((sender, thread)) = self.helper.take() {
            drop(sender);
            thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
        }
        std::mem::take(&mut self.so_far())
    }

    fn flush(&mut self) {
        match &self.helper {
            // Sending fails only if the helper has panicked, which `finish` passes on.
            Some((sender, _)) => _ = sender.send(self.batch.clone()),
            None => self.shared.update(|it| it.add_edges(&self.batch)),
        }
        self.batch.clear();
    }
}
