//! Looking rows up by any of their columns, so that a join on them takes linear time.
//!
//! SQLite builds no automatic index on a virtual table: it starts the cursor again for each outer
//! row. So `e JOIN f USING (src, dst)` gets a hash table over `f`'s `src` and `dst`. As in
//! [`lookup`](super::lookup), SQLite tests the rows again, and too many is harmless.

use std::hash::BuildHasher;

use foldhash::fast::FixedState;

use super::lookup::{Finder, Selection, loose_hash};
use super::time_order;
use crate::error::Result;
use crate::sqlite::{Constraint, Operator, Plan, Question, Value};

/// Those for which equal texts can be given one hash. A [`Key`] has a position in this list.
const COLLATIONS: [&str; 4] = ["binary", "nocase", "rtrim", time_order::NAME];

/// A column that rows are looked up by.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Key {
    column: usize,
    collation: usize,
}

impl Key {
    /// Reads a word of a plan's description, such as `3:nocase`.
    fn parse(word: &str) -> Option<Self> {
        let (column, name) = word.split_once(':')?;
        let collation = COLLATIONS.iter().position(|&known| known == name)?;
        Some(Self { column: column.parse().ok()?, collation })
    }

    /// A hash that is the same for any two values that may be equal in this column.
    fn hash(self, value: &Value) -> u64 {
        match (value, COLLATIONS[self.collation]) {
            (Value::Text(text), "nocase" | "rtrim") => {
                // NOCASE reads no further than a NUL.
                let text = text.split(|&byte| byte == 0).next().unwrap_or_default();
                loose_hash(&Value::Text(text.trim_ascii_end().to_ascii_lowercase().into()))
            }
            (Value::Text(text), time_order::NAME) if value.to_number().is_none() => {
                FixedState::default().hash_one(time_order::key(text))
            }
            _ => loose_hash(value),
        }
    }
}

/// The plan that looks rows up by every term it can, if there is any. `output` numbers the columns
/// that will do. The output at `label` has few values, so a term on it rules out few rows.
pub fn plan(
    question: &Question,
    output: impl Fn(usize) -> Option<usize>,
    label: Option<usize>,
) -> Option<Plan> {
    let is_key = |it: &&Constraint| {
        it.usable && it.operator == Operator::Equals && COLLATIONS.contains(&it.collation.as_str())
    };
    let keys = question.constraints.iter().filter(is_key);
    let keys: Vec<_> = keys.filter_map(|it| Some((output(it.column)?, it))).collect();
    let words: Vec<_> =
        keys.iter().map(|(output, it)| format!("{output}:{}", it.collation)).collect();
    // Each key must look better than none, or the planner would not wait for the outer row.
    let is_narrow = keys.iter().any(|&(output, _)| Some(output) != label);
    let rows = if is_narrow { 2 + (64 >> keys.len().min(6)) } else { 50_000 };
    (!keys.is_empty()).then(|| Plan {
        arguments: keys.iter().map(|&(_, it)| (it.clone(), false)).collect(),
        description: words.join(" "),
        cost: 10.0 * rows as f64,
        rows,
        ordered: false,
    })
}

/// The terms of a [`plan`] whose values are known. Only the last may have several, from an IN.
pub struct Terms<'a>(Vec<(Key, &'a [Value<'a>])>);

impl<'a> Terms<'a> {
    /// Pairs the keys in a plan's description with its arguments.
    pub fn new(description: &str, values: &'a [Value]) -> Self {
        let keys: Vec<_> = description.split(' ').filter_map(Key::parse).collect();
        let last = keys.len().saturating_sub(1);
        // The last key has each value of an IN, if they can be had. Any other IN looks like NULL.
        let (values, last_values) = values.split_at(last.min(values.len()));
        let known = keys.iter().copied().zip(values.chunks(1)).filter(|it| !it.1[0].is_null());
        let last = keys.last().filter(|_| !last_values.is_empty()).map(|&key| (key, last_values));
        Self(known.chain(last).collect())
    }

    /// The values of which an output must equal one, byte for byte.
    pub fn binary(&self, column: usize) -> Option<&'a [Value<'a>]> {
        self.0.iter().find(|(key, _)| *key == Key { column, collation: 0 }).map(|it| it.1)
    }
}

/// The hash tables over one set of rows, in one order.
#[derive(Default)]
pub struct Joiner {
    has_scanned: bool,
    finders: Vec<(Vec<Key>, Finder)>,
}

impl Joiner {
    /// The rows, in order, that may meet the `terms`.
    ///
    /// The first scan is given every row. It may be the only one, and a `LIMIT` may end it soon.
    pub fn find<'a>(
        &mut self,
        Terms(terms): &Terms,
        row_count: usize,
        cell: impl Fn(usize, usize) -> Result<Value<'a>>,
    ) -> Result<Selection> {
        let Some(((_, last_values), others)) =
            terms.split_last().filter(|_| std::mem::replace(&mut self.has_scanned, true))
        else {
            return Ok(Selection::Range(0..row_count));
        };
        let known: Vec<_> = terms.iter().map(|(key, _)| *key).collect();
        let at = self.finders.iter().position(|(keys, _)| *keys == known).unwrap_or_else(|| {
            self.finders.push((known, Finder::default()));
            self.finders.len() - 1
        });
        let (keys, finder) = &mut self.finders[at];
        let mix = |hash: u64, key: &Key, value: &Value| {
            FixedState::default().hash_one((hash, key.hash(value)))
        };
        let hash_of_row =
            |row| keys.iter().try_fold(0, |hash, key| Ok(mix(hash, key, &cell(row, key.column)?)));
        Selection::union(last_values, |last| {
            let wanted = keys.iter().zip(others.iter().map(|it| &it.1[0]).chain([last]));
            let wanted = wanted.fold(0, |hash, (key, value)| mix(hash, key, value));
            finder.find_hash(wanted, row_count, hash_of_row)
        })
    }
}
