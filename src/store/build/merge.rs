//! Folding the log into the blocks that it touches.

use std::cell::OnceCell;
use std::sync::Arc;

use foldhash::HashMap;

use crate::error::Result;
use crate::graph::{Csr, Edges, Id, IdRef, NO_NODE, Node, Side, Tally, Topology, check_size};
use crate::store::capture::audit::Audit;
use crate::store::capture::inspection::Inspection;
use crate::store::capture::log;
use crate::store::format::block::NodeBlock;
use crate::store::format::block_tables::{self, id_bytes};
use crate::store::read::base::{Base, Loaded, edges_in};
use crate::store::read::layered::Layered;
use crate::store::read::overlay::NodeChange;

/// Folds the log into the blocks that it touches, and empties it.
pub fn merge(inspection: &Inspection, audit: &Audit, layered: &Layered) -> Result<Base> {
    let (base, overlay) = (&layered.base, layered.overlay());
    let shadows = &base.shadows;
    let mut meta = base.meta.clone();

    // Every look-up of a slot comes first. After that, a block is read only to be replaced.
    let mut touched: HashMap<usize, Vec<Touched>> = HashMap::default();
    let has_changes = layered.fingerprint() != meta.fingerprint;
    for (number, change) in (0..).zip(&overlay.changes).filter(|_| has_changes) {
        let node = layered.node_of(number)?;
        let slot = layered.slot_after_merge(node)?;
        if slot != NO_NODE {
            meta.slots = meta.slots.max(slot as usize + 1);
            touched.entry(base.locate(slot).0).or_default().push(Touched {
                node,
                slot,
                key: overlay.keys.ids().get(number),
                change,
            });
        }
    }
    let mut touched = Vec::from_iter(touched);
    touched.sort_unstable_by_key(|&(block, _)| block);
    check_size(meta.slots, layered.edge_count())?;
    meta.size = layered.size()?;

    base.meta.clone().suspend(shadows, &inspection.source)?;
    let mut blocks = base.loaded().to_vec();
    blocks.resize(meta.block_count(), Loaded::default());
    meta.blocks_written = touched.len();
    for (block, touched) in touched {
        let Rewrite { nodes, sides, renamed } = Rewrite::prepare(layered, block, touched)?;
        block_tables::write_ids(
            shadows,
            renamed.iter().map(|&slot| (slot, nodes.ids.get(base.locate(slot).1))),
        )?;
        for &slot in renamed.iter().filter(|&&slot| slot as usize >= base.meta.slots) {
            let id = nodes.ids.get(base.locate(slot).1);
            block_tables::write_appended(shadows, id, slot)?;
            meta.id_bytes += 2 * id_bytes(id);
        }
        block_tables::write_degrees(shadows, block, &nodes)?;
        replace_if_loaded(&mut blocks[block].nodes, || base.share(block, nodes));
        for (side, csr) in Side::BOTH.into_iter().zip(sides) {
            let Some(csr) = csr else { continue };
            block_tables::write_csr(
                shadows,
                side,
                block,
                (&csr, 0..csr.node_count()),
                base.compression,
            )?;
            replace_if_loaded(&mut blocks[block].sides[side as usize], || base.share(block, csr));
        }
    }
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
    Ok(Base::with_blocks(shadows, meta, overlay.attributes.clone(), base.compression, blocks))
}

/// What no query had loaded does not stay in memory for having been merged.
fn replace_if_loaded<T>(cell: &mut OnceCell<Arc<T>>, part: impl FnOnce() -> Arc<T>) {
    if let Some(loaded) = cell.get_mut() {
        *loaded = part();
    }
}

/// A node that the log names.
struct Touched<'a> {
    node: Node,
    slot: Node,
    key: IdRef<'a>,
    change: &'a NodeChange,
}

/// One block, as the merge will leave it.
struct Rewrite {
    nodes: NodeBlock,
    /// `None` for a side that stays as it is.
    sides: [Option<Csr>; 2],
    /// The slots whose row in `_nodes` is new, or changes its type.
    renamed: Vec<Node>,
}

impl Rewrite {
    fn prepare(layered: &Layered, block: usize, mut touched: Vec<Touched>) -> Result<Self> {
        let base = &layered.base;
        touched.sort_unstable_by_key(|it| it.slot);
        let is_stored = block < base.meta.block_count();
        let old = if is_stored { base.read_nodes(block)? } else { Arc::default() };
        let at = |it: &Touched| base.locate(it.slot).1;
        let len = touched.last().map_or(0, |last| at(last) as usize + 1).max(old.ids.len());

        let mut ids: Vec<IdRef> = old.ids.iter().collect();
        let (mut tallies, mut weights, mut renamed) =
            (old.tallies.clone(), old.weights.clone(), Vec::new());
        let mut spellings = old.spellings.clone();
        ids.resize(len, Id::Int(0));
        tallies.resize(len, Tally::default());
        weights.resize(if layered.attributes().shape.weights { len } else { 0 }, [0.0; 2]);
        for it in &touched {
            let (at, tally) = (
                at(it) as usize,
                layered.changed_tally(it.node, tallies[at(it) as usize], it.change)?,
            );
            let id = tally.key(it.key, &layered.attributes().naming);
            if at >= old.ids.len() || id != ids[at] {
                renamed.push(it.slot);
            }
            (ids[at], tallies[at]) = (id, tally);
            if !it.change.spellings.is_empty() {
                it.change.respell(spellings.entry(at as Node).or_default());
            }
        }
        spellings.retain(|_, spellings| !spellings.is_empty());

        let mut sides = [None, None];
        for side in Side::BOTH {
            if is_stored && touched.iter().all(|it| it.change.edges[side as usize].is_empty()) {
                continue;
            }
            let stored = is_stored.then(|| base.read_csr(side, block)).transpose()?;
            let mut csr = Csr::with_capacity(
                layered.attributes().shape,
                len,
                stored.as_ref().map_or(0, |csr| csr.edge_count()),
            );
            let mut touched = touched.iter().peekable();
            for position in 0..len as Node {
                let edges = stored.as_ref().map_or(Edges::none(), |csr| edges_in(csr, position));
                let Some(it) = touched.next_if(|it| at(it) == position) else {
                    csr.edges.append(edges);
                    csr.end_node();
                    continue;
                };
                let start = csr.edge_count();
                layered.patch(it.node, edges, &it.change.edges[side as usize], &mut csr.edges)?;
                // New nodes get their slots in the order of their numbers, so the list stays sorted.
                for target in &mut csr.edges.targets[start..] {
                    *target = layered.slot_after_merge(*target)?;
                    if *target == NO_NODE {
                        return Err(layered.unmatched(it.node));
                    }
                }
                csr.end_node();
                if let Some(totals) = weights.get_mut(position as usize) {
                    totals[side as usize] = csr.edges(position).total_weight();
                }
            }
            sides[side as usize] = Some(csr);
        }
        Ok(Self {
            nodes: NodeBlock { ids: ids.into_iter().collect(), tallies, weights, spellings },
            sides,
            renamed,
        })
    }
}
