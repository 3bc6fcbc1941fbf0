//! One algorithm's run on a device.

use std::any::Any;
use std::sync::Arc;

use bytemuck::Pod;

use super::device::Device;
use super::kernel::Kernel;
use super::memory::{Memory, Page};
use super::shelf::Shelf;
use crate::error::Result;
use crate::graph::Graph;
use crate::runtime::{Budget, Stop};

/// A search asks whether it has ended after this many rounds at most.
const MOST_ROUNDS_PER_READ: u32 = 32;

/// A device, and what stays on it from one job to the next.
pub struct Gpu {
    pub memory: Memory,
    pub shelf: Shelf,
}

/// The device, held for one algorithm on one graph.
pub struct Job<'a> {
    pub(super) graph: &'a Arc<Graph>,
    pub(super) stop: &'a Stop,
    /// The most bytes that the connection lets it keep on the device.
    pub(super) gpu_memory: usize,
    /// The size that its pages are cut to suit: `gpu_memory`, or less if the device has less.
    pub(super) room: usize,
    pub(super) gpu: &'a mut Gpu,
    host: Budget,
    host_bytes: usize,
    dispatches: usize,
}

/// What a job cost, by the names that `graph_stats` gives them.
pub type Costs = [(&'static str, usize); 5];

/// The shelf's key for the room in which a graph's jobs ran, once they had filled the device.
#[derive(PartialEq)]
struct RoomThatFits;

impl Gpu {
    /// Nothing on the device yet.
    pub fn new(device: Device) -> Self {
        Self { memory: Memory::new(device), shelf: Shelf::default() }
    }

    /// Runs `work`, within `gpu_memory` on the device and `host` here.
    ///
    /// wgpu does not say how much memory a device has free. So if the pages of one dispatch do not
    /// fit, the work starts again with smaller ones.
    pub fn run<T>(
        &mut self,
        graph: &Arc<Graph>,
        gpu_memory: usize,
        host: Budget,
        stop: &Stop,
        work: impl Fn(&mut Job) -> Result<T>,
    ) -> Result<(T, Costs)> {
        self.shelf.sweep();
        let known = self.shelf.get::<_, usize>(graph, &RoomThatFits);
        let mut room = known.map_or(gpu_memory, |room| gpu_memory.min(*room));
        let mut has_filled = false;
        loop {
            self.memory.begin(gpu_memory, stop)?;
            let (gpu, host_bytes) = (&mut *self, graph.bytes());
            let mut job =
                Job { graph, stop, gpu_memory, room, gpu, host, host_bytes, dispatches: 0 };
            let outcome = work(&mut job).map(|done| (done, job.costs()));
            if outcome.is_err() && (room < gpu_memory || self.memory.filled_at.is_some()) {
                self.shelf.forget(graph);
            }
            if let Some(needed) = self.memory.filled_at {
                (room, has_filled) = (room.min(needed) / 2, true);
                continue;
            }
            let done = outcome?;
            self.memory.device.finish(stop)?;
            if has_filled {
                self.shelf.put(graph, RoomThatFits, Arc::new(room));
            }
            return Ok(done);
        }
    }
}

impl Job<'_> {
    /// What `build` derives from the graph, which is kept under `key` for later jobs.
    pub(super) fn keep<T: Any + Send + Sync>(
        &mut self,
        key: impl Any + PartialEq + Send,
        build: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<Arc<T>> {
        if let Some(kept) = self.gpu.shelf.get(self.graph, &key) {
            return Ok(kept);
        }
        let built = Arc::new(build(self)?);
        self.gpu.shelf.put(self.graph, key, built.clone());
        Ok(built)
    }

    /// Checks that the host has room for pages of this size: each may have a copy there.
    pub(super) fn reserve(&mut self, bytes: usize) -> Result<()> {
        self.host.check("laying the graph out for the GPU", self.host_bytes, bytes)?;
        self.host_bytes += bytes;
        Ok(())
    }

    /// Runs `work`, whose pages are gone when it ends and so are no longer counted.
    pub(super) fn for_a_while<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        let host_bytes = self.host_bytes;
        let done = work(self);
        self.host_bytes = host_bytes;
        done
    }

    /// Queues `kernel` on at least this many threads, with a page for each of its buffers.
    pub(super) fn dispatch(
        &mut self,
        kernel: &Kernel,
        threads: usize,
        parameters: &[u32],
        pages: &[&Page],
    ) -> Result<()> {
        self.stop.check()?;
        self.dispatches += 1;
        let memory = &mut self.gpu.memory;
        let pipeline = memory.device.pipeline(kernel);
        let buffers = memory.bind(pages, &pipeline.writes, self.stop)?;
        memory.device.dispatch(pipeline, threads, parameters, &buffers, self.stop)
    }

    /// What `pages` hold, end to end, once every dispatch so far has run. `T` is of whole words.
    pub(super) fn read<'p, T: Pod>(
        &mut self,
        pages: impl IntoIterator<Item = &'p Page>,
    ) -> Result<Vec<T>> {
        let mut values = Vec::new();
        for page in pages {
            values.append(&mut self.gpu.memory.read(page, self.stop)?);
        }
        Ok(values)
    }

    /// Whether pages are being evicted. Reading one back then adds little, and a wasted round much.
    pub(super) fn is_paging(&self) -> bool {
        self.gpu.memory.traffic.evicted > 0
    }

    /// Runs rounds from 1, until one finds nothing or `most` have run, and returns the last that
    /// found something. Such a round stores its number in the page that it is given.
    ///
    /// That page is read only now and then, so a few rounds may run after the last, and must find
    /// nothing either.
    pub(super) fn until_quiet(
        &mut self,
        most: usize,
        mut run: impl FnMut(&mut Self, u32, &Page) -> Result<()>,
    ) -> Result<u32> {
        let (most, status) = (most.min(i32::MAX as usize) as u32, Page::zeros(size_of::<u32>()));
        let (mut done, mut last_live) = (0, 0);
        while last_live == done && done < most {
            let more = if self.is_paging() { 1 } else { (done / 4).clamp(4, MOST_ROUNDS_PER_READ) };
            let end = most.min(done + more);
            (done + 1..=end).try_for_each(|round| run(self, round, &status))?;
            (done, last_live) = (end, self.read([&status])?[0]);
        }
        Ok(last_live)
    }

    fn costs(&self) -> Costs {
        let traffic = self.gpu.memory.traffic;
        [
            ("dispatches", self.dispatches),
            ("bytes_uploaded", traffic.uploaded),
            ("bytes_downloaded", traffic.downloaded),
            ("bytes_evicted", traffic.evicted),
            ("peak_gpu_bytes", traffic.peak),
        ]
    }
}
