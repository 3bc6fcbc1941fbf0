//! Brandes's algorithm from one source at a time: for weights, and for deep graphs.
//!
//! The search lists the steps that are on shortest paths. One pass along that list counts the
//! paths, and one pass back shares them out; neither reads any other arc.

use super::problem::{Problem, Subject};
use crate::algo::support::distances::{Distances, Step};
use crate::algo::support::neighbor_lists::Lists;
use crate::error::Result;
use crate::graph::Node;
use crate::runtime::Stop;

pub const BYTES_PER_NODE: usize = 64;
pub const BYTES_PER_ARC: usize = size_of::<Step>();
const UNREACHED: u32 = u32::MAX;

/// The space for one search.
pub struct Search<'a> {
    problem: &'a Problem,
    metric: Metric<'a>,
    /// Every step into a node comes before any step out of it.
    steps: Vec<Step>,
    /// Zero between searches.
    flows: Vec<Flow>,
}

enum Metric<'a> {
    Hops(Hops),
    Lengths(Box<Distances<'a>>),
}

#[derive(Clone, Copy, Default)]
struct Flow {
    /// The shortest paths from the source to this node.
    paths: Count,
    /// What those that go on from it are worth.
    dependency: f64,
}

impl<'a> Search<'a> {
    pub fn new(problem: &'a Problem) -> Self {
        let n = problem.network.node_count();
        let metric = match &problem.network.lengths {
            Some(lengths) => Metric::Lengths(Box::new(Distances::new(&problem.network, lengths))),
            None => Metric::Hops(Hops { depths: vec![UNREACHED; n], reached: Vec::new() }),
        };
        Self { problem, metric, steps: Vec::new(), flows: vec![Flow::default(); n] }
    }

    /// Adds the paths from `source` to `sums`.
    pub fn add(&mut self, source: Node, sums: &mut [f64], stop: &Stop) -> Result<()> {
        let (problem, steps, flows) = (self.problem, &mut self.steps, &mut self.flows[..]);
        steps.clear();
        let reached = match &mut self.metric {
            Metric::Hops(hops) => hops.search(&problem.network.ahead, source, steps, stop)?,
            Metric::Lengths(distances) => {
                distances.search(source, stop, |step| steps.push(step))?;
                steps.retain(|&step| distances.is_shortest(step));
                &distances.reached
            }
        };

        flows[source as usize].paths = Count::ONE;
        for &Step { from, to, .. } in steps.iter() {
            let paths = flows[from as usize].paths;
            flows[to as usize].paths.add(paths);
        }
        stop.check()?;
        let mass = problem.masses[source as usize];
        for &Step { from, to, arc } in steps.iter().rev() {
            let (beyond, flow) = (flows[to as usize], &mut flows[from as usize]);
            let worth = problem.masses[to as usize] + beyond.dependency;
            let share = flow.paths.over(beyond.paths) * worth;
            flow.dependency += share;
            if problem.subject == Subject::Arcs {
                sums[arc as usize] += mass * share;
            }
        }
        for &node in reached {
            let flow = std::mem::take(&mut flows[node as usize]);
            if problem.subject == Subject::Nodes && node != source {
                sums[node as usize] += mass * flow.dependency;
            }
        }
        Ok(())
    }
}

/// The space for a breadth-first search.
struct Hops {
    depths: Vec<u32>,
    reached: Vec<Node>,
}

impl Hops {
    /// Lists the steps on shortest paths, and returns the nodes reached.
    fn search(
        &mut self,
        ahead: &Lists<Node>,
        source: Node,
        steps: &mut Vec<Step>,
        stop: &Stop,
    ) -> Result<&[Node]> {
        let (depths, reached) = (&mut self.depths[..], &mut self.reached);
        reached.drain(..).for_each(|node| depths[node as usize] = UNREACHED);
        reached.push(source);
        depths[source as usize] = 0;
        let mut next = 0;
        while let Some(&from) = reached.get(next) {
            stop.check()?;
            let depth = depths[from as usize] + 1;
            for (&to, arc) in ahead[from].iter().zip(ahead.offsets[from as usize]..) {
                if depths[to as usize] >= depth {
                    steps.push(Step { from, to, arc });
                    if std::mem::replace(&mut depths[to as usize], depth) == UNREACHED {
                        reached.push(to);
                    }
                }
            }
            next += 1;
        }
        Ok(reached)
    }
}

/// A number of paths: `digits` × `BASE` ^ `scale`. An f64 alone overflows on a 520 × 520 grid.
#[derive(Clone, Copy, Default)]
struct Count {
    digits: f64,
    scale: i32,
}

impl Count {
    const ONE: Self = Self { digits: 1.0, scale: 0 };
    /// 2²⁵⁶. Dividing by it is exact.
    const BASE: f64 = f64::from_bits((1023 + 256) << 52);

    #[inline]
    fn add(&mut self, other: Self) {
        let scale = self.scale.max(other.scale);
        *self = Self { digits: self.digits_at(scale) + other.digits_at(scale), scale };
        if self.digits >= Self::BASE {
            *self = Self { digits: self.digits_at(scale + 1), scale: scale + 1 };
        }
    }

    /// The share that this is of `whole`.
    #[inline]
    fn over(self, whole: Self) -> f64 {
        self.digits_at(whole.scale) / whole.digits
    }

    #[inline]
    fn digits_at(self, scale: i32) -> f64 {
        if scale == self.scale { self.digits } else { self.rescaled(scale) }
    }

    #[cold]
    fn rescaled(self, scale: i32) -> f64 {
        self.digits * Self::BASE.powi(self.scale - scale)
    }
}
