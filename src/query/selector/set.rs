//! Sets of nodes that remember how each member came in.

use super::Kinship;
use crate::graph::Node;

/// Whether a node is in a set.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Membership {
    Out,
    In(Option<Kinship>),
}

use Membership::{In, Out};

impl Membership {
    /// Membership of a union.
    pub fn or(self, other: Self) -> Self {
        match (self, other) {
            (In(Some(a)), In(Some(b))) => In(Some(a.nearest(b))),
            (In(a), In(b)) => In(a.or(b)),
            (Out, only) | (only, Out) => only,
        }
    }

    /// Membership of an intersection.
    pub fn and(self, other: Self) -> Self {
        if self == Out || other == Out { Out } else { self.or(other) }
    }

    fn opposite(self) -> Self {
        if self == Out { In(None) } else { Out }
    }
}

/// A set, or the complement of one. So `a+,not b+` never has to list the graph's nodes.
#[derive(Clone, Debug)]
pub struct Set {
    /// The nodes that differ from the rest, by number.
    exceptions: Vec<(Node, Membership)>,
    rest: Membership,
}

impl Set {
    /// Just these nodes, which are distinct.
    pub fn of(members: impl IntoIterator<Item = (Node, Option<Kinship>)>) -> Self {
        let mut exceptions: Vec<_> =
            members.into_iter().map(|(node, why)| (node, In(why))).collect();
        exceptions.sort_unstable_by_key(|&(node, _)| node);
        Self { exceptions, rest: Out }
    }

    /// Whether every node that the set does not list is a member.
    pub fn is_complement(&self) -> bool {
        self.rest != Out
    }

    /// How many nodes the set lists.
    pub fn listed_count(&self) -> usize {
        self.exceptions.len()
    }

    /// The members that the set lists: all of them, unless it is a complement.
    pub fn members(&self) -> impl Iterator<Item = (Node, Option<Kinship>)> {
        self.exceptions.iter().filter_map(|&(node, membership)| match membership {
            In(kinship) => Some((node, kinship)),
            Out => None,
        })
    }

    /// Every other node.
    pub fn complement(mut self) -> Self {
        self.rest = self.rest.opposite();
        self.exceptions.retain_mut(|(_, membership)| {
            *membership = membership.opposite();
            *membership != self.rest
        });
        self
    }

    /// Applies `operator` to each node's membership of the two sets.
    pub fn combine(
        &self,
        other: &Self,
        operator: fn(Membership, Membership) -> Membership,
    ) -> Self {
        let rest = operator(self.rest, other.rest);
        let mut exceptions = Vec::new();
        let mut lists = [self, other].map(|set| (set.exceptions.iter().peekable(), set.rest));
        while let Some(node) = lists.iter_mut().filter_map(|(list, _)| Some(list.peek()?.0)).min() {
            let [a, b] = (lists.each_mut())
                .map(|(list, rest)| list.next_if(|next| next.0 == node).map_or(*rest, |it| it.1));
            exceptions.extend(Some((node, operator(a, b))).filter(|it| it.1 != rest));
        }
        Self { exceptions, rest }
    }
}
