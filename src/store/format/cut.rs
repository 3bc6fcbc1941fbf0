//! How an index's slots are cut into the runs that are stored and loaded together.

use std::ops::Range;

use crate::graph::Node;

/// Much smaller rows would leave much of each of SQLite's pages empty.
const NODES_PER_EDGE_SEGMENT: u32 = 512;
/// A hop reads the edges of one node, but the IDs of many that lie far apart.
const HALVINGS_FOR_IDS: u32 = 3;

/// The slots, cut into numbered runs of one size. The last may be shorter.
#[derive(Clone, Copy, Debug)]
pub struct Cut {
    size: u32,
    slots: usize,
}

impl Cut {
    /// `slots`, in runs of `size`.
    pub fn new(slots: usize, size: u32) -> Self {
        Self { size: size.max(1), slots }
    }

    /// These blocks, in the segments whose edges on one side make a row.
    pub fn for_edges(mut self) -> Self {
        while self.size > NODES_PER_EDGE_SEGMENT && self.size.is_multiple_of(2) {
            self.size /= 2;
        }
        self
    }

    /// These blocks, in the segments whose IDs make a row.
    pub fn for_ids(self) -> Self {
        let Self { size, slots } = self.for_edges();
        Self { size: size >> size.trailing_zeros().min(HALVINGS_FOR_IDS), slots }
    }

    /// How many runs there are.
    pub fn count(self) -> usize {
        self.slots.div_ceil(self.size as usize)
    }

    /// The run that has `slot`, and its position there.
    #[inline]
    pub fn locate(self, slot: Node) -> (usize, Node) {
        ((slot / self.size) as usize, slot % self.size)
    }

    /// The slots in a run.
    #[inline]
    pub fn slots(self, run: usize) -> Range<Node> {
        let start = |run: usize| (run * self.size as usize).min(self.slots) as Node;
        start(run)..start(run + 1)
    }

    /// The runs that have any of `slots`.
    pub fn covering(self, slots: Range<Node>) -> Range<usize> {
        self.locate(slots.start).0..slots.end.div_ceil(self.size) as usize
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn segments_fill_their_block_exactly() {
        for size in [1, 4, 100, 500, 4096, 4099, 1_000_000, 1 << 31] {
            let blocks = Cut::new(2_500_000, size);
            for (cut, block) in [(blocks.for_edges(), 0), (blocks.for_ids(), blocks.count() - 1)] {
                let slots = cut.covering(blocks.slots(block)).flat_map(|run| cut.slots(run));
                assert!(slots.eq(blocks.slots(block)));
            }
        }
    }
}
