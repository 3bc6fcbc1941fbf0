//! Where the parts of an index are kept once they have been loaded.

use std::cell::{Cell, OnceCell};
use std::sync::Arc;

use crate::store::format::cut::Cut;
use crate::store::read::shared::Part;

const CELLS_PER_GROUP: usize = 64;

/// A row of cells that are each set once. It takes next to no memory where none has been.
#[derive(Clone)]
pub struct Cells<T>(Vec<OnceCell<Box<[OnceCell<T>; CELLS_PER_GROUP]>>>);

impl<T> Cells<T> {
    /// `len` empty cells.
    pub fn new(len: usize) -> Self {
        let mut cells = Self(Vec::new());
        cells.grow(len);
        cells
    }

    /// What a cell holds.
    #[inline]
    pub fn get(&self, at: usize) -> Option<&T> {
        self.0[at / CELLS_PER_GROUP].get()?[at % CELLS_PER_GROUP].get()
    }

    /// What a cell holds, which is `value` if it was empty.
    pub fn fill(&self, at: usize, value: T) -> &T {
        let group = self.0[at / CELLS_PER_GROUP]
            .get_or_init(|| Box::new([const { OnceCell::new() }; CELLS_PER_GROUP]));
        group[at % CELLS_PER_GROUP].get_or_init(|| value)
    }

    fn take(&mut self, at: usize) -> Option<T> {
        self.0[at / CELLS_PER_GROUP].get_mut()?[at % CELLS_PER_GROUP].take()
    }

    fn grow(&mut self, len: usize) {
        self.0.resize_with(len.div_ceil(CELLS_PER_GROUP), OnceCell::new);
    }
}

/// The parts of one kind that are in memory: one for each run of a [`Cut`], at the most.
pub struct Shelf<T> {
    pub cut: Cut,
    kept: Cells<Arc<T>>,
    bytes: Cell<usize>,
    /// The last that was read once `memory_limit` left no room to keep it. Searches visit nodes in
    /// order, so it is often wanted again.
    pub(super) last: Cell<Option<(usize, Arc<T>)>>,
}

impl<T: Part> Shelf<T> {
    /// An empty shelf.
    pub fn new(cut: Cut) -> Self {
        Self { cut, kept: Cells::new(cut.count()), bytes: Cell::new(0), last: Cell::new(None) }
    }

    /// A shelf with the same parts, for a `cut` that may have more slots.
    pub fn grown(&self, cut: Cut) -> Self {
        let mut kept = self.kept.clone();
        kept.grow(cut.count());
        Self { cut, kept, bytes: self.bytes.clone(), last: Cell::new(None) }
    }

    /// The part for a run, if it has been kept.
    #[inline]
    pub fn get(&self, run: usize) -> Option<&Arc<T>> {
        self.kept.get(run)
    }

    /// Keeps the part for a run that has none.
    pub fn keep(&self, run: usize, part: Arc<T>) {
        self.bytes.set(self.bytes() + part.bytes());
        self.kept.fill(run, part);
    }

    /// Lets go of the part for a run.
    pub fn remove(&mut self, run: usize) {
        *self.bytes.get_mut() -= self.kept.take(run).map_or(0, |part| part.bytes());
    }

    /// The memory held.
    pub fn bytes(&self) -> usize {
        self.bytes.get()
    }
}
