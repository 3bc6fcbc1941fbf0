//! A block's row of `_degree`: how the rows name each of its nodes, and its patches.

use std::ops::Range;

use super::block::{Compression, CsrRules, Flaw, array};
use super::encoding::{array_value, decode_values, encode_values};
use super::patch::{self, Change};
use crate::graph::{Node, Shape, Side, Spelling, Spellings, Tally};
use crate::sqlite::Value;
use crate::store::source::{id_value, value_id};

/// The columns between `block_id` and `checksum`.
pub const COLUMNS: [&str; 9] = [
    "out_degrees",
    "in_degrees",
    "out_weights",
    "in_weights",
    "listed",
    "as_digits",
    "spellings",
    "out_patch",
    "in_patch",
];

/// How many of those format 1 has.
pub const FORMAT_1_WIDTH: usize = 6;

/// What is stored about one block's nodes, apart from their keys. They go by their positions in it.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Degrees {
    len: usize,
    /// An array for each part of a [`Tally`]. One that is all zero may be empty.
    counts: [Vec<u32>; 4],
    /// The total weight on each side, without its patch. Empty where the graph has no weights.
    pub weights: [Vec<f64>; 2],
    pub spellings: Spellings,
    /// For each side, the changes that its segments lack. The tallies include them.
    pub patches: [Vec<Change>; 2],
}

impl Degrees {
    /// The tally of a node.
    #[inline]
    pub fn tally(&self, at: Node) -> Tally {
        let count = |part: usize| self.counts[part].get(at as usize).copied().unwrap_or(0);
        Tally { degrees: [count(0), count(1)], listed: count(2), as_digits: count(3) }
    }

    /// Changes the tally of a node.
    #[inline]
    pub fn set_tally(
        &mut self,
        at: Node,
        Tally { degrees: [out, into], listed, as_digits }: Tally,
    ) {
        for (counts, count) in self.counts.iter_mut().zip([out, into, listed, as_digits]) {
            if count > 0 || !counts.is_empty() {
                counts.resize(self.len, 0);
                counts[at as usize] = count;
            }
        }
    }

    /// Adds nodes that no row names, until there are `len`.
    pub fn grow(&mut self, len: usize, shape: Shape) {
        self.len = len;
        self.counts.iter_mut().filter(|it| !it.is_empty()).for_each(|it| it.resize(len, 0));
        self.weights.iter_mut().filter(|_| shape.weights).for_each(|it| it.resize(len, 0.0));
    }

    /// How many edges these nodes have on one side.
    pub fn edge_count(&self, side: Side, nodes: Range<Node>) -> usize {
        let degrees = self.counts[side as usize].get(nodes.start as usize..nodes.end as usize);
        degrees.unwrap_or_default().iter().map(|&degree| degree as usize).sum()
    }

    /// How many changes the patches have.
    pub fn patched(&self) -> usize {
        self.patches.iter().map(Vec::len).sum()
    }

    /// The values of [`COLUMNS`], for the block that starts at the slot `first`.
    pub fn encode(&self, first: Node, shape: Shape) -> [Value<'_>; 9] {
        let [out, into, listed, as_digits] = self.counts.each_ref().map(|counts| {
            counts.iter().any(|&count| count > 0).then(|| Compression::Delta.encode(counts)).into()
        });
        let [out_weights, in_weights] =
            self.weights.each_ref().map(|it| array_value(shape.weights.then_some(&it[..])));
        let [out_patch, in_patch] =
            self.patches.each_ref().map(|it| patch::encode(it, first, shape));
        let spellings = encode_spellings(&self.spellings);
        [out, into, out_weights, in_weights, listed, as_digits, spellings, out_patch, in_patch]
    }

    /// Decodes and checks the values of [`COLUMNS`], for the block that has these `slots`.
    pub fn decode(row: &[Value], slots: Range<Node>, rules: &CsrRules) -> Result<Self, Flaw> {
        let [out, into, out_weights, in_weights, listed, as_digits, spellings, out_patch, in_patch] =
            row
        else {
            return Err("has the wrong columns");
        };
        let (len, shape) = (slots.len(), rules.attributes.shape);
        let compression = if rules.format == 1 { rules.compression } else { Compression::Delta };
        let counts = |value: &Value| match value {
            Value::Null => Ok(Vec::new()),
            _ => (compression.decode(value).filter(|counts| counts.len() == len))
                .ok_or("has the wrong number of counts"),
        };
        let weights = |value| array(value, shape.weights, len).map(Option::unwrap_or_default);
        let patch =
            |value| patch::decode(value, slots.clone(), rules).ok_or("has an unreadable patch");
        Ok(Self {
            len,
            counts: [counts(out)?, counts(into)?, counts(listed)?, counts(as_digits)?],
            weights: [weights(out_weights)?, weights(in_weights)?],
            spellings: decode_spellings(spellings, len).ok_or("has unreadable spellings")?,
            patches: [patch(out_patch)?, patch(in_patch)?],
        })
    }

    /// The memory held.
    pub fn bytes(&self) -> usize {
        let spellings = self.spellings.values().flatten();
        let spellings = spellings.map(|it| 2 * size_of_val(it) + it.id.as_ref().text_len());
        let counts = self.counts.iter().map(|it| size_of_val(&it[..]));
        let weights = self.weights.iter().map(|it| size_of_val(&it[..]));
        size_of::<Change>() * self.patched() + spellings.chain(counts).chain(weights).sum::<usize>()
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
