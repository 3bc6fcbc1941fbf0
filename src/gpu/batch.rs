//! What one submit does, and the proof that it was done.
//!
//! A batch has three stages: uploads, dispatches, and perhaps a read-back. A driver may abort any of
//! them and still report the submit as done, as wgpu's Metal backend does. So each batch has a
//! number of its own, its stamp, which travels through all three: it is the last thing uploaded, the
//! last dispatch copies it, and it is the last thing read back. It comes home only if each stage ran
//! to its end.
//!
//! All that moves to or from the device passes through two small buffers, which are allocated once.
//! `Queue::write_buffer` would allocate a copy of each upload, in a heap that on many cards has only
//! 256 MB, and wgpu gives the device up when that fails.

use std::num::NonZero;
use std::ops::Range;
use std::sync::Arc;

use wgpu::{BindGroup, Buffer, BufferUsages, CommandBuffer, MapMode, MapRangeError};

use super::kernel::{GROUP, Kernel, Pipeline, kernel};

const RECEIPT: Kernel = kernel!("receipt");

/// The most that one batch uploads, and the most that it reads back.
pub const TRANSFER_BYTES: usize = 1 << 20;
/// A batch is full at either of these sizes. Small batches let an interrupt through, and stay
/// clear of the watchdog that resets a busy GPU.
const DISPATCHES_PER_BATCH: usize = 64;
const THREADS_PER_BATCH: usize = 1 << 20;
const MAX_GROUPS_PER_DIMENSION: usize = 65_535;

/// The room for one dispatch's parameters: the alignment of a uniform binding.
const PARAMETER_BYTES: usize = 256;
/// The parameters of every dispatch, and then the stamp.
const UNIFORM_BYTES: usize = (DISPATCHES_PER_BATCH + 1) * PARAMETER_BYTES;
const STAMP_AT: usize = UNIFORM_BYTES - PARAMETER_BYTES;
const STAMP_BYTES: usize = size_of::<u64>();

/// Some bytes of a buffer.
pub type Region<'a> = (&'a Buffer, Range<usize>);

/// Work that has been recorded, and not yet submitted.
#[derive(Default)]
pub struct Batch {
    to_clear: Vec<Buffer>,
    /// Where each run of `uploaded` goes.
    uploads: Vec<(Buffer, Range<usize>)>,
    uploaded: Vec<u8>,
    dispatches: Vec<(Arc<Pipeline>, BindGroup, usize)>,
    parameters: Vec<u8>,
    threads: usize,
}

impl Batch {
    /// Whether there is nothing to submit.
    pub fn is_empty(&self) -> bool {
        self.to_clear.is_empty() && self.uploads.is_empty() && self.dispatches.is_empty()
    }

    /// Whether it must be submitted before any more is added.
    pub fn is_full(&self) -> bool {
        self.uploaded.len() == TRANSFER_BYTES
            || self.dispatches.len() == DISPATCHES_PER_BATCH
            || self.threads >= THREADS_PER_BATCH
    }

    /// Fills `buffer` with zeros. wgpu would do that unasked, but in commands that no stamp covers.
    pub fn clear(&mut self, buffer: &Buffer) {
        self.to_clear.push(buffer.clone());
    }

    /// Uploads as many of `bytes` as there is room for, and returns how many that is.
    pub fn upload(&mut self, buffer: &Buffer, offset: usize, bytes: &[u8]) -> usize {
        let len = bytes.len().min(TRANSFER_BYTES - self.uploaded.len());
        self.uploaded.extend_from_slice(&bytes[..len]);
        self.uploads.push((buffer.clone(), offset..offset + len));
        len
    }

    /// Adds a dispatch of at least this many threads.
    pub fn dispatch(
        &mut self,
        staging: &Staging,
        pipeline: Arc<Pipeline>,
        threads: usize,
        parameters: &[u32],
        buffers: &[Buffer],
    ) {
        let offset = self.parameters.len();
        let bindings = bind(&staging.device, &pipeline, &staging.uniforms, offset, buffers);
        self.parameters.extend_from_slice(bytemuck::cast_slice(parameters));
        self.parameters.resize(offset + PARAMETER_BYTES, 0);
        self.dispatches.push((pipeline, bindings, threads.div_ceil(GROUP)));
        self.threads += threads;
    }

    /// Forgets the dispatches. The uploads stay, since their pages count as being on the device.
    pub fn cancel_dispatches(&mut self) {
        (self.dispatches, self.parameters, self.threads) = Default::default();
    }
}

/// The buffers that every batch passes through, and so only one at a time.
pub struct Staging {
    device: wgpu::Device,
    /// What `uniforms` is to hold, and then the uploads. It is mapped while no batch is running.
    outbox: Buffer,
    uniforms: Buffer,
    receipt: Buffer,
    /// The stamp, and then the read-back.
    inbox: Buffer,
    last_dispatch: (Arc<Pipeline>, BindGroup, usize),
}

impl Staging {
    /// Allocates the buffers. A failure goes to the device's error handler.
    pub fn new(device: &wgpu::Device) -> Self {
        use BufferUsages as Usage;
        let outbox =
            buffer(device, UNIFORM_BYTES + TRANSFER_BYTES, Usage::MAP_WRITE | Usage::COPY_SRC);
        let uniforms = buffer(device, UNIFORM_BYTES, Usage::UNIFORM | Usage::COPY_DST);
        let receipt = buffer(device, STAMP_BYTES, Usage::STORAGE | Usage::COPY_SRC);
        let inbox = buffer(device, STAMP_BYTES + TRANSFER_BYTES, Usage::MAP_READ | Usage::COPY_DST);
        let pipeline = Arc::new(RECEIPT.compile(device));
        let bindings = bind(device, &pipeline, &uniforms, STAMP_AT, std::slice::from_ref(&receipt));
        let (device, last_dispatch) = (device.clone(), (pipeline, bindings, 1));
        Self { device, outbox, uniforms, receipt, inbox, last_dispatch }
    }

    /// The commands of `batch`. They can be made while the batch before is still running.
    pub fn encode(&self, batch: &Batch, read_back: Option<Region>) -> CommandBuffer {
        let mut encoder = self.device.create_command_encoder(&Default::default());
        batch.to_clear.iter().for_each(|buffer| encoder.clear_buffer(buffer, 0, None));
        let mut start = UNIFORM_BYTES;
        for (buffer, bytes) in &batch.uploads {
            copy(&mut encoder, (&self.outbox, start..start + bytes.len()), buffer, bytes.start);
            start += bytes.len();
        }
        copy(&mut encoder, (&self.outbox, 0..UNIFORM_BYTES), &self.uniforms, 0);

        let mut pass = encoder.begin_compute_pass(&Default::default());
        for (pipeline, bindings, groups) in batch.dispatches.iter().chain([&self.last_dispatch]) {
            let rows = groups.div_ceil(MAX_GROUPS_PER_DIMENSION).max(1);
            pass.set_pipeline(&pipeline.handle);
            pass.set_bind_group(0, bindings, &[]);
            pass.dispatch_workgroups(groups.div_ceil(rows) as u32, rows as u32, 1);
        }
        drop(pass);

        if let Some(region) = read_back {
            copy(&mut encoder, region, &self.inbox, STAMP_BYTES);
        }
        copy(&mut encoder, (&self.receipt, 0..STAMP_BYTES), &self.inbox, 0);
        // A mapping that fails is found out when the buffer is next used.
        encoder.map_buffer_on_submit(&self.outbox, MapMode::Write, .., drop);
        encoder.map_buffer_on_submit(&self.inbox, MapMode::Read, .., drop);
        encoder.finish()
    }

    /// Hands over what the commands of `batch` upload. The batch before must have been received.
    pub fn send(&self, batch: &Batch, stamp: u64) -> Result<(), MapRangeError> {
        let mut outbox = self.outbox.get_mapped_range_mut(..)?;
        let stamp = stamp.to_le_bytes();
        for (start, bytes) in
            [(0, &batch.parameters[..]), (STAMP_AT, &stamp), (UNIFORM_BYTES, &batch.uploaded)]
        {
            outbox.slice(start..start + bytes.len()).copy_from_slice(bytes);
        }
        drop(outbox);
        self.outbox.unmap();
        Ok(())
    }

    /// The stamp that came back from a batch that is said to be done. Its read-back fills `bytes`.
    pub fn receive(&self, bytes: &mut [u8]) -> Result<u64, MapRangeError> {
        let inbox = self.inbox.get_mapped_range(..)?;
        let stamp = bytemuck::pod_read_unaligned(&inbox[..STAMP_BYTES]);
        bytes.copy_from_slice(&inbox[STAMP_BYTES..][..bytes.len()]);
        drop(inbox);
        self.inbox.unmap();
        Ok(stamp)
    }
}

/// A new buffer. One that the host writes to starts out mapped.
pub fn buffer(device: &wgpu::Device, bytes: usize, usage: BufferUsages) -> Buffer {
    let (size, mapped_at_creation) = (bytes as u64, usage.contains(BufferUsages::MAP_WRITE));
    device.create_buffer(&wgpu::BufferDescriptor { label: None, size, usage, mapped_at_creation })
}

fn copy(encoder: &mut wgpu::CommandEncoder, (source, bytes): Region, target: &Buffer, at: usize) {
    encoder.copy_buffer_to_buffer(
        source,
        bytes.start as u64,
        target,
        at as u64,
        bytes.len() as u64,
    );
}

/// Binds the parameters at `offset` in `uniforms`, and then `buffers`.
fn bind(
    device: &wgpu::Device,
    pipeline: &Pipeline,
    uniforms: &Buffer,
    offset: usize,
    buffers: &[Buffer],
) -> BindGroup {
    let parameters = wgpu::BindingResource::Buffer(wgpu::BufferBinding {
        buffer: uniforms,
        offset: offset as u64,
        size: NonZero::new(PARAMETER_BYTES as u64),
    });
    let resources = [parameters].into_iter().chain(buffers.iter().map(Buffer::as_entire_binding));
    let entry = |(resource, binding)| wgpu::BindGroupEntry { binding, resource };
    device.create_bind_group(&wgpu::BindGroupDescriptor {
        label: None,
        layout: &pipeline.layout,
        entries: &resources.zip(0..).map(entry).collect::<Vec<_>>(),
    })
}
