//! Writing blocks: all of them from a scan, or those that the log has touched.
//!
//! A command cannot open a savepoint. So each write first marks the index as suspended, and clears
//! the mark last: if it is cut short, reads go to the source tables until the next rebuild.

use std::cell::OnceCell;
use std::collections::BTreeMap;
use std::rc::Rc;

use super::base::{Base, Loaded, edges_in};
use super::block::{NodeBlock, Tally};
use super::definition::Definition;
use super::layered::Layered;
use super::meta::Meta;
use super::overlay::{NodeChange, is_odd_numeral};
use super::snapshot::Fresh;
use super::tables;
use super::watch::Watch;
use crate::error::Result;
use crate::graph::{Csr, Edges, Id, IdRef, NO_NODE, Node, Side, Topology, check_size};
use crate::store::Shadows;
use crate::store::config::Config;

/// Replaces everything stored with `fresh`.
pub fn rebuild(
    shadows: &Shadows,
    definition: &Definition,
    watch: &Watch,
    fresh: &Fresh,
) -> Result<Base> {
    let Fresh { graph, mentions, rows, fingerprint } = fresh;
    let generation = Config::salvage(shadows)?.get("generation").as_int().unwrap_or(0);
    let built_at = shadows.db.query("SELECT strftime('%Y-%m-%dT%H:%M:%SZ', 'now')", &[])?;
    let mut meta = Meta {
        source: watch.source.clone(),
        block_size: definition.block_size,
        generation: generation.saturating_add(1),
        built_at: built_at[0][0].as_str().unwrap_or_default().to_owned(),
        build_stamp: shadows.db.random(),
        fingerprint: *fingerprint,
        slots: graph.node_count(),
        sorted_slots: graph.node_count(),
        nodes: graph.node_count(),
        edges: graph.edge_count(),
        rows: *rows,
        odd_numerals: graph.ids().iter().any(is_odd_numeral),
        registry_bytes: graph.ids().iter().map(registry_bytes).sum(),
        ..Meta::default()
    };
    shadows.clear("config")?;
    suspend(shadows, &mut meta)?;
    tables::SUFFIXES
        .iter()
        .filter(|suffix| **suffix != "config")
        .try_for_each(|suffix| shadows.clear(suffix))?;

    tables::write_labels(shadows, graph.attributes())?;
    tables::write_ids(shadows, graph.nodes().zip(graph.ids().iter()))?;
    let size = definition.block_size as usize;
    let blocks = (0..meta.block_count())
        .map(|block| (block, block * size..meta.slots.min((block + 1) * size)));
    for (block, slots) in blocks.clone() {
        let nodes = slots.start as Node..slots.end as Node;
        let count = |counts: &[u32], node: Node| counts.get(node as usize).copied().unwrap_or(0);
        let tally = |node| Tally {
            degrees: Side::BOTH.map(|side| graph.csr(side).degree(node) as u32),
            listed: count(&mentions.listed, node),
            as_digits: count(&mentions.as_digits, node),
        };
        let weights = |node| Side::BOTH.map(|side| graph.csr(side).edges(node).total_weight());
        let nodes = NodeBlock {
            ids: nodes.clone().map(|node| graph.ids().get(node)).collect(),
            tallies: nodes.clone().map(tally).collect(),
            weights: nodes.filter(|_| graph.attributes().shape.weights).map(weights).collect(),
        };
        tables::write_degrees(shadows, block, &nodes)?;
    }
    for side in Side::BOTH {
        for (block, slots) in blocks.clone() {
            tables::write_csr(
                shadows,
                side,
                block,
                (graph.csr(side), slots),
                definition.compression,
            )?;
        }
    }
    meta.blocks_written = meta.block_count();
    resume(shadows, watch, &mut meta)?;
    Ok(Base::with_blocks(
        shadows,
        meta,
        graph.attributes().clone(),
        definition.compression,
        Vec::new(),
    ))
}

/// Folds the log into the blocks that it touches, and empties it.
pub fn merge(watch: &Watch, layered: &Layered) -> Result<Base> {
    let (base, overlay) = (&layered.base, layered.overlay());
    let shadows = &base.shadows;
    let mut meta = base.meta.clone();
    let mut blocks = base.loaded().to_vec();

    // Everything is worked out first, so that damage is found before anything is overwritten.
    let mut touched: BTreeMap<usize, Vec<Touched>> = BTreeMap::new();
    let has_changes = layered.fingerprint() != meta.fingerprint;
    for (number, change) in (0..).zip(&overlay.changes).filter(|_| has_changes) {
        let node = layered.node_of(number)?;
        let slot = layered.slot_after_merge(node)?;
        if slot != NO_NODE {
            meta.slots = meta.slots.max(slot as usize + 1);
            touched.entry(base.locate(slot).0).or_default().push(Touched { node, slot, change });
        }
    }
    check_size(meta.slots, layered.edge_count())?;
    let rewrites =
        touched.into_iter().map(|(block, nodes)| Rewrite::prepare(layered, block, nodes));
    let rewrites = rewrites.collect::<Result<Vec<_>>>()?;
    meta.nodes = layered.figures()?.node_count;

    suspend(shadows, &mut base.meta.clone())?;
    blocks.resize(meta.block_count(), Loaded::default());
    meta.blocks_written = rewrites.len();
    for Rewrite { block, nodes, sides, renamed } in rewrites {
        tables::write_ids(
            shadows,
            renamed.iter().map(|&slot| (slot, nodes.ids.get(base.locate(slot).1))),
        )?;
        for &slot in renamed.iter().filter(|&&slot| slot as usize >= base.meta.slots) {
            let id = nodes.ids.get(base.locate(slot).1);
            tables::write_late(shadows, id, slot)?;
            meta.registry_bytes += 2 * registry_bytes(id);
        }
        tables::write_degrees(shadows, block, &nodes)?;
        blocks[block].nodes = OnceCell::from(Rc::new(nodes));
        for (side, csr) in Side::BOTH.into_iter().zip(sides) {
            let Some(csr) = csr else { continue };
            tables::write_csr(shadows, side, block, (&csr, 0..csr.node_count()), base.compression)?;
            // A side that no query had loaded does not stay in memory for having been merged.
            let kept = &mut blocks[block].sides[side as usize];
            *kept = kept.get().map_or_else(OnceCell::new, |_| Rc::new(csr).into());
        }
    }
    if overlay.attributes.types.ids().len() > base.attributes.types.ids().len() {
        tables::write_labels(shadows, &overlay.attributes)?;
    }
    shadows.clear("delta")?;

    meta.source = watch.source.clone();
    meta.generation = meta.generation.saturating_add(has_changes.into());
    meta.fingerprint = layered.fingerprint();
    meta.edges = layered.edge_count();
    meta.rows = layered.rows();
    meta.odd_numerals |= overlay.odd_numerals;
    resume(shadows, watch, &mut meta)?;
    Ok(Base::with_blocks(shadows, meta, overlay.attributes.clone(), base.compression, blocks))
}

/// Marks the blocks as out of date.
pub fn suspend(shadows: &Shadows, meta: &mut Meta) -> Result<()> {
    meta.suspended = true;
    meta.write(shadows)
}

fn resume(shadows: &Shadows, watch: &Watch, meta: &mut Meta) -> Result<()> {
    meta.suspended = false;
    meta.stamp = shadows.db.random();
    meta.schema_version = watch.trusted_version();
    meta.lineage = watch.lineage.clone();
    meta.figures = meta.stored_figures();
    meta.write(shadows)
}

/// About what a node's row in the registry takes.
fn registry_bytes(id: IdRef) -> usize {
    8 + match id {
        Id::Int(_) | Id::Digits(_) => 4,
        Id::Text(bytes) | Id::Blob(bytes) => bytes.len(),
    }
}

/// A node that the log names.
struct Touched<'a> {
    node: Node,
    slot: Node,
    change: &'a NodeChange,
}

/// One block, as the merge will leave it.
struct Rewrite {
    block: usize,
    nodes: NodeBlock,
    /// `None` for a side that stays as it is.
    sides: [Option<Csr>; 2],
    /// The slots whose row in the registry is new, or changes its type.
    renamed: Vec<Node>,
}

impl Rewrite {
    fn prepare(layered: &Layered, block: usize, mut touched: Vec<Touched>) -> Result<Self> {
        let base = &layered.base;
        touched.sort_unstable_by_key(|it| it.slot);
        let is_stored = block < base.meta.block_count();
        let old = if is_stored { base.read_nodes(block)? } else { Rc::default() };
        let at = |it: &Touched| base.locate(it.slot).1;
        let len = touched.last().map_or(0, |last| at(last) as usize + 1).max(old.ids.len());

        let mut ids: Vec<IdRef> = old.ids.iter().collect();
        let (mut tallies, mut weights, mut renamed) =
            (old.tallies.clone(), old.weights.clone(), Vec::new());
        ids.resize(len, Id::Int(0));
        tallies.resize(len, Tally::default());
        weights.resize(if layered.attributes().shape.weights { len } else { 0 }, [0.0; 2]);
        for it in &touched {
            let (at, id) = (at(it) as usize, layered.id(it.node)?);
            if at >= old.ids.len() || id != ids[at] {
                renamed.push(it.slot);
            }
            (ids[at], tallies[at]) = (id, layered.tally(it.node)?);
        }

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
            block,
            nodes: NodeBlock { ids: ids.into_iter().collect(), tallies, weights },
            sides,
            renamed,
        })
    }
}
