//! `shortestPath`, `allShortestPaths` and `SHORTEST`.
//!
//! Between two bound nodes it searches from both ends. With one end free, one search from the other
//! finds them all. If no path of the least length meets the conditions, it tries each greater length
//! in turn, which can be slow. Only `SHORTEST` takes a cycle for a path from a node to itself.

use std::sync::Arc;

use super::path::path_in;
use crate::error::Result;
use crate::graph::{Direction, Node};
use crate::query::cypher::data::Data;
use crate::query::cypher::plan;
use crate::query::cypher::run::context::{Row, Run};
use crate::query::cypher::run::walking::{BreadthFirst, Course, DepthFirst, Stepper, Visit};
use crate::query::cypher::values::{Rel, Value};
use crate::query::join::Loop;

pub struct Shortest {
    plan: Arc<plan::Shortest>,
    stepper: Stepper,
    /// By course. Each node on a shortest path comes to be in the first, with its depth.
    searches: [BreadthFirst; 2],
    /// The bound end, until it has been tried.
    target: Option<Node>,
    /// The start, until the cycles through it have been tried, if they are wanted.
    cycle_start: Option<Node>,
    /// With a free end, how many of the search's nodes have been tried for it.
    tried: usize,
    listing: Option<Listing>,
    trails: DepthFirst,
}

/// The trails of one length, which are followed back from their end.
#[derive(Clone, Copy)]
struct Listing {
    end: Node,
    length: usize,
    /// Whether no path is shorter, so that the search's depths lead the way.
    is_least: bool,
    /// Whether any trail has been as long, and whether any has been given.
    has_reached: bool,
    has_given: bool,
}

impl Shortest {
    pub fn new(data: &Data, plan: &Arc<plan::Shortest>) -> Self {
        let (stepper, searches) =
            (Stepper::new(data, &plan.walk), [(); 2].map(|()| BreadthFirst::new(data)));
        let (target, cycle_start, tried, listing, trails) = Default::default();
        Self {
            plan: Arc::clone(plan),
            stepper,
            searches,
            target,
            cycle_start,
            tried,
            listing,
            trails,
        }
    }

    /// The next end that has a path, and that path's length.
    fn next_end(&mut self, run: &Run, row: &mut Row) -> Result<Option<(Node, usize)>> {
        let walk = &self.plan.walk;
        if walk.leg.is_bound {
            let Some(target) = self.target.take() else { return Ok(None) };
            return Ok(self.meet(target, run, row)?.map(|length| (target, length)));
        }
        let search = &mut self.searches[0];
        while self.tried >= search.visits.len() {
            if search.depth().is_none_or(|depth| depth >= walk.length.1) {
                return Ok(None);
            }
            search.expand((&self.stepper, Course::Onward), (walk, run, row))?;
        }
        self.tried += 1;
        Ok(search.visits.get(self.tried - 1).map(|it| (it.node, it.depth as usize)))
    }

    /// Searches from both ends, a level at a time on the side with less to do, until they meet.
    /// Gives the distance.
    fn meet(&mut self, target: Node, run: &Run, row: &mut Row) -> Result<Option<usize>> {
        let (walk, [onward, back]) = (&self.plan.walk, &mut self.searches);
        if onward.visits[0].node == target {
            return Ok((walk.length.0 == 0).then_some(0));
        }
        back.start(Some(target));
        let mut length = 0;
        let meeting = loop {
            let waiting = |it: &BreadthFirst| it.visits.len() - it.expanded;
            let (search, other, course) = match waiting(onward) <= waiting(back) {
                true => (&mut *onward, &*back, Course::Onward),
                false => (&mut *back, &*onward, Course::Back),
            };
            if waiting(search) == 0 || length == walk.length.1 {
                return Ok(None);
            }
            let (level_end, mut checked, mut meeting) =
                (search.visits.len(), search.visits.len(), Vec::new());
            while search.expanded < level_end && (meeting.is_empty() || !self.plan.wants_any()) {
                search.expand((&self.stepper, course), (walk, run, row))?;
                let new =
                    search.visits[std::mem::replace(&mut checked, search.visits.len())..].iter();
                meeting.extend(new.map(|it| it.node).filter(|&node| other.visit(node).is_some()));
            }
            length += 1;
            if !meeting.is_empty() {
                break meeting;
            }
        };
        // The first search goes on, through just the nodes that are each a step nearer the target.
        let (mut level, mut steps) = (meeting, Vec::new());
        for left in (0..back.visit(level[0]).map_or(0, |it| it.depth)).rev() {
            let first = onward.visits.len();
            for &node in &level {
                match self.plan.wants_any() {
                    true => steps.extend(back.way_back(node).next()),
                    false => {
                        let is_nearer = |it| back.visit(it).is_some_and(|it| it.depth == left);
                        self.stepper.steps(
                            (walk, run, row),
                            (node, Course::Onward),
                            is_nearer,
                            &mut steps,
                        )?;
                    }
                }
                for rel in steps.drain(..) {
                    onward.add(Visit {
                        node: rel.other_end(node),
                        depth: length as u32 - left,
                        rel: Some(rel),
                    });
                }
            }
            level = onward.visits[first..].iter().map(|it| it.node).collect();
        }
        Ok(Some(length))
    }

    /// The length of the shortest cycle through `start`. It leaves its depths in the second search.
    fn least_cycle(&mut self, start: Node, run: &Run, row: &mut Row) -> Result<Option<usize>> {
        let (walk, search) = (&self.plan.walk, &mut self.searches[1]);
        let goes_both_ways = walk.leg.hop.direction == Direction::Both;
        let (mut least, mut steps) = (usize::MAX, Vec::new());
        search.start(Some(start));
        while let Some(depth) = search.depth()
            && depth < walk.length.1
            && least > if goes_both_ways { 2 * depth } else { depth + 1 }
        {
            let Visit { node, rel: arrival, .. } = search.visits[search.expanded];
            let closes = |it| it == start || (goes_both_ways && search.visit(it).is_some());
            self.stepper.steps((walk, run, row), (node, Course::Onward), closes, &mut steps)?;
            for rel in steps.drain(..).filter(|&rel| Some(rel) != arrival) {
                // Two ways that leave the start differently share no relationship.
                let other = rel.other_end(node);
                run.data.work(depth)?;
                if other == start || search.way_back(other).last() != search.way_back(node).last() {
                    least = least.min(depth + 1 + search.way_back(other).count());
                }
            }
            search.expand((&self.stepper, Course::Onward), (walk, run, row))?;
        }
        Ok((least < usize::MAX).then_some(least))
    }

    fn list(&mut self, end: Node, length: usize, is_least: bool) {
        self.listing =
            Some(Listing { end, length, is_least, has_reached: is_least, has_given: false });
        self.trails.start(Some(end));
    }

    /// Gives the listing's next path that meets the conditions, or else moves to the next listing.
    fn next_listed(&mut self, mut listing: Listing, run: &Run, row: &mut Row) -> Result<bool> {
        let (plan, search, Listing { end, length, is_least, .. }) =
            (&*self.plan, &self.searches[0], listing);
        let (is_cycle, around) = (end == search.visits[0].node, &self.searches[1]);
        let is_on_way = |node, taken| match (is_least, is_cycle) {
            (false, _) => true,
            (true, false) => {
                search.visit(node).is_some_and(|it| it.depth as usize + taken == length)
            }
            (true, true) => {
                // A node that the search stopped short of is deeper than its last level.
                let depth = around.visit(node).map(|it| it.depth as usize);
                depth.or(around.depth().map(|it| it + 1)).is_some_and(|it| it + taken <= length)
            }
        };
        while let Some(node) = self.trails.next(
            (&self.stepper, Course::Back),
            (&plan.walk, run, row),
            length,
            is_on_way,
        )? {
            let is_long_enough = self.trails.trail.len() == length;
            listing.has_reached |= is_long_enough;
            if is_long_enough
                && node == search.visits[0].node
                && give(plan, end, self.trails.trail.clone(), run, row)?
            {
                self.listing = plan.wants_all.then_some(Listing { has_given: true, ..listing });
                return Ok(true);
            }
        }
        self.listing = None;
        if !listing.has_given && listing.has_reached && length < plan.walk.length.1 {
            self.list(end, length + 1, false);
        }
        Ok(false)
    }
}

impl Loop<Run, Row> for Shortest {
    fn start(&mut self, run: &Run, row: &mut Row) -> Result<()> {
        let ends = self.stepper.start(&self.plan.walk, run, row)?;
        self.searches[0].start(ends.map(|it| it.0));
        (self.target, self.tried, self.listing) =
            (ends.and_then(|it| it.1), self.plan.walk.length.0, None);
        let wants_cycle = self.plan.allows_cycle && self.plan.walk.length.0 > 0;
        let may_close = |&(start, end): &(Node, Option<Node>)| {
            !self.plan.walk.leg.is_bound || end == Some(start)
        };
        self.cycle_start = ends.filter(|it| wants_cycle && may_close(it)).map(|it| it.0);
        Ok(())
    }

    fn next(&mut self, run: &Run, row: &mut Row) -> Result<bool> {
        loop {
            while let Some(listing) = self.listing {
                if self.next_listed(listing, run, row)? {
                    return Ok(true);
                }
            }
            let (least, most) = self.plan.walk.length;
            if let Some(start) = self.cycle_start.take()
                && let Some(length) = self.least_cycle(start, run, row)?
                && length.max(least) <= most
            {
                self.list(start, length.max(least), length >= least);
                continue;
            }
            let Some((end, length)) = self.next_end(run, row)? else { return Ok(false) };
            if length > 0 && !self.plan.wants_any() {
                self.list(end, length.max(least), length >= least);
            } else if give(&self.plan, end, self.searches[0].way_back(end).collect(), run, row)? {
                return Ok(true);
            }
        }
    }
}

/// Puts the path that these relationships lead back along in the row, and tests it.
fn give(
    plan: &plan::Shortest,
    end: Node,
    mut rels: Vec<Rel>,
    run: &Run,
    row: &mut Row,
) -> Result<bool> {
    if !plan.walk.is_reversed {
        rels.reverse();
    }
    run.data.work(rels.len())?;
    row.set(plan.walk.leg.to, Value::Node(end));
    row.set(plan.walk.leg.slot, Value::list(rels.into_iter().map(Value::Rel))?);
    if let Some(path) = &plan.path {
        row.set(path.slot, path_in(path, row));
    }
    run.holds(&plan.conditions, row)
}
