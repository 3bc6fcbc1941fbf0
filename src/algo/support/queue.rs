//! A priority queue of nodes by distance, which knows which of them will come soon.
//!
//! Most entries wait unsorted. Now and then the nearest quarter are sorted into a run, and a small
//! heap takes those that arrive too near to wait. That is quicker than one heap, and the run tells a
//! search what to fetch from memory ahead of time.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::graph::Node;

/// A distance above a node. Distances that are not negative sort as their bits do.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
struct Entry(u128);

impl Entry {
    fn node(self) -> Node {
        self.0 as Node
    }

    fn distance(self) -> f64 {
        f64::from_bits((self.0 >> 64) as u64)
    }
}

/// Nodes, nearest first. One may be in it several times.
#[derive(Default)]
pub struct Queue {
    /// No entry of `run` or `late` is above this, and none of `far` is below it.
    horizon: Entry,
    /// The nearest last.
    run: Vec<Entry>,
    late: BinaryHeap<Reverse<Entry>>,
    far: Vec<Entry>,
}

impl Queue {
    /// How many entries there are.
    pub fn len(&self) -> usize {
        self.run.len() + self.late.len() + self.far.len()
    }

    /// Adds a node at a distance that is not negative.
    #[inline]
    pub fn push(&mut self, distance: f64, node: Node) {
        let entry = Entry(u128::from(distance.to_bits()) << 64 | u128::from(node));
        if entry < self.horizon { self.late.push(Reverse(entry)) } else { self.far.push(entry) }
    }

    /// The nearest entry.
    #[inline]
    pub fn peek(&mut self) -> Option<(f64, Node)> {
        if self.run.is_empty() && self.late.is_empty() {
            self.sort_next_run();
        }
        let entry = if self.is_late_next() { self.late.peek()?.0 } else { *self.run.last()? };
        Some((entry.distance(), entry.node()))
    }

    /// Drops the entry that [`peek`](Self::peek) has just given.
    #[inline]
    pub fn pop(&mut self) {
        if self.is_late_next() {
            self.late.pop();
        } else {
            self.run.pop();
        }
    }

    /// The node that is likely to come after `skipped` others, if that is known.
    #[inline]
    pub fn upcoming(&self, skipped: usize) -> Option<Node> {
        self.run.iter().nth_back(skipped).map(|entry| entry.node())
    }

    #[inline]
    fn is_late_next(&self) -> bool {
        self.late.peek().is_some_and(|late| self.run.last().is_none_or(|&next| late.0 < next))
    }

    fn sort_next_run(&mut self) {
        let kept = self.far.len() * 3 / 4;
        if kept < self.far.len() {
            self.horizon = *self.far.select_nth_unstable_by_key(kept, |&entry| Reverse(entry)).1;
            self.run.extend(self.far.drain(kept..));
            self.run.sort_unstable_by_key(|&entry| Reverse(entry));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn entries_leave_as_from_a_heap() {
        let (mut queue, mut heap) = (Queue::default(), BinaryHeap::new());
        let mut rng = fastrand::Rng::with_seed(1);
        for step in 0..20_000 {
            if step < 10_000 && rng.u8(..3) > 0 {
                let (distance, node) = (rng.u32(..500), rng.u32(..9));
                queue.push(distance.into(), node);
                heap.push(Reverse((distance, node)));
            } else {
                assert_eq!(queue.peek(), heap.pop().map(|Reverse((at, node))| (at.into(), node)));
                queue.pop();
            }
        }
    }
}
