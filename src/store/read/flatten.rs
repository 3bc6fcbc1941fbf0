//! From blocks and a log to one flat [`Graph`], with the nodes in ID order.
//!
//! The result is the graph that a rebuild would make, whatever merges came before.

use std::collections::hash_map::Entry;
use std::sync::Arc;

use fixedbitset::FixedBitSet;
use foldhash::HashMap;

use super::layered::Layered;
use super::overlay::NodeChange;
use crate::error::Result;
use crate::graph::{
    Csr, EdgeList, Graph, IdBuf, IdList, NO_NODE, Node, Side, Spelling, Tally, Topology, check_size,
};
use crate::runtime::{Budget, Resources, touch_pages};
use crate::store::format::block::are_below;
use crate::store::format::ids::ID_OVERHEAD;
use crate::store::format::patch::{Change, append_lists, edges_in};

const EDGES_WORTH_A_WORKER: usize = 1 << 19;

/// About how much memory [`flatten`] takes.
pub fn bytes(layered: &Layered) -> usize {
    2 * layered.attributes().shape.edge_bytes() * layered.edge_count()
        + 42 * layered.node_bound()
        + 2 * layered.base.meta.id_bytes
        + size_of::<Change>() * layered.base.meta.patched_edges
}

/// Loads the whole graph, if there is room for it and `spare` bytes more.
pub fn flatten(layered: &Layered, budget: Budget, spare: usize) -> Result<Graph> {
    check_size(layered.node_bound(), layered.edge_count())?;
    layered.base.check_sizes()?;
    let what = if spare == 0 { "loading the whole graph" } else { "this job on the whole graph" };
    budget.check(what, 0, bytes(layered) + spare)?;

    // Only this thread can read the file, but a worker can take the page faults ahead of it.
    let (shape, edges) = (layered.attributes().shape, layered.edge_count());
    let threads = if edges < EDGES_WORTH_A_WORKER { 1 } else { layered.base.threads.get() };
    let resources = Resources { threads, budget };
    let [mut out, mut into] =
        Side::BOTH.map(|_| Csr::with_capacity(shape, layered.node_bound(), edges));
    let nodes = resources.with_errand(|| touch(&mut out.edges), || Nodes::read(layered))?;
    resources
        .with_errand(|| touch(&mut into.edges), || nodes.fill(layered, Side::Out, &mut out))?;
    nodes.fill(layered, Side::In, &mut into)?;

    let Nodes { mut ids, order, listed, renumbered, spelled, .. } = nodes;
    let listed = listed.ones().map(|node| renumbered[node] as usize).collect();
    if order.len() < ids.len() || !order.is_sorted() || !spelled.is_empty() {
        ids = order
            .iter()
            .map(|node| spelled.get(node).map_or(ids.get(*node), IdBuf::as_ref))
            .collect();
    }
    ids.shrink_to_fit();
    Ok(Graph::new(ids, listed, [out, into], layered.attributes().clone()).without_missing_nodes())
}

fn touch(edges: &mut EdgeList) {
    let EdgeList { targets, weights, types, times, ends, rowids } = edges;
    [targets].into_iter().chain(types).chain(rowids).for_each(touch_pages);
    times.iter_mut().chain(ends).for_each(touch_pages);
    weights.iter_mut().for_each(touch_pages);
}

/// Every node of a [`Layered`], by its number there.
struct Nodes<'a> {
    /// Their keys, and those IDs that differ from them.
    ids: IdList,
    spelled: HashMap<Node, IdBuf>,
    listed: FixedBitSet,
    changed: FixedBitSet,
    changes: HashMap<Node, &'a NodeChange>,
    /// Every block's patch, for each side.
    patches: [Vec<Change>; 2],
    /// The nodes that some row names, in the order of their keys.
    order: Vec<Node>,
    /// Each node's place in `order`, or `NO_NODE`.
    renumbered: Vec<Node>,
}

impl<'a> Nodes<'a> {
    fn read(layered: &'a Layered) -> Result<Self> {
        let (base, overlay, bound) = (&layered.base, layered.overlay(), layered.node_bound());
        let bits = || FixedBitSet::with_capacity(bound);
        let (ids, spelled, changes, patches, renumbered) = Default::default();
        let order = Vec::with_capacity(bound);
        let mut nodes = Self {
            ids,
            spelled,
            listed: bits(),
            changed: bits(),
            changes,
            patches,
            order,
            renumbered,
        };
        nodes.ids.reserve(bound, base.meta.id_bytes.saturating_sub(ID_OVERHEAD * base.meta.slots));
        for block in 0..base.meta.block_count() {
            let (degrees, slots) =
                (base.block(block, &mut nodes.ids)?, base.meta.blocks().slots(block));
            nodes.patches.iter_mut().zip(&degrees.patches).for_each(|(all, it)| all.extend(it));
            if overlay.changes.is_empty() && degrees.spellings.is_empty() {
                slots.zip(0..).for_each(|(node, at)| nodes.count(node, degrees.tally(at)));
                continue;
            }
            for (node, at) in slots.zip(0..) {
                let spellings = degrees.spellings.get(&at).map_or(&[][..], Vec::as_slice);
                let number = overlay.keys.get(nodes.ids.get(node).key());
                let change = number.map(|number| &overlay.changes[number as usize]);
                // Having passed every stored ID, we know each changed node's slot without a search.
                change.iter().for_each(|change| _ = change.slot.set(Some(node)));
                nodes.settle(layered, node, (degrees.tally(at), spellings), change)?;
            }
        }
        for (id, change) in overlay.keys.ids().iter().zip(&overlay.changes) {
            let (node, is_new) =
                (nodes.ids.len() as Node, change.slot.get_or_init(|| None).is_none());
            nodes.ids.push(id);
            nodes.settle(layered, node, (Tally::default(), &[]), is_new.then_some(change))?;
        }

        if nodes.order.last().is_some_and(|&last| last >= layered.sorted_bound()) {
            // A stable sort merges the appended nodes into the long sorted run.
            nodes.order.sort_by_key(|&node| nodes.ids.get(node).key());
        }
        nodes.renumbered = vec![NO_NODE; bound];
        nodes.order.iter().zip(0..).for_each(|(&old, new)| nodes.renumbered[old as usize] = new);
        Ok(nodes)
    }

    /// Works out the ID of `node` and whether it exists, from what is stored and any change.
    #[inline]
    fn settle(
        &mut self,
        layered: &Layered,
        node: Node,
        (mut tally, spellings): (Tally, &[Spelling]),
        change: Option<&'a NodeChange>,
    ) -> Result<()> {
        if let Some(change) = change {
            tally = layered.changed_tally(node, tally, change)?;
            self.changed.insert(node as usize);
            self.changes.insert(node, change);
        }
        if change.is_some() || !spellings.is_empty() {
            let (key, mut spellings) = (self.ids.get(node), spellings.to_vec());
            change.iter().for_each(|change| change.respell(&mut spellings));
            let id = tally.id(key, &spellings, &layered.attributes().naming);
            self.spelled.extend((id != key).then(|| (node, id.to_buf())));
        }
        self.count(node, tally);
        Ok(())
    }

    #[inline(always)]
    fn count(&mut self, node: Node, tally: Tally) {
        if tally.listed > 0 {
            self.listed.insert(node as usize);
        }
        if tally.mentions() > 0 {
            self.order.push(node);
        }
    }

    /// Fills an empty `csr` with the edges on one side.
    fn fill(&self, layered: &Layered, side: Side, csr: &mut Csr) -> Result<()> {
        let (base, sorted_bound) = (&layered.base, layered.sorted_bound());
        let (shape, cut) = (layered.attributes().shape, base.meta.edge_segments());
        let keeps_numbers = self.order.iter().copied().eq(0..base.meta.slots as Node);
        let read = |segment| base.segment(side, segment, &self.patches[side as usize]);
        // Sorted nodes pass through their segments in turn, but appended ones come in any order.
        let mut current: Option<(usize, Arc<Csr>)> = None;
        let mut appended: HashMap<usize, Arc<Csr>> = HashMap::default();
        let (unstored, mut rest) = (Csr::with_capacity(shape, 0, 0), &self.order[..]);

        while let Some(&node) = rest.first() {
            let (segment, at) = cut.locate(node);
            let stored: &Csr = if node < sorted_bound {
                let held = current.take().filter(|it| it.0 == segment).map(|it| it.1);
                &current.insert((segment, held.map_or_else(|| read(segment), Ok)?)).1
            } else if (node as usize) < base.meta.slots {
                match appended.entry(segment) {
                    Entry::Occupied(entry) => entry.into_mut(),
                    Entry::Vacant(entry) => entry.insert(read(segment)?),
                }
            } else {
                &unstored
            };

            let first = csr.node_count();
            if self.changed.contains(node as usize) {
                let changes = &self.changes[&node].edges[side as usize];
                layered.patch(node, edges_in(stored, at), changes, &mut csr.edges)?;
                csr.end_node();
            } else {
                let len = self.run_length(rest, cut.slots(segment).end);
                append_lists(csr, stored, at..at + len);
            }
            if csr.edge_count() > layered.edge_count() {
                break;
            }
            if !keeps_numbers {
                (first..csr.node_count())
                    .for_each(|it| self.renumber(csr, it as Node, sorted_bound));
            }
            rest = &rest[csr.node_count() - first..];
        }

        // Kernels index by targets without checking them. Stored ones are below the count of slots.
        let are_all_stored = keeps_numbers && layered.overlay().changes.is_empty();
        if csr.edge_count() != layered.edge_count()
            || !(are_all_stored || are_below(&csr.edges.targets, self.order.len()))
        {
            return Err(base.shadows.corrupt("its blocks, its degrees and its log do not add up"));
        }
        csr.offsets.shrink_to_fit();
        Ok(())
    }

    /// How many of `nodes`, from the first, are unchanged and in consecutive slots before `end`.
    fn run_length(&self, nodes: &[Node], end: Node) -> Node {
        let follows =
            |&(slot, &node): &(Node, &Node)| slot == node && !self.changed.contains(node as usize);
        (nodes[0]..end).zip(nodes).take_while(follows).count() as Node
    }

    /// Gives the targets of `node` their new numbers.
    fn renumber(&self, csr: &mut Csr, node: Node, sorted_bound: Node) {
        let positions = csr.positions(node);
        let targets = &mut csr.edges.targets[positions.clone()];
        let has_appended_target = targets.iter().any(|&target| target >= sorted_bound);
        targets.iter_mut().for_each(|target| *target = self.renumbered[*target as usize]);
        if has_appended_target {
            csr.edges.sort(positions);
        }
    }
}
