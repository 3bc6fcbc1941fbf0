//! Changes to stored edges, kept beside them so that a merge need not rewrite them.
//!
//! A patch is a list of [`Change`]s in their [`order`](Change::order). Reading a segment applies its
//! part of the patch. Folding writes the result in the segment's place, and so changes no answer.

use std::cmp::Ordering;
use std::ops::Range;

use super::block::{CsrRules, decode_edges, encode_attributes};
use super::encoding::{decode_values, encode_values};
use super::packing::{pack, unpack};
use crate::graph::{Csr, Edge, EdgeList, Edges, Node, Shape};
use crate::sqlite::Value;

/// One edge on one side of the node `owner`, which is added (`sign` 1) or removed (-1).
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Change {
    pub owner: Node,
    pub edge: Edge,
    pub sign: i8,
}

impl Change {
    /// By owner, and then as its edges are.
    #[inline]
    pub fn order(&self, other: &Self) -> Ordering {
        self.owner.cmp(&other.owner).then_with(|| self.edge.order(&other.edge))
    }
}

/// Each distinct change in a sorted list, with the sum of its signs.
fn sums(changes: &[Change]) -> impl Iterator<Item = (Change, i64)> {
    let sum = |equal: &[Change]| (equal[0], equal.iter().map(|it| i64::from(it.sign)).sum());
    changes.chunk_by(|a, b| a.order(b).is_eq()).map(sum)
}

/// `changes` as a patch: sorted, and without those that cancel. Sorted runs are merged quickly.
pub fn tidy(mut changes: Vec<Change>) -> Vec<Change> {
    changes.sort_by(Change::order);
    let mut patch = Vec::with_capacity(changes.len());
    for (change, sum) in sums(&changes) {
        let change = Change { sign: sum.signum() as i8, ..change };
        patch.extend(std::iter::repeat_n(change, sum.unsigned_abs() as usize));
    }
    patch
}

/// Where a patch has the changes of these `owners`.
pub fn positions(patch: &[Change], owners: Range<Node>) -> Range<usize> {
    let before = |slot| patch.partition_point(|it| it.owner < slot);
    before(owners.start)..before(owners.end)
}

/// Appends one node's `stored` edges to `out` with its sorted `changes` applied, unless they remove
/// an edge that is not there.
pub fn apply_to_list(stored: Edges, changes: &[Change], out: &mut EdgeList) -> Option<()> {
    out.append_changed(stored, changes.iter().map(|it| (it.edge, it.sign)))
}

/// The same, for the `stored` segment that has these `slots`.
pub fn apply(stored: Csr, slots: Range<Node>, patch: &[Change]) -> Option<Csr> {
    let changes = &patch[positions(patch, slots.clone())];
    if changes.is_empty() {
        return Some(stored);
    }
    let edges = stored.edge_count() + changes.len();
    let mut csr = Csr::with_capacity(stored.edges.shape(), slots.len(), edges);
    for changes in changes.chunk_by(|a, b| a.owner == b.owner) {
        let (done, at) = (csr.node_count() as Node, changes[0].owner - slots.start);
        append_lists(&mut csr, &stored, done..at);
        apply_to_list(edges_in(&stored, at), changes, &mut csr.edges)?;
        csr.end_node();
    }
    let rest = csr.node_count() as Node..slots.len() as Node;
    append_lists(&mut csr, &stored, rest);
    Some(csr)
}

/// The edges of a segment's node. A segment need not be rewritten when nodes are added to its end.
#[inline]
pub fn edges_in(segment: &Csr, at: Node) -> Edges<'_> {
    if (at as usize) < segment.node_count() { segment.edges(at) } else { Edges::none() }
}

/// Appends some of a segment's `nodes` to `csr`, with their edges.
pub fn append_lists(csr: &mut Csr, segment: &Csr, nodes: Range<Node>) {
    let offset = |at: Node| segment.offsets[segment.node_count().min(at as usize)];
    let (start, shift) = (offset(nodes.start), csr.edge_count() as u32);
    csr.edges.append(segment.edges.slice(start as usize..offset(nodes.end) as usize));
    csr.offsets.extend(nodes.map(|at| shift.wrapping_add(offset(at + 1) - start)));
}

/// The patch of the block that starts at the slot `first`, as a list of values. An empty one is NULL.
pub fn encode(patch: &[Change], first: Node, shape: Shape) -> Value<'static> {
    if patch.is_empty() {
        return Value::Null;
    }
    let mut edges = EdgeList::with_capacity(shape, patch.len());
    patch.iter().for_each(|change| edges.push(change.edge));
    let owners: Vec<_> =
        patch.iter().map(|it| (it.owner - first) << 1 | u32::from(it.sign < 0)).collect();
    let packed = [&owners, &edges.targets].map(|numbers| Value::Blob(pack(numbers).into()));
    Value::Blob(encode_values(packed.into_iter().chain(encode_attributes(edges.all()))).into())
}

/// What [`encode`] was given, for the block that has these `slots`, unless it is malformed.
pub fn decode(value: &Value, slots: Range<Node>, rules: &CsrRules) -> Option<Vec<Change>> {
    if value.is_null() {
        return Some(Vec::new());
    }
    let values = decode_values(value.as_blob()?)?;
    let ([owners, targets], attributes) = values.split_first_chunk()?;
    let (owners, targets) = (unpack(owners.as_blob()?)?, unpack(targets.as_blob()?)?);
    let fits = owners.iter().all(|&code| ((code >> 1) as usize) < slots.len());
    (fits && owners.len() == targets.len()).then_some(())?;
    let edges = decode_edges(targets, attributes, rules).ok()?;
    let change = |(code, edge): (u32, Edge)| Change {
        owner: slots.start + (code >> 1),
        edge,
        sign: if code & 1 == 1 { -1 } else { 1 },
    };
    let patch: Vec<_> = owners.into_iter().zip(edges.all().iter()).map(change).collect();
    patch.is_sorted_by(|a, b| a.order(b).is_le()).then_some(patch)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::algo::testing::Sample;
    use crate::graph::Side;
    use crate::store::format::block::Compression;

    fn changes(csr: &Csr, sign: i8) -> impl Iterator<Item = Change> {
        let of_node =
            move |owner| csr.edges(owner).iter().map(move |edge| Change { owner, edge, sign });
        (0..csr.node_count() as Node).flat_map(of_node)
    }

    #[test]
    fn a_stored_patch_turns_one_side_of_a_graph_into_the_other() {
        for graph in (0..20).map(|seed| Sample::new(seed, 60).graph) {
            let ([old, new], slots) = (Side::BOTH.map(|side| graph.csr(side)), graph.nodes());
            let rules = CsrRules {
                attributes: graph.attributes(),
                format: crate::store::FORMAT_VERSION,
                compression: Compression::None,
                slots: slots.len(),
                edges: usize::MAX,
            };
            let patch = tidy(changes(old, -1).chain(changes(new, 1)).collect());
            let value = encode(&patch, 0, graph.attributes().shape);
            assert_eq!(decode(&value, slots.clone(), &rules).as_ref(), Some(&patch));
            assert_eq!(apply(old.clone(), slots.clone(), &patch).as_ref(), Some(new));

            let too_many = tidy(changes(old, -1).chain(changes(old, -1).take(1)).collect());
            assert_eq!(
                apply(old.clone(), slots.clone(), &too_many).is_none(),
                old.edge_count() > 0
            );
            let bytes = value.as_blob().unwrap_or_default();
            for len in 0..bytes.len() {
                assert_eq!(decode(&Value::blob(&bytes[..len]), slots.clone(), &rules), None);
            }
        }
    }
}
