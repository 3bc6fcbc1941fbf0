//! An open device: buffers, batches of dispatches, and faults as errors.

use std::num::NonZero;
use std::sync::{Arc, OnceLock, mpsc};
use std::time::Duration;

use foldhash::HashMap;
use wgpu::{Buffer, BufferUsages, PollError, PollType, SubmissionIndex};

use super::adapter::Adapter;
use super::kernel::{GROUP, Kernel, Pipeline};
use crate::error::{Error, Result};
use crate::runtime::Stop;

/// The most bytes in one storage binding, by WebGPU's default limits.
pub const MAX_BINDING: usize = 128 << 20;
const MAX_GROUPS_PER_DIMENSION: usize = 65_535;

/// The room for one dispatch's parameters: the alignment of a uniform binding.
const PARAMETER_BYTES: usize = 256;
/// A batch is submitted at either of these sizes. Small batches let an interrupt through, and stay
/// clear of the watchdog that resets a busy GPU.
const DISPATCHES_PER_BATCH: usize = 64;
const THREADS_PER_BATCH: usize = 1 << 20;
const POLL_INTERVAL: Duration = Duration::from_millis(5);

/// The error for a device that can no longer be trusted.
pub fn failure(cause: impl std::fmt::Display) -> Error {
    Error::Limit(format!(
        "the GPU failed ({cause}); try again, lower gpu_memory, or pass backend = 'cpu'"
    ))
}

/// A device and its queue. At most one batch runs while the next is recorded.
pub struct Device {
    pub(super) handle: wgpu::Device,
    queue: wgpu::Queue,
    /// The first thing that went wrong. wgpu reports faults through callbacks.
    fault: Arc<OnceLock<String>>,
    loss: Arc<OnceLock<String>>,
    pipelines: HashMap<&'static str, Arc<Pipeline>>,
    parameters: Buffer,
    batch: Batch,
    running: Option<SubmissionIndex>,
}

#[derive(Default)]
struct Batch {
    dispatches: Vec<(Arc<Pipeline>, wgpu::BindGroup, usize)>,
    parameters: Vec<u8>,
    threads: usize,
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
        let usage = BufferUsages::UNIFORM | BufferUsages::COPY_DST;
        let parameters = buffer(&handle, DISPATCHES_PER_BATCH * PARAMETER_BYTES, usage);
        let (pipelines, batch, running) = Default::default();
        Ok(Self { handle, queue, fault, loss, pipelines, parameters, batch, running })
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

    /// A storage buffer of zeros, unless the device has no room for it.
    pub fn allocate(&self, bytes: usize) -> Option<Buffer> {
        let scope = self.handle.push_error_scope(wgpu::ErrorFilter::OutOfMemory);
        let usage = BufferUsages::STORAGE | BufferUsages::COPY_SRC | BufferUsages::COPY_DST;
        let buffer = buffer(&self.handle, bytes, usage);
        pollster::block_on(scope.pop()).is_none().then_some(buffer)
    }

    /// Fills a buffer that no dispatch has used yet.
    pub fn write(&self, buffer: &Buffer, words: &[u32]) {
        self.queue.write_buffer(buffer, 0, bytemuck::cast_slice(words));
    }

    /// What `source` holds once every dispatch so far has run.
    pub fn read(&mut self, source: &Buffer, stop: &Stop) -> Result<Vec<u32>> {
        let usage = BufferUsages::MAP_READ | BufferUsages::COPY_DST;
        let staging = buffer(&self.handle, source.size() as usize, usage);
        let (sender, receiver) = mpsc::channel();
        self.submit(stop, |encoder| {
            encoder.copy_buffer_to_buffer(source, 0, &staging, 0, source.size());
            encoder.map_buffer_on_submit(&staging, wgpu::MapMode::Read, .., move |outcome| {
                let _ = sender.send(outcome);
            });
        })?;
        self.wait(stop)?;
        receiver.try_recv().map_err(|it| self.fail(it))?.map_err(|it| self.fail(it))?;
        let bytes = staging.get_mapped_range(..).map_err(|it| self.fail(it))?;
        let mut words = vec![0; bytes.len() / size_of::<u32>()];
        bytemuck::cast_slice_mut(&mut words).copy_from_slice(&bytes);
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
        let offset = self.batch.parameters.len();
        self.batch.parameters.extend_from_slice(bytemuck::cast_slice(parameters));
        self.batch.parameters.resize(offset + PARAMETER_BYTES, 0);
        let uniform = wgpu::BindingResource::Buffer(wgpu::BufferBinding {
            buffer: &self.parameters,
            offset: offset as u64,
            size: NonZero::new(PARAMETER_BYTES as u64),
        });
        let resources = [uniform].into_iter().chain(buffers.iter().map(Buffer::as_entire_binding));
        let entry = |(resource, binding)| wgpu::BindGroupEntry { binding, resource };
        let bindings = self.handle.create_bind_group(&wgpu::BindGroupDescriptor {
            label: None,
            layout: &pipeline.layout,
            entries: &resources.zip(0..).map(entry).collect::<Vec<_>>(),
        });

        self.batch.dispatches.push((pipeline, bindings, threads.div_ceil(GROUP)));
        self.batch.threads += threads;
        let is_full = self.batch.dispatches.len() == DISPATCHES_PER_BATCH
            || self.batch.threads >= THREADS_PER_BATCH;
        if is_full { self.submit(stop, |_| ()) } else { Ok(()) }
    }

    /// Waits until every dispatch so far has run, and has let go of its buffers.
    pub fn finish(&mut self, stop: &Stop) -> Result<()> {
        if !self.batch.dispatches.is_empty() {
            self.submit(stop, |_| ())?;
        }
        self.wait(stop)
    }

    /// Drops the dispatches that have not started, and waits for the rest: a process that exits
    /// with work in flight can crash in the driver.
    pub fn settle(&mut self) -> Result<()> {
        self.batch = Batch::default();
        self.wait(&Stop::default())
    }

    fn submit(&mut self, stop: &Stop, then: impl FnOnce(&mut wgpu::CommandEncoder)) -> Result<()> {
        let batch = std::mem::take(&mut self.batch);
        let mut encoder = self.handle.create_command_encoder(&Default::default());
        let mut pass = encoder.begin_compute_pass(&Default::default());
        for (pipeline, bindings, groups) in &batch.dispatches {
            let rows = groups.div_ceil(MAX_GROUPS_PER_DIMENSION).max(1);
            pass.set_pipeline(&pipeline.handle);
            pass.set_bind_group(0, bindings, &[]);
            pass.dispatch_workgroups(groups.div_ceil(rows) as u32, rows as u32, 1);
        }
        drop(pass);
        then(&mut encoder);

        self.wait(stop)?;
        self.queue.write_buffer(&self.parameters, 0, &batch.parameters);
        self.running = self.queue.submit([encoder.finish()]);
        self.check()
    }

    fn wait(&mut self, stop: &Stop) -> Result<()> {
        while self.running.is_some() {
            stop.check().and(self.check())?;
            let (submission_index, timeout) = (self.running.clone(), Some(POLL_INTERVAL));
            match self.handle.poll(PollType::Wait { submission_index, timeout }) {
                Ok(_) => self.running = None,
                Err(PollError::Timeout) => {}
                Err(other) => return Err(self.fail(other)),
            }
        }
        self.check()
    }
}

fn buffer(device: &wgpu::Device, bytes: usize, usage: BufferUsages) -> Buffer {
    let size = bytes as u64;
    device.create_buffer(&wgpu::BufferDescriptor {
        label: None,
        size,
        usage,
        mapped_at_creation: false,
    })
}
