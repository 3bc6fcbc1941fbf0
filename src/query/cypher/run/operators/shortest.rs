//! `shortestPath` and `allShortestPaths`.
//!
//! Between two bound nodes it searches from both ends. With one end free, one search from the other
//! finds them all. If no path of the least length meets the conditions, it tries each greater length
//! in turn, which can be slow. No path of one relationship or more leads from a node to itself.

use std::sync::Arc;

use super::path::path_in;
use crate::error::Result;
use crate::graph::Node;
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
        let (target, tried, listing, trails) = Default::default();
        Self { plan: Arc::clone(plan), stepper, searches, target, tried, listing, trails }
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

    fn list(&mut self, end: Node, length: usize, is_least: bool) {
        self.listing =
            Some(Listing { end, length, is_least, has_reached: is_least, has_given: false });
        self.trails.start(Some(end));
    }

    /// Gives the listing's next path that meets the conditions, or else moves to the next listing.
    fn next_listed(&mut self, mut listing: Listing, run: &Run, row: &mut Row) -> Result<bool> {
        let (plan, search, Listing { end, length, is_least, .. }) =
            (&*self.plan, &self.searches[0], listing);
        let is_on_way = |node, taken| {
            !is_least || search.visit(node).is_some_and(|it| it.depth as usize + taken == length)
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
        Ok(())
    }

    fn next(&mut self, run: &Run, row: &mut Row) -> Result<bool> {
        loop {
            while let Some(listing) = self.listing {
                if self.next_listed(listing, run, row)? {
                    return Ok(true);
                }
            }
            let Some((end, length)) = self.next_end(run, row)? else { return Ok(false) };
            let least = self.plan.walk.length.0;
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
