//! How the rows name one node, which settles whether it exists and how its ID is spelled.
//!
//! Everything here is a count, so it follows inserts and deletes in any order.

use foldhash::HashMap;

use super::id::{IdBuf, IdList, IdRef};
use super::interner::Interner;
use super::naming::Naming;

/// How often rows name one node.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Tally {
    /// Its edges on each side.
    pub degrees: [u32; 2],
    /// Its rows in a node table.
    pub listed: u32,
    /// How many of all these spell its integer ID as text.
    pub as_digits: u32,
}

impl Tally {
    /// How often the node is named, in all.
    #[inline]
    pub fn mentions(self) -> usize {
        self.degrees[0] as usize + self.degrees[1] as usize + self.listed as usize
    }

    /// Whether the node is in the graph.
    #[inline]
    pub fn exists(self, naming: &Naming) -> bool {
        self.listed > 0 || (!naming.needs_node_rows && self.mentions() > 0)
    }

    /// The node's key, as text if every row that counts has it so.
    #[inline]
    pub fn key<'a>(self, key: IdRef<'a>, naming: &Naming) -> IdRef<'a> {
        let counted = if naming.needs_node_rows { self.listed as usize } else { self.mentions() };
        key.spelled(self.as_digits as usize, counted)
    }

    /// The node's ID: the least spelling in its own rows or, if it has none, in its edges.
    pub fn id<'a>(self, key: IdRef<'a>, spellings: &'a [Spelling], naming: &Naming) -> IdRef<'a> {
        let is_listed = self.listed > 0;
        let count = |spelling: &Spelling| spelling.counts[usize::from(is_listed)];
        let rows = if is_listed { self.listed as usize } else { self.mentions() };
        let as_key = rows as i64 - spellings.iter().map(count).sum::<i64>();
        let (key, others) = (self.key(key, naming), spellings.iter().filter(|it| count(it) > 0));
        let all = others.map(|it| it.id.as_ref()).chain((as_key > 0).then_some(key));
        all.min().unwrap_or(key)
    }
}

/// A way that rows spell a node, other than as its key.
#[derive(Clone, Debug, PartialEq)]
pub struct Spelling {
    pub id: IdBuf,
    /// How many ends of edges have it, and how many rows of a node table.
    pub counts: [i64; 2],
}

impl Spelling {
    /// Adds `counts` for `id` to one node's spellings, which stay sorted, and lose any that is unused.
    pub fn add(spellings: &mut Vec<Spelling>, id: IdRef, counts: [i64; 2]) {
        let at = spellings.binary_search_by(|it| it.id.as_ref().cmp(&id)).unwrap_or_else(|at| {
            spellings.insert(at, Spelling { id: id.to_buf(), counts: [0; 2] });
            at
        });
        spellings[at].counts = [0, 1].map(|of| spellings[at].counts[of] + counts[of]);
        if spellings[at].counts == [0; 2] {
            spellings.remove(at);
        }
    }
}

/// The spellings of those nodes that have any, by their numbers.
pub type Spellings = HashMap<u32, Vec<Spelling>>;

/// Counts spellings before the nodes have numbers.
#[derive(Debug, Default)]
pub struct SpellingCounter {
    ids: Interner,
    counts: Vec<[i64; 2]>,
}

impl SpellingCounter {
    /// Counts one, from a node table's row if it `is_listed`.
    pub fn add(&mut self, id: IdRef, is_listed: bool) {
        let number = self.ids.intern(id) as usize;
        self.counts.resize(self.counts.len().max(number + 1), [0; 2]);
        self.counts[number][usize::from(is_listed)] += 1;
    }

    /// About how much memory is held, and [`finish`](Self::finish) will take.
    pub fn bytes(&self) -> usize {
        2 * self.ids.bytes() + 4 * size_of::<Spelling>() * self.counts.len()
    }

    /// Gives each to its node, among `keys`, which are sorted.
    pub fn finish(self, keys: &IdList, naming: &Naming) -> Spellings {
        let (mut spellings, mut buffer) = (Spellings::default(), Vec::new());
        for (id, counts) in self.ids.ids().iter().zip(self.counts) {
            if let Ok(node) = keys.search(naming.key(id, &mut buffer), keys.len()) {
                Spelling::add(spellings.entry(node).or_default(), id, counts);
            }
        }
        spellings
    }
}
