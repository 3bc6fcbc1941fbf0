//! One algorithm's turn on the process's device.

use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Mutex, MutexGuard, TryLockError};
use std::time::Duration;

use bytemuck::Pod;

use super::adapter::{default_adapter, is_started_here};
use super::device::{Device, failure};
use super::kernel::Kernel;
use super::memory::{Memory, Page};
use super::shelf::Shelf;
use crate::error::{Error, Result};
use crate::graph::{Graph, Layout};
use crate::runtime::{Budget, Stop};

/// A search asks whether it has ended after this many rounds at most.
const MOST_ROUNDS_PER_READ: u32 = 32;

/// Opened by the first job, and again after a failure.
static GPU: Mutex<Option<Gpu>> = Mutex::new(None);

struct Gpu {
    memory: Memory,
    shelf: Shelf,
}

/// The device, held for one algorithm on one graph.
pub struct Job<'a> {
    pub(super) graph: &'a Arc<Graph>,
    pub(super) stop: &'a Stop,
    /// The most bytes to keep on the device.
    pub(super) room: usize,
    gpu: &'a mut Gpu,
    host: Budget,
    host_bytes: usize,
    dispatches: usize,
}

/// What a job cost, by the names that `graph_stats` gives them.
pub type Costs = [(&'static str, usize); 5];

/// Runs `work` once the device is free, within `gpu_memory` there and `host` here.
pub fn run<T>(
    graph: &Arc<Graph>,
    gpu_memory: Option<usize>,
    host: Budget,
    stop: &Stop,
    work: impl FnOnce(&mut Job) -> Result<T>,
) -> Result<(T, Costs)> {
    let adapter = default_adapter()?;
    graph.layout((), || Ok(Sweeper))?;
    let mut slot = loop {
        match try_lock() {
            Some(slot) => break slot,
            None => stop.check().map(|()| std::thread::sleep(Duration::from_millis(1)))?,
        }
    };
    // The device goes back in its slot only if it is sound. wgpu panics on some faults.
    let attempt = AssertUnwindSafe(|| {
        let mut gpu = match slot.take() {
            Some(gpu) => gpu,
            None => Gpu { memory: Memory::new(Device::open(adapter)?), shelf: Shelf::default() },
        };
        gpu.shelf.sweep();
        let (room, host_bytes) = (gpu_memory.unwrap_or(usize::MAX), graph.bytes());
        let mut job = Job { graph, stop, room, gpu: &mut gpu, host, host_bytes, dispatches: 0 };
        let outcome = job.gpu.memory.begin(room, stop).and_then(|()| work(&mut job));
        let costs = job.costs();
        gpu.memory.device.settle()?;
        *slot = Some(gpu);
        Ok((outcome?, costs))
    });
    catch_unwind(attempt).unwrap_or_else(|panic| {
        if let Some(out_of_memory) = panic.downcast_ref::<Error>() {
            return Err(out_of_memory.clone());
        }
        let text = panic.downcast_ref::<String>().map(String::as_str);
        Err(failure(text.or(panic.downcast_ref::<&str>().copied()).unwrap_or("a panic")))
    })
}

fn try_lock() -> Option<MutexGuard<'static, Option<Gpu>>> {
    match GPU.try_lock() {
        Ok(slot) => Some(slot),
        Err(TryLockError::Poisoned(poisoned)) => Some(poisoned.into_inner()),
        Err(TryLockError::WouldBlock) => None,
    }
}

/// Goes with its graph, and frees the graph's pages then. Failing that, the next job does.
struct Sweeper;

impl Layout for Sweeper {
    type Key = ();

    fn bytes(&self) -> usize {
        0
    }
}

impl Drop for Sweeper {
    fn drop(&mut self) {
        if let Some(Some(gpu)) = is_started_here().then(try_lock).flatten().as_deref_mut() {
            gpu.shelf.sweep();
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

    /// What `page` holds once every dispatch so far has run. `T` is made of 32-bit words.
    pub(super) fn read<T: Pod>(&mut self, page: &Page) -> Result<Vec<T>> {
        Ok(bytemuck::cast_slice(&self.gpu.memory.read(page, self.stop)?).to_vec())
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
            (done, last_live) = (end, self.read(&status)?[0]);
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::algo::centrality::pagerank::Config;
    use crate::gpu::pagerank;

    /// The error of a job that `breaks` its device between two runs. The next job must succeed.
    fn error_after(breaks: fn(&mut Job)) -> Option<String> {
        if default_adapter().is_err() {
            assert!(std::env::var("REQUIRE_GPU").as_deref() != Ok("1"), "there is no GPU adapter");
            return None;
        }
        let graph = Arc::new(Graph::from_edges(0, [(0, 1), (1, 0)]).unwrap());
        let rank_twice = |between: fn(&mut Job)| {
            run(&graph, None, Budget::default(), &Stop::default(), |job| {
                pagerank(job, &Config::default())?;
                between(job);
                pagerank(job, &Config::default())
            })
        };
        let error = rank_twice(breaks).unwrap_err().to_string();
        assert_eq!(rank_twice(|_| ()).unwrap().0.ranks, [0.5, 0.5]);
        Some(error)
    }

    #[test]
    fn a_lost_device_is_an_error_and_is_replaced() {
        if let Some(error) = error_after(|job| job.gpu.memory.device.handle.destroy()) {
            assert!(error.starts_with("the GPU failed"), "{error}");
        }
    }

    #[test]
    fn a_read_that_fails_marks_the_device_as_lost() {
        let lose_and_read = |job: &mut Job| {
            let (memory, page) = (&mut job.gpu.memory, Page::zeros(4));
            memory.bind(&[&page], &[true], job.stop).unwrap();
            memory.device.handle.destroy();
            assert!(memory.read(&page, job.stop).is_err() && memory.device.check().is_err());
        };
        if let Some(error) = error_after(lose_and_read) {
            assert!(error.contains("the device was lost"), "{error}");
        }
    }

    #[test]
    fn a_request_that_the_device_refuses_is_an_error() {
        if let Some(error) = error_after(|job| drop(job.gpu.memory.device.allocate(1 << 30))) {
            assert!(error.starts_with("the GPU failed"), "{error}");
        }
    }

    #[test]
    fn a_panic_in_the_driver_is_an_error() {
        if let Some(error) = error_after(|_| panic!("out of sorts")) {
            assert!(error.starts_with("the GPU failed (out of sorts)"), "{error}");
        }
    }
}
