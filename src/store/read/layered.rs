//! The current graph, read a node at a time: stored blocks with the log laid over them.

use std::cell::OnceCell;
use std::rc::Rc;

use super::base::Base;
use super::overlay::{NodeChange, Overlay};
use crate::error::{Error, Result};
use crate::graph::{
    Attributes, Edge, EdgeList, Edges, Id, IdBuf, IdRef, NO_NODE, Node, Side, Topology,
};
use crate::store::format::block::Tally;
use crate::store::format::meta::Figures;

/// A base and the changes to it.
///
/// A stored node goes by its slot. A node that only the log names goes by the number of slots plus
/// its number in the overlay.
#[derive(Clone)]
pub struct Layered {
    pub base: Rc<Base>,
    overlay: Overlay,
    /// For each node in the overlay, the slot that a merge would add for it, or `NO_NODE`.
    new_slots: OnceCell<Vec<Node>>,
}

impl Layered {
    /// A base with no changes.
    pub fn new(base: Rc<Base>) -> Self {
        Self { overlay: Overlay::new(base.attributes.clone()), base, new_slots: OnceCell::new() }
    }

    /// The changes.
    pub fn overlay(&self) -> &Overlay {
        &self.overlay
    }

    /// The changes, to add to.
    pub fn overlay_mut(&mut self) -> &mut Overlay {
        self.new_slots.take();
        &mut self.overlay
    }

    /// The fingerprint of the rows as they are now.
    pub fn fingerprint(&self) -> u64 {
        self.base.meta.fingerprint.wrapping_add(self.overlay.fingerprint)
    }

    /// How many rows each role's table should have now.
    pub fn rows(&self) -> [usize; 2] {
        [0, 1].map(|role| {
            self.base.meta.rows[role].saturating_add_signed(self.overlay.rows[role] as isize)
        })
    }

    /// How many edges weigh less than zero now.
    pub fn negative_edges(&self) -> usize {
        self.base.meta.negative_edges.saturating_add_signed(self.overlay.negative_edges as isize)
    }

    /// The size of the graph. It looks up every changed node.
    pub fn figures(&self) -> Result<Figures> {
        let mut node_count = self.base.meta.nodes;
        for number in 0..self.overlay.changes.len() as u32 {
            let node = self.node_of(number)?;
            node_count += usize::from(self.tally(node)?.mentions() > 0);
            node_count =
                node_count.saturating_sub(usize::from(self.stored_tally(node)?.mentions() > 0));
        }
        let edge_count = self.edge_count();
        Ok(Figures {
            node_count,
            edge_count,
            skipped_rows: self.rows()[0].saturating_sub(edge_count),
        })
    }

    /// The node that has this number in the overlay.
    pub fn node_of(&self, number: u32) -> Result<Node> {
        let cell = &self.overlay.changes[number as usize].slot;
        let slot = match cell.get() {
            Some(&slot) => slot,
            None => self
                .base
                .find(self.overlay.keys.ids().get(number))
                .map(|slot| *cell.get_or_init(|| slot))?,
        };
        Ok(slot.unwrap_or(self.slots() + number))
    }

    /// The slot that `node` has, or that a merge would give it.
    #[inline]
    pub fn slot_after_merge(&self, node: Node) -> Result<Node> {
        let Some(number) = node.checked_sub(self.slots()) else { return Ok(node) };
        if let Some(slots) = self.new_slots.get() {
            return Ok(slots[number as usize]);
        }
        let mut free = self.slots()..;
        let slot_of = |number| {
            let node = self.node_of(number)?;
            let is_new = node >= self.slots() && self.tally(node)?.mentions() > 0;
            Ok(if is_new { free.next().unwrap_or(NO_NODE) } else { NO_NODE })
        };
        let slots = (0..self.overlay.changes.len() as u32).map(slot_of).collect::<Result<_>>()?;
        Ok(self.new_slots.get_or_init(|| slots)[number as usize])
    }

    /// How the rows name `node` now.
    pub fn tally(&self, node: Node) -> Result<Tally> {
        let stored = self.stored_tally(node)?;
        self.change(node)?.map_or(Ok(stored), |change| self.changed_tally(node, stored, change))
    }

    /// `stored`, with `change` added.
    pub fn changed_tally(&self, node: Node, stored: Tally, change: &NodeChange) -> Result<Tally> {
        let add = |count: u32, more: i64| {
            u32::try_from(i64::from(count) + more).map_err(|_| self.unmatched(node))
        };
        Ok(Tally {
            degrees: [
                add(stored.degrees[0], change.degrees[0])?,
                add(stored.degrees[1], change.degrees[1])?,
            ],
            listed: add(stored.listed, change.listed)?,
            as_digits: add(stored.as_digits, change.as_digits)?,
        })
    }

    /// The total weight on one side of `node`. A changed total is summed afresh: adding and
    /// subtracting would leave rounding behind.
    pub fn total_weight(&self, node: Node, side: Side) -> Result<f64> {
        if !self.attributes().shape.weights {
            return Ok(self.tally(node)?.degrees[side as usize].into());
        }
        if node >= self.slots()
            || self.change(node)?.is_some_and(|change| !change.edges[side as usize].is_empty())
        {
            return Ok(self.edges(node, side)?.total_weight());
        }
        let (block, at) = self.base.locate(node);
        self.base.with_nodes(block, |nodes| nodes.weights[at as usize][side as usize])
    }

    /// Appends `stored`, the edges of `node` in the base, to `out` with `changes` applied.
    pub fn patch(
        &self,
        node: Node,
        stored: Edges,
        changes: &[(Edge, i8)],
        out: &mut EdgeList,
    ) -> Result<()> {
        let resolve = |&(edge, sign): &(Edge, i8)| {
            Ok((Edge { target: self.node_of(edge.target)?, ..edge }, sign))
        };
        let mut changes = changes.iter().map(resolve).collect::<Result<Vec<_>>>()?;
        changes.sort_unstable_by(|a, b| a.0.order(&b.0));

        let mut rest = stored;
        for equal in changes.chunk_by(|a, b| a.0 == b.0) {
            let edge = equal[0].0;
            let before = rest.partition_point(|other| other.order(&edge).is_lt());
            let through = rest.partition_point(|other| other.order(&edge).is_le());
            let copies = (through - before) as i64
                + equal.iter().map(|&(_, sign)| i64::from(sign)).sum::<i64>();
            if copies < 0 {
                return Err(self.unmatched(node));
            }
            out.append(rest.slice(0..before));
            (0..copies).for_each(|_| out.push(edge));
            rest = rest.slice(through..rest.len());
        }
        out.append(rest);
        Ok(())
    }

    /// The error for a log that deletes what the index does not hold.
    #[cold]
    pub fn unmatched(&self, node: Node) -> Error {
        let id = self.stored_id(node).map_or_else(|_| "a node".to_owned(), |id| id.to_string());
        self.base
            .shadows
            .corrupt(format_args!("its log and its blocks disagree about the edges of {id}"))
    }

    /// A copy of the ID of `node`. Unlike a borrowed one, it leaves nothing behind in memory.
    pub fn copy_id(&self, node: Node) -> Result<IdBuf> {
        if node >= self.slots() {
            return self.id(node).map(Id::to_buf);
        }
        let (block, at) = self.base.locate(node);
        self.base
            .with_nodes(block, |nodes| self.respelled(node, nodes.ids.get(at)).map(Id::to_buf))?
    }

    /// The stored `id` of `node`, as its rows spell it now.
    #[inline]
    fn respelled<'a>(&self, node: Node, id: IdRef<'a>) -> Result<IdRef<'a>> {
        if self.overlay.changes.is_empty() || !id.is_integer() || self.change(node)?.is_none() {
            return Ok(id);
        }
        let tally = self.tally(node)?;
        Ok(id.spelled(tally.as_digits as usize, tally.mentions()))
    }

    #[inline]
    fn slots(&self) -> Node {
        self.base.meta.slots as Node
    }

    #[inline]
    fn change(&self, node: Node) -> Result<Option<&NodeChange>> {
        let number = match node.checked_sub(self.slots()) {
            None if self.overlay.changes.is_empty() => None,
            None => {
                let (block, at) = self.base.locate(node);
                self.base
                    .with_nodes(block, |nodes| self.overlay.keys.get(nodes.ids.get(at).key()))?
            }
            number => number,
        };
        Ok(number.map(|number| &self.overlay.changes[number as usize]))
    }

    #[inline]
    fn stored_id(&self, node: Node) -> Result<IdRef<'_>> {
        match node.checked_sub(self.slots()) {
            Some(number) => Ok(self.overlay.keys.ids().get(number)),
            None => self.base.id(node),
        }
    }

    fn stored_tally(&self, node: Node) -> Result<Tally> {
        if node >= self.slots() {
            return Ok(Tally::default());
        }
        let (block, at) = self.base.locate(node);
        self.base.with_nodes(block, |nodes| nodes.tallies[at as usize])
    }
}

impl Topology for Layered {
    fn node_bound(&self) -> usize {
        self.base.meta.slots + self.overlay.changes.len()
    }

    fn sorted_bound(&self) -> Node {
        self.base.meta.sorted_slots as Node
    }

    fn edge_count(&self) -> usize {
        self.base.meta.edges.saturating_add_signed(self.overlay.edges as isize)
    }

    fn has_negative_weight(&self) -> bool {
        self.negative_edges() > 0
    }

    fn attributes(&self) -> &Attributes {
        &self.overlay.attributes
    }

    fn find(&self, id: IdRef) -> Result<Option<Node>> {
        let node = match self.overlay.keys.get(id.key()) {
            Some(number) => Some(self.node_of(number)?),
            None => self.base.find(id)?,
        };
        match node {
            Some(node) if self.tally(node)?.mentions() > 0 => Ok(Some(node)),
            _ => Ok(None),
        }
    }

    fn id(&self, node: Node) -> Result<IdRef<'_>> {
        self.respelled(node, self.stored_id(node)?)
    }

    fn edges(&self, node: Node, side: Side) -> Result<Edges<'_>> {
        let stored = if node < self.slots() { self.base.edges(node, side)? } else { Edges::none() };
        let Some(change) =
            self.change(node)?.filter(|change| !change.edges[side as usize].is_empty())
        else {
            return Ok(stored);
        };
        let (changes, cell) = (&change.edges[side as usize], &change.patched[side as usize]);
        if let Some(patched) = cell.get() {
            return Ok(patched.all());
        }
        let mut patched =
            EdgeList::with_capacity(self.attributes().shape, stored.len() + changes.len());
        self.patch(node, stored, changes, &mut patched)?;
        Ok(cell.get_or_init(|| patched.into()).all())
    }
}
