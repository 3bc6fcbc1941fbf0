//! Scratch space for a search whose size is not known in advance.

use foldhash::HashMap;

use super::Node;

/// A value for every node, which costs only as much as the nodes that are written.
///
/// It starts as a hash map, and becomes an array once the search has grown large enough to pay
/// for clearing one.
#[derive(Clone, Debug)]
pub struct NodeMap<T> {
    sparse: HashMap<Node, T>,
    /// Empty until the switch.
    dense: Vec<T>,
    node_bound: usize,
    default: T,
}

impl<T: Copy> NodeMap<T> {
    /// Clearing this many bytes takes about as long as one insert into the hash map.
    const BYTES_PER_INSERT: usize = 512;

    /// Every node below `node_bound` starts with `default`.
    pub fn new(node_bound: usize, default: T) -> Self {
        Self { sparse: HashMap::default(), dense: Vec::new(), node_bound, default }
    }

    /// The value of `node`.
    #[inline]
    pub fn get(&self, node: Node) -> T {
        match self.dense.get(node as usize) {
            Some(&value) => value,
            None => self.sparse.get(&node).copied().unwrap_or(self.default),
        }
    }

    /// The value of `node`, to change.
    #[inline]
    pub fn slot(&mut self, node: Node) -> &mut T {
        if self.dense.is_empty() {
            if self.sparse.len() * Self::BYTES_PER_INSERT < self.node_bound * size_of::<T>() {
                return self.sparse.entry(node).or_insert(self.default);
            }
            self.make_dense();
        }
        &mut self.dense[node as usize]
    }

    #[cold]
    fn make_dense(&mut self) {
        self.dense = vec![self.default; self.node_bound];
        for (node, value) in std::mem::take(&mut self.sparse) {
            self.dense[node as usize] = value;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn values_survive_the_switch_to_an_array() {
        let mut map = NodeMap::new(10_000, 0u32);
        for node in (0..10_000).step_by(7) {
            *map.slot(node) += node + 1;
            assert_eq!((map.get(0), map.get(node), map.get(9_999)), (1, node + 1, 0));
        }
        assert!(map.sparse.is_empty());
    }
}
