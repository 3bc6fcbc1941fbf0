//! The IDs of a graph that is being changed, numbered so that no node's number ever moves.

use std::cmp::Ordering;
use std::sync::Arc;

use elsa::FrozenMap;
use foldhash::HashMap;

use super::{IdBuf, IdList, IdRef, Interner, Naming, Node};

/// The nodes of a flat graph, and after them each ID that has been met since. A node that has gone
/// keeps its number.
#[derive(Clone)]
pub struct Roster {
    sorted: Arc<IdList>,
    naming: Arc<Naming>,
    /// The keys of the later ones.
    added: Interner,
    /// The IDs that are not as those two lists have them.
    respelled: HashMap<Node, IdBuf>,
    /// The keys that have been worked out from IDs in `sorted`.
    keys: FrozenMap<Node, Box<IdBuf>>,
    /// The same in a roster and its clones.
    origin: Arc<()>,
}

impl Roster {
    pub(super) fn new(sorted: &Arc<IdList>, naming: &Arc<Naming>) -> Self {
        let (sorted, naming) = (Arc::clone(sorted), Arc::clone(naming));
        let (added, respelled, keys, origin) = Default::default();
        Self { sorted, naming, added, respelled, keys, origin }
    }

    /// Every number is below this.
    #[inline]
    pub fn bound(&self) -> usize {
        self.sorted.len() + self.added.ids().len()
    }

    /// The nodes below this number are in ID order.
    #[inline]
    pub fn sorted_bound(&self) -> Node {
        self.sorted.len() as Node
    }

    /// The number of the node that a user's ID names, even if it has gone.
    pub fn find(&self, id: IdRef) -> Option<Node> {
        self.find_key(self.naming.key(id, &mut Vec::new()))
    }

    /// The ID of `node`.
    #[inline]
    pub fn id(&self, node: Node) -> IdRef<'_> {
        self.respelled.get(&node).map_or_else(|| self.listed_id(node), IdBuf::as_ref)
    }

    /// What orders `node` among the others.
    pub fn key(&self, node: Node) -> IdRef<'_> {
        let id = self.listed_id(node);
        if node >= self.sorted_bound() || !self.naming.has_spellings() {
            return id.key();
        }
        let fold = || Box::new(self.naming.key(id, &mut Vec::new()).to_buf());
        self.keys.get(&node).unwrap_or_else(|| self.keys.insert(node, fold())).as_ref()
    }

    /// Orders two nodes as a flat graph would.
    #[inline]
    pub fn compare(&self, a: Node, b: Node) -> Ordering {
        if a.max(b) < self.sorted_bound() { a.cmp(&b) } else { self.key(a).cmp(&self.key(b)) }
    }

    /// Whether `other` is this roster, with any nodes that have been added since.
    pub fn leads_to(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.origin, &other.origin) && self.bound() <= other.bound()
    }

    /// Takes the new nodes of a roster that this [`leads_to`](Self::leads_to), and its spelling of
    /// `nodes`.
    pub fn catch_up(&mut self, other: &Self, nodes: &[Node]) {
        for node in self.bound() as Node..other.bound() as Node {
            self.added.intern(other.key(node));
            self.spell(node, other.id(node));
        }
        nodes.iter().for_each(|&node| self.spell(node, other.id(node)));
    }

    /// The memory held by the flat graph's IDs.
    pub fn sorted_bytes(&self) -> usize {
        self.sorted.bytes()
    }

    /// The memory held, without those.
    pub fn bytes(&self) -> usize {
        self.added.bytes() + 2 * size_of::<IdBuf>() * (self.respelled.len() + self.keys.len())
    }

    /// The number of one of the graph's own IDs, which is the next free one if it is new.
    pub(super) fn number(&mut self, id: IdRef) -> Node {
        let mut buffer = Vec::new();
        let key = self.naming.key_of_own(id, &mut buffer);
        self.find_key(key).unwrap_or_else(|| self.sorted_bound() + self.added.intern(key))
    }

    pub(super) fn spell(&mut self, node: Node, id: IdRef) {
        if id == self.listed_id(node) {
            self.respelled.remove(&node);
        } else {
            self.respelled.insert(node, id.to_buf());
        }
    }

    /// Whether it has just the flat graph's IDs.
    pub(super) fn is_unchanged(&self) -> bool {
        self.added.ids().is_empty() && self.respelled.is_empty()
    }

    /// Where among the sorted nodes `node` is, or would go.
    pub(super) fn place(&self, node: Node) -> Node {
        if node < self.sorted_bound() {
            return node;
        }
        search(&self.sorted, &self.naming, self.key(node)).unwrap_or_else(|place| place)
    }

    fn find_key(&self, key: IdRef) -> Option<Node> {
        let added = || self.added.get(key).map(|number| self.sorted_bound() + number);
        search(&self.sorted, &self.naming, key).ok().or_else(added)
    }

    #[inline]
    fn listed_id(&self, node: Node) -> IdRef<'_> {
        match node.checked_sub(self.sorted_bound()) {
            Some(number) => self.added.ids().get(number),
            None => self.sorted.get(node),
        }
    }
}

/// Finds `key` among `ids`, which are in the order of their keys. The error is where it would go.
pub(super) fn search(ids: &IdList, naming: &Naming, key: IdRef) -> Result<Node, Node> {
    let mut met = Vec::new();
    match naming.has_spellings() {
        true => ids.search_by(ids.len(), |other| naming.key(other, &mut met).cmp(&key)),
        false => ids.search(key, ids.len()),
    }
}
