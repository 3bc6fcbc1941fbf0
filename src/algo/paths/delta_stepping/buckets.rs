//! The nodes that wait to be expanded, in buckets of about equal distance.
//!
//! The nearest buckets are a ring, where adding a node is one append. The few nodes beyond it wait
//! in a heap, so weights of any spread cost no more than they would in Dijkstra's algorithm.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::graph::Node;

const RING: u64 = u64::BITS as u64;
/// An emptied bucket keeps room for this many entries.
const ROOM_KEPT: usize = 1024;

/// The bits of a distance, and the node that has been given it. They sort as the distance does.
pub type Entry = (u64, Node);

/// Bucket `k` has the entries that are `k` widths away, to the nearest whole number.
pub struct Buckets {
    per_unit: f64,
    /// The number of the bucket last taken. No entry is in an earlier one.
    first: u64,
    /// Bucket `k` is at `k % RING`, and has that bit of `occupied`.
    ring: [Vec<Entry>; RING as usize],
    occupied: u64,
    beyond: BinaryHeap<Reverse<Entry>>,
}

impl Buckets {
    /// Empty buckets of a positive width.
    pub fn new(width: f64) -> Self {
        let (ring, beyond) = ([const { Vec::new() }; RING as usize], BinaryHeap::new());
        Self { per_unit: width.recip(), first: 0, ring, occupied: 0, beyond }
    }

    /// Adds an entry that is no nearer than any of those last taken.
    #[inline]
    pub fn push(&mut self, entry: Entry) {
        let number = self.number(entry);
        if number - self.first < RING {
            self.ring[(number % RING) as usize].push(entry);
            self.occupied |= 1 << (number % RING);
        } else {
            self.beyond.push(Reverse(entry));
        }
    }

    /// A distance that no entry is below, but for rounding, if there is any entry.
    pub fn radius(&self) -> Option<f64> {
        self.nearest().map(|number| (number as f64 - 0.5) / self.per_unit)
    }

    /// Replaces `entries` with those of the nearest bucket, or with none.
    pub fn take_nearest(&mut self, entries: &mut Vec<Entry>) {
        entries.clear();
        entries.shrink_to(ROOM_KEPT);
        let Some(nearest) = self.nearest() else { return };
        self.first = nearest;
        while let Some(&Reverse(entry)) = self.beyond.peek()
            && self.number(entry) - nearest < RING
        {
            self.beyond.pop();
            self.push(entry);
        }
        std::mem::swap(entries, &mut self.ring[(nearest % RING) as usize]);
        self.occupied &= !(1 << (nearest % RING));
    }

    fn nearest(&self) -> Option<u64> {
        if self.occupied == 0 {
            return self.beyond.peek().map(|entry| self.number(entry.0));
        }
        let from_first = self.occupied.rotate_right((self.first % RING) as u32);
        Some(self.first + u64::from(from_first.trailing_zeros()))
    }

    /// Every distance past the last bucket is in that one.
    #[inline]
    fn number(&self, (bits, _): Entry) -> u64 {
        /// Adding this rounds a smaller real to a whole number, and leaves that in its low bits.
        const LAST: f64 = (1u64 << 52) as f64;
        let widths = f64::from_bits(bits) * self.per_unit;
        (if widths < LAST { widths } else { LAST } + LAST).to_bits() - LAST.to_bits()
    }
}
