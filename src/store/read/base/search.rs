//! From an ID to its slot: a binary search of the sorted slots, and then a look at those that
//! merges have appended.
//!
//! A segment's first key is read without its checksum, so it only says which one to load and verify.

use super::Base;
use crate::error::Result;
use crate::graph::{Id, IdList, IdRef, Node};
use crate::store::format::ids;

/// With this few appended nodes, a miss in `_late` is confirmed against the checksummed segments.
const APPENDED_NODES_SEARCHED: usize = 4096;

impl Base {
    /// The slot that is stored for this ID, even if its node has gone.
    pub fn find(&self, id: IdRef) -> Result<Option<Node>> {
        match self.find_sorted(id.key())? {
            None if self.meta.slots > self.meta.sorted_slots => self.find_appended(id.key()),
            found => Ok(found),
        }
    }

    fn find_sorted(&self, key: IdRef) -> Result<Option<Node>> {
        let (cut, sorted) = (self.loaded.ids.cut, self.meta.sorted_slots as Node);
        if sorted == 0 {
            return Ok(None);
        }
        let (mut segment, mut after) = (0, cut.covering(0..sorted).end);
        while after - segment > 1 {
            let middle = segment.midpoint(after);
            if self.fence(middle)? > key { after = middle } else { segment = middle }
        }
        let (start, end) = (cut.slots(segment).start, cut.slots(segment).end.min(sorted));
        let search = |ids: &IdList, _| {
            ids.prefetch_if_short();
            ids.search(key, (end - start) as usize)
        };
        let at = match self.with_ids(start, search)? {
            Ok(at) => return Ok(Some(start + at)),
            Err(at) => at,
        };
        // A key that falls between two segments is ruled out by their verified IDs, not their fences.
        let is_before_next = || self.with_ids(end, |ids, _| key < ids.get(0).key());
        if (at == 0 && start > 0) || (start + at == end && end < sorted && !is_before_next()?) {
            return Err(ids::damaged(&self.shadows, start));
        }
        Ok(None)
    }

    /// The first key of a segment.
    #[inline]
    fn fence(&self, segment: usize) -> Result<IdRef<'_>> {
        let known = self.loaded.fences.get(segment);
        known.map_or_else(|| self.load_fence(segment), |fence| Ok(fence.as_ref()))
    }

    fn load_fence(&self, segment: usize) -> Result<IdRef<'_>> {
        let peeked = match self.loaded.ids.get(segment) {
            Some(_) => None,
            None => {
                self.check_stamp().and_then(|()| ids::peek(&self.shadows, &self.meta, segment))?
            }
        };
        let first = self.loaded.ids.cut.slots(segment).start;
        let verified = || self.with_ids(first, |ids, _| ids.get(0).key().to_buf());
        let fence = match peeked.map_or_else(verified, Ok)?.as_ref() {
            Id::Int(n) | Id::Digits(n) => Id::Int(n),
            Id::Text(bytes) => Id::Text(bytes.into()),
            Id::Blob(bytes) => Id::Blob(bytes.into()),
        };
        Ok(self.loaded.fences.fill(segment, fence).as_ref())
    }

    fn find_appended(&self, key: IdRef) -> Result<Option<Node>> {
        let appended = self.meta.sorted_slots as Node..self.meta.slots as Node;
        if !self.pinned.get() {
            let has_key = |slot| self.with_ids(slot, |ids, at| ids.get(at).key() == key);
            let slot = ids::peek_appended(&self.shadows, key)?
                .map(|slot| Node::try_from(slot).unwrap_or(Node::MAX));
            match slot {
                Some(slot) if appended.contains(&slot) && has_key(slot)? => return Ok(Some(slot)),
                Some(_) => {
                    return self
                        .check_stamp()
                        .and(Err(self.shadows.corrupt("it has a wrong slot for a node")));
                }
                None if appended.len() > APPENDED_NODES_SEARCHED => {
                    return self.check_stamp().map(|()| None);
                }
                None => {}
            }
        }
        let cut = self.loaded.ids.cut;
        for start in cut.covering(appended).map(|segment| cut.slots(segment).start) {
            let found = self.with_ids(start, |ids, _| ids.iter().position(|id| id.key() == key))?;
            if let Some(at) = found {
                return Ok(Some(start + at as Node));
            }
        }
        Ok(None)
    }
}
