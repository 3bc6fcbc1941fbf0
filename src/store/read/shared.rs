//! One copy of a block, or of a whole graph, for all the connections in the process.
//!
//! Only weak references are kept here, so a copy goes with the last connection that holds it.

use std::hash::Hash;
use std::sync::{Arc, Weak};

use bytemuck::{Pod, cast_slice};
use foldhash::HashMap;

use crate::graph::{Csr, IdList};
use crate::runtime::Lock;
use crate::store::format::degrees::Degrees;

/// What connections hold under each key, oldest first.
pub struct Pool<K, T>(Lock<Entries<K, T>>);

struct Entries<K, T> {
    by_key: HashMap<K, Vec<Weak<T>>>,
    /// How many keys were left when those that no connection holds were last removed.
    swept_len: usize,
}

impl<K: Eq + Hash, T> Pool<K, T> {
    pub(super) const fn new() -> Self {
        Self(Lock::new())
    }

    pub(super) fn oldest(&self, key: &K) -> Option<Arc<T>> {
        self.0.with(|entries| entries.by_key.get(key)?.iter().find_map(Weak::upgrade))
    }

    /// The oldest under `key` that `is_same` as `ours`, or else `ours`. Ours is listed before the
    /// comparing starts, so threads that race settle on one copy, and none compares under the lock.
    pub(super) fn offer(&self, key: K, ours: Arc<T>, is_same: impl Fn(&T, &T) -> bool) -> Arc<T> {
        let older = self.0.with(|entries| entries.add(key, &ours));
        older.into_iter().find(|theirs| is_same(theirs, &ours)).unwrap_or(ours)
    }
}

impl<K, T> Default for Entries<K, T> {
    fn default() -> Self {
        Self { by_key: HashMap::default(), swept_len: 0 }
    }
}

impl<K: Eq + Hash, T> Entries<K, T> {
    /// Lists `item`, and returns those that were under its key already.
    fn add(&mut self, key: K, item: &Arc<T>) -> Vec<Arc<T>> {
        let is_held = |item: &Weak<T>| item.strong_count() > 0;
        if self.by_key.len() > 2 * self.swept_len {
            self.by_key.retain(|_, items| items.iter().any(is_held));
            self.swept_len = self.by_key.len();
        }
        let items = self.by_key.entry(key).or_default();
        items.retain(is_held);
        let older = items.iter().filter_map(Weak::upgrade).collect();
        items.push(Arc::downgrade(item));
        older
    }
}

/// A build stamp, and the number of a block or a segment. It only says which parts are worth comparing.
type Place = (i64, usize);

/// What is loaded at once: a block's degrees, or a segment's IDs or edges on one side.
pub trait Part: Sized + 'static {
    /// Where parts of this kind are listed.
    fn pool() -> &'static Pool<Place, Self>;

    /// Whether the two are the same, bit for bit.
    fn is_same(&self, other: &Self) -> bool;

    /// The memory held.
    fn bytes(&self) -> usize;

    /// A copy that another connection holds, or else this one, which others may then take.
    ///
    /// Each connection reads and verifies a part from its own snapshot first. So no other file,
    /// transaction or rollback can change what it sees, or hide damage from it.
    fn shared(self, place: Place) -> Arc<Self> {
        Self::pool().offer(place, Arc::new(self), Self::is_same)
    }
}

impl Part for IdList {
    fn pool() -> &'static Pool<Place, Self> {
        static POOL: Pool<Place, IdList> = Pool::new();
        &POOL
    }

    fn is_same(&self, other: &Self) -> bool {
        self.iter().eq(other.iter())
    }

    /// These are small, so what it takes to list one counts too.
    fn bytes(&self) -> usize {
        size_of::<Self>() + self.bytes()
    }
}

impl Part for Degrees {
    fn pool() -> &'static Pool<Place, Self> {
        static POOL: Pool<Place, Degrees> = Pool::new();
        &POOL
    }

    fn is_same(&self, other: &Self) -> bool {
        let reals = |it: &Self| {
            let in_patches = it.patches.iter().flatten().map(|change| change.edge.weight);
            it.weights.concat().into_iter().chain(in_patches).collect::<Vec<_>>()
        };
        self == other && bits(&reals(self)) == bits(&reals(other))
    }

    fn bytes(&self) -> usize {
        self.bytes()
    }
}

impl Part for Csr {
    fn pool() -> &'static Pool<Place, Self> {
        static POOL: Pool<Place, Csr> = Pool::new();
        &POOL
    }

    fn is_same(&self, other: &Self) -> bool {
        self == other
            && self.edges.weights.as_deref().map(bits) == other.edges.weights.as_deref().map(bits)
    }

    fn bytes(&self) -> usize {
        self.bytes()
    }
}

/// As numbers, 0.0 would equal -0.0.
fn bits<T: Pod>(reals: &[T]) -> &[u8] {
    cast_slice(reals)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::graph::EdgeList;

    #[test]
    fn only_a_part_with_the_same_bits_is_shared() {
        let part = |weight: f64| {
            let (targets, weights) = (vec![0], Some(vec![weight]));
            let edges = EdgeList { targets, weights, ..EdgeList::default() };
            Csr { offsets: vec![0, 1], edges }.shared((0, 0))
        };
        let (zero, negative_zero) = (part(0.0), part(-0.0));
        assert!(!Arc::ptr_eq(&zero, &negative_zero));
        assert!(Arc::ptr_eq(&zero, &part(0.0)));
        assert!(Arc::ptr_eq(&negative_zero, &part(-0.0)));
    }

    #[test]
    fn what_nobody_holds_is_forgotten() {
        let pool = Pool::new();
        let held = pool.offer(0, Arc::new(0), i32::eq);
        (0..1000).for_each(|n| drop(pool.offer(n % 500, Arc::new(n), i32::eq)));
        assert!(pool.0.with(|entries| entries.by_key.values().map(Vec::len).sum::<usize>()) < 10);
        assert_eq!(pool.oldest(&0), Some(held));
    }
}
