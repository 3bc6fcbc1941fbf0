//! The graph as of the last merge, loaded a part at a time.

mod search;
mod shelf;

use std::cell::Cell;
use std::ops::Range;
use std::rc::Rc;
use std::sync::Arc;

use elsa::FrozenMap;
use smallvec::SmallVec;

use self::shelf::{Cells, Shelf};
use super::shared::Part;
use crate::error::Result;
use crate::graph::{
    Attributes, Csr, EdgeList, Edges, Id, IdBuf, IdList, IdRef, Naming, Node, Side,
};
use crate::runtime::Budget;
use crate::sqlite::Revision;
use crate::store::Shadows;
use crate::store::format::block::{Compression, CsrRules};
use crate::store::format::config::Config;
use crate::store::format::degrees::Degrees;
use crate::store::format::meta::Meta;
use crate::store::format::patch::{self, Change, edges_in};
use crate::store::format::{block_tables, ids};

/// However many slots a forged config claims, this many take little memory.
const SLOTS_TAKEN_ON_TRUST: usize = 1 << 22;

/// A key that is usually held in place, so that a search of many reads little memory.
type Fence = Id<SmallVec<[u8; 16]>>;

/// The parts that are in memory.
pub struct Loaded {
    pub ids: Shelf<IdList>,
    pub degrees: Shelf<Degrees>,
    /// With their patches applied.
    pub sides: [Shelf<Csr>; 2],
    /// The first key of each segment of IDs that a search has passed. Unverified, so only a guide.
    fences: Rc<Cells<Fence>>,
}

impl Loaded {
    fn new(meta: &Meta) -> Self {
        Self {
            ids: Shelf::new(meta.id_segments()),
            degrees: Shelf::new(meta.blocks()),
            sides: Side::BOTH.map(|_| Shelf::new(meta.edge_segments())),
            fences: Rc::new(Cells::new(meta.id_segments().count())),
        }
    }

    /// The same parts, for a merge that leads to `meta` to start from.
    pub fn grown(&self, meta: &Meta) -> Self {
        Self {
            ids: self.ids.grown(meta.id_segments()),
            degrees: self.degrees.grown(meta.blocks()),
            sides: self.sides.each_ref().map(|side| side.grown(meta.edge_segments())),
            fences: Rc::clone(&self.fences),
        }
    }
}

/// Copies of just what queries have borrowed, once `memory_limit` leaves no room for whole parts.
#[derive(Default)]
struct Overflow {
    ids: FrozenMap<Node, Box<IdBuf>>,
    edges: FrozenMap<(Node, Side), Box<EdgeList>>,
    bytes: Cell<usize>,
    is_used: Cell<bool>,
}

/// The stored blocks of one [`Meta::stamp`]. Nodes go by their slots.
pub struct Base {
    pub shadows: Shadows,
    pub meta: Meta,
    pub attributes: Attributes,
    pub compression: Compression,
    pub budget: Cell<Budget>,
    /// How many threads loading the whole graph may use.
    pub threads: Cell<usize>,
    pub loaded: Loaded,
    overflow: Overflow,
    /// When the tables were last seen to have this stamp.
    checked_at: Cell<Option<Revision>>,
    /// Every part is in memory, and the tables may since have been rewritten.
    pinned: Cell<bool>,
}

impl Base {
    /// Opens the blocks that `meta` describes, loading none of them.
    pub fn open(
        shadows: &Shadows,
        meta: Meta,
        compression: Compression,
        naming: &Arc<Naming>,
    ) -> Result<Self> {
        if meta.slots > SLOTS_TAKEN_ON_TRUST {
            block_tables::check_sizes(shadows, &meta)?;
            Budget::default().check("opening the index", 0, meta.id_segments().count())?;
        }
        let attributes = match meta.shape.types || meta.shape.times {
            true => block_tables::read_labels(shadows, &meta, naming)?,
            false => Attributes {
                shape: meta.shape,
                naming: Arc::clone(naming),
                ..Attributes::default()
            },
        };
        let loaded = Loaded::new(&meta);
        Ok(Self::with_parts(shadows, meta, attributes, compression, loaded))
    }

    /// The blocks that `meta` describes, some parts of which are `loaded` already.
    pub fn with_parts(
        shadows: &Shadows,
        meta: Meta,
        attributes: Attributes,
        compression: Compression,
        loaded: Loaded,
    ) -> Self {
        let (shadows, (budget, threads, overflow, checked_at, pinned)) =
            (shadows.clone(), Default::default());
        Self {
            shadows,
            meta,
            attributes,
            compression,
            budget,
            threads,
            loaded,
            overflow,
            checked_at,
            pinned,
        }
    }

    /// The same blocks, with nothing in memory.
    pub fn emptied(&self) -> Self {
        let Self { shadows, meta, attributes, compression, .. } = self;
        Self::with_parts(shadows, meta.clone(), attributes.clone(), *compression, Loaded::new(meta))
    }

    /// The memory held, some of which other connections may hold too.
    pub fn loaded_bytes(&self) -> usize {
        let Loaded { ids, degrees, sides: [out, into], .. } = &self.loaded;
        ids.bytes() + degrees.bytes() + out.bytes() + into.bytes() + self.overflow.bytes.get()
    }

    /// Whether `memory_limit` calls for letting go of what is in memory.
    pub fn is_full(&self, budget: Budget) -> bool {
        self.overflow.is_used.get() || self.is_past_half(budget, 0)
    }

    /// Looks at the segment of IDs that has `slot`, given its position there.
    #[inline]
    pub fn with_ids<T>(&self, slot: Node, look: impl FnOnce(&IdList, Node) -> T) -> Result<T> {
        let (segment, at) = self.loaded.ids.cut.locate(slot);
        match self.loaded.ids.get(segment) {
            Some(ids) => Ok(look(ids, at)),
            None => self.fetch_ids(segment).map(|ids| look(&ids, at)),
        }
    }

    /// Looks at the degrees of the block that has `slot`, given its position there.
    #[inline]
    pub fn with_degrees<T>(&self, slot: Node, look: impl FnOnce(&Degrees, Node) -> T) -> Result<T> {
        let (shelf, (block, at)) = (&self.loaded.degrees, self.loaded.degrees.cut.locate(slot));
        match shelf.get(block) {
            Some(degrees) => Ok(look(degrees, at)),
            None => self.fetch(shelf, block, || self.read_degrees(block)).map(|it| look(&it, at)),
        }
    }

    /// The stored edges of `slot`.
    #[inline]
    pub fn edges(&self, slot: Node, side: Side) -> Result<Edges<'_>> {
        let shelf = &self.loaded.sides[side as usize];
        let (segment, at) = shelf.cut.locate(slot);
        shelf.get(segment).map_or_else(|| self.load_edges(slot, side), |csr| Ok(edges_in(csr, at)))
    }

    /// The stored ID of `slot`.
    #[inline]
    pub fn id(&self, slot: Node) -> Result<IdRef<'_>> {
        let (segment, at) = self.loaded.ids.cut.locate(slot);
        self.loaded.ids.get(segment).map_or_else(|| self.load_id(slot), |ids| Ok(ids.get(at)))
    }

    /// Starts to bring those of the IDs of `slots` that are in memory into the cache.
    pub fn prefetch_ids(&self, slots: &[Node]) {
        let held =
            slots.iter().filter(|&&slot| (slot as usize) < self.meta.slots).filter_map(|&slot| {
                let (segment, at) = self.loaded.ids.cut.locate(slot);
                Some((self.loaded.ids.get(segment)?, at))
            });
        held.clone().for_each(|(ids, at)| ids.prefetch(at));
        held.for_each(|(ids, at)| ids.prefetch_text(at));
    }

    /// Reads the IDs in `slots`, which are a segment or a block. Nothing is kept.
    pub fn read_ids(&self, slots: Range<Node>) -> Result<IdList> {
        let mut ids = IdList::default();
        self.check_stamp()?;
        block_tables::read_ids(&self.shadows, &self.meta, slots, &mut ids)?;
        ids.shrink_to_fit();
        Ok(ids)
    }

    /// Reads a block's degrees. Nothing is kept.
    pub fn read_degrees(&self, block: usize) -> Result<Degrees> {
        self.check_stamp()?;
        block_tables::read_degrees(&self.shadows, &self.meta, block, &self.rules())
    }

    /// Reads one side of a segment, as it was last written. Nothing is kept.
    pub fn read_csr(&self, side: Side, segment: usize) -> Result<Csr> {
        self.check_stamp()?;
        block_tables::read_csr(&self.shadows, &self.meta, side, segment, &self.rules())
    }

    /// `stored`, which has these `slots`, with its part of `patch` applied.
    pub fn patched(&self, stored: Csr, slots: Range<Node>, patch: &[Change]) -> Result<Csr> {
        let slot = slots.start;
        patch::apply(stored, slots, patch).ok_or_else(|| {
            self.shadows.corrupt(format_args!(
                "its log and its blocks disagree about the edges from slot {slot} on"
            ))
        })
    }

    /// One side of a segment as it is now, given a `patch` that has its changes. Nothing is kept.
    pub fn segment(&self, side: Side, segment: usize, patch: &[Change]) -> Result<Arc<Csr>> {
        let read = || self.read_patched(side, segment, patch).map(Arc::new);
        self.loaded.sides[side as usize].get(segment).cloned().map_or_else(read, Ok)
    }

    /// A block's degrees, with its IDs appended to `keys`. Nothing is kept.
    pub fn block(&self, block: usize, keys: &mut IdList) -> Result<Arc<Degrees>> {
        let Loaded { ids, degrees, .. } = &self.loaded;
        let slots = degrees.cut.slots(block);
        let held: Option<Vec<_>> = ids.cut.covering(slots.clone()).map(|it| ids.get(it)).collect();
        if let Some(segments) = held {
            segments.iter().flat_map(|ids| ids.iter()).for_each(|id| keys.push(id));
        } else {
            self.check_stamp()?;
            block_tables::read_ids(&self.shadows, &self.meta, slots, keys)?;
        }
        degrees.get(block).cloned().map_or_else(|| self.read_degrees(block).map(Arc::new), Ok)
    }

    /// Fails unless the tables end where the config says, as they must before it is allocated by.
    pub fn check_sizes(&self) -> Result<()> {
        if self.pinned.get() {
            return Ok(());
        }
        block_tables::check_sizes(&self.shadows, &self.meta)
            .or_else(|error| self.check_stamp().and(Err(error)))
    }

    /// The process's one copy of the part for a run.
    fn share<T: Part>(&self, run: usize, part: T) -> Arc<T> {
        part.shared((self.meta.build_stamp, run))
    }

    /// Loads every part, so that cursors can go on reading after the tables are rewritten.
    pub fn pin(&self) -> Result<()> {
        let Loaded { ids, degrees, sides, .. } = &self.loaded;
        self.fill(ids, |segment| self.read_ids(ids.cut.slots(segment)))?;
        self.fill(degrees, |block| self.read_degrees(block))?;
        for (side, shelf) in Side::BOTH.into_iter().zip(sides) {
            self.fill(shelf, |segment| self.read_edges(side, segment))?;
        }
        self.pinned.set(true);
        Ok(())
    }

    fn fill<T: Part>(&self, shelf: &Shelf<T>, read: impl Fn(usize) -> Result<T>) -> Result<()> {
        for run in (0..shelf.cut.count()).filter(|&run| shelf.get(run).is_none()) {
            let part = self.share(run, read(run)?);
            self.make_room(part.bytes())?;
            shelf.keep(run, part);
        }
        Ok(())
    }

    fn rules(&self) -> CsrRules<'_> {
        let Meta { format, slots, size, patched_edges, .. } = self.meta;
        let (attributes, compression) = (&self.attributes, self.compression);
        CsrRules { format, attributes, compression, slots, edges: size.edges + patched_edges }
    }

    fn read_patched(&self, side: Side, segment: usize, patch: &[Change]) -> Result<Csr> {
        let slots = self.loaded.sides[side as usize].cut.slots(segment);
        self.patched(self.read_csr(side, segment)?, slots, patch)
    }

    fn read_edges(&self, side: Side, segment: usize) -> Result<Csr> {
        if self.meta.patched_edges == 0 {
            return self.read_csr(side, segment);
        }
        let first = self.loaded.sides[side as usize].cut.slots(segment).start;
        self.with_degrees(first, |it, _| {
            self.read_patched(side, segment, &it.patches[side as usize])
        })?
    }

    fn load_edges(&self, slot: Node, side: Side) -> Result<Edges<'_>> {
        if let Some(copy) = self.overflow.edges.get(&(slot, side)) {
            return Ok(copy.all());
        }
        let shelf = &self.loaded.sides[side as usize];
        let (segment, at) = shelf.cut.locate(slot);
        let csr = self.fetch(shelf, segment, || self.read_edges(side, segment))?;
        if let Some(csr) = shelf.get(segment) {
            return Ok(edges_in(csr, at));
        }
        let mut copy = EdgeList::with_capacity(self.attributes.shape, edges_in(&csr, at).len());
        copy.append(edges_in(&csr, at));
        self.count_copy(size_of::<EdgeList>() + copy.bytes())?;
        Ok(self.overflow.edges.insert((slot, side), Box::new(copy)).all())
    }

    fn load_id(&self, slot: Node) -> Result<IdRef<'_>> {
        if let Some(copy) = self.overflow.ids.get(&slot) {
            return Ok(copy.as_ref());
        }
        let (segment, at) = self.loaded.ids.cut.locate(slot);
        let ids = self.fetch_ids(segment)?;
        if let Some(ids) = self.loaded.ids.get(segment) {
            return Ok(ids.get(at));
        }
        self.count_copy(2 * size_of::<IdBuf>() + ids::id_bytes(ids.get(at)))?;
        Ok(self.overflow.ids.insert(slot, Box::new(ids.get(at).to_buf())).as_ref())
    }

    fn fetch_ids(&self, segment: usize) -> Result<Arc<IdList>> {
        let shelf = &self.loaded.ids;
        self.fetch(shelf, segment, || self.read_ids(shelf.cut.slots(segment)))
    }

    /// Reads a part. It is kept while that takes under half of `memory_limit`, and otherwise stays
    /// only as its shelf's last.
    fn fetch<T: Part>(
        &self,
        shelf: &Shelf<T>,
        run: usize,
        read: impl FnOnce() -> Result<T>,
    ) -> Result<Arc<T>> {
        let part = match shelf.last.take() {
            Some((last, part)) if last == run => part,
            _ => self.share(run, read()?),
        };
        if self.is_past_half(self.budget.get(), part.bytes()) {
            self.overflow.is_used.set(true);
            shelf.last.set(Some((run, Arc::clone(&part))));
        } else {
            self.make_room(part.bytes())?;
            shelf.keep(run, Arc::clone(&part));
        }
        Ok(part)
    }

    fn is_past_half(&self, budget: Budget, more: usize) -> bool {
        budget.limit.is_some_and(|limit| self.loaded_bytes() + more > limit / 2)
    }

    fn count_copy(&self, bytes: usize) -> Result<()> {
        self.make_room(bytes).map(|()| self.overflow.bytes.set(self.overflow.bytes.get() + bytes))
    }

    /// Checks that `bytes` more may be held. Each megabyte, it sees that there is room for a few.
    fn make_room(&self, bytes: usize) -> Result<()> {
        const WHAT: &str = "holding what this query has visited";
        let (before, after) = (self.loaded_bytes(), self.loaded_bytes() + bytes);
        if before >> 20 != after >> 20 {
            Budget::default().check(WHAT, before, (2 << 20) + 4 * bytes)?;
        }
        self.budget.get().check_so_far(WHAT, after, 0)
    }

    fn check_stamp(&self) -> Result<()> {
        let now = self.shadows.db.revision(&self.shadows.schema)?;
        if now.is_none() || now != self.checked_at.get() {
            if Config::peek(&self.shadows, "stamp")? != Some(self.meta.stamp) {
                return Err(self.shadows.replaced());
            }
            self.checked_at.set(now);
        }
        Ok(())
    }

    /// Notes that the config was read at this revision, and had this stamp.
    pub fn confirm(&self, now: Option<Revision>) {
        self.checked_at.set(now);
    }
}
