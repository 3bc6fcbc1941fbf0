//! Every trail from one node, one at a time.

use foldhash::HashSet;

use super::stepper::{Course, Stepper};
use crate::error::Result;
use crate::graph::Node;
use crate::query::cypher::plan::Walk;
use crate::query::cypher::run::context::{Row, Run, WORK_PER_ROW};
use crate::query::cypher::values::Rel;

/// The first relationships of a trail are searched one by one, which is quicker than hashing.
const SHORT: usize = 16;

/// A search that holds only the present trail, and the steps not yet taken from its nodes.
#[derive(Default)]
pub struct DepthFirst {
    pub trail: Vec<Rel>,
    /// Those past the first [`SHORT`].
    further: HashSet<Rel>,
    /// Each node of the trail, and where its steps start in `waiting`.
    nodes: Vec<(Node, usize)>,
    waiting: Vec<Rel>,
    /// The end of the trail, until its steps have been looked for.
    end: Option<Node>,
    share: usize,
}

impl DepthFirst {
    /// Starts again. There is no trail without a `start`, and otherwise the first has no length.
    pub fn start(&mut self, start: Option<Node>) {
        self.trail.clear();
        self.further.clear();
        self.nodes.clear();
        self.waiting.clear();
        self.end = start;
    }

    /// Moves to the next trail of at most `most` relationships, and gives its end. `wanted` says
    /// whether a node may come after so many.
    #[inline]
    pub fn next(
        &mut self,
        (stepper, course): (&Stepper, Course),
        (walk, run, row): (&Walk, &Run, &mut Row),
        most: usize,
        wanted: impl Fn(Node, usize) -> bool,
    ) -> Result<Option<Node>> {
        if let Some(end) = self.end.take().filter(|_| self.trail.len() < most) {
            let (first, length) = (self.waiting.len(), self.trail.len() + 1);
            self.nodes.push((end, first));
            stepper.steps(
                (walk, run, row),
                (end, course),
                |it| wanted(it, length),
                &mut self.waiting,
            )?;
            self.waiting[first..].reverse();
            run.data
                .hold(&mut self.share, size_of::<Rel>() * (self.waiting.capacity() + 6 * length))?;
        }
        while let Some(&(node, first)) = self.nodes.last() {
            while self.trail.len() >= self.nodes.len() {
                let rel = self.trail.pop().filter(|_| self.trail.len() >= SHORT);
                rel.map(|rel| self.further.remove(&rel));
            }
            if self.waiting.len() == first {
                self.nodes.pop();
            } else if let Some(rel) = self.waiting.pop().filter(|rel| !self.has(rel)) {
                self.further.extend((self.trail.len() >= SHORT).then_some(rel));
                self.trail.push(rel);
                self.end = Some(rel.other_end(node));
                return run.data.work(WORK_PER_ROW).map(|()| self.end);
            }
        }
        Ok(None)
    }

    #[inline]
    fn has(&self, rel: &Rel) -> bool {
        self.trail.iter().take(SHORT).any(|it| it == rel)
            || (self.trail.len() > SHORT && self.further.contains(rel))
    }
}
