//! Numbering IDs in order of first appearance.

use std::hash::BuildHasher;

use foldhash::fast::RandomState;
use hashbrown::HashTable;

use super::{Id, IdList, IdRef};

/// Gives each distinct ID a number, from 0.
#[derive(Clone, Debug, Default)]
pub struct Interner {
    ids: IdList,
    /// One more than the number of each small non-negative integer, or 0. Most integer IDs are
    /// small, and this spares them a hash and a comparison. It only ever repeats `table`.
    small: Vec<u32>,
    table: HashTable<u32>,
    hasher: RandomState,
}

impl Interner {
    /// The IDs, by number.
    pub fn ids(&self) -> &IdList {
        &self.ids
    }

    /// The IDs, by number, without the means to look them up.
    pub fn into_ids(self) -> IdList {
        self.ids
    }

    /// The number of `id`, if it has one.
    #[inline]
    pub fn get(&self, id: IdRef) -> Option<u32> {
        self.table.find(self.hasher.hash_one(id), |&number| self.ids.get(number) == id).copied()
    }

    /// The number of `id`, which is the next free one if `id` is new.
    #[inline]
    pub fn intern(&mut self, id: IdRef) -> u32 {
        if let Id::Int(n) = id
            && let Some(&known @ 1..) = self.small.get(n as usize)
            && usize::try_from(n).is_ok()
        {
            return known - 1;
        }
        self.intern_by_hash(id)
    }

    fn intern_by_hash(&mut self, id: IdRef) -> u32 {
        let Self { ids, table, hasher, small } = self;
        let entry = table.entry(
            hasher.hash_one(id),
            |&number| ids.get(number) == id,
            |&number| hasher.hash_one(ids.get(number)),
        );
        let next = ids.len() as u32;
        let number = *entry.or_insert(next).get();
        if number == next {
            ids.push(id);
        }
        // The array may be sparse, but only to a bounded cost for each ID.
        if let Id::Int(n) = id
            && let Ok(n) = usize::try_from(n)
            && n < 4 * ids.len()
        {
            if n >= small.len() {
                small.resize(n + 1, 0);
            }
            small[n] = number + 1;
        }
        number
    }
}
