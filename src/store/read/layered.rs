//! The current graph, read a node at a time: stored blocks with the log laid over them.
//!
//! Where nodes need rows of their own, an edge is stored even while one of its nodes has none. It is
//! hidden as it is read. So a node can go and come back without a search for its edges.

use std::cell::{Cell, OnceCell};
use std::rc::Rc;

use elsa::FrozenMap;

use super::base::Base;
use super::overlay::{NodeChange, Overlay};
use crate::error::{Error, Result};
use crate::graph::{
    Attributes, Edge, EdgeList, Edges, Id, IdBuf, IdRef, NO_NODE, Node, Side, Tally, Topology,
};
use crate::store::format::degrees::Degrees;
use crate::store::format::meta::StoredSize;
use crate::store::format::patch::{self, Change};
use crate::store::source::RowCounts;

/// A base and the changes to it.
///
/// A stored node goes by its slot. A node that only the log names goes by the number of slots plus
/// its number in the overlay.
#[derive(Clone)]
pub struct Layered {
    pub base: Rc<Base>,
    overlay: Overlay,
    found: Found,
    /// How many of the overlay's nodes [`look_ahead`](Self::look_ahead) has passed.
    looked_up: Cell<usize>,
}

/// What has been worked out from the base and the overlay. It goes when the overlay changes.
#[derive(Default)]
struct Found {
    /// For each node in the overlay, the slot that a merge would add for it, or `NO_NODE`.
    new_slots: OnceCell<Vec<Node>>,
    /// The IDs that differ from their keys.
    ids: FrozenMap<Node, Box<IdBuf>>,
    /// The lists from which edges are hidden.
    lists: FrozenMap<(Node, Side), Box<EdgeList>>,
}

impl Clone for Found {
    fn clone(&self) -> Self {
        Self::default()
    }
}

impl Layered {
    /// A base with no changes.
    pub fn new(base: Rc<Base>) -> Self {
        let (found, looked_up) = Default::default();
        Self { overlay: Overlay::new(base.attributes.clone()), base, found, looked_up }
    }

    /// The changes.
    pub fn overlay(&self) -> &Overlay {
        &self.overlay
    }

    /// The changes, to add to.
    pub fn overlay_mut(&mut self) -> &mut Overlay {
        self.found = Found::default();
        &mut self.overlay
    }

    /// The fingerprint of the rows as they are now.
    pub fn fingerprint(&self) -> u64 {
        self.base.meta.fingerprint.wrapping_add(self.overlay.fingerprint)
    }

    /// What the source tables' rows should add up to now. The NULLs are as they were stored.
    pub fn counts(&self) -> RowCounts {
        let mut counts = self.base.meta.counts.clone();
        counts
            .rows
            .iter_mut()
            .zip(&self.overlay.rows)
            .for_each(|(rows, &more)| *rows = plus(*rows, more));
        RowCounts { skipped: plus(counts.skipped, self.overlay.skipped), ..counts }
    }

    /// How many edges weigh less than zero now.
    pub fn negative_edges(&self) -> usize {
        plus(self.base.meta.negative_edges, self.overlay.negative_edges)
    }

    /// How much a merge would leave in the blocks. It looks up every changed node.
    pub fn size(&self) -> Result<StoredSize> {
        let naming = &self.attributes().naming;
        let is_missing = |tally: Tally| i64::from(tally.mentions() > 0 && !tally.exists(naming));
        let stored = self.base.meta.size;
        let has_node_in_every_slot =
            stored.nodes == self.base.meta.slots && !naming.needs_node_rows;
        let (mut nodes, mut missing_nodes, mut hidden_edges) = (0, 0, 0);
        for (number, change) in (0..).zip(&self.overlay.changes) {
            let node = self.node_of(number)?;
            let only_gains = change.degrees.iter().chain([&change.listed]).all(|&more| more >= 0);
            if only_gains && node < self.slots() && has_node_in_every_slot {
                continue;
            }
            let before = self.stored_tally(node)?;
            let now = self.changed_tally(node, before, change)?;
            nodes += i64::from(now.mentions() > 0) - i64::from(before.mentions() > 0);
            missing_nodes += is_missing(now) - is_missing(before);
            hidden_edges +=
                if naming.needs_node_rows { self.newly_hidden(node, change)? } else { 0 };
        }
        Ok(StoredSize {
            nodes: plus(stored.nodes, nodes),
            edges: self.edge_count(),
            missing_nodes: plus(stored.missing_nodes, missing_nodes),
            hidden_edges: plus(stored.hidden_edges, hidden_edges),
        })
    }

    /// One changed node's share in the change of the number of hidden edges: first as if no node
    /// had come or gone, and then for its own coming or going.
    fn newly_hidden(&self, node: Node, change: &NodeChange) -> Result<i64> {
        let had_row = |node| self.stored_tally(node).map(|tally| tally.listed > 0);
        let (was_here, is_here, mut hidden) = (had_row(node)?, self.exists(node)?, 0);
        for (edge, sign) in &change.edges[Side::Out as usize] {
            hidden +=
                i64::from(*sign) * i64::from(!(was_here && had_row(self.node_of(edge.target)?)?));
        }
        for side in Side::BOTH.into_iter().filter(|_| was_here != is_here) {
            for &other in self.all_edges(node, side)?.targets() {
                let (was_there, is_there) = (had_row(other)?, self.exists(other)?);
                // An edge between two such nodes counts at the one that it leaves.
                if side == Side::Out || was_there == is_there {
                    hidden += i64::from(was_here && was_there) - i64::from(is_here && is_there);
                }
            }
        }
        Ok(hidden)
    }

    /// Whether a number stands for a node of the graph.
    #[inline]
    pub fn exists(&self, node: Node) -> Result<bool> {
        Ok(self.tally(node)?.exists(&self.attributes().naming))
    }

    /// How many edges `node` has on one side.
    pub fn degree(&self, node: Node, side: Side) -> Result<usize> {
        match self.may_hide_edges(node, side)? {
            true => Ok(self.edges(node, side)?.len()),
            false => Ok(self.tally(node)?.degrees[side as usize] as usize),
        }
    }

    /// Whether one side of `node` may have an edge to a node that lacks its row.
    #[inline]
    fn may_hide_edges(&self, node: Node, side: Side) -> Result<bool> {
        if !self.attributes().naming.needs_node_rows {
            return Ok(false);
        }
        if self.base.meta.size.missing_nodes + self.overlay.unlisted_nodes > 0 {
            return Ok(true);
        }
        // Every stored node has its row, so only a new edge can lead to one that has none.
        for (edge, _) in self.change(node)?.iter().flat_map(|it| &it.edges[side as usize]) {
            if !self.exists(self.node_of(edge.target)?)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn has_changed_edges(&self, node: Node, side: Side) -> Result<bool> {
        Ok(self.change(node)?.is_some_and(|change| !change.edges[side as usize].is_empty()))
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

    /// Looks up the next `count` changed nodes, so that a merge will not have to do them all at once.
    pub fn look_ahead(&self, count: usize) -> Result<()> {
        for number in (self.looked_up.get()..self.overlay.changes.len()).take(count) {
            self.looked_up.set(number + 1);
            self.stored_tally(self.node_of(number as u32)?)?;
        }
        Ok(())
    }

    /// The number that stands for `key`, even if it is no node of the graph.
    pub fn find_key(&self, key: IdRef) -> Result<Option<Node>> {
        match self.overlay.keys.get(key) {
            Some(number) => self.node_of(number).map(Some),
            None => self.base.find(key),
        }
    }

    /// The slot that `node` has, or that a merge would give it.
    #[inline]
    pub fn slot_after_merge(&self, node: Node) -> Result<Node> {
        let Some(number) = node.checked_sub(self.slots()) else { return Ok(node) };
        if let Some(slots) = self.found.new_slots.get() {
            return Ok(slots[number as usize]);
        }
        let mut free = self.slots()..;
        let slot_of = |number| {
            let node = self.node_of(number)?;
            let is_new = node >= self.slots() && self.tally(node)?.mentions() > 0;
            Ok(if is_new { free.next().unwrap_or(NO_NODE) } else { NO_NODE })
        };
        let slots = (0..self.overlay.changes.len() as u32).map(slot_of).collect::<Result<_>>()?;
        Ok(self.found.new_slots.get_or_init(|| slots)[number as usize])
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
            return Ok(self.degree(node, side)? as f64);
        }
        let is_changed = node >= self.slots()
            || self.has_changed_edges(node, side)?
            || self.may_hide_edges(node, side)?;
        let stored = |degrees: &Degrees, at: Node| {
            let changes = patch::positions(&degrees.patches[side as usize], node..node + 1);
            changes.is_empty().then(|| degrees.weights[side as usize][at as usize])
        };
        let stored = if is_changed { None } else { self.base.with_degrees(node, stored)? };
        stored.map_or_else(|| Ok(self.edges(node, side)?.total_weight()), Ok)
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
            Ok(Change {
                owner: node,
                edge: Edge { target: self.node_of(edge.target)?, ..edge },
                sign,
            })
        };
        let mut changes = changes.iter().map(resolve).collect::<Result<Vec<_>>>()?;
        changes.sort_unstable_by(Change::order);
        patch::apply_to_list(stored, &changes, out).ok_or_else(|| self.unmatched(node))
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
        if node >= self.slots() || self.attributes().naming.has_spellings() {
            return self.id(node).map(Id::to_buf);
        }
        self.base.with_ids(node, |ids, at| self.retyped(node, ids.get(at)).map(Id::to_buf))?
    }

    /// The stored `key` of `node`, as an integer or as text, whichever its rows make it now.
    #[inline]
    fn retyped<'a>(&self, node: Node, key: IdRef<'a>) -> Result<IdRef<'a>> {
        if self.overlay.changes.is_empty() || !key.is_integer() || self.change(node)?.is_none() {
            return Ok(key);
        }
        Ok(self.tally(node)?.key(key, &self.attributes().naming))
    }

    /// The ID of a node whose rows may spell it in other ways than its `key`.
    fn spelled<'a>(&'a self, node: Node, key: IdRef<'a>) -> Result<IdRef<'a>> {
        if let Some(id) = self.found.ids.get(&node) {
            return Ok(id.as_ref());
        }
        let mut spellings = Vec::new();
        if node < self.slots() {
            let stored = self.base.with_degrees(node, |it, at| it.spellings.get(&at).cloned())?;
            spellings.extend(stored.into_iter().flatten());
        }
        self.change(node)?.into_iter().for_each(|change| change.respell(&mut spellings));
        if spellings.is_empty() {
            return Ok(key);
        }
        let id = self.tally(node)?.id(key, &spellings, &self.attributes().naming).to_buf();
        Ok(self.found.ids.insert(node, Box::new(id)).as_ref())
    }

    #[inline]
    fn slots(&self) -> Node {
        self.base.meta.slots as Node
    }

    #[inline]
    fn change(&self, node: Node) -> Result<Option<&NodeChange>> {
        let number = match node.checked_sub(self.slots()) {
            None if self.overlay.changes.is_empty() => None,
            None => self.base.with_ids(node, |ids, at| self.overlay.keys.get(ids.get(at).key()))?,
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
        self.base.with_degrees(node, Degrees::tally)
    }

    /// The edges on one side of `node`, with those that are hidden.
    #[inline]
    pub fn all_edges(&self, node: Node, side: Side) -> Result<Edges<'_>> {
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

impl Topology for Layered {
    fn node_bound(&self) -> usize {
        self.base.meta.slots + self.overlay.changes.len()
    }

    fn sorted_bound(&self) -> Node {
        self.base.meta.sorted_slots as Node
    }

    fn edge_count(&self) -> usize {
        plus(self.base.meta.size.edges, self.overlay.edges)
    }

    fn has_negative_weight(&self) -> bool {
        self.negative_edges() > 0
    }

    fn attributes(&self) -> &Attributes {
        &self.overlay.attributes
    }

    fn find(&self, id: IdRef) -> Result<Option<Node>> {
        let mut buffer = Vec::new();
        let key = self.attributes().naming.key(id, &mut buffer);
        match self.find_key(key)? {
            Some(node) if self.exists(node)? => Ok(Some(node)),
            _ => Ok(None),
        }
    }

    fn id(&self, node: Node) -> Result<IdRef<'_>> {
        let key = self.retyped(node, self.stored_id(node)?)?;
        if self.attributes().naming.has_spellings() { self.spelled(node, key) } else { Ok(key) }
    }

    fn prefetch_ids(&self, nodes: &[Node]) {
        self.base.prefetch_ids(nodes);
    }

    fn key(&self, node: Node) -> Result<IdRef<'_>> {
        self.stored_id(node).map(IdRef::key)
    }

    fn edges(&self, node: Node, side: Side) -> Result<Edges<'_>> {
        let edges = self.all_edges(node, side)?;
        if !self.may_hide_edges(node, side)? {
            return Ok(edges);
        }
        if let Some(visible) = self.found.lists.get(&(node, side)) {
            return Ok(visible.all());
        }
        let is_visible = edges.targets().iter().map(|&other| self.exists(other));
        let is_visible = is_visible.collect::<Result<Vec<_>>>()?;
        if !is_visible.contains(&false) {
            return Ok(edges);
        }
        let mut visible = EdgeList::with_capacity(self.attributes().shape, edges.len());
        edges.iter().zip(is_visible).filter(|it| it.1).for_each(|(edge, _)| visible.push(edge));
        Ok(self.found.lists.insert((node, side), Box::new(visible)).all())
    }
}

fn plus(count: usize, more: i64) -> usize {
    count.saturating_add_signed(more as isize)
}
