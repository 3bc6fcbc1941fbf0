//! The graph as of the last merge, loaded a block at a time.

mod search;

use std::cell::{Cell, OnceCell, RefCell};
use std::ops::Range;
use std::sync::Arc;

use elsa::FrozenMap;
use foldhash::HashMap;

use super::shared::Part;
use crate::error::Result;
use crate::graph::{Attributes, Csr, EdgeList, Edges, IdBuf, IdRef, Naming, Node, Side};
use crate::runtime::Budget;
use crate::store::Shadows;
use crate::store::format::block::{Compression, CsrRules, NodeBlock};
use crate::store::format::block_tables;
use crate::store::format::config::Config;
use crate::store::format::meta::Meta;

/// The parts of one block that are in memory.
#[derive(Clone, Default)]
pub struct Loaded {
    pub nodes: OnceCell<Arc<NodeBlock>>,
    pub sides: [OnceCell<Arc<Csr>>; 2],
}

/// A part of some block, and that block's number.
type Last<T> = Cell<Option<(usize, Arc<T>)>>;

/// What is held once `memory_limit` leaves no room for more whole blocks.
#[derive(Default)]
struct Overflow {
    /// The last block read of each kind. Searches visit nodes in order, so it is often wanted again.
    nodes: Last<NodeBlock>,
    sides: [Last<Csr>; 2],
    /// Copies of just what queries have borrowed.
    ids: FrozenMap<Node, Box<IdBuf>>,
    edges: FrozenMap<(Node, Side), Box<EdgeList>>,
    is_used: Cell<bool>,
}

/// The stored blocks of one [`Meta::stamp`]. Nodes go by their slots.
pub struct Base {
    pub shadows: Shadows,
    pub meta: Meta,
    pub attributes: Attributes,
    pub compression: Compression,
    pub budget: Cell<Budget>,
    blocks: Vec<Loaded>,
    overflow: Overflow,
    /// The first ID of each block that a search has passed. Unverified, so only a guide.
    fences: RefCell<HashMap<usize, IdBuf>>,
    loaded_bytes: Cell<usize>,
    /// Every block is in memory, and the tables may since have been rewritten.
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
        // Sizes come from the config, so check them against the tables before allocating by them.
        if !block_tables::have_sizes(shadows, &meta)? {
            return Err(
                shadows.corrupt("its IDs and degrees are not the size that its config says")
            );
        }
        Budget::default().check(
            "opening the index",
            0,
            meta.block_count() * size_of::<Loaded>(),
        )?;
        let attributes = block_tables::read_labels(shadows, &meta, naming)?;
        Ok(Self::with_blocks(shadows, meta, attributes, compression, Vec::new()))
    }

    /// The blocks that `meta` describes, the first of which may be in memory already.
    pub fn with_blocks(
        shadows: &Shadows,
        meta: Meta,
        attributes: Attributes,
        compression: Compression,
        mut blocks: Vec<Loaded>,
    ) -> Self {
        blocks.resize(meta.block_count(), Loaded::default());
        let bytes = |block: &Loaded| {
            let sides = block.sides.iter().filter_map(OnceCell::get).map(|csr| csr.bytes());
            sides.chain(block.nodes.get().map(|nodes| nodes.bytes())).sum::<usize>()
        };
        let loaded_bytes = Cell::new(blocks.iter().map(bytes).sum());
        let (budget, overflow, fences, pinned) = Default::default();
        Self {
            shadows: shadows.clone(),
            meta,
            attributes,
            compression,
            budget,
            blocks,
            overflow,
            fences,
            loaded_bytes,
            pinned,
        }
    }

    /// The same blocks, with none in memory.
    pub fn emptied(&self) -> Self {
        Self::with_blocks(
            &self.shadows,
            self.meta.clone(),
            self.attributes.clone(),
            self.compression,
            Vec::new(),
        )
    }

    /// What is in memory, by block.
    pub fn loaded(&self) -> &[Loaded] {
        &self.blocks
    }

    /// The memory held, some of which other connections may hold too.
    pub fn loaded_bytes(&self) -> usize {
        self.loaded_bytes.get()
    }

    /// The block of `slot`, and its position there.
    #[inline]
    pub fn locate(&self, slot: Node) -> (usize, Node) {
        ((slot / self.meta.block_size) as usize, slot % self.meta.block_size)
    }

    /// The slots in a block.
    pub fn slots(&self, block: usize) -> Range<usize> {
        let size = self.meta.block_size as usize;
        (block * size).min(self.meta.slots)..((block + 1) * size).min(self.meta.slots)
    }

    /// Whether `memory_limit` calls for letting go of what is in memory.
    pub fn is_full(&self, budget: Budget) -> bool {
        self.overflow.is_used.get() || self.is_past_half(budget, 0)
    }

    /// Looks at a block's IDs and degrees.
    #[inline]
    pub fn with_nodes<T>(&self, block: usize, look: impl FnOnce(&NodeBlock) -> T) -> Result<T> {
        match self.blocks[block].nodes.get() {
            Some(nodes) => Ok(look(nodes)),
            None => self.fetch_nodes(block).map(|nodes| look(&nodes)),
        }
    }

    /// A block's IDs and degrees, for a pass over every block that keeps none.
    pub fn read_nodes(&self, block: usize) -> Result<Arc<NodeBlock>> {
        if let Some(nodes) = self.blocks[block].nodes.get() {
            return Ok(Arc::clone(nodes));
        }
        self.check_stamp()?;
        block_tables::read_nodes(
            &self.shadows,
            &self.meta,
            block,
            self.slots(block),
            self.compression,
        )
        .map(|nodes| self.share(block, nodes))
    }

    /// One side of a block, for a pass over every block that keeps none.
    pub fn read_csr(&self, side: Side, block: usize) -> Result<Arc<Csr>> {
        if let Some(csr) = self.blocks[block].sides[side as usize].get() {
            return Ok(Arc::clone(csr));
        }
        self.check_stamp()?;
        let Self { attributes, compression, meta, .. } = self;
        let nodes = self.slots(block).len();
        let rules = CsrRules {
            format: self.meta.format,
            attributes,
            compression: *compression,
            nodes,
            slots: meta.slots,
            edges: meta.size.edges,
        };
        block_tables::read_csr(&self.shadows, meta.format, side, block, &rules)
            .map(|csr| self.share(block, csr))
    }

    /// The process's one copy of a part of a block.
    pub fn share<T: Part>(&self, block: usize, part: T) -> Arc<T> {
        part.shared((self.meta.build_stamp, block))
    }

    /// The stored edges of `slot`.
    #[inline]
    pub fn edges(&self, slot: Node, side: Side) -> Result<Edges<'_>> {
        let (block, at) = self.locate(slot);
        match self.blocks[block].sides[side as usize].get() {
            Some(csr) => Ok(edges_in(csr, at)),
            None => self.load_edges(slot, side),
        }
    }

    /// The stored ID of `slot`.
    #[inline]
    pub fn id(&self, slot: Node) -> Result<IdRef<'_>> {
        let (block, at) = self.locate(slot);
        match self.blocks[block].nodes.get() {
            Some(nodes) => Ok(nodes.ids.get(at)),
            None => self.load_id(slot),
        }
    }

    /// Loads every block, so that cursors can go on reading after the tables are rewritten.
    pub fn pin(&self) -> Result<()> {
        for (block, Loaded { nodes, sides }) in self.blocks.iter().enumerate() {
            if nodes.get().is_none() {
                let read = self.read_nodes(block)?;
                self.hold(read.bytes())?;
                nodes.get_or_init(|| read);
            }
            for (side, csr) in Side::BOTH.into_iter().zip(sides) {
                if csr.get().is_none() {
                    let read = self.read_csr(side, block)?;
                    self.hold(read.bytes())?;
                    csr.get_or_init(|| read);
                }
            }
        }
        self.pinned.set(true);
        Ok(())
    }

    fn load_edges(&self, slot: Node, side: Side) -> Result<Edges<'_>> {
        if let Some(copy) = self.overflow.edges.get(&(slot, side)) {
            return Ok(copy.all());
        }
        let (block, at) = self.locate(slot);
        let (kept, last) =
            (&self.blocks[block].sides[side as usize], &self.overflow.sides[side as usize]);
        let csr = self.fetch(block, kept, last, || self.read_csr(side, block), Csr::bytes)?;
        if let Some(csr) = kept.get() {
            return Ok(edges_in(csr, at));
        }
        let mut copy = EdgeList::with_capacity(self.attributes.shape, edges_in(&csr, at).len());
        copy.append(edges_in(&csr, at));
        self.hold(size_of::<EdgeList>() + copy.bytes())?;
        Ok(self.overflow.edges.insert((slot, side), Box::new(copy)).all())
    }

    fn load_id(&self, slot: Node) -> Result<IdRef<'_>> {
        if let Some(copy) = self.overflow.ids.get(&slot) {
            return Ok(copy.as_ref());
        }
        let (block, at) = self.locate(slot);
        let nodes = self.fetch_nodes(block)?;
        if let Some(nodes) = self.blocks[block].nodes.get() {
            return Ok(nodes.ids.get(at));
        }
        self.hold(2 * size_of::<IdBuf>() + block_tables::id_bytes(nodes.ids.get(at)))?;
        Ok(self.overflow.ids.insert(slot, Box::new(nodes.ids.get(at).to_buf())).as_ref())
    }

    fn fetch_nodes(&self, block: usize) -> Result<Arc<NodeBlock>> {
        self.fetch(
            block,
            &self.blocks[block].nodes,
            &self.overflow.nodes,
            || self.read_nodes(block),
            NodeBlock::bytes,
        )
    }

    /// Reads part of a block. It is `kept` while that takes under half of `memory_limit`, and
    /// otherwise stays only as the `last`.
    fn fetch<T>(
        &self,
        block: usize,
        kept: &OnceCell<Arc<T>>,
        last: &Last<T>,
        read: impl FnOnce() -> Result<Arc<T>>,
        bytes: fn(&T) -> usize,
    ) -> Result<Arc<T>> {
        let part = last
            .take()
            .filter(|(last, _)| *last == block)
            .map_or_else(read, |(_, part)| Ok(part))?;
        if self.is_past_half(self.budget.get(), bytes(&part)) {
            self.overflow.is_used.set(true);
            last.set(Some((block, Arc::clone(&part))));
        } else {
            self.hold(bytes(&part))?;
            kept.get_or_init(|| Arc::clone(&part));
        }
        Ok(part)
    }

    fn is_past_half(&self, budget: Budget, more: usize) -> bool {
        budget.limit.is_some_and(|limit| self.loaded_bytes() + more > limit / 2)
    }

    /// Counts memory that is now held. Each megabyte, it sees that there is room for a few more.
    fn hold(&self, bytes: usize) -> Result<()> {
        const WHAT: &str = "holding what this query has visited";
        let before = self.loaded_bytes.replace(self.loaded_bytes() + bytes);
        if before >> 20 != self.loaded_bytes() >> 20 {
            Budget::default().check(WHAT, before, (2 << 20) + 4 * bytes)?;
        }
        self.budget.get().check_so_far(WHAT, self.loaded_bytes(), 0)
    }

    fn check_stamp(&self) -> Result<()> {
        let current = Config::peek(&self.shadows, "stamp")? == Some(self.meta.stamp);
        if current { Ok(()) } else { Err(self.shadows.replaced()) }
    }
}

/// The edges of a block's node. A block need not be rewritten when nodes are added to its end.
#[inline]
pub fn edges_in(block: &Csr, at: Node) -> Edges<'_> {
    if (at as usize) < block.node_count() { block.edges(at) } else { Edges::none() }
}
