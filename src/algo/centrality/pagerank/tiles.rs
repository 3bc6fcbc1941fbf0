//! The edges cut into tiles, for graphs whose shares do not fit in a core's cache.
//!
//! The nodes are cut into bands, once as sources and once as targets, and a tile holds the edges
//! from one band to another (Zhu, Han and Chen's GridGraph, 2015). Within a tile an edge is two
//! 16-bit offsets, in order of source. So the edges and the shares are read in sequence, and only
//! one band's sums are written at random.

use std::ops::Range;

use rayon::prelude::*;

use super::flow::{Flow, Outflow, Share, Walk, for_each_step};
use crate::error::Result;
use crate::graph::{Direction, Graph, Node};
use crate::runtime::{Stop, prefetch_past};

/// A band's sums then take a quarter of a 1 MB cache.
const MOST_NODES_PER_BAND: usize = 1 << 15;
/// Bands start at multiples of this, so that a small table gives each node's band.
const GRAIN: usize = 1 << 9;
/// More bands keep more threads busy, but each band of targets reads all the shares again.
const BANDS_WANTED: usize = 32;

/// Every tile, by its band of sources.
pub struct Tiles<S> {
    /// The bands of targets.
    bands: Vec<Range<usize>>,
    strips: Vec<Strip<S>>,
}

/// The tiles of one band of sources.
struct Strip<S> {
    sources: Range<usize>,
    /// Where each tile starts, and where the last one ends.
    starts: Vec<u32>,
    /// Each edge's source in the high half and target in the low, counted from their bands' starts.
    links: Vec<u32>,
    /// The part of its source's share that each link carries. Empty where there are no weights.
    fractions: Vec<S>,
}

impl<S: Share> Flow<S> for Tiles<S> {
    fn new(
        graph: &Graph,
        walk: Walk,
        outflows: &[Outflow],
        stop: &Stop,
    ) -> Result<(Self, Vec<u32>)> {
        let bands = cut_into_bands(graph, walk.direction.reversed());
        let places: Vec<_> = (bands.iter().enumerate())
            .flat_map(|(nth, band)| band.clone().step_by(GRAIN).map(move |_| (nth, band.start)))
            .collect();
        let strip = |sources| Strip::new(graph, (walk, outflows), sources, &places);
        let strips = (cut_into_bands(graph, walk.direction).into_par_iter())
            .map(|sources| stop.check().map(|()| strip(sources)))
            .collect::<Result<_>>()?;
        Ok((Self { bands, strips }, graph.nodes().collect()))
    }

    fn bytes(&self) -> usize {
        let of_strip = |Strip { starts, links, fractions, .. }: &Strip<S>| {
            size_of_val(&starts[..]) + size_of_val(&links[..]) + size_of_val(&fractions[..])
        };
        self.strips.iter().map(of_strip).sum()
    }

    fn bands(&self) -> &[Range<usize>] {
        &self.bands
    }

    fn steps_in_order(graph: &Graph, node: Node, towards: Direction) -> Vec<(Node, f64)> {
        // A source's edges out come before its edges in.
        let lists = graph.csrs(towards).iter().rev().enumerate();
        let edges = lists.flat_map(|(nth, csr)| {
            csr.edges(node).iter().filter(move |it| nth == 0 || it.target != node)
        });
        let mut steps: Vec<_> = edges.map(|edge| (edge.target, edge.weight)).collect();
        steps.sort_by_key(|&(source, _)| source);
        steps
    }

    fn pull(&self, band: usize, shares: &[S]) -> Vec<f64> {
        let mut sums = vec![0.0; self.bands[band].len()];
        for strip in &self.strips {
            let tile = strip.starts[band] as usize..strip.starts[band + 1] as usize;
            let (shares, links) = (&shares[strip.sources.clone()], &strip.links[tile.clone()]);
            let fractions = strip.fractions.get(tile).unwrap_or_default();
            if fractions.is_empty() {
                for_each_link(links, |_, source, target| sums[target] += shares[source].into());
            } else {
                for_each_link(links, |nth, source, target| {
                    sums[target] += (shares[source] * fractions[nth]).into();
                });
            }
        }
        sums
    }
}

impl<S: Share> Strip<S> {
    /// Sorts the edges of `sources` into tiles by counting. `places` has, for each grain of targets,
    /// its band and that band's first node.
    fn new(
        graph: &Graph,
        (walk, outflows): (Walk, &[Outflow]),
        sources: Range<usize>,
        places: &[(usize, usize)],
    ) -> Self {
        let nodes = sources.start as Node..sources.end as Node;
        // While links are placed, `starts[band + 1]` is the next free slot of `band`.
        let mut starts = vec![0u32; places.last().map_or(0, |&(last, _)| last + 1) + 2];
        for node in nodes.clone() {
            for_each_step(graph, node, walk.direction, |target, _| {
                starts[places[target / GRAIN].0 + 2] += 1;
            });
        }
        (2..starts.len()).for_each(|i| starts[i] += starts[i - 1]);
        let len = starts.pop().unwrap_or(0) as usize;

        let mut links = vec![0; len];
        let mut fractions = vec![S::from_f64(0.0); if walk.weighted { len } else { 0 }];
        for (source, node) in nodes.enumerate() {
            let outflow = outflows[node as usize];
            for_each_step(graph, node, walk.direction, |target, weight| {
                let (band, first) = places[target / GRAIN];
                let slot = starts[band + 1] as usize;
                starts[band + 1] += 1;
                links[slot] = (source << 16 | (target - first)) as u32;
                if let Some(fraction) = fractions.get_mut(slot) {
                    *fraction = outflow.fraction(weight);
                }
            });
        }
        Self { sources, starts, links, fractions }
    }
}

/// Visits each link's position, source and target.
#[inline(always)]
fn for_each_link(links: &[u32], mut visit: impl FnMut(usize, usize, usize)) {
    const PER_CACHE_LINE: usize = 16;

    let mut visit_all = |first: usize, links: &[u32]| {
        for (nth, &link) in links.iter().enumerate() {
            visit(first + nth, link as usize >> 16, link as usize & 0xffff);
        }
    };
    let (lines, rest) = links.as_chunks::<PER_CACHE_LINE>();
    for (nth, line) in lines.iter().enumerate() {
        prefetch_past(line);
        visit_all(nth * PER_CACHE_LINE, line);
    }
    visit_all(links.len() - rest.len(), rest);
}

/// Cuts the nodes into runs with about equal numbers of edges in `direction`.
fn cut_into_bands(graph: &Graph, direction: Direction) -> Vec<Range<usize>> {
    let (n, csrs) = (graph.node_count(), graph.csrs(direction));
    let work_before =
        |node| node + csrs.iter().map(|csr| csr.offsets[node] as usize).sum::<usize>();
    let most_work = work_before(n) / BANDS_WANTED;
    let (mut bands, mut start) = (Vec::new(), 0);
    for end in (0..n).step_by(GRAIN).map(|grain| n.min(grain + GRAIN)) {
        let is_full = end - start == MOST_NODES_PER_BAND;
        if end == n || is_full || work_before(end) - work_before(start) >= most_work {
            bands.push(start..end);
            start = end;
        }
    }
    bands
}
