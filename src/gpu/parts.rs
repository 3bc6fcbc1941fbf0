//! Arrays with an entry for each node or edge, cut into parts that fit the device.

use std::ops::Range;

use bytemuck::Pod;

use super::device::MAX_BINDING;
use super::job::Job;
use super::kernel::Kernel;
use super::memory::{Page, no_room};
use crate::error::Result;

/// The least `gpu_memory` in which anything runs.
const LEAST_ROOM: usize = 4096;
/// A pass over the edges may take a dispatch for each pair of parts.
pub const MOST_PARTS: usize = 256;

/// The share of the device's room for one part of each array that a dispatch binds.
pub const fn room_for_arrays(room: usize) -> usize {
    room / 8 * 5
}

/// The share for one piece of the edges, and its scratch space. The rest is for a few small pages.
pub const fn room_for_edges(room: usize) -> usize {
    room / 4
}

/// Fails unless the job may keep `needed` bytes on the device.
pub fn check_room(job: &Job, needed: usize) -> Result<()> {
    let needed = needed.max(LEAST_ROOM);
    if job.room < needed { Err(no_room(job.gpu_memory, needed)) } else { Ok(()) }
}

/// The items from 0 to `len`, in runs of `span`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Parts {
    pub len: usize,
    pub span: usize,
}

/// An array in pages: one for each of some [`Parts`], or for each piece of some edges.
pub type Array = Vec<Page>;

impl Parts {
    /// Cuts `len` items so that a dispatch can bind `bytes_each` for each item of a part.
    pub fn new(job: &mut Job, len: usize, bytes_each: usize) -> Result<Self> {
        let least_part = len.div_ceil(MOST_PARTS) * bytes_each;
        check_room(job, least_part.min(MAX_BINDING).div_ceil(5) * 8)?;
        job.reserve(len * bytes_each)?;
        let span = room_for_arrays(job.room).min(MAX_BINDING) / bytes_each;
        Ok(Self { len, span: span.min(len).max(1) })
    }

    /// The same, for the nodes of the job's graph.
    pub fn of_nodes(job: &mut Job, bytes_each: usize) -> Result<Self> {
        Self::new(job, job.graph.node_count(), bytes_each)
    }

    /// How many parts there are.
    pub fn count(self) -> usize {
        self.len.div_ceil(self.span)
    }

    /// The items of one part.
    pub fn range(self, part: usize) -> Range<usize> {
        part * self.span..self.len.min((part + 1) * self.span)
    }

    /// An array of this many zero bytes for each item.
    pub fn zeros(self, bytes_each: usize) -> Array {
        self.pages(|items| Page::zeros(items.len() * bytes_each))
    }

    /// An array of each item's `value`.
    pub fn array<T: Pod>(self, value: impl Fn(usize) -> T) -> Array {
        self.pages(|items| Page::of(&items.map(&value).collect::<Vec<_>>()))
    }

    /// An array whose pages are made from their items.
    pub fn pages(self, page: impl Fn(Range<usize>) -> Page) -> Array {
        (0..self.count()).map(|part| page(self.range(part))).collect()
    }

    /// Runs `kernel` on each part, with `width` threads for each item. Its parameters start with
    /// the `Part` of `shaders/lib/part.wgsl`.
    pub fn each<'p, const N: usize>(
        self,
        job: &mut Job,
        kernel: &Kernel,
        width: usize,
        parameters: &[u32],
        pages: impl Fn(usize) -> [&'p Page; N],
    ) -> Result<()> {
        (0..self.count()).try_for_each(|part| {
            let items = self.range(part);
            let threads = items.len() * width;
            let header = [items.start, threads, width, 0].map(|word| word as u32);
            let parameters = [&header, parameters].concat();
            job.dispatch(kernel, threads, &parameters, &pages(part))
        })
    }
}
