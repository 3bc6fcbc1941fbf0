//! An edge that must lead from a bound node, and the nodes that several such edges all lead to.

use super::lists::{List, Lists};
use crate::error::Result;
use crate::graph::{Direction, Node, TypeCode};

/// The types that an edge may have.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Types {
    Any,
    One(TypeCode),
    /// Sorted. There may be none.
    Among(Vec<TypeCode>),
}

impl Types {
    /// Just these.
    pub fn among(codes: impl IntoIterator<Item = TypeCode>) -> Self {
        let mut codes = Vec::from_iter(codes);
        codes.sort_unstable();
        codes.dedup();
        if let [only] = codes[..] { Types::One(only) } else { Types::Among(codes) }
    }

    /// Whether `code` is one of them.
    #[inline]
    pub fn allows(&self, code: TypeCode) -> bool {
        match self {
            Types::Any => true,
            Types::One(only) => code == *only,
            Types::Among(codes) => codes.binary_search(&code).is_ok(),
        }
    }

    /// How many of the edges in `list` have one of them.
    #[inline]
    pub fn count_in(&self, list: &List) -> usize {
        match self {
            Types::Any => list.targets.len(),
            Types::One(only) if !list.types.is_empty() => {
                list.types.iter().map(|code| u32::from(code == only)).sum::<u32>() as usize
            }
            _ => (0..list.targets.len()).filter(|&at| self.allows(list.type_code(at))).count(),
        }
    }
}

/// An edge that must lead from the node of the variable `from`.
#[derive(Clone, Debug)]
pub struct Probe {
    pub from: usize,
    pub direction: Direction,
    pub types: Types,
}

impl Probe {
    /// Whether it leads from `node` to `target`.
    #[inline]
    pub fn leads(&self, lists: &Lists, node: Node, target: Node) -> Result<bool> {
        for &side in self.direction.sides() {
            if self.seek(&lists.get(node, side)?, &mut 0, target) {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Keeps the `items` whose nodes it leads to from `node`, or if not `is_wanted` the others. They
    /// are sorted by node. Each is a binary search of what is left of the list, so that a hub's
    /// length hardly counts.
    #[inline]
    pub fn sift<T>(
        &self,
        lists: &Lists,
        node: Node,
        is_wanted: bool,
        items: &mut Vec<T>,
        node_of: impl Fn(&T) -> Node,
    ) -> Result<()> {
        lists.view.work(items.len())?;
        let sides = self.direction.sides();
        let (first, mut starts) = (lists.get(node, sides[0])?, [0; 2]);
        let second = sides.get(1).map(|&side| lists.get(node, side)).transpose()?;
        items.retain(|item| {
            let target = node_of(item);
            let leads = self.seek(&first, &mut starts[0], target)
                || second.as_ref().is_some_and(|list| self.seek(list, &mut starts[1], target));
            leads == is_wanted
        });
        Ok(())
    }

    /// Appends each node that it leads to from `node`, in order and once, to the empty `found`.
    #[inline]
    fn collect(&self, lists: &Lists, node: Node, found: &mut Vec<Node>) -> Result<()> {
        for &side in self.direction.sides() {
            let list = lists.get(node, side)?;
            lists.view.work(list.targets.len())?;
            if self.types == Types::Any {
                found.extend_from_slice(list.targets);
            } else {
                let allowed = |&(at, _): &(usize, _)| self.types.allows(list.type_code(at));
                found.extend(list.targets.iter().enumerate().filter(allowed).map(|(_, &it)| it));
            }
        }
        if self.direction == Direction::Both {
            // The stable sort merges the two runs.
            found.sort();
        }
        found.dedup();
        Ok(())
    }

    /// Moves `start` past the edges before `target`, and says whether an allowed one leads to it.
    #[inline]
    fn seek(&self, list: &List, start: &mut usize, target: Node) -> bool {
        *start += list.targets[*start..].partition_point(|&other| other < target);
        let leads = |at: &usize| list.targets.get(*at) == Some(&target);
        (*start..).take_while(leads).any(|at| self.types.allows(list.type_code(at)))
    }
}

/// Fills `found` with the nodes that all the `probes` lead to, in order. There must be a probe, and
/// `bound` gives each variable's node.
#[inline]
pub fn intersect(
    lists: &Lists,
    probes: &[Probe],
    bound: impl Fn(usize) -> Node,
    found: &mut Vec<Node>,
) -> Result<()> {
    let mut shortest = (usize::MAX, 0);
    for (nth, probe) in probes.iter().enumerate() {
        shortest = shortest.min((lists.degree(bound(probe.from), probe.direction)?, nth));
    }
    found.clear();
    let source = &probes[shortest.1];
    source.collect(lists, bound(source.from), found)?;
    for (nth, probe) in probes.iter().enumerate() {
        if nth != shortest.1 && !found.is_empty() {
            probe.sift(lists, bound(probe.from), true, found, |&node| node)?;
        }
    }
    Ok(())
}
