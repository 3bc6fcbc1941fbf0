//! `WHERE node = x`: finding every row that SQLite's own comparison might accept.
//!
//! SQLite tests the rows again, so too many is harmless, and too few is a wrong answer. An INTEGER
//! column makes '007' equal 7, so a look-up of 7 must give the node '007' too.

use std::hash::BuildHasher;
use std::ops::Range;

use foldhash::HashMap;
use foldhash::fast::FixedState;

use crate::error::Result;
use crate::graph::{Id, IdRef};
use crate::sqlite::{Operator, Plan, Question, Value};
use crate::store::source::{Affinity, value_id};

/// The plan description of a look-up by node.
pub const BY_NODE: &str = "node";

/// The best plan for a table: a look-up by its `node_column` if the query allows that, or else
/// `other`, or else a scan.
pub fn plan(question: &Question, node_column: Option<usize>, other: Option<Plan>) -> Plan {
    let node = question.constraints.iter().find(|it| {
        Some(it.column) == node_column
            && it.usable
            && it.collation == "binary"
            && it.operator == Operator::Equals
    });
    let Some(node) = node else {
        return other.unwrap_or(Plan { cost: 1e6, rows: 100_000, ..Plan::default() });
    };
    let (arguments, description) = (vec![(node.clone(), false)], BY_NODE.into());
    Plan { arguments, description, cost: 10.0, rows: 1, ordered: false }
}

/// How to search IDs that are stored in key order.
pub enum Probe<'a> {
    Nothing,
    Exactly(IdRef<'a>),
    /// Several IDs may equal the value: use a [`Finder`].
    Loosely,
}

impl<'a> Probe<'a> {
    /// How to find `value` in a column of this affinity, which may hold text such as '007'.
    pub fn new(value: &'a Value, affinity: Affinity, odd_numerals: bool) -> Self {
        let compares_as_text =
            matches!(value, Value::Text(_)) && matches!(affinity, Affinity::None | Affinity::Text);
        let id = match value.to_number().filter(|_| !(odd_numerals && compares_as_text)) {
            Some(_) if odd_numerals => return Probe::Loosely,
            Some(number) => number.to_integer().map(Id::Int),
            None => value_id(value),
        };
        id.map_or(Probe::Nothing, Probe::Exactly)
    }
}

/// The rows that a scan has yet to visit.
pub enum Selection {
    Range(Range<usize>),
    /// The last comes first.
    Rows(Vec<usize>),
}

impl Default for Selection {
    fn default() -> Self {
        Selection::Range(0..0)
    }
}

impl Selection {
    /// The rows that `find` gives for any of `nodes`, each once.
    pub fn union(
        nodes: &[Value],
        mut find: impl FnMut(&Value) -> Result<Selection>,
    ) -> Result<Self> {
        if let [node] = nodes {
            return find(node);
        }
        let mut rows = Vec::new();
        nodes.iter().try_for_each(|node| find(node).map(|found| rows.extend(found)))?;
        rows.sort_unstable_by(|a, b| b.cmp(a));
        rows.dedup();
        Ok(Selection::Rows(rows))
    }
}

impl Iterator for Selection {
    type Item = usize;

    #[inline]
    fn next(&mut self) -> Option<usize> {
        match self {
            Selection::Range(rows) => rows.next(),
            Selection::Rows(rows) => rows.pop(),
        }
    }
}

/// Finds rows by any value that might equal their node. The first search scans, and the second
/// builds a hash table.
#[derive(Default)]
pub struct Finder {
    searches: usize,
    last_with_hash: HashMap<u64, usize>,
    /// For each row, the one before it with the same hash.
    previous: Vec<Option<usize>>,
}

impl Finder {
    /// The rows, of `row_count`, whose `node` may equal `value`.
    pub fn find<'a>(
        &mut self,
        value: &Value,
        row_count: usize,
        node: impl Fn(usize) -> Result<Value<'a>>,
    ) -> Result<Selection> {
        self.find_hash(loose_hash(value), row_count, |row| node(row).map(|it| loose_hash(&it)))
    }

    /// The rows, of `row_count`, whose `hash` is the one `wanted`.
    pub fn find_hash(
        &mut self,
        wanted: u64,
        row_count: usize,
        hash: impl Fn(usize) -> Result<u64>,
    ) -> Result<Selection> {
        self.searches += 1;
        if self.searches == 1 {
            let matching = |row| hash(row).map(|it| (it == wanted).then_some(row)).transpose();
            let rows = (0..row_count).rev().filter_map(matching).collect::<Result<_>>();
            return rows.map(Selection::Rows);
        }
        for row in self.previous.len()..row_count {
            let previous = self.last_with_hash.insert(hash(row)?, row);
            self.previous.push(previous);
        }
        let last = self.last_with_hash.get(&wanted).copied();
        Ok(Selection::Rows(std::iter::successors(last, |&row| self.previous[row]).collect()))
    }
}

/// A hash that is the same for any two values that some affinity would make equal.
pub fn loose_hash(value: &Value) -> u64 {
    let hasher = FixedState::default();
    match (value.to_number(), value) {
        (Some(Value::Int(n)), _) => hasher.hash_one(n),
        (Some(number @ Value::Real(real)), _) => {
            hasher.hash_one(number.to_integer().unwrap_or(real.to_bits() as i64))
        }
        (_, Value::Text(bytes) | Value::Blob(bytes)) => hasher.hash_one(bytes),
        _ => 0,
    }
}
