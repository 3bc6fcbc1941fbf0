//! The bytes of one block, and the checks that stored bytes must pass. `docs/storage.md` is the
//! specification.
//!
//! A block is `block_size` consecutive nodes. It has a row in each of `_csr_fwd`, `_csr_rev` and
//! `_degree`, and a row for each node in `_nodes`.

use std::ops::Range;

use bytemuck::Pod;

use super::encoding::{array_value, decode_values, encode_values, value_array};
use super::fingerprint;
use super::packing::{from_gaps, pack, to_gaps, unpack};
use crate::graph::{
    ALWAYS, Attributes, Csr, EdgeList, Edges, IdList, OPEN, Shape, Side, Spelling, Spellings,
    Tally, UNTYPED,
};
use crate::sqlite::Value;
use crate::store::source::{id_value, value_id};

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
    fn encode(self, numbers: &[u32]) -> Value<'static> {
        match self {
            Compression::None => array_value(Some(numbers)).into_owned(),
            Compression::Delta => Value::Blob(pack(numbers).into()),
        }
    }

    fn decode(self, value: &Value) -> Option<Vec<u32>> {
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

/// The columns of the degree table, between `block_id` and `checksum`. Format 1 lacks the last.
pub const DEGREE_COLUMNS: [&str; 8] = [
    "out_degrees",
    "in_degrees",
    "out_weights",
    "in_weights",
    "listed",
    "as_digits",
    "ids_checksum",
    "spellings",
];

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
    [
        offsets,
        targets,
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

/// What a stored CSR block must agree with.
pub struct CsrRules<'a> {
    pub attributes: &'a Attributes,
    pub format: i64,
    pub compression: Compression,
    /// The most nodes in the block. Those that it leaves out have no edges.
    pub nodes: usize,
    /// Every target is below this.
    pub slots: usize,
    /// The most edges in the block.
    pub edges: usize,
}

/// Decodes and checks the values of [`CSR_COLUMNS`].
pub fn decode_csr(row: &[Value], rules: &CsrRules) -> Result<Csr, Flaw> {
    let [offsets, targets, weights, types, times, ends, rowids] = row else {
        return Err("has the wrong columns");
    };
    let Attributes { shape, types: type_names, clock, .. } = rules.attributes;

    let is_packed = rules.compression == Compression::Delta;
    let mut offsets = rules.compression.decode(offsets).ok_or("has unreadable offsets")?;
    if is_packed {
        from_gaps(&mut offsets);
    }
    let len = *offsets.last().ok_or("has no offsets")? as usize;
    if offsets[0] != 0
        || !offsets.is_sorted()
        || offsets.len() > rules.nodes + 1
        || len > rules.edges
    {
        return Err("has impossible offsets");
    }
    let targets = rules.compression.decode(targets).filter(|targets| targets.len() == len);
    let mut targets = targets.ok_or("has the wrong number of targets")?;
    if is_packed && !shape.times {
        lists(&offsets).for_each(|list| from_gaps(&mut targets[list]));
    }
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

    if len > 0
        && edges.targets.iter().fold(0, |most, &target| target.max(most)) as usize >= rules.slots
    {
        return Err("has an edge to a node that does not exist");
    }
    let (ticks, type_count) = (clock.ticks(), type_names.ids().len());
    let valid = all(&edges.weights, f64::is_finite)
        && all(&edges.types, |code| code == UNTYPED || (code as usize) < type_count)
        && all(&edges.times, |tick| ticks.contains(&tick) || (tick == ALWAYS && shape.ends))
        && all(&edges.ends, |tick| tick == OPEN || ticks.contains(&tick));
    if valid { Ok(Csr { offsets, edges }) } else { Err("has an impossible weight, type or time") }
}

/// Without an early exit, so that it is vectorised.
fn all<T: Copy>(array: &Option<Vec<T>>, valid: impl Fn(T) -> bool) -> bool {
    array.as_deref().unwrap_or_default().iter().fold(true, |all, &item| all & valid(item))
}

fn array<T: Pod>(value: &Value, expected: bool, len: usize) -> Result<Option<Vec<T>>, Flaw> {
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

/// The keys and degrees of one block's nodes.
#[derive(Clone, Debug, Default)]
pub struct NodeBlock {
    pub ids: IdList,
    pub tallies: Vec<Tally>,
    /// The total weight on each [`Side`]. Empty where the graph has no weights.
    pub weights: Vec<[f64; 2]>,
    /// By each node's position in the block.
    pub spellings: Spellings,
}

impl NodeBlock {
    /// The values of [`DEGREE_COLUMNS`]. Counts that are all zero are NULL.
    pub fn encode(&self) -> [Value<'static>; 8] {
        let counts = |count: fn(&Tally) -> u32| {
            let counts: Vec<u32> = self.tallies.iter().map(count).collect();
            counts.iter().any(|&count| count > 0).then(|| Compression::Delta.encode(&counts)).into()
        };
        let weights = |side: Side| {
            let weights: Vec<f64> = self.weights.iter().map(|both| both[side as usize]).collect();
            array_value((!weights.is_empty()).then_some(&weights[..])).into_owned()
        };
        [
            counts(|tally| tally.degrees[0]),
            counts(|tally| tally.degrees[1]),
            weights(Side::Out),
            weights(Side::In),
            counts(|tally| tally.listed),
            counts(|tally| tally.as_digits),
            ids_checksum(&self.ids),
            encode_spellings(&self.spellings),
        ]
    }

    /// Decodes and checks the values of [`DEGREE_COLUMNS`], for the nodes with these keys.
    /// Only format 1 may have counts with no `compression`.
    pub fn decode(
        ids: IdList,
        row: &[Value],
        shape: Shape,
        compression: Compression,
    ) -> Result<Self, Flaw> {
        let [out, into, out_weights, in_weights, listed, as_digits, checksum, spellings] = row
        else {
            return Err("has the wrong columns");
        };
        if *checksum != ids_checksum(&ids) {
            return Err("does not match the stored IDs");
        }
        let len = ids.len();
        let counts = |value: &Value| {
            let counts =
                if value.is_null() { Some(vec![0; len]) } else { compression.decode(value) };
            counts.filter(|counts| counts.len() == len).ok_or("has the wrong number of counts")
        };
        let (out, into, listed, as_digits) =
            (counts(out)?, counts(into)?, counts(listed)?, counts(as_digits)?);
        let tally = |i: usize| Tally {
            degrees: [out[i], into[i]],
            listed: listed[i],
            as_digits: as_digits[i],
        };
        let weights =
            |value| array::<f64>(value, shape.weights, len).map(Option::unwrap_or_default);
        let weights =
            weights(out_weights)?.into_iter().zip(weights(in_weights)?).map(Into::into).collect();
        let spellings = decode_spellings(spellings, len).ok_or("has unreadable spellings")?;
        Ok(Self { tallies: (0..len).map(tally).collect(), weights, ids, spellings })
    }

    /// The memory held.
    pub fn bytes(&self) -> usize {
        let spellings = self.spellings.values().flatten();
        let spellings: usize =
            spellings.map(|it| 2 * size_of_val(it) + it.id.as_ref().text_len()).sum();
        self.ids.bytes()
            + size_of_val(&self.tallies[..])
            + size_of_val(&self.weights[..])
            + spellings
    }
}

/// A list of values, with four for each spelling: its node's position, itself, and its two counts.
fn encode_spellings(spellings: &Spellings) -> Value<'static> {
    let mut nodes: Vec<_> = spellings.iter().collect();
    nodes.sort_unstable_by_key(|(at, _)| **at);
    let values = nodes.into_iter().flat_map(|(&at, spellings)| {
        spellings.iter().flat_map(move |Spelling { id, counts }| {
            [i64::from(at).into(), id_value(id.as_ref()), counts[0].into(), counts[1].into()]
        })
    });
    (!spellings.is_empty()).then(|| Value::Blob(encode_values(values).into())).into()
}

fn decode_spellings(value: &Value, len: usize) -> Option<Spellings> {
    let mut spellings = Spellings::default();
    let values = if value.is_null() { Vec::new() } else { decode_values(value.as_blob()?)? };
    let (fours, []) = values.as_chunks() else { return None };
    for [at, id, in_edges, in_rows] in fours {
        let count = |value: &Value| u32::try_from(value.as_int()?).ok();
        let at = count(at).filter(|&at| (at as usize) < len)?;
        let counts = [count(in_edges)?.into(), count(in_rows)?.into()];
        Spelling::add(spellings.entry(at).or_default(), value_id(id)?, counts);
    }
    Some(spellings)
}

/// The checksum of a block's IDs, which guards its rows in `_nodes`.
pub fn ids_checksum(ids: &IdList) -> Value<'static> {
    let hashes: Vec<u64> = ids.iter().map(fingerprint::of_id).collect();
    Value::Int(fingerprint::mix(&hashes) as i64)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::algo::testing::Sample;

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
                nodes,
                slots: nodes,
                edges: 1000,
            };
            let row = encode_csr(&csr.offsets, csr.edges.all(), compression);
            assert_eq!(decode_csr(&row, &rules).as_ref(), Ok(csr));
            for column in 1..3 {
                let bytes = row[column].as_blob().unwrap();
                for len in 0..bytes.len() {
                    let mut cut = row.clone();
                    cut[column] = Value::blob(&bytes[..len]);
                    assert!(decode_csr(&cut, &rules).is_err());
                }
            }
        }
    }
}
