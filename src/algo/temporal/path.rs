//! The best time-respecting path between two nodes.
//!
//! For the fastest, each departure from the start is tried, latest first (Wu et al., 2014). What a
//! later departure has reached, an earlier one need not reach again unless it gets there sooner.

use super::rules::{Hop, Rules, UNREACHED};
use super::sweep::{Step, Sweep};
use crate::error::Result;
use crate::graph::{Node, View};

/// What makes a path best.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Objective {
    /// The earliest arrival, and then the fewest hops.
    Earliest,
    /// The fewest hops, and then the earliest arrival.
    FewestHops,
    /// The least time from first departure to last arrival, and then as `Earliest`.
    Fastest,
}

/// A path through time.
#[derive(Clone, Debug)]
pub struct Route {
    pub start: Node,
    /// Each hop, and the node that it leads to.
    pub legs: Vec<(Node, Hop)>,
}

/// The best path to `end` from any of `starts`, which are in ID order, if there is one.
pub fn path(
    view: &View,
    rules: &Rules,
    starts: &[Node],
    end: Node,
    objective: Objective,
) -> Result<Option<Route>> {
    if starts.contains(&end) || rules.query.max_depth == 0 {
        return Ok(starts.contains(&end).then(|| Route { start: end, legs: Vec::new() }));
    }
    let first_hops = Sweep::first_hops(view, rules, starts)?;
    let trip = Trip { view, rules, starts, end };
    let is_fastest = objective == Objective::Fastest;
    let hops = if is_fastest { trip.fastest_departure(&first_hops)? } else { &first_hops };
    trip.trace(hops, objective)
}

struct Trip<'a> {
    view: &'a View,
    rules: &'a Rules,
    starts: &'a [Node],
    end: Node,
}

impl Trip<'_> {
    /// The best path that begins with one of `first_hops`.
    fn trace(&self, first_hops: &[Step], objective: Objective) -> Result<Option<Route>> {
        let mut sweep = Sweep::new(self.view, self.rules, self.starts);
        let mut history = Vec::new();
        self.run(&mut sweep, first_hops, objective, |depth, step| history.push((depth, step)))?;

        // A hop was taken from the best arrival of the round before, which is the last one noted.
        let (mut legs, mut node, mut before) = (Vec::new(), self.end, usize::MAX);
        for &(depth, Step { from, to, hop, .. }) in history.iter().rev() {
            if to == node && depth < before {
                legs.push((to, hop));
                (node, before) = (from, depth);
            }
        }
        legs.reverse();
        Ok((!legs.is_empty()).then_some(Route { start: node, legs }))
    }

    /// Those of `first_hops`, which come latest first, that leave when the fastest path does.
    fn fastest_departure<'h>(&self, first_hops: &'h [Step]) -> Result<&'h [Step]> {
        let mut sweep = Sweep::new(self.view, self.rules, self.starts);
        let (mut best, mut last_arrival) = (None, UNREACHED);
        for hops in first_hops.chunk_by(|a, b| a.hop.departure == b.hop.departure) {
            if self.rules.query.max_depth < usize::MAX {
                // A later departure may have spent too many hops on getting somewhere first.
                let deadline = sweep.deadline;
                sweep = Sweep::new(self.view, self.rules, self.starts);
                sweep.deadline = deadline;
            }
            self.run(&mut sweep, hops, Objective::Earliest, |_, _| {})?;
            if sweep.arrival(self.end) < last_arrival {
                last_arrival = sweep.arrival(self.end);
                let duration =
                    self.rules.time(last_arrival).distance(self.rules.time(hops[0].hop.departure));
                if best.is_none_or(|(least, _)| duration <= least) {
                    best = Some((duration, hops));
                }
            }
        }
        Ok(best.map_or(&[], |(_, hops)| hops))
    }

    fn run(
        &self,
        sweep: &mut Sweep,
        first_hops: &[Step],
        objective: Objective,
        mut note: impl FnMut(usize, Step),
    ) -> Result<()> {
        sweep.begin(first_hops, &mut |it| note(1, it));
        for depth in 2..=self.rules.query.max_depth {
            let arrival = sweep.arrival(self.end);
            sweep.deadline = sweep.deadline.min(arrival);
            let is_found = objective == Objective::FewestHops && arrival != UNREACHED;
            if is_found || !sweep.round(&mut |it| note(depth, it))? {
                break;
            }
        }
        Ok(())
    }
}
