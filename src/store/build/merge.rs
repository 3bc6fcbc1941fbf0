//! Moving the log into the blocks that it touches.
//!
//! A few thousand scattered changes touch every block, and rewriting all their edges would stall the
//! read that does it. So changed edges go into their block's patch, beside its degrees. Only the
//! segments whose part of the patch has grown long are folded, and only so many in one merge.

use std::ops::Range;

use crate::error::Result;
use crate::graph::{Csr, Edge, Id, IdRef, NO_NODE, Node, Side, Topology, check_size};
use crate::runtime::prefetch;
use crate::store::capture::audit::Audit;
use crate::store::capture::inspection::Inspection;
use crate::store::capture::log;
use crate::store::format::degrees::Degrees;
use crate::store::format::meta::Meta;
use crate::store::format::patch::{self, Change};
use crate::store::format::{block_tables, ids};
use crate::store::read::base::{Base, Loaded};
use crate::store::read::layered::Layered;
use crate::store::read::overlay::NodeChange;

/// A segment is worth folding once it has a change for this many edges. A merge may rewrite as many
/// edges for each change that it takes in, so it can always fold as fast as the patches grow.
const EDGES_PER_CHANGE_FOLDED: usize = 32;

/// Which patches a merge folds into their segments.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Folding {
    All,
    /// The long ones, in a time that goes by the length of the log.
    Bounded,
}

/// Moves the log into the blocks that it touches, and empties it.
pub fn merge(
    inspection: &Inspection,
    audit: &Audit,
    layered: &Layered,
    folding: Folding,
) -> Result<Base> {
    let (base, overlay) = (&layered.base, layered.overlay());
    let shadows = &base.shadows;

    // Every look-up of a slot comes first. After that, a part is read only to be replaced.
    let has_changes = layered.fingerprint() != base.meta.fingerprint;
    let (touched, changes) = if has_changes { in_slots(layered)? } else { Default::default() };
    let slots = touched.last().map_or(0, |it| it.slot as usize + 1).max(base.meta.slots);
    check_size(slots, layered.edge_count())?;
    let meta = Meta { slots, size: layered.size()?, blocks_written: 0, ..base.meta.clone() };

    base.meta.clone().suspend(shadows, &inspection.source)?;
    let edges_left = EDGES_PER_CHANGE_FOLDED * changes.iter().map(Vec::len).sum::<usize>();
    let loaded = base.loaded.grown(&meta);
    let mut merger = Merger { layered, base, folding, changes, meta, loaded, edges_left };
    let (blocks, mut rest) = (merger.meta.blocks(), &touched[..]);
    for block in 0..blocks.count() {
        let (touched, later) =
            rest.split_at(rest.partition_point(|it| it.slot < blocks.slots(block).end));
        if !touched.is_empty() || (folding == Folding::All && merger.meta.patched_edges > 0) {
            merger.rewrite(block, touched)?;
        }
        rest = later;
    }
    let Merger { mut meta, loaded, .. } = merger;
    if overlay.attributes.types.ids().len() > base.attributes.types.ids().len() {
        block_tables::write_labels(shadows, &overlay.attributes)?;
    }
    shadows.clear(log::SUFFIX)?;

    meta.generation = meta.generation.saturating_add(has_changes.into());
    meta.fingerprint = layered.fingerprint();
    meta.negative_edges = layered.negative_edges();
    meta.counts = layered.counts();
    meta.counts
        .nulls
        .iter_mut()
        .zip(&audit.tables)
        .for_each(|(nulls, it)| *nulls |= it.inserted_nulls);
    meta.odd_numerals |= overlay.odd_numerals;
    meta.schema = inspection.facts();
    meta.resume(shadows, &inspection.source)?;
    Ok(Base::with_parts(shadows, meta, overlay.attributes.clone(), base.compression, loaded))
}

/// A node that the log names.
struct Touched<'a> {
    node: Node,
    slot: Node,
    key: IdRef<'a>,
    change: &'a NodeChange,
}

/// The log's nodes that will have a slot, in that order, and what it does to each side as a patch.
fn in_slots(layered: &Layered) -> Result<(Vec<Touched<'_>>, [Vec<Change>; 2])> {
    let overlay = layered.overlay();
    let mut touched = Vec::with_capacity(overlay.changes.len());
    for ((number, change), key) in (0..).zip(&overlay.changes).zip(overlay.keys.ids().iter()) {
        let node = layered.node_of(number)?;
        touched.push(Touched { node, slot: layered.slot_after_merge(node)?, key, change });
    }
    let slots: Vec<_> = touched.iter().map(|it| it.slot).collect();
    touched.retain(|it| it.slot != NO_NODE);
    let changes = Side::BOTH.map(|side| {
        let mut changes = Vec::new();
        for &Touched { slot: owner, change, .. } in &touched {
            changes.extend(change.edges[side as usize].iter().map(|&(edge, sign)| Change {
                owner,
                edge: Edge { target: slots[edge.target as usize], ..edge },
                sign,
            }));
        }
        patch::tidy(changes)
    });
    // A node that came and went has no slot, and the changes to its edges must have cancelled.
    let stray = changes.iter().flatten().find(|it| it.edge.target == NO_NODE);
    if let Some(it) = stray.and_then(|stray| touched.iter().find(|it| it.slot == stray.owner)) {
        return Err(layered.unmatched(it.node));
    }
    touched.sort_by_cached_key(|it| it.slot);
    Ok((touched, changes))
}

/// A merge that is under way.
struct Merger<'a> {
    layered: &'a Layered,
    base: &'a Base,
    folding: Folding,
    /// What the log does to each side.
    changes: [Vec<Change>; 2],
    /// The config as the merge will leave it, and the parts in memory that will still be right.
    meta: Meta,
    loaded: Loaded,
    /// How many more edges a bounded merge may rewrite.
    edges_left: usize,
}

impl Merger<'_> {
    fn rewrite(&mut self, block: usize, touched: &[Touched]) -> Result<()> {
        let (base, slots) = (self.base, self.meta.blocks().slots(block));
        let mut degrees = match self.loaded.degrees.get(block) {
            Some(degrees) => Degrees::clone(degrees),
            None if block < base.meta.block_count() => base.read_degrees(block)?,
            None => Degrees::default(),
        };
        if touched.is_empty() && degrees.patched() == 0 {
            return Ok(());
        }
        degrees.grow(slots.len(), self.meta.shape);
        self.recount(&mut degrees, slots.start, touched)?;
        self.meta.patched_edges = self.meta.patched_edges.saturating_sub(degrees.patched());
        for side in Side::BOTH {
            self.extend_patch(&mut degrees.patches[side as usize], side, slots.clone());
            self.fold(&mut degrees, side, slots.clone())?;
        }
        self.meta.patched_edges += degrees.patched();
        self.meta.blocks_written += 1;
        self.loaded.degrees.remove(block);
        block_tables::write_degrees(&base.shadows, &self.meta, block, &degrees)
    }

    /// Changes the tallies of the block that starts at `first`, and writes the keys that are new or
    /// change their type.
    fn recount(&mut self, degrees: &mut Degrees, first: Node, touched: &[Touched]) -> Result<()> {
        let (naming, mut renamed) = (&self.layered.attributes().naming, Vec::new());
        touched.iter().for_each(|it| prefetch(&it.change.degrees));
        for &Touched { node, slot, key, change } in touched {
            let (at, before) = (slot - first, degrees.tally(slot - first));
            let tally = self.layered.changed_tally(node, before, change)?;
            degrees.set_tally(at, tally);
            if self.is_new(slot) || tally.key(key, naming) != before.key(key, naming) {
                renamed.push((slot, tally.key(key, naming)));
            }
            if !change.spellings.is_empty() {
                change.respell(degrees.spellings.entry(at).or_default());
            }
        }
        degrees.spellings.retain(|_, spellings| !spellings.is_empty());
        let cut = self.meta.id_segments();
        let mut segments = renamed.chunk_by(|a, b| cut.locate(a.0).0 == cut.locate(b.0).0);
        segments.try_for_each(|renamed| self.rename(cut.locate(renamed[0].0).0, renamed))
    }

    fn rename(&mut self, segment: usize, renamed: &[(Node, IdRef)]) -> Result<()> {
        let (base, slots) = (self.base, self.meta.id_segments().slots(segment));
        let read = || base.read_ids(base.meta.id_segments().slots(segment));
        let stored = (!self.is_new(slots.start)).then(read).transpose()?.unwrap_or_default();
        let mut keys: Vec<_> = stored.iter().collect();
        keys.resize(slots.len(), Id::Int(0));
        for &(slot, id) in renamed {
            keys[(slot - slots.start) as usize] = id;
            if self.is_new(slot) {
                ids::write_appended(&base.shadows, id, slot)?;
                self.meta.id_bytes += 2 * ids::id_bytes(id);
            }
        }
        self.loaded.ids.remove(segment);
        ids::write(&base.shadows, &self.meta, segment, keys.into_iter())
    }

    /// Adds what the log does to one side of the block that has these `slots`.
    fn extend_patch(&mut self, patch: &mut Vec<Change>, side: Side, slots: Range<Node>) {
        let (all, shelf) = (&self.changes[side as usize], &mut self.loaded.sides[side as usize]);
        let changes = &all[patch::positions(all, slots)];
        changes.iter().for_each(|it| shelf.remove(shelf.cut.locate(it.owner).0));
        *patch = patch::tidy([&patch[..], changes].concat());
    }

    /// Writes those segments on one side of a block that are new, or due to be folded.
    fn fold(&mut self, degrees: &mut Degrees, side: Side, block: Range<Node>) -> Result<()> {
        let (base, cut) = (self.base, self.meta.edge_segments());
        for segment in cut.covering(block.clone()) {
            let slots = cut.slots(segment);
            let nodes = slots.start - block.start..slots.end - block.start;
            let changes = patch::positions(&degrees.patches[side as usize], slots.clone());
            let edges = || degrees.edge_count(side, nodes.clone());
            let stored = if self.is_new(slots.start) {
                Csr::with_capacity(self.meta.shape, 0, 0)
            } else if !changes.is_empty() && self.is_due(changes.len(), edges()) {
                base.read_csr(side, segment)?
            } else {
                continue;
            };
            let csr = base.patched(stored, slots, &degrees.patches[side as usize])?;
            let all = (&csr, 0..csr.node_count());
            block_tables::write_csr(&base.shadows, side, segment, all, base.compression)?;
            self.edges_left = self.edges_left.saturating_sub(csr.edge_count());
            degrees.patches[side as usize].drain(changes);
            let totals = degrees.weights[side as usize].iter_mut().skip(nodes.start as usize);
            for (total, at) in totals.zip(0..csr.node_count() as Node) {
                *total = csr.edges(at).total_weight();
            }
        }
        Ok(())
    }

    fn is_due(&self, changes: usize, edges: usize) -> bool {
        self.folding == Folding::All
            || (self.edges_left > 0 && EDGES_PER_CHANGE_FOLDED * changes >= edges)
    }

    fn is_new(&self, slot: Node) -> bool {
        slot as usize >= self.base.meta.slots
    }
}
