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
        let by_hash = || {
            self.table.find(self.hasher.hash_one(id), |&number| self.ids.get(number) == id).copied()
        };
        self.get_small(id).or_else(by_hash)
    }

    /// The number of `id`, which is the next free one if `id` is new.
    #[inline]
    pub fn intern(&mut self, id: IdRef) -> u32 {
        self.get_small(id).unwrap_or_else(|| self.intern_by_hash(id))
    }

    #[inline]
    fn get_small(&self, id: IdRef) -> Option<u32> {
        let Id::Int(n) = id else { return None };
        self.small.get(usize::try_from(n).ok()?)?.checked_sub(1)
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
