//! The kernel: the sum over some sources of what depends on each node or arc.
//!
//! The sources are cut into tasks by the problem alone. Each task sums in floating point, in order,
//! and the tasks' sums are added in fixed point. So no bit depends on the number of threads.

use std::sync::{Mutex, PoisonError};

use super::lanes::{self, LANES};
use super::problem::{Problem, Subject};
use super::single;
use crate::algo::support::fixed_point::Fixed;
use crate::algo::support::network::Network;
use crate::algo::support::workers::share_out;
use crate::error::Result;
use crate::graph::Node;
use crate::runtime::Stop;

const MOST_TASKS: usize = 256;
/// In a deeper graph, searches seldom reach a node at the same step, and lanes stand idle.
const DEEPEST_FOR_LANES: usize = 40;

impl Problem {
    /// About how much memory [`brandes`] allocates.
    pub fn bytes(&self, threads: usize) -> usize {
        let (nodes, arcs) = (self.network.node_count(), self.network.ahead.items.len());
        let search = match self.width() {
            LANES => lanes::BYTES_PER_NODE * nodes,
            _ => single::BYTES_PER_NODE * nodes + single::BYTES_PER_ARC * arcs,
        };
        let threads = threads.min(self.sources.len().div_ceil(self.width())).min(MOST_TASKS);
        threads * (search + 8 * self.sum_count()) + 24 * self.sum_count()
    }

    /// The most that [`bytes`](Self::bytes) comes to for a network of this size, when `searches`
    /// run at once.
    pub fn most_bytes(subject: Subject, nodes: usize, arcs: usize, searches: usize) -> usize {
        let single = single::BYTES_PER_NODE * nodes + single::BYTES_PER_ARC * arcs;
        let search = single.max(lanes::BYTES_PER_NODE * nodes);
        let sums = if matches!(subject, Subject::Nodes) { nodes } else { arcs };
        searches.min(MOST_TASKS) * (search + 8 * sums) + 24 * sums
    }

    /// How many nodes or arcs are scored.
    pub fn sum_count(&self) -> usize {
        match self.subject {
            Subject::Nodes => self.network.node_count(),
            Subject::Arcs => self.network.ahead.items.len(),
        }
    }

    /// How many sources are searched from at once.
    fn width(&self) -> usize {
        let Network { lengths, depth, .. } = &self.network;
        let has_company = self.sources.len() >= LANES;
        if lengths.is_none() && *depth <= DEEPEST_FOR_LANES && has_company { LANES } else { 1 }
    }
}

/// For each node, or each arc in the order of [`Network::ahead`], the shortest paths from the
/// sources that pass it. Paths that tie share one count equally.
pub fn brandes(problem: &Problem, stop: &Stop) -> Result<Vec<f64>> {
    let totals = Mutex::new(vec![Fixed::default(); problem.sum_count()]);
    let per_task =
        problem.sources.len().div_ceil(MOST_TASKS).max(1).next_multiple_of(problem.width());
    let new_worker =
        || Worker { problem, lanes: None, single: None, sums: vec![0.0; problem.sum_count()] };
    share_out(problem.sources.chunks(per_task), new_worker, |worker, sources| {
        sources.chunks(problem.width()).try_for_each(|batch| worker.add(batch, stop))?;
        let mut totals = totals.lock().unwrap_or_else(PoisonError::into_inner);
        for (total, sum) in totals.iter_mut().zip(&mut worker.sums) {
            *total += std::mem::take(sum).into();
        }
        Ok(())
    })?;
    let totals = totals.into_inner().unwrap_or_else(PoisonError::into_inner);
    Ok(totals.into_iter().map(f64::from).collect())
}

/// One thread's sums, and the space for each kind of search that it has needed.
struct Worker<'a> {
    problem: &'a Problem,
    lanes: Option<lanes::Search<'a>>,
    single: Option<single::Search<'a>>,
    sums: Vec<f64>,
}

impl Worker<'_> {
    fn add(&mut self, sources: &[Node], stop: &Stop) -> Result<()> {
        if self.problem.width() == LANES {
            let search = self.lanes.get_or_insert_with(|| lanes::Search::new(self.problem));
            if lanes::try_add(search, sources, &mut self.sums, stop)? {
                return Ok(());
            }
        }
        let search = self.single.get_or_insert_with(|| single::Search::new(self.problem));
        sources.iter().try_for_each(|&source| search.add(source, &mut self.sums, stop))
    }
}
