//! An open device: it runs batches one after another, checks each, and turns faults into errors.

use std::hash::{BuildHasher, RandomState};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use foldhash::HashMap;
use wgpu::{Buffer, BufferUsages, PollError, PollType, SubmissionIndex};

use super::adapter::Adapter;
use super::batch::{Batch, Region, Staging, TRANSFER_BYTES, buffer};
use super::kernel::{Kernel, Pipeline};
use crate::error::{Error, Result};
use crate::runtime::Stop;

/// The most bytes in one storage binding, by WebGPU's default limits.
pub const MAX_BINDING: usize = 128 << 20;

/// A batch that takes this long has hung. Systems with a watchdog reset the GPU well before.
const PATIENCE: Duration = Duration::from_secs(30);
/// The same for a batch that nobody needs, and that a caller should not be kept waiting for.
const SHORT_PATIENCE: Duration = Duration::from_secs(2);
const POLL_INTERVAL: Duration = Duration::from_millis(5);

/// The error for a device that can no longer be trusted.
pub fn failure(cause: impl std::fmt::Display) -> Error {
    Error::Limit(format!(
        "the GPU failed ({cause}); try again, lower gpu_memory, or pass backend = 'cpu'"
    ))
}

/// A device and its queue. At most one batch runs while the next is recorded, and it is checked
/// before the next is submitted. So no shader ever reads what a failed batch left behind.
///
/// Dropping a device waits for its work, without limit: see [`is_busy`](Self::is_busy).
pub struct Device {
    pub(super) handle: wgpu::Device,
    queue: wgpu::Queue,
    /// The first thing that went wrong. wgpu reports faults through callbacks.
    fault: Arc<OnceLock<String>>,
    loss: Arc<OnceLock<String>>,
    pipelines: HashMap<&'static str, Arc<Pipeline>>,
    staging: Staging,
    batch: Batch,
    running: Option<SubmissionIndex>,
    /// Of the last batch submitted. It starts at random, as new memory may hold an old device's.
    stamp: u64,
    patience: Duration,
}

impl Device {
    /// Opens `adapter` with no optional feature, and no limit above WebGPU's defaults.
    pub fn open(adapter: &Adapter) -> Result<Self> {
        let descriptor = wgpu::DeviceDescriptor {
            required_limits: wgpu::Limits {
                max_storage_buffers_per_shader_stage: 8,
                ..wgpu::Limits::downlevel_defaults()
            },
            memory_hints: wgpu::MemoryHints::MemoryUsage,
            ..Default::default()
        };
        let (handle, queue) =
            pollster::block_on(adapter.handle.request_device(&descriptor)).map_err(failure)?;

        let (fault, loss) = (Arc::new(OnceLock::new()), Arc::new(OnceLock::new()));
        let (on_error, on_loss) = (Arc::clone(&fault), Arc::clone(&loss));
        handle.on_uncaptured_error(Arc::new(move |error: wgpu::Error| {
            on_error.get_or_init(|| error.to_string());
        }));
        handle.set_device_lost_callback(move |reason, message| {
            on_loss.get_or_init(|| format!("the device was lost: {reason:?} {message}"));
        });
        let (staging, stamp) = (Staging::new(&handle), RandomState::new().hash_one(()));
        let ((pipelines, batch, running), patience) = (Default::default(), PATIENCE);
        Ok(Self { handle, queue, fault, loss, pipelines, staging, batch, running, stamp, patience })
    }

    /// Fails if anything has gone wrong since the device was opened.
    pub fn check(&self) -> Result<()> {
        self.loss.get().or(self.fault.get()).map_or(Ok(()), |cause| Err(self.fail(cause)))
    }

    /// Marks the device as unsound, and gives the error for that.
    fn fail(&self, cause: impl ToString) -> Error {
        let fault = self.fault.get_or_init(|| cause.to_string());
        // A loss is announced only by a poll, and explains whatever has failed before that.
        let _ = self.handle.poll(PollType::Poll);
        failure(self.loss.get().unwrap_or(fault).split_whitespace().collect::<Vec<_>>().join(" "))
    }

    /// A storage buffer, unless the device has no room for it.
    pub fn allocate(&self, bytes: usize) -> Option<Buffer> {
        let scope = self.handle.push_error_scope(wgpu::ErrorFilter::OutOfMemory);
        let usage = BufferUsages::STORAGE | BufferUsages::COPY_SRC | BufferUsages::COPY_DST;
        let buffer = buffer(&self.handle, bytes, usage);
        pollster::block_on(scope.pop()).is_none().then_some(buffer)
    }

    /// Fills a buffer that no dispatch has used yet: with `words`, or with zeros if there are none.
    pub fn write(&mut self, buffer: &Buffer, words: &[u32], stop: &Stop) -> Result<()> {
        if words.is_empty() {
            self.batch.clear(buffer);
        }
        let (bytes, mut done) = (bytemuck::cast_slice::<_, u8>(words), 0);
        while done < bytes.len() {
            self.submit_if_full(stop)?;
            done += self.batch.upload(buffer, done, &bytes[done..]);
        }
        Ok(())
    }

    /// What `source` holds once every dispatch so far has run.
    pub fn read(&mut self, source: &Buffer, stop: &Stop) -> Result<Vec<u32>> {
        let mut words = vec![0; source.size() as usize / size_of::<u32>()];
        let chunks = bytemuck::cast_slice_mut::<_, u8>(&mut words).chunks_mut(TRANSFER_BYTES);
        for (chunk, start) in chunks.zip((0..).step_by(TRANSFER_BYTES)) {
            self.submit(Some((source, start..start + chunk.len())), stop)?;
            self.wait(chunk, stop)?;
        }
        Ok(words)
    }

    /// The pipeline of `kernel`, which is compiled on first use.
    pub fn pipeline(&mut self, kernel: &Kernel) -> Arc<Pipeline> {
        let compile = || Arc::new(kernel.compile(&self.handle));
        Arc::clone(self.pipelines.entry(kernel.name).or_insert_with(compile))
    }

    /// Adds a dispatch of at least this many threads to the batch.
    pub fn dispatch(
        &mut self,
        pipeline: Arc<Pipeline>,
        threads: usize,
        parameters: &[u32],
        buffers: &[Buffer],
        stop: &Stop,
    ) -> Result<()> {
        self.check()?;
        self.submit_if_full(stop)?;
        self.batch.dispatch(&self.staging, pipeline, threads, parameters, buffers);
        Ok(())
    }

    /// Waits until everything so far has run, and has let go of its buffers.
    pub fn finish(&mut self, stop: &Stop) -> Result<()> {
        if !self.batch.is_empty() {
            self.submit(None, stop)?;
        }
        self.wait(&mut [], stop)
    }

    /// Drops the dispatches that have not started, and waits briefly for the rest: a process that
    /// exits with work in flight can crash in the driver.
    pub fn settle(&mut self) -> Result<()> {
        self.check()?;
        self.batch.cancel_dispatches();
        self.patience = SHORT_PATIENCE;
        let finished = self.finish(&Stop::default());
        self.patience = PATIENCE;
        finished
    }

    /// Fails unless the device promptly runs an empty batch.
    pub fn probe(&mut self) -> Result<()> {
        self.submit(None, &Stop::default())?;
        self.settle()
    }

    /// Whether a batch is still running, so that the device must not be dropped.
    pub fn is_busy(&self) -> bool {
        self.running.is_some() && matches!(self.poll(Duration::ZERO), Err(PollError::Timeout))
    }

    fn submit_if_full(&mut self, stop: &Stop) -> Result<()> {
        if self.batch.is_full() { self.submit(None, stop) } else { Ok(()) }
    }

    /// An interrupt leaves the batch as it was.
    fn submit(&mut self, read_back: Option<Region>, stop: &Stop) -> Result<()> {
        let commands = self.staging.encode(&self.batch, read_back);
        self.wait(&mut [], stop)?;
        self.stamp = self.stamp.wrapping_add(1);
        self.staging.send(&self.batch, self.stamp).map_err(|it| self.fail(it))?;
        self.batch = Batch::default();
        self.running = self.queue.submit([commands]);
        match self.running {
            Some(_) => self.check(),
            None => Err(self.fail("it refused a batch of work")),
        }
    }

    /// Waits for the batch that is running, if any, checks that it ran, and takes its `read_back`.
    fn wait(&mut self, read_back: &mut [u8], stop: &Stop) -> Result<()> {
        let mut waited = Duration::ZERO;
        while self.running.is_some() {
            stop.check()?;
            let start = Instant::now();
            match self.poll(POLL_INTERVAL) {
                Ok(()) => self.receive(read_back)?,
                // A poll that overran was suspended with the whole process, perhaps for hours.
                Err(PollError::Timeout) => waited += start.elapsed().min(20 * POLL_INTERVAL),
                Err(other) => return Err(self.fail(other)),
            }
            if waited > self.patience {
                let seconds = self.patience.as_secs();
                return Err(self.fail(format!("it has not answered for {seconds} seconds")));
            }
        }
        self.check()
    }

    fn receive(&mut self, read_back: &mut [u8]) -> Result<()> {
        self.running = None;
        self.check()?;
        if self.staging.receive(read_back).map_err(|it| self.fail(it))? != self.stamp {
            return Err(self.fail("it reported work as done that it had not run"));
        }
        Ok(())
    }

    fn poll(&self, timeout: Duration) -> Result<(), PollError> {
        let (submission_index, timeout) = (self.running.clone(), Some(timeout));
        self.handle.poll(PollType::Wait { submission_index, timeout }).map(drop)
    }
}
