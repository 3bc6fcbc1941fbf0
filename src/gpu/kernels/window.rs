//! The edges that overlap a window of time. The device answers with a bit for each edge.

use fixedbitset::FixedBitSet;

use super::words;
use crate::error::Result;
use crate::gpu::job::Job;
use crate::gpu::kernel::{GROUP, Kernel, kernel};
use crate::gpu::memory::Page;
use crate::gpu::parts::Parts;
use crate::graph::{Side, Tick};

const SCAN: Kernel = kernel!("temporal/window", "part", "long");

/// The positions in the forward CSR of the edges that overlap a window, by start time.
pub fn overlapping(job: &mut Job, (first, last): (Tick, Tick)) -> Result<Vec<u32>> {
    let edges = &job.graph.csr(Side::Out).edges;
    let times = edges.times.as_deref().unwrap_or_default();
    let parts = Parts::new(job, times.len(), 17)?;
    let kept = job.keep(("window", parts), |_| {
        let array = |ticks: &[Tick]| parts.pages(|edges| Page::of(&ticks[edges]));
        Ok((array(times), edges.ends.as_deref().map(array)))
    })?;
    let (starts, ends) = (&kept.0, kept.1.as_ref().unwrap_or(&kept.0));
    let bitmaps = parts.pages(|edges| Page::zeros(edges.len().next_multiple_of(GROUP) / 8));
    let window = [words(first), words(last)].concat();
    parts.each(job, &SCAN, 1, &window, |part| [&starts[part], &ends[part], &bitmaps[part]])?;

    let mut positions = Vec::new();
    for (part, bitmap) in bitmaps.iter().enumerate() {
        let edges = parts.range(part);
        let found = FixedBitSet::with_capacity_and_blocks(edges.len(), job.read([bitmap])?);
        positions.extend(found.ones().map(|nth| (edges.start + nth) as u32));
    }
    positions.sort_by_key(|&position| times[position as usize]);
    Ok(positions)
}
