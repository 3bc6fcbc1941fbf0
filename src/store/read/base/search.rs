//! From an ID to its slot: a binary search of the sorted slots, and then a look at those that
//! merges have appended.
//!
//! Single rows of `_nodes` have no checksum, so they only say which block to load and verify.

use super::Base;
use crate::error::Result;
use crate::graph::{IdRef, Node};
use crate::store::format::block_tables;
use crate::store::source::value_id;

/// With this few appended nodes, a miss in `_late` is confirmed against the checksummed blocks.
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
        let (sorted, size) = (self.meta.sorted_slots, self.meta.block_size as usize);
        let block_count = sorted.div_ceil(size);
        if block_count == 0 {
            return Ok(None);
        }
        let (mut block, mut after) = (0, block_count);
        while after - block > 1 {
            let middle = block.midpoint(after);
            if self.starts_after(middle, key)? { after = middle } else { block = middle }
        }
        let len = (sorted - block * size).min(size);
        match self.with_nodes(block, |nodes| nodes.ids.search(key, len))? {
            Ok(at) => Ok(Some((block * size) as Node + at)),
            // Loading the next block verifies the fence that said that the key is not there.
            Err(at) if at as usize == len && after < block_count => {
                self.with_nodes(after, |_| None)
            }
            Err(_) => Ok(None),
        }
    }

    fn starts_after(&self, block: usize, key: IdRef) -> Result<bool> {
        if let Some(nodes) = self.blocks[block].nodes.get() {
            return Ok(nodes.ids.get(0).key() > key);
        }
        if let Some(fence) = self.fences.borrow().get(&block) {
            return Ok(fence.as_ref() > key);
        }
        let value =
            block_tables::peek_id(&self.shadows, self.meta.format, self.slots(block).start)?;
        let Some(fence) = value_id(&value) else {
            return self.with_nodes(block, |nodes| nodes.ids.get(0).key() > key);
        };
        self.fences.borrow_mut().insert(block, fence.key().to_buf());
        Ok(fence.key() > key)
    }

    fn find_appended(&self, key: IdRef) -> Result<Option<Node>> {
        let appended = self.meta.sorted_slots as Node..self.meta.slots as Node;
        if !self.pinned.get() {
            let slot = block_tables::peek_appended(&self.shadows, key)?
                .map(|slot| Node::try_from(slot).unwrap_or(Node::MAX));
            match slot {
                Some(slot) if appended.contains(&slot) && self.has_key(slot, key)? => {
                    return Ok(Some(slot));
                }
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
        for slot in appended {
            if self.has_key(slot, key)? {
                return Ok(Some(slot));
            }
        }
        Ok(None)
    }

    fn has_key(&self, slot: Node, key: IdRef) -> Result<bool> {
        let (block, at) = self.locate(slot);
        self.with_nodes(block, |nodes| nodes.ids.get(at).key() == key)
    }
}
