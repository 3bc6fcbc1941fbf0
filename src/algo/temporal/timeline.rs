//! A whole graph's edges in time order, so that a narrow window reads few of them.

use std::sync::Arc;

use rayon::prelude::*;

use crate::error::Result;
use crate::graph::{EdgeList, Graph, Layout, Side, Tick};

/// Each level of `latest_ends` sums up this many entries of the one below.
const FAN_OUT: usize = 32;

/// An index of edges by time.
pub struct Timeline {
    /// Positions in the forward CSR, by start time.
    positions: Vec<u32>,
    /// For intervals, a tree over `positions` of the latest end, leaves first. An interval that
    /// began long before a window may still reach into it.
    latest_ends: Vec<Vec<Tick>>,
}

impl Layout for Timeline {
    type Key = ();

    fn bytes(&self) -> usize {
        size_of_val(&self.positions[..])
            + self.latest_ends.iter().map(|level| size_of_val(&level[..])).sum::<usize>()
    }
}

impl Timeline {
    /// The timeline of `graph`, which is built on first use.
    pub fn of(graph: &Graph) -> Result<Arc<Self>> {
        graph.layout((), || Ok(Self::new(&graph.csr(Side::Out).edges)))
    }

    fn new(edges: &EdgeList) -> Self {
        let mut keyed: Vec<(Tick, u32)> = edges.times.iter().flatten().copied().zip(0..).collect();
        keyed.par_sort_unstable();
        let positions: Vec<u32> = keyed.iter().map(|&(_, position)| position).collect();

        let leaves = edges.ends.as_ref().map(|ends| latest(&positions, |at| ends[at as usize]));
        let above = |level: &Vec<Tick>| (level.len() > 1).then(|| latest(level, |end| end));
        Self { latest_ends: std::iter::successors(leaves, above).collect(), positions }
    }

    /// The positions in `graph`'s forward CSR of the edges that overlap a window, by start time.
    pub fn overlapping(&self, graph: &Graph, (first, last): (Tick, Tick)) -> Vec<u32> {
        let edges = &graph.csr(Side::Out).edges;
        let times = edges.times.as_deref().unwrap_or_default();
        let begun =
            &self.positions[..self.positions.partition_point(|&at| times[at as usize] <= last)];
        let Some(ends) = &edges.ends else {
            return begun[begun.partition_point(|&at| times[at as usize] < first)..].to_vec();
        };
        let below = |run: usize, len: usize| run * FAN_OUT..len.min((run + 1) * FAN_OUT);
        let mut runs = vec![0];
        for (height, level) in self.latest_ends.iter().enumerate().rev() {
            let len = begun.len().div_ceil(FAN_OUT.saturating_pow(height as u32 + 1));
            runs = runs
                .into_iter()
                .flat_map(|run| below(run, len))
                .filter(|&run| level[run] >= first)
                .collect();
        }
        let candidates = runs.into_iter().flat_map(|run| &begun[below(run, begun.len())]);
        candidates.copied().filter(|&at| ends[at as usize] >= first).collect()
    }
}

/// The latest `end` in each run of [`FAN_OUT`] entries.
fn latest<T: Copy>(entries: &[T], end: impl Fn(T) -> Tick) -> Vec<Tick> {
    let of_run = |run: &[T]| run.iter().copied().map(&end).fold(Tick::MIN, Tick::max);
    entries.chunks(FAN_OUT).map(of_run).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::graph::{Builder, Id, Row, Shape, Time};
    use crate::runtime::Stop;

    #[test]
    fn a_window_has_just_the_edges_that_overlap_it() {
        let mut rng = fastrand::Rng::with_seed(1);
        for (count, ends) in [(0, true), (1, true), (33, true), (3000, true), (3000, false)] {
            let mut builder = Builder::new(Shape { times: true, ends, ..Shape::default() });
            for _ in 0..count {
                let start = rng.i64(0..1000);
                let (time, end) = (
                    Some(Time::Int(start)),
                    (rng.u8(..) > 0).then(|| Time::Int(start + rng.i64(0..20))),
                );
                builder
                    .add_edge(&Row { time, end, ..Row::new(Id::Int(rng.i64(0..50)), Id::Int(0)) })
                    .unwrap();
            }
            let graph = builder.finish(&Stop::default()).unwrap().graph;
            for first in (-20..1040).step_by(13) {
                let mut found =
                    Timeline::of(&graph).unwrap().overlapping(&graph, (first, first + 5));
                found.sort_unstable();
                let edges = graph.csr(Side::Out).edges.all().iter().zip(0..);
                let expected =
                    edges.filter(|(edge, _)| edge.time <= first + 5 && edge.end >= first);
                assert!(expected.map(|(_, position)| position).eq(found));
            }
        }
    }
}
