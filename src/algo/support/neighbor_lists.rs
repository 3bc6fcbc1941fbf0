//! A list for each node, side by side in one array: what kernels derive from a graph's edges.

use std::ops::{Index, Range};

use super::workers::share_out;
use crate::error::Result;
use crate::graph::{NO_NODE, Node};
use crate::runtime::Stop;

/// Items, with each list counted as one more.
const WORK_PER_TASK: usize = 1 << 14;

/// List `v` has the items from `offsets[v]` up to `offsets[v + 1]`.
#[derive(Clone, Debug, PartialEq)]
pub struct Lists<T> {
    pub offsets: Vec<u32>,
    pub items: Vec<T>,
}

impl<T> Lists<T> {
    /// How many lists there are.
    #[inline]
    pub fn count(&self) -> usize {
        self.offsets.len() - 1
    }

    /// Where the list of `node` is in `items`.
    #[inline]
    pub fn positions(&self, node: Node) -> Range<usize> {
        self.offsets[node as usize] as usize..self.offsets[node as usize + 1] as usize
    }

    /// Every list, in order.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = &[T]> {
        self.offsets.windows(2).map(|ends| &self.items[ends[0] as usize..ends[1] as usize])
    }

    /// The memory held.
    pub fn bytes(&self) -> usize {
        size_of_val(&self.offsets[..]) + size_of_val(&self.items[..])
    }
}

impl<T> Index<Node> for Lists<T> {
    type Output = [T];

    #[inline]
    fn index(&self, node: Node) -> &[T] {
        &self.items[self.positions(node)]
    }
}

impl<T: Copy + Default + Send> Lists<T> {
    /// Builds `count` lists in parallel. `fill` is given a slice of the length that `room` asks for,
    /// writes a list at the start of it, and returns that list's length.
    pub fn build(
        count: usize,
        room: impl Fn(Node) -> usize + Sync,
        fill: impl Fn(Node, &mut [T]) -> usize + Sync,
        stop: &Stop,
    ) -> Result<Self> {
        Self::build_with(count, room, || (), |(), node, slots| fill(node, slots), stop)
    }

    /// The same, where `fill` needs scratch space. Each thread makes its own with `new_state`.
    pub fn build_with<S: Send>(
        count: usize,
        room: impl Fn(Node) -> usize + Sync,
        new_state: impl Fn() -> S + Sync,
        fill: impl Fn(&mut S, Node, &mut [T]) -> usize + Sync,
        stop: &Stop,
    ) -> Result<Self> {
        // Until the last step, `offsets[v + 1]` is a size: the room for list `v`, and then its length.
        let mut offsets = vec![0];
        offsets.extend((0..count as Node).map(|node| room(node) as u32));
        let runs = cut_into_runs(&offsets[1..]);
        let mut items = vec![T::default(); runs.iter().map(|(_, room)| room).sum()];

        let (mut sizes_left, mut items_left) = (&mut offsets[1..], &mut items[..]);
        let tasks = runs.iter().filter_map(|(nodes, room)| {
            let sizes = sizes_left.split_off_mut(..nodes.len())?;
            Some((nodes.clone(), sizes, items_left.split_off_mut(..*room)?))
        });
        share_out(tasks, new_state, |state, (nodes, sizes, items)| {
            let mut used = 0;
            for (node, size) in nodes.zip(sizes) {
                *size = fill(state, node as Node, &mut items[used..][..*size as usize]) as u32;
                used += *size as usize;
            }
            stop.check()
        })?;

        let mut from = 0;
        for (nodes, room) in runs {
            nodes.clone().for_each(|node| offsets[node + 1] += offsets[node]);
            let (start, end) = (offsets[nodes.start] as usize, offsets[nodes.end] as usize);
            if start != from {
                items.copy_within(from..from + end - start, start);
            }
            from += room;
        }
        items.truncate(offsets[count] as usize);
        items.shrink_to_fit();
        Ok(Self { offsets, items })
    }
}

impl Lists<Node> {
    /// The members of each of `count` groups, in the order that `nodes` has them.
    pub fn of_members(groups: &[u32], count: usize, nodes: impl Iterator<Item = Node>) -> Self {
        let mut offsets = vec![0; count + 2];
        groups.iter().for_each(|&group| offsets[group as usize + 2] += 1);
        (2..offsets.len()).for_each(|group| offsets[group] += offsets[group - 1]);
        let mut items = vec![0; groups.len()];
        for node in nodes {
            let next = &mut offsets[groups[node as usize] as usize + 1];
            items[*next as usize] = node;
            *next += 1;
        }
        offsets.pop();
        Self { offsets, items }
    }
}

/// Copies `items` to the start of `slots`, and returns how many there were.
#[inline]
pub fn write_list<T>(slots: &mut [T], items: impl Iterator<Item = T>) -> usize {
    items.fold(0, |len, item| {
        slots[len] = item;
        len + 1
    })
}

/// Moves the items that are `wanted` to the start of `slots`, and returns how many there are. It
/// does not branch on `wanted`, which may be as unpredictable as it likes.
#[inline]
pub fn keep_where<T: Copy>(slots: &mut [T], mut wanted: impl FnMut(T) -> bool) -> usize {
    (0..slots.len()).fold(0, |kept, position| {
        let item = slots[position];
        slots[kept] = item;
        kept + usize::from(wanted(item))
    })
}

/// Where each node is in `order`. Those that are not in it get `NO_NODE`.
pub fn places_in(order: &[Node], node_count: usize) -> Vec<u32> {
    let mut places = vec![NO_NODE; node_count];
    order.iter().zip(0..).for_each(|(&node, place)| places[node as usize] = place);
    places
}

/// Runs of lists that take about equal work, and the room that each run needs.
fn cut_into_runs(rooms: &[u32]) -> Vec<(Range<usize>, usize)> {
    let (mut runs, mut first, mut total) = (Vec::new(), 0, 0);
    for (end, &room) in (1..).zip(rooms) {
        total += room as usize;
        if total + end - first >= WORK_PER_TASK || end == rooms.len() {
            runs.push((first..end, total));
            (first, total) = (end, 0);
        }
    }
    runs
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn room_that_a_list_leaves_unused_is_closed_up() {
        let list = |node: Node| node..node + node % 5;
        let fill = |node, slots: &mut [u32]| write_list(slots, list(node));
        let lists = Lists::build(20_000, |_| 7, fill, &Stop::default()).unwrap();
        assert_eq!(lists.count(), 20_000);
        assert!((0..20_000).all(|node| lists[node].iter().copied().eq(list(node))));
    }

    #[test]
    fn members_keep_the_order_given() {
        let members = Lists::of_members(&[2, 0, 2, 0], 3, (0..4).rev());
        assert_eq!(members.iter().collect::<Vec<_>>(), [&[3, 1][..], &[], &[2, 0]]);
    }
}
