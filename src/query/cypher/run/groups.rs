//! Numbers for distinct tuples of values, in the order that they first come.

use std::hash::BuildHasher;

use foldhash::fast::RandomState;
use hashbrown::HashTable;

use crate::query::cypher::values::Value;

/// Tuples of one width, which may be 0.
pub struct Groups {
    width: usize,
    /// The tuples, end to end.
    values: Vec<Value>,
    /// Each one's number, and half of its hash, so that growing reads no tuple.
    table: HashTable<(u32, u32)>,
    hasher: RandomState,
    /// What the values point to.
    bytes: usize,
}

impl Groups {
    pub fn new(width: usize) -> Self {
        let (values, table, hasher, bytes) = Default::default();
        Self { width, values, table, hasher, bytes }
    }

    /// Forgets them all. A large table is let go, as clearing it again and again would be slow.
    pub fn clear(&mut self) {
        if self.table.capacity() > 64 * self.table.len().max(16) {
            self.table = HashTable::new();
        }
        self.table.clear();
        self.values.clear();
        self.bytes = 0;
    }

    /// How many there are.
    #[inline]
    pub fn len(&self) -> usize {
        self.table.len()
    }

    /// The tuple with this number.
    #[inline]
    pub fn get(&self, number: usize) -> &[Value] {
        &self.values[number * self.width..][..self.width]
    }

    /// The number of `tuple`, and whether it is new.
    #[inline]
    pub fn insert(&mut self, tuple: &[Value]) -> (usize, bool) {
        let half = match tuple {
            [only] => self.hasher.hash_one(only),
            _ => self.hasher.hash_one(tuple),
        } as u32;
        let spread = |half: u32| u64::from(half) << 32 | u64::from(half);
        let is_it =
            |&(number, other): &(u32, u32)| other == half && self.get(number as usize) == tuple;
        if let Some(&(number, _)) = self.table.find(spread(half), is_it) {
            return (number as usize, false);
        }
        let number = self.len();
        self.table.insert_unique(spread(half), (number as u32, half), |it| spread(it.1));
        self.values.extend_from_slice(tuple);
        self.bytes += tuple.iter().map(Value::bytes).sum::<usize>();
        (number, true)
    }

    /// The memory held.
    #[inline]
    pub fn bytes(&self) -> usize {
        self.bytes + size_of::<Value>() * self.values.capacity() + 10 * self.table.capacity()
    }
}
