//! From a node's list of edges to relationships.

use std::ops::Range;

use crate::graph::{Node, Side};
use crate::query::cypher::values::Rel;
use crate::query::join::{List, Probe};

/// One of the lists that a probe follows from a node.
#[derive(Clone, Copy)]
pub struct Followed<'a> {
    pub probe: &'a Probe,
    pub list: List<'a>,
    pub node: Node,
    pub side: Side,
}

impl Followed<'_> {
    /// Whether the probe takes the edge at `at`. Without a direction, a loop is in both of a node's
    /// lists, and is taken from the first.
    #[inline(always)]
    pub fn takes(&self, at: usize) -> bool {
        self.probe.types.allows(self.list.type_code(at))
            & !(self.is_second() & (self.list.targets[at] == self.node))
    }

    /// Whether this is the second of two lists.
    #[inline(always)]
    pub fn is_second(&self) -> bool {
        self.side != self.probe.direction.sides()[0]
    }

    /// How many edges it takes and `keeps`.
    #[inline(always)]
    pub fn count(&self, keeps: impl Fn(usize) -> bool) -> usize {
        (0..self.list.targets.len()).map(|at| usize::from(self.takes(at) & keeps(at))).sum()
    }

    /// Appends the relationships at those of `positions` that it takes and `keeps`. They must not
    /// start among parallel edges.
    #[inline(always)]
    pub fn append(
        &self,
        positions: Range<usize>,
        rels: &mut Vec<Rel>,
        keeps: impl Fn(usize) -> bool,
    ) {
        let (list, mut nth, mut last) = (&self.list, 0, None);
        for at in positions {
            let target = list.targets[at];
            nth = if last.replace(target) == Some(target) { nth + 1 } else { 0 };
            if self.takes(at) && keeps(at) {
                rels.push(Rel::new(
                    [self.node, target],
                    self.side,
                    list.place(at),
                    nth,
                    list.type_code(at),
                ));
            }
        }
    }
}
