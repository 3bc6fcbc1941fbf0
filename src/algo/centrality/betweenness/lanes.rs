//! Brandes's algorithm from eight sources at once, an f64 lane each (after Then et al., 2014).
//!
//! Both passes go a level at a time, and write a level only once it is complete. A neighbour that
//! has a value in some lane is then always on the level before, in that lane. So a node just adds
//! up its neighbours, with no test of their depth.

use std::array;
use std::ops::Range;

use multiversion::multiversion;

use super::problem::{Problem, Subject};
use crate::error::Result;
use crate::graph::Node;
use crate::runtime::Stop;

pub const LANES: usize = 8;
/// At worst each lane visits a node on a different level.
pub const BYTES_PER_NODE: usize = 3 * size_of::<Lanes>() + LANES * size_of::<Visit>() + 8;
/// Past this, one over a count would lose precision.
const MOST_PATHS: f64 = 1e290;

/// A bit for each lane.
type Mask = u8;

/// Each mask, with its bits spread out as 0 or -1. Compilers make poor code of doing that by shifts.
static LANE_MASKS: [[i8; LANES]; 1 << LANES] = {
    let (mut masks, mut nth) = ([[0; LANES]; 1 << LANES], 0);
    while nth < LANES << LANES {
        let (mask, lane) = (nth / LANES, nth % LANES);
        masks[mask][lane] = -((mask >> lane & 1) as i8);
        nth += 1;
    }
    masks
};

/// A number for each source.
#[derive(Clone, Copy, Default)]
#[repr(align(64))]
struct Lanes([f64; LANES]);

impl Lanes {
    #[inline(always)]
    fn zip(self, other: Self, combine: impl Fn(f64, f64) -> f64) -> Self {
        Self(array::from_fn(|lane| combine(self.0[lane], other.0[lane])))
    }

    #[inline(always)]
    fn plus(self, other: Self) -> Self {
        self.zip(other, |a, b| a + b)
    }

    /// Zero outside `mask`.
    #[inline(always)]
    fn only(self, mask: Mask) -> Self {
        let keep = &LANE_MASKS[usize::from(mask)];
        Self(array::from_fn(|lane| f64::from_bits(self.0[lane].to_bits() & keep[lane] as u64)))
    }

    #[inline(always)]
    fn nonzero(self) -> Mask {
        let bit = |lane: usize| if self.0[lane] > 0.0 { 1u64 << lane } else { 0 };
        (0..LANES).map(bit).sum::<u64>() as Mask
    }

    #[inline(always)]
    fn dot(self, other: Self) -> f64 {
        let [a, b, c, d, e, f, g, h] = self.zip(other, |a, b| a * b).0;
        ((a + e) + (c + g)) + ((b + f) + (d + h))
    }

    #[inline(always)]
    fn sum_of(values: &[Self], nodes: &[Node]) -> Self {
        let mut sum = Self::default();
        for &node in nodes {
            sum = sum.plus(values[node as usize]);
        }
        sum
    }
}

/// A node, and the searches that reach it on one level.
#[derive(Clone, Copy)]
struct Visit {
    node: Node,
    lanes: Mask,
}

/// The space for eight searches.
pub struct Search<'a> {
    problem: &'a Problem,
    /// The searches that have reached each node.
    seen: Vec<Mask>,
    /// The shortest paths to each node.
    paths: Vec<Lanes>,
    /// What each of those paths is worth, with all the ways that it goes on.
    worth: Vec<Lanes>,
    visits: Vec<Visit>,
    /// Where each level is in `visits`.
    levels: Vec<Range<usize>>,
    /// The values of the level in hand.
    pending: Vec<Lanes>,
    /// The searches that a sparse step has brought to each node so far.
    incoming: Vec<Mask>,
}

/// Adds the paths from up to eight `sources` to `sums`, unless there are too many to count in f64.
#[multiversion(targets("x86_64+avx512f+avx512vl+avx512dq+avx512bw", "x86_64+avx2"))]
pub fn try_add(
    search: &mut Search<'_>,
    sources: &[Node],
    sums: &mut [f64],
    stop: &Stop,
) -> Result<bool> {
    search.start(sources);
    let can_count = search.count_paths(Mask::MAX >> (LANES - sources.len()), stop)? < MOST_PATHS;
    if can_count {
        let mass = |lane| sources.get(lane).map_or(0.0, |&it| search.problem.masses[it as usize]);
        search.share_back(Lanes(array::from_fn(mass)), sums, stop)?;
    }
    Ok(can_count)
}

impl<'a> Search<'a> {
    pub fn new(problem: &'a Problem) -> Self {
        let n = problem.network.node_count();
        let (paths, worth) = (vec![Lanes::default(); n], vec![Lanes::default(); n]);
        let (visits, levels, pending) = Default::default();
        Self {
            problem,
            seen: vec![0; n],
            paths,
            worth,
            visits,
            levels,
            pending,
            incoming: vec![0; n],
        }
    }

    #[inline(always)]
    fn start(&mut self, sources: &[Node]) {
        for node in self.visits.drain(..).map(|visit| visit.node as usize) {
            (self.seen[node], self.paths[node], self.worth[node]) = Default::default();
        }
        self.levels.clear();
        for (lane, &node) in sources.iter().enumerate() {
            self.visits.push(Visit { node, lanes: 1 << lane });
            self.pending.push(Lanes([1.0; LANES]));
        }
    }

    /// The pass away from the sources. Returns the largest count.
    #[inline(always)]
    fn count_paths(&mut self, all: Mask, stop: &Stop) -> Result<f64> {
        let (network, mut largest) = (&self.problem.network, Lanes::default());
        while !self.pending.is_empty() {
            stop.check()?;
            let (level, mut arcs) = (self.visits.len() - self.pending.len()..self.visits.len(), 0);
            for (visit, paths) in self.visits[level.clone()].iter().zip(self.pending.drain(..)) {
                let node = visit.node as usize;
                self.seen[node] |= visit.lanes;
                self.paths[node] = self.paths[node].plus(paths.only(visit.lanes));
                largest = largest.zip(paths, |a, b| if a < b { b } else { a });
                arcs += network.ahead.positions(visit.node).len();
            }
            if network.is_dense_step(arcs) {
                self.step_everywhere(all);
            } else {
                self.step_from(level.clone());
            }
            self.levels.push(level);
        }
        Ok(largest.0.into_iter().fold(0.0, f64::max))
    }

    /// Finds the next level by asking every node that some search has yet to reach.
    #[inline(always)]
    fn step_everywhere(&mut self, all: Mask) {
        let nodes = self.problem.network.behind().iter().zip(&self.seen).enumerate();
        for (node, (behind, &seen)) in nodes.filter(|(_, (_, seen))| **seen != all) {
            let paths = Lanes::sum_of(&self.paths, behind);
            let lanes = paths.nonzero() & !seen;
            if lanes != 0 {
                self.visits.push(Visit { node: node as Node, lanes });
                self.pending.push(paths);
            }
        }
    }

    /// Finds the next level by following the arcs out of this one.
    #[inline(always)]
    fn step_from(&mut self, level: Range<usize>) {
        let network = &self.problem.network;
        for position in level.clone() {
            let from = self.visits[position];
            for &node in &network.ahead[from.node] {
                let new = from.lanes & !self.seen[node as usize];
                let incoming = &mut self.incoming[node as usize];
                if new != 0 && *incoming == 0 {
                    self.visits.push(Visit { node, lanes: 0 });
                }
                *incoming |= new;
            }
        }
        for visit in &mut self.visits[level.end..] {
            visit.lanes = std::mem::take(&mut self.incoming[visit.node as usize]);
            self.pending.push(Lanes::sum_of(&self.paths, &network.behind()[visit.node]));
        }
    }

    /// The pass back towards the sources.
    #[inline(always)]
    fn share_back(&mut self, source_masses: Lanes, sums: &mut [f64], stop: &Stop) -> Result<()> {
        let Problem { network, subject, masses, .. } = self.problem;
        for (depth, level) in self.levels.iter().enumerate().rev() {
            stop.check()?;
            let visits = &self.visits[level.clone()];
            for &Visit { node, lanes } in visits {
                let (paths, ahead) = (self.paths[node as usize], &network.ahead[node]);
                let (onward, own_paths) = (Lanes::sum_of(&self.worth, ahead), paths.only(lanes));
                match subject {
                    Subject::Nodes if depth == 0 => {}
                    Subject::Nodes => sums[node as usize] += own_paths.dot(onward),
                    Subject::Arcs => {
                        for (sum, &to) in sums[network.ahead.positions(node)].iter_mut().zip(ahead)
                        {
                            *sum += own_paths.dot(self.worth[to as usize]);
                        }
                    }
                }
                let mass = masses[node as usize];
                let ending_here = source_masses.zip(paths, |source, paths| source * mass / paths);
                self.pending.push(ending_here.plus(onward).only(lanes));
            }
            for (visit, worth) in visits.iter().zip(self.pending.drain(..)) {
                self.worth[visit.node as usize] = self.worth[visit.node as usize].plus(worth);
            }
        }
        Ok(())
    }
}
