//! Numbering IDs in order of first appearance.

use std::hash::BuildHasher;

use foldhash::fast::RandomState;
use hashbrown::HashTable;

use super::{Id, IdList, IdRef};

/// The whole of an integer or of a short text, so that finding it reads nothing but the table.
type Packed = [u64; 2];

/// Gives each distinct ID a number, from 0.
#[derive(Clone, Debug, Default)]
pub struct Interner {
    ids: IdList,
    /// One more than the number of each small non-negative integer, or 0. Most integer IDs are
    /// small, and this spares them a hash. One that came before its time is in `short` too.
    small: Vec<u32>,
    short: HashTable<(Packed, u32)>,
    /// The numbers of all other IDs.
    long: HashTable<u32>,
    hasher: RandomState,
}

impl Interner {
    /// The memory held.
    pub fn bytes(&self) -> usize {
        let tables = self.short.allocation_size() + self.long.allocation_size();
        self.ids.bytes() + size_of::<u32>() * self.small.capacity() + tables
    }

    /// The IDs, by number.
    pub fn ids(&self) -> &IdList {
        &self.ids
    }

    /// The IDs, by number, without the means to look them up.
    pub fn into_ids(self) -> IdList {
        self.ids
    }

    /// The number of `id`, if it has one.
    #[inline(always)]
    pub fn get(&self, id: IdRef) -> Option<u32> {
        self.get_small(id).or_else(|| self.get_by_hash(id))
    }

    /// The number of `id`, which is the next free one if `id` is new.
    #[inline(always)]
    pub fn intern(&mut self, id: IdRef) -> u32 {
        if let Some(number) = self.get_small(id) {
            return number;
        }
        let number = self.get_by_hash(id).unwrap_or_else(|| self.insert(id));
        if let Some(n) = self.place_in_small(id) {
            self.small.resize(self.small.len().max(n + 1), 0);
            self.small[n] = number + 1;
        }
        number
    }

    /// The array may be sparse, but only to a bounded cost for each ID.
    #[inline(always)]
    fn place_in_small(&self, id: IdRef) -> Option<usize> {
        let Id::Int(n) = id else { return None };
        usize::try_from(n).ok().filter(|&n| n <= 4 * self.ids.len())
    }

    #[inline(always)]
    fn get_small(&self, id: IdRef) -> Option<u32> {
        let Id::Int(n) = id else { return None };
        self.small.get(usize::try_from(n).ok()?)?.checked_sub(1)
    }

    #[inline(always)]
    fn get_by_hash(&self, id: IdRef) -> Option<u32> {
        match pack(id) {
            Some(key) => self
                .short
                .find(hash(&self.hasher, key), |entry| entry.0 == key)
                .map(|entry| entry.1),
            None => self
                .long
                .find(self.hasher.hash_one(id), |&number| self.ids.get(number) == id)
                .copied(),
        }
    }

    #[cold]
    fn insert(&mut self, id: IdRef) -> u32 {
        let is_small = self.place_in_small(id).is_some();
        let Self { ids, short, long, hasher, .. } = self;
        let number = ids.len() as u32;
        match pack(id) {
            _ if is_small => {}
            Some(key) => {
                _ = short
                    .insert_unique(hash(hasher, key), (key, number), |entry| hash(hasher, entry.0))
            }
            None => {
                _ = long.insert_unique(hasher.hash_one(id), number, |&number| {
                    hasher.hash_one(ids.get(number))
                })
            }
        }
        ids.push(id);
        number
    }
}

#[inline(always)]
fn hash(hasher: &RandomState, [low, high]: Packed) -> u64 {
    hasher.hash_one((low, high))
}

/// The top byte is the text's length, or a mark above any length.
#[inline(always)]
fn pack(id: IdRef) -> Option<Packed> {
    let (low, high, mark) = match id {
        Id::Int(n) => (n as u64, 0, 16),
        Id::Digits(n) => (n as u64, 0, 17),
        Id::Text(text) if text.len() < 16 => match text.first_chunk().zip(text.last_chunk()) {
            // The two words overlap, which is quicker than padding and loses nothing.
            Some((first, last)) => {
                (u64::from_le_bytes(*first), u64::from_le_bytes(*last) >> 8, text.len())
            }
            None => (text.iter().fold(0, |word, &byte| word << 8 | u64::from(byte)), 0, text.len()),
        },
        Id::Text(_) | Id::Blob(_) => return None,
    };
    Some([low, high | (mark as u64) << 56])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ids_that_differ_in_one_byte_or_only_in_length_or_kind_stay_apart() {
        let with_a_one =
            |len: usize| (0..=len).map(move |at| (0..len).map(|i| u8::from(i == at)).collect());
        let texts: Vec<Vec<u8>> = (0..20).flat_map(with_a_one).collect();
        let of_bytes = texts.iter().flat_map(|bytes| [Id::Text(&bytes[..]), Id::Blob(&bytes[..])]);
        let ids: Vec<IdRef> =
            of_bytes.chain((-2..3).flat_map(|n| [Id::Int(n), Id::Digits(n)])).collect();
        let mut interner = Interner::default();
        for _ in 0..2 {
            assert!(ids.iter().map(|&id| interner.intern(id)).eq(0..ids.len() as u32));
        }
        assert!(ids.iter().map(|&id| interner.get(id)).eq((0..ids.len() as u32).map(Some)));
    }
}
