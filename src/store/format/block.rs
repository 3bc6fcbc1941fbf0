//! The bytes of stored edges, and the checks that they must pass. `docs/storage.md` is the
//! specification.

use std::ops::Range;

use bytemuck::Pod;

use super::encoding::{array_value, value_array};
use super::packing::{from_gaps, pack, to_gaps, unpack};
use crate::graph::{ALWAYS, Attributes, Csr, EdgeList, Edges, Node, OPEN, UNTYPED};
use crate::sqlite::Value;

/// What is wrong with a block.
pub type Flaw = &'static str;

/// How a block's offsets, targets and counts are stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Compression {
    None,
    /// Bit-packed, and as gaps where they are sorted.
    Delta,
}

impl Compression {
    pub(super) fn encode(self, numbers: &[u32]) -> Value<'static> {
        match self {
            Compression::None => array_value(Some(numbers)).into_owned(),
            Compression::Delta => Value::Blob(pack(numbers).into()),
        }
    }

    pub(super) fn decode(self, value: &Value) -> Option<Vec<u32>> {
        match self {
            Compression::None => value_array(value),
            Compression::Delta => unpack(value.as_blob()?),
        }
    }
}

fn lists(offsets: &[u32]) -> impl Iterator<Item = Range<usize>> {
    offsets.windows(2).map(|ends| ends[0] as usize..ends[1] as usize)
}

/// The columns of a CSR table, between `block_id` and `checksum`. Format 1 lacks the last.
pub const CSR_COLUMNS: [&str; 7] =
    ["offsets", "targets", "weights", "types", "times", "ends", "rowids"];

/// Encodes the edges of a run of nodes. `offsets` need not start from 0.
pub fn encode_csr<'a>(
    offsets: &[u32],
    edges: Edges<'a>,
    compression: Compression,
) -> [Value<'a>; 7] {
    let offsets: Vec<u32> = offsets.iter().map(|offset| offset - offsets[0]).collect();
    let (offsets, targets) = match compression {
        Compression::None => (compression.encode(&offsets), array_value(Some(edges.targets()))),
        Compression::Delta => {
            let (mut degrees, mut targets) = (offsets.clone(), edges.targets().to_vec());
            to_gaps(&mut degrees);
            // Edges in time order are not sorted by target, so there the targets stay as they are.
            lists(&offsets)
                .filter(|_| edges.times().is_none())
                .for_each(|list| to_gaps(&mut targets[list]));
            (compression.encode(&degrees), compression.encode(&targets))
        }
    };
    let [weights, types, times, ends, rowids] = encode_attributes(edges);
    [offsets, targets, weights, types, times, ends, rowids]
}

/// The values of the [`CSR_COLUMNS`] that follow `targets`.
pub fn encode_attributes(edges: Edges<'_>) -> [Value<'_>; 5] {
    [
        array_value(edges.weights()),
        edges.types().map(pack_types).into(),
        array_value(edges.times()),
        array_value(edges.ends()),
        edges.rowids().map(|rowids| Compression::Delta.encode(rowids)).into(),
    ]
}

/// One is added to each code, so that [`UNTYPED`] is 0 and takes no more bits than the others.
fn pack_types(codes: &[u32]) -> Value<'static> {
    Compression::Delta.encode(&codes.iter().map(|code| code.wrapping_add(1)).collect::<Vec<_>>())
}

fn unpack_types(value: &Value) -> Option<Vec<u32>> {
    Some(Compression::Delta.decode(value)?.into_iter().map(|code| code.wrapping_sub(1)).collect())
}

/// What stored edges must agree with.
pub struct CsrRules<'a> {
    pub attributes: &'a Attributes,
    pub format: i64,
    pub compression: Compression,
    /// Every target is below this.
    pub slots: usize,
    /// The most edges in one row.
    pub edges: usize,
}

/// Decodes and checks the values of [`CSR_COLUMNS`], for a segment of so many `nodes`. Those that
/// it leaves out have no edges.
pub fn decode_csr(row: &[Value], nodes: usize, rules: &CsrRules) -> Result<Csr, Flaw> {
    let ([offsets, targets], attributes) =
        row.split_first_chunk().ok_or("has the wrong columns")?;
    let is_packed = rules.compression == Compression::Delta;
    let mut offsets = rules.compression.decode(offsets).ok_or("has unreadable offsets")?;
    if is_packed {
        from_gaps(&mut offsets);
    }
    let len = *offsets.last().ok_or("has no offsets")? as usize;
    if offsets[0] != 0 || !offsets.is_sorted() || offsets.len() > nodes + 1 || len > rules.edges {
        return Err("has impossible offsets");
    }
    let targets = rules.compression.decode(targets).filter(|targets| targets.len() == len);
    let mut targets = targets.ok_or("has the wrong number of targets")?;
    if is_packed && !rules.attributes.shape.times {
        lists(&offsets).for_each(|list| from_gaps(&mut targets[list]));
    }
    Ok(Csr { offsets, edges: decode_edges(targets, attributes, rules)? })
}

/// Decodes and checks what [`encode_attributes`] gave for the edges that have these `targets`.
pub fn decode_edges(targets: Vec<Node>, row: &[Value], rules: &CsrRules) -> Result<EdgeList, Flaw> {
    let [weights, types, times, ends, rowids] = row else { return Err("has the wrong columns") };
    let (Attributes { shape, types: type_names, clock, .. }, len) =
        (rules.attributes, targets.len());
    let edges = EdgeList {
        targets,
        weights: array(weights, shape.weights, len)?,
        types: match rules.format {
            1 => array(types, shape.types, len)?,
            _ => checked(types, unpack_types(types), shape.types, len)?,
        },
        times: array(times, shape.times, len)?,
        ends: array(ends, shape.ends, len)?,
        rowids: checked(rowids, Compression::Delta.decode(rowids), shape.rowids, len)?,
    };

    if !are_below(&edges.targets, rules.slots) {
        return Err("has an edge to a node that does not exist");
    }
    let (ticks, type_count) = (clock.ticks(), type_names.ids().len());
    let valid = all(&edges.weights, f64::is_finite)
        && all(&edges.types, |code| code == UNTYPED || (code as usize) < type_count)
        && all(&edges.times, |tick| ticks.contains(&tick) || (tick == ALWAYS && shape.ends))
        && all(&edges.ends, |tick| tick == OPEN || ticks.contains(&tick));
    if valid { Ok(edges) } else { Err("has an impossible weight, type or time") }
}

/// Whether every target is below `bound`, which is a number of nodes.
pub fn are_below(targets: &[Node], bound: usize) -> bool {
    // A target is in range just when it and its gap to the last node lack the top bit.
    let last = (bound as Node).wrapping_sub(1);
    targets.iter().fold(0, |bits, &target| bits | target | last.wrapping_sub(target)) >> 31 == 0
}

/// Without an early exit, so that it is vectorised.
fn all<T: Copy>(array: &Option<Vec<T>>, valid: impl Fn(T) -> bool) -> bool {
    array.as_deref().unwrap_or_default().iter().fold(true, |all, &item| all & valid(item))
}

/// The array in `value`, if one is `expected` and it has this length.
pub fn array<T: Pod>(value: &Value, expected: bool, len: usize) -> Result<Option<Vec<T>>, Flaw> {
    checked(value, value_array(value), expected, len)
}

/// The array that `value` was `decoded` to, if one is `expected` and it has this length.
fn checked<T>(
    value: &Value,
    decoded: Option<Vec<T>>,
    expected: bool,
    len: usize,
) -> Result<Option<Vec<T>>, Flaw> {
    match decoded {
        Some(array) if expected && array.len() == len => Ok(Some(array)),
        None if !expected && value.is_null() => Ok(None),
        _ => Err("has an array of the wrong length"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::algo::testing::Sample;
    use crate::graph::Side;

    #[test]
    fn no_target_at_or_past_the_bound_is_let_through() {
        for bound in [0, 1, 5, crate::graph::MAX_NODES as Node] {
            for target in [0, 4, 5, bound.wrapping_sub(1), bound, 1 << 31, (1 << 31) + 5, Node::MAX]
            {
                assert_eq!(are_below(&[target], bound as usize), target < bound);
            }
        }
    }

    #[test]
    fn blocks_round_trip_and_any_truncation_is_refused() {
        for (seed, compression) in
            (0..20).zip([Compression::None, Compression::Delta].into_iter().cycle())
        {
            let graph = Sample::new(seed, 60).graph;
            let (csr, nodes) = (graph.csr(Side::Out), graph.node_count());
            let rules = CsrRules {
                format: crate::store::FORMAT_VERSION,
                attributes: graph.attributes(),
                compression,
                slots: nodes,
                edges: 1000,
            };
            let row = encode_csr(&csr.offsets, csr.edges.all(), compression);
            assert_eq!(decode_csr(&row, nodes, &rules).as_ref(), Ok(csr));
            for column in 1..3 {
                let bytes = row[column].as_blob().unwrap();
                for len in 0..bytes.len() {
                    let mut cut = row.clone();
                    cut[column] = Value::blob(&bytes[..len]);
                    assert!(decode_csr(&cut, nodes, &rules).is_err());
                }
            }
        }
    }
}
