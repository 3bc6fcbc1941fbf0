//! Follows a relationship of variable length where only its ends matter: a row for each node.
//!
//! Some trail of at most n relationships leads to a node just when a shortest path does. So this is
//! a breadth-first search, where listing the trails could take for ever.

use std::sync::Arc;

use foldhash::HashMap;

use crate::error::Result;
use crate::graph::{Direction, Node};
use crate::query::cypher::data::Data;
use crate::query::cypher::plan::Walk;
use crate::query::cypher::run::context::{Row, Run, WORK_PER_ROW};
use crate::query::cypher::run::walking::{BreadthFirst, Course, Stepper};
use crate::query::cypher::values::{Rel, Value};
use crate::query::join::Loop;

pub struct Reach {
    walk: Arc<Walk>,
    stepper: Stepper,
    search: BreadthFirst,
    /// How many of the search's nodes have been tried.
    tried: usize,
    target: Option<Node>,
    /// The start, while it is yet to be seen whether a trail leads back to it.
    start: Option<Node>,
}

impl Reach {
    pub fn new(data: &Data, walk: &Arc<Walk>) -> Self {
        let (stepper, search) = (Stepper::new(data, walk), BreadthFirst::new(data));
        Self { walk: Arc::clone(walk), stepper, search, tried: 0, target: None, start: None }
    }

    fn reach_next(&mut self, run: &Run, row: &mut Row) -> Result<Option<Node>> {
        let (walk, most) = (&*self.walk, self.walk.length.1);
        while self.tried >= self.search.visits.len() {
            if self.search.depth().is_none_or(|depth| depth >= most) {
                let Some(start) = self.start.take() else { return Ok(None) };
                return Ok(self.comes_back(start, run, row)?.then_some(start));
            }
            self.search.expand((&self.stepper, Course::Onward), (walk, run, row))?;
        }
        self.tried += 1;
        Ok(Some(self.search.visits[self.tried - 1].node))
    }

    /// Whether a short enough trail leads from the start back to it. The search has ended.
    fn comes_back(&self, start: Node, run: &Run, row: &mut Row) -> Result<bool> {
        let (walk, most, mut steps) = (&*self.walk, self.walk.length.1, Vec::new());
        let is_near = |node, depth: usize| {
            self.search.visit(node).is_some_and(|it| depth + (it.depth as usize) < most)
        };
        if walk.leg.hop.direction != Direction::Both {
            self.stepper.steps(
                (walk, run, row),
                (start, Course::Back),
                |it| is_near(it, 0),
                &mut steps,
            )?;
            return Ok(!steps.is_empty());
        }
        // Without a direction, going out and back by one relationship is no trail. It takes one that
        // the search did not use, between nodes whose ways start differently.
        let mut firsts = HashMap::<Node, Rel>::default();
        for visit in self.search.visits.iter().take_while(|it| 2 * (it.depth as usize) < most) {
            for rel in visit.rel.iter() {
                firsts.insert(visit.node, *firsts.get(&rel.other_end(visit.node)).unwrap_or(rel));
            }
            let (node, own) = (visit.node, firsts.get(&visit.node));
            self.stepper.steps(
                (walk, run, row),
                (node, Course::Onward),
                |it| is_near(it, visit.depth as usize),
                &mut steps,
            )?;
            for rel in steps.drain(..).filter(|&rel| visit.rel != Some(rel)) {
                let Some(far) =
                    self.search.visit(rel.other_end(node)).filter(|it| it.rel != Some(rel))
                else {
                    continue;
                };
                let parent = far.rel.and_then(|it| firsts.get(&it.other_end(far.node)));
                if node == start || parent.or(far.rel.as_ref()) != own {
                    return Ok(true);
                }
            }
        }
        Ok(false)
    }
}

impl Loop<Run, Row> for Reach {
    fn start(&mut self, run: &Run, row: &mut Row) -> Result<()> {
        let ends = self.stepper.start(&self.walk, run, row)?;
        let (start, least) = (ends.map(|it| it.0), self.walk.length.0);
        self.search.start(start);
        (self.tried, self.target) = (least, ends.and_then(|it| it.1));
        self.start = start.filter(|&start| least > 0 && self.target.is_none_or(|it| it == start));
        Ok(())
    }

    fn next(&mut self, run: &Run, row: &mut Row) -> Result<bool> {
        while let Some(node) = self.reach_next(run, row)? {
            if self.target == Some(node) {
                self.search.start(None);
            }
            if self.target.is_none_or(|target| node == target) {
                row.set(self.walk.leg.to, Value::Node(node));
                return run.data.work(WORK_PER_ROW).map(|()| true);
            }
        }
        Ok(false)
    }
}
