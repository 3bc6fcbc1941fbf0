//! Carrying what is kept for each node over from a flat graph to the one that some writes make of it.

use std::ops::Range;

use fixedbitset::FixedBitSet;

use super::{Csr, EdgeList, NO_NODE, Node};

/// How a flat graph's nodes stand in the next one. Each node of that is in `changed` or in a run.
pub struct Renumbering {
    /// The nodes that are new or whose edges may differ, by their new numbers, in order.
    pub changed: Vec<Node>,
    pub node_count: usize,
    /// The stretches of other nodes: their old numbers, and the new number of the first.
    pub(super) runs: Vec<(Range<usize>, usize)>,
    /// The new number of each old node, or `NO_NODE`. It is empty if each keeps its own.
    pub(super) numbers: Vec<Node>,
}

impl Renumbering {
    /// Whether every old node is still there, under the same number.
    pub fn keeps_numbers(&self) -> bool {
        self.numbers.is_empty()
    }

    /// The new number of an old node, or `NO_NODE` if it has gone.
    #[inline]
    pub fn of(&self, old: Node) -> Node {
        if self.keeps_numbers() {
            old
        } else {
            self.numbers.get(old as usize).map_or(NO_NODE, |&it| it)
        }
    }

    /// A value for each new node: its `old` one, or a `fresh` one if it has changed.
    pub fn carry<T: Copy + Default>(&self, old: &[T], mut fresh: impl FnMut(Node) -> T) -> Vec<T> {
        let mut values = vec![T::default(); self.node_count];
        for (run, start) in &self.runs {
            values[*start..][..run.len()].copy_from_slice(&old[run.clone()]);
        }
        self.changed.iter().for_each(|&node| values[node as usize] = fresh(node));
        values
    }

    /// The same for a set of nodes.
    pub fn carry_set(&self, old: &FixedBitSet, mut has: impl FnMut(Node) -> bool) -> FixedBitSet {
        let mut set = FixedBitSet::with_capacity(self.node_count);
        let kept = old.ones().map(|node| self.of(node as Node)).filter(|&node| node != NO_NODE);
        set.extend(kept.map(|node| node as usize));
        self.changed.iter().for_each(|&node| set.set(node as usize, has(node)));
        set
    }
}

impl Csr {
    /// Makes this the next graph's, in place. `lists` has the edges of each changed node.
    pub fn splice(&mut self, renumbering: &Renumbering, lists: &[EdgeList]) {
        let Renumbering { changed, runs, numbers, node_count } = renumbering;
        let (mut offsets, mut moves) = (Vec::with_capacity(node_count + 1), Vec::new());
        let (mut runs, mut sizes) =
            (runs.iter().peekable(), lists.iter().map(|it| it.targets.len()));
        let mut len = 0;
        while offsets.len() < *node_count {
            let Some((run, _)) = runs.next_if(|(_, start)| *start == offsets.len()) else {
                offsets.push(len as u32);
                len += sizes.next().expect("there is a list for each changed node");
                continue;
            };
            let (first, end) = (self.offsets[run.start], self.offsets[run.end]);
            offsets.extend(self.offsets[run.clone()].iter().map(|old| old - first + len as u32));
            moves.push((first as usize..end as usize, len));
            len += (end - first) as usize;
        }
        offsets.push(len as u32);

        let EdgeList { targets, weights, types, times, ends, rowids } = &mut self.edges;
        if !renumbering.keeps_numbers() {
            targets.iter_mut().for_each(|target| *target = numbers[*target as usize]);
        }
        shift(targets, &moves, len);
        weights.iter_mut().for_each(|array| shift(array, &moves, len));
        types.iter_mut().chain(rowids).for_each(|array| shift(array, &moves, len));
        times.iter_mut().chain(ends).for_each(|array| shift(array, &moves, len));
        for (&node, list) in changed.iter().zip(lists) {
            let positions = offsets[node as usize] as usize..;
            positions.zip(list.all().iter()).for_each(|(at, edge)| self.edges.set(at, edge));
        }
        self.offsets = offsets;
    }
}

/// Moves stretches of `array`, which stay in order, to their new starts, and gives it `len` items.
fn shift<T: Copy + Default>(array: &mut Vec<T>, moves: &[(Range<usize>, usize)], len: usize) {
    /// Growing by a fraction of the length spares the next writes a reallocation.
    const SLACK: usize = 512;

    if len > array.capacity() {
        array.reserve_exact(len + len / SLACK - array.len());
    }
    array.resize(array.len().max(len), T::default());
    // In this order, no stretch lands on one that has yet to move.
    let down = moves.iter().filter(|(from, to)| *to < from.start);
    let up = moves.iter().rev().filter(|(from, to)| *to > from.start);
    down.chain(up).for_each(|(from, to)| array.copy_within(from.clone(), *to));
    array.truncate(len);
}
