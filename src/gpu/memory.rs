//! Pages, which move to the device when a kernel needs them. The least recently used make room.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};

use bytemuck::Pod;
use wgpu::Buffer;

use super::device::Device;
use crate::error::{Error, Result};
use crate::runtime::{Bytes, Stop};

/// An array that fits one binding. Dropping it frees its room on the device.
pub struct Page(Arc<Mutex<Contents>>);

struct Contents {
    bytes: usize,
    /// What the page held when it last went to the device. Empty for zeros.
    words: Vec<u32>,
    buffer: Option<Buffer>,
    /// Whether a kernel may have written to `buffer`.
    is_dirty: bool,
}

impl Page {
    /// A page that holds `words`, which is not empty.
    pub fn new(words: Vec<u32>) -> Self {
        Self::holding(size_of_val(&words[..]), words)
    }

    /// A page that holds a copy of `values`, which is not empty.
    pub fn of<T: Pod>(values: &[T]) -> Self {
        Self::new(bytemuck::cast_slice(values).to_vec())
    }

    /// A page of zeros, which costs no upload.
    pub fn zeros(bytes: usize) -> Self {
        Self::holding(bytes, Vec::new())
    }

    fn holding(bytes: usize, words: Vec<u32>) -> Self {
        Self(Arc::new(Mutex::new(Contents { bytes, words, buffer: None, is_dirty: false })))
    }
}

fn lock(contents: &Mutex<Contents>) -> MutexGuard<'_, Contents> {
    contents.lock().unwrap_or_else(PoisonError::into_inner)
}

/// What one job has moved and held, in bytes.
#[derive(Clone, Copy, Debug, Default)]
pub struct Traffic {
    pub uploaded: usize,
    pub downloaded: usize,
    pub evicted: usize,
    pub peak: usize,
}

/// A device, and the pages that are on it.
pub struct Memory {
    pub device: Device,
    pub traffic: Traffic,
    /// How much one dispatch needed, if the job failed because the device had less.
    pub filled_at: Option<usize>,
    budget: usize,
    /// With their sizes, least recently used first.
    resident: Vec<(Weak<Mutex<Contents>>, usize)>,
}

impl Memory {
    /// No pages yet.
    pub fn new(device: Device) -> Self {
        let (traffic, filled_at, resident) = Default::default();
        Self { device, traffic, filled_at, budget: usize::MAX, resident }
    }

    /// Starts a job that may hold `budget` bytes on the device, and evicts what is over.
    pub fn begin(&mut self, budget: usize, stop: &Stop) -> Result<()> {
        (self.budget, self.traffic, self.filled_at) = (budget, Traffic::default(), None);
        while self.used() > budget {
            self.evict(0, stop)?;
        }
        self.traffic.peak = self.used();
        Ok(())
    }

    /// The buffers of `pages`, all on the device at once, for a kernel that `writes` to some.
    pub fn bind(&mut self, pages: &[&Page], writes: &[bool], stop: &Stop) -> Result<Vec<Buffer>> {
        assert_eq!(pages.len(), writes.len(), "a kernel takes a page for each of its buffers");
        // Those that are there already must not make room for the others.
        for page in pages {
            let is_it = |(other, _): &(Weak<_>, _)| other.as_ptr() == Arc::as_ptr(&page.0);
            if let Some(position) = self.resident.iter().rposition(is_it) {
                self.resident[position..].rotate_left(1);
            }
        }
        let bind = |(page, &writes): (&&Page, &bool)| {
            let present = lock(&page.0).buffer.clone();
            let buffer = present.map_or_else(|| self.load(page, pages, stop), Ok)?;
            lock(&page.0).is_dirty |= writes;
            Ok(buffer)
        };
        pages.iter().zip(writes).map(bind).collect()
    }

    /// What `page` holds once every dispatch so far has run.
    pub fn read<T: Pod>(&mut self, page: &Page, stop: &Stop) -> Result<Vec<T>> {
        let mut contents = lock(&page.0);
        self.write_back(&mut contents, stop)?;
        let mut values = vec![T::zeroed(); contents.bytes / size_of::<T>()];
        let words = bytemuck::cast_slice_mut(&mut values);
        words[..contents.words.len()].copy_from_slice(&contents.words);
        Ok(values)
    }

    /// Moves `page` to the device, evicting none of `pinned`.
    fn load(&mut self, page: &Page, pinned: &[&Page], stop: &Stop) -> Result<Buffer> {
        let bytes = lock(&page.0).bytes;
        let buffer = loop {
            let fits = self.used() + bytes <= self.budget;
            if fits && let Some(buffer) = self.allocate(bytes, stop)? {
                break buffer;
            }
            let is_free = |(other, _): &(Weak<_>, _)| {
                pinned.iter().all(|page| other.as_ptr() != Arc::as_ptr(&page.0))
            };
            match self.resident.iter().position(is_free) {
                Some(oldest) => self.evict(oldest, stop)?,
                None => return Err(self.out_of_memory(bytes)),
            }
        };
        let mut contents = lock(&page.0);
        self.device.write(&buffer, &contents.words, stop)?;
        self.traffic.uploaded += size_of_val(&contents.words[..]);
        contents.buffer = Some(buffer.clone());
        self.resident.push((Arc::downgrade(&page.0), bytes));
        self.traffic.peak = self.used().max(self.traffic.peak);
        Ok(buffer)
    }

    /// A new buffer, unless the device is full.
    fn allocate(&mut self, bytes: usize, stop: &Stop) -> Result<Option<Buffer>> {
        if let Some(buffer) = self.device.allocate(bytes) {
            return Ok(Some(buffer));
        }
        // Pages that have been dropped keep their room until the dispatches that use them have run.
        self.device.finish(stop)?;
        Ok(self.device.allocate(bytes))
    }

    fn evict(&mut self, position: usize, stop: &Stop) -> Result<()> {
        if let Some(page) = self.resident[position].0.upgrade() {
            let mut contents = lock(&page);
            self.write_back(&mut contents, stop)?;
            // Its room is not free until the dispatches that use it have run.
            self.device.finish(stop)?;
            contents.buffer = None;
            self.traffic.evicted += contents.bytes;
        }
        self.resident.remove(position);
        Ok(())
    }

    fn write_back(&mut self, contents: &mut Contents, stop: &Stop) -> Result<()> {
        if let Some(buffer) = contents.buffer.as_ref().filter(|_| contents.is_dirty) {
            contents.words = self.device.read(buffer, stop)?;
            contents.is_dirty = false;
            self.traffic.downloaded += contents.bytes;
        }
        Ok(())
    }

    fn used(&mut self) -> usize {
        self.resident.retain(|(page, _)| page.strong_count() > 0);
        self.resident.iter().map(|(_, bytes)| bytes).sum()
    }

    fn out_of_memory(&mut self, wanted: usize) -> Error {
        let needed = self.used() + wanted;
        self.filled_at = (needed <= self.budget).then_some(needed);
        no_room(self.budget, needed)
    }
}

/// The error for a job that cannot have the bytes `needed`, however it is cut up.
pub fn no_room(gpu_memory: usize, needed: usize) -> Error {
    Error::Limit(if needed > gpu_memory {
        format!(
            "gpu_memory is {}, which is too little even to page this graph through; \
             raise it with graph_config('gpu_memory', {needed})",
            Bytes(gpu_memory)
        )
    } else {
        "the GPU is out of memory, even to page this graph through; close other programs that use \
         it, or pass backend = 'cpu'"
            .into()
    })
}
