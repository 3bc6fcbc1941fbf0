//! Follows a relationship of variable length: a row for each trail.

use std::sync::Arc;

use crate::error::Result;
use crate::graph::Node;
use crate::query::cypher::data::Data;
use crate::query::cypher::plan::Walk;
use crate::query::cypher::run::context::{Row, Run};
use crate::query::cypher::run::walking::{Course, DepthFirst, Stepper};
use crate::query::cypher::values::Value;
use crate::query::join::Loop;

pub struct Trails {
    walk: Arc<Walk>,
    stepper: Stepper,
    search: DepthFirst,
    /// The start, until the trail of no length has been tried.
    start: Option<Node>,
    target: Option<Node>,
}

impl Trails {
    pub fn new(data: &Data, walk: &Arc<Walk>) -> Self {
        let (stepper, search) = (Stepper::new(data, walk), DepthFirst::default());
        Self { walk: Arc::clone(walk), stepper, search, start: None, target: None }
    }
}

impl Loop<Run, Row> for Trails {
    fn start(&mut self, run: &Run, row: &mut Row) -> Result<()> {
        let ends = self.stepper.start(&self.walk, run, row)?;
        (self.start, self.target) = (ends.map(|it| it.0), ends.and_then(|it| it.1));
        self.search.start(self.start);
        Ok(())
    }

    fn next(&mut self, run: &Run, row: &mut Row) -> Result<bool> {
        let (walk, (least, most), target) = (&*self.walk, self.walk.length, self.target);
        let is_end = |node| target.is_none_or(|target| node == target);
        let end = loop {
            let wanted = |node, length| length < most || is_end(node);
            let end = match self.start.take() {
                None => self.search.next(
                    (&self.stepper, Course::Onward),
                    (walk, run, row),
                    most,
                    wanted,
                )?,
                start => start,
            };
            match end {
                Some(end) if self.search.trail.len() >= least && is_end(end) => break end,
                Some(_) => {}
                None => return Ok(false),
            }
        };
        if walk.is_listed {
            let rels = self.search.trail.iter().copied().map(Value::Rel);
            run.data.work(rels.len())?;
            row.set(
                walk.leg.slot,
                if walk.is_reversed { Value::list(rels.rev()) } else { Value::list(rels) }?,
            );
        }
        row.set(walk.leg.to, Value::Node(end));
        Ok(true)
    }
}
