//! The edges laid out so that sixteen sums advance together (sliced ELLPACK).
//!
//! Nodes are sorted by degree, into rows. That puts the most-read shares side by side, and gives
//! neighbouring rows nearly equal lengths, so that a slice of sixteen needs little padding. A hub
//! is a slice by itself, with its edges dealt out across the lanes. Shares are read at random, so
//! this is the quicker layout only while they fit in a core's cache.

use std::ops::Range;

use multiversion::multiversion;
use rayon::prelude::*;

use super::flow::{Flow, Outflow, Share, Walk, for_each_step};
use crate::error::Result;
use crate::graph::{Direction, Graph, Node};
use crate::runtime::{Stop, prefetch_past};

const LANES: usize = 16;
const HUB_DEGREE: usize = 256;
/// Edges, with each row counted as a few.
const WORK_PER_BAND: usize = 1 << 15;

/// What each row pulls from.
pub struct Slices<S> {
    row_count: usize,
    bands: Vec<Range<usize>>,
    /// Those of each band.
    slices: Vec<Vec<Slice>>,
    /// The rows pulled from. Padding points one past the last row, and nothing points further.
    sources: Vec<[u32; LANES]>,
    /// The part of each source's share that comes this way. Empty where there are no weights.
    fractions: Vec<[S; LANES]>,
}

/// Up to [`LANES`] rows.
struct Slice {
    rows: u8,
    is_hub: bool,
    /// Its part of `sources`.
    entries: Range<u32>,
}

impl Slice {
    fn entries(&self) -> Range<usize> {
        self.entries.start as usize..self.entries.end as usize
    }
}

impl<S: Share> Flow<S> for Slices<S> {
    fn new(
        graph: &Graph,
        walk: Walk,
        outflows: &[Outflow],
        stop: &Stop,
    ) -> Result<(Self, Vec<u32>)> {
        let towards = walk.direction.reversed();
        let order = by_falling_degree(graph, towards);
        let mut row_of = vec![0; order.len()];
        order.iter().zip(0..).for_each(|(&node, row)| row_of[node as usize] = row);

        let (bands, slices) = plan(&order, |node| graph.degree(node, towards));
        let len_of =
            |slices: &[Slice]| slices.iter().map(|slice| slice.entries.len()).sum::<usize>();
        let len = slices.iter().map(|slices| len_of(slices)).sum();
        let mut sources = vec![[0; LANES]; len];
        let mut fractions = vec![[S::from_f64(0.0); LANES]; if walk.weighted { len } else { 0 }];

        let (mut sources_left, mut fractions_left) =
            (sources.as_flattened_mut(), fractions.as_flattened_mut());
        let parts = bands.iter().zip(&slices).map(|(rows, slices)| {
            let slots = ..LANES * len_of(slices);
            let sources = sources_left.split_off_mut(slots).unwrap_or_default();
            (rows, slices, sources, fractions_left.split_off_mut(slots).unwrap_or_default())
        });
        parts.collect::<Vec<_>>().into_par_iter().try_for_each(|part| {
            let (rows, slices, sources, fractions) = part;
            sources.fill(order.len() as u32);
            let (mut nodes, mut start) = (order[rows.clone()].iter(), 0);
            for slice in slices {
                let stride = if slice.is_hub { 1 } else { LANES };
                for (lane, &node) in nodes.by_ref().take(slice.rows.into()).enumerate() {
                    let mut slot = start + lane;
                    for_each_step(graph, node, towards, |source, weight| {
                        sources[slot] = row_of[source];
                        if let Some(fraction) = fractions.get_mut(slot) {
                            *fraction = outflows[source].fraction(weight);
                        }
                        slot += stride;
                    });
                }
                start += LANES * slice.entries.len();
            }
            stop.check()
        })?;
        Ok((Self { row_count: order.len(), bands, slices, sources, fractions }, row_of))
    }

    fn bytes(&self) -> usize {
        let slices: usize = self.slices.iter().map(|slices| size_of_val(&slices[..])).sum();
        slices + size_of_val(&self.sources[..]) + size_of_val(&self.fractions[..])
    }

    fn bands(&self) -> &[Range<usize>] {
        &self.bands
    }

    fn sum(degree: usize, terms: impl Iterator<Item = f64>) -> f64 {
        let (mut sums, last_lane) =
            ([0.0; LANES], if degree >= HUB_DEGREE { LANES - 1 } else { 0 });
        terms.enumerate().for_each(|(nth, term)| sums[nth & last_lane] += term);
        sums.iter().sum()
    }

    fn pull(&self, band: usize, shares: &[S]) -> Vec<f64> {
        pull_band(self, band, shares)
    }
}

/// A slice may have only an entry or two, so the version for this CPU is chosen once for a band.
#[multiversion(targets("x86_64+avx2"))]
fn pull_band<S: Share>(layout: &Slices<S>, band: usize, shares: &[S]) -> Vec<f64> {
    assert!(shares.len() > layout.row_count);
    let mut pulled = Vec::with_capacity(layout.bands[band].len() + LANES);
    for slice in &layout.slices[band] {
        let fractions = layout.fractions.get(slice.entries()).unwrap_or_default();
        // SAFETY: a source is a row or the padding, and the assertion shows that `shares` has both.
        let sums = unsafe { gather(&layout.sources[slice.entries()], fractions, shares) };
        if slice.is_hub { pulled.push(sums.iter().sum()) } else { pulled.extend_from_slice(&sums) }
    }
    // Only the very last slice can be short.
    pulled.truncate(layout.bands[band].len());
    pulled
}

/// The nodes, by a counting sort. Hubs have slices of their own, so their order does not matter.
fn by_falling_degree(graph: &Graph, towards: Direction) -> Vec<Node> {
    let class = |node| HUB_DEGREE - graph.degree(node, towards).min(HUB_DEGREE);
    let (mut next, mut order) = ([0; HUB_DEGREE + 2], vec![0; graph.node_count()]);
    graph.nodes().for_each(|node| next[class(node) + 1] += 1);
    (1..next.len()).for_each(|class| next[class] += next[class - 1]);
    for node in graph.nodes() {
        order[next[class(node)]] = node;
        next[class(node)] += 1;
    }
    order
}

/// Cuts the rows into slices, and the slices into bands of about equal work.
fn plan(order: &[Node], degree: impl Fn(Node) -> usize) -> (Vec<Range<usize>>, Vec<Vec<Slice>>) {
    let (mut row, mut entry) = (0, 0);
    let next_band = || {
        let (first, mut slices, mut work) = (row, Vec::new(), 0);
        while row < order.len() && work < WORK_PER_BAND {
            let longest = degree(order[row]);
            let is_hub = longest >= HUB_DEGREE;
            let (rows, len) = match is_hub {
                true => (1, longest.div_ceil(LANES)),
                false => (LANES.min(order.len() - row), longest),
            };
            slices.push(Slice { rows: rows as u8, is_hub, entries: entry..entry + len as u32 });
            (row, entry, work) = (row + rows, entry + len as u32, work + LANES * (len + 4));
        }
        (row > first).then_some((first..row, slices))
    };
    std::iter::from_fn(next_band).unzip()
}

/// For each lane, the sum of the shares of its sources, each times its fraction if there are any.
///
/// The shares are loaded one by one, and then widened and added as vectors. Gather instructions
/// take twice as long on AMD's Zen 5, so there is no AVX-512 version to tempt the compiler into
/// them. Every version adds the same numbers in the same order, so all CPUs give the same bits.
///
/// # Safety
/// Every source is an index into `shares`. Checking that here would double the time.
#[inline(always)]
unsafe fn gather<S: Share>(
    sources: &[[u32; LANES]],
    fractions: &[[S; LANES]],
    shares: &[S],
) -> [f64; LANES] {
    // SAFETY: the caller's promise.
    let share = |source: u32| unsafe { *shares.get_unchecked(source as usize) };
    let mut sums = [0.0; LANES];
    if fractions.is_empty() {
        for sources in sources {
            prefetch_past(sources);
            for lane in 0..LANES {
                sums[lane] += share(sources[lane]).into();
            }
        }
    } else {
        for (sources, fractions) in sources.iter().zip(fractions) {
            for lane in 0..LANES {
                sums[lane] += (share(sources[lane]) * fractions[lane]).into();
            }
        }
    }
    sums
}
