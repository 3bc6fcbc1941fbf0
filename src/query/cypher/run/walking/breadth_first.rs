//! The nodes that one node reaches, nearest first, each with one shortest way to it.

use super::stepper::{Course, Stepper};
use crate::error::Result;
use crate::graph::{Node, NodeMap};
use crate::query::cypher::data::Data;
use crate::query::cypher::plan::Walk;
use crate::query::cypher::run::context::{Row, Run};
use crate::query::cypher::values::Rel;

/// A node that has been reached.
#[derive(Clone, Copy)]
pub struct Visit {
    pub node: Node,
    pub depth: u32,
    /// What led to it, unless it is the start.
    pub rel: Option<Rel>,
}

/// A search that goes on by one node at a time.
pub struct BreadthFirst {
    pub visits: Vec<Visit>,
    /// How many of them have had their steps taken.
    pub expanded: usize,
    /// One more than each node's position in `visits`, or 0.
    positions: NodeMap<u32>,
    steps: Vec<Rel>,
    share: usize,
}

impl BreadthFirst {
    pub fn new(data: &Data) -> Self {
        Self {
            visits: Vec::new(),
            expanded: 0,
            positions: data.view().node_map(0),
            steps: Vec::new(),
            share: 0,
        }
    }

    /// Starts again, from `start` if there is one.
    pub fn start(&mut self, start: Option<Node>) {
        self.visits.drain(..).for_each(|visit| *self.positions.slot(visit.node) = 0);
        self.expanded = 0;
        start.into_iter().for_each(|node| self.add(Visit { node, depth: 0, rel: None }));
    }

    /// Adds a node, unless it has been reached.
    #[inline]
    pub fn add(&mut self, visit: Visit) {
        let position = self.positions.slot(visit.node);
        if *position == 0 {
            self.visits.push(visit);
            *position = self.visits.len() as u32;
        }
    }

    /// How `node` was reached, if it has been.
    #[inline]
    pub fn visit(&self, node: Node) -> Option<&Visit> {
        self.visits.get((self.positions.get(node) as usize).wrapping_sub(1))
    }

    /// The depth of the next node to be expanded, if there is one.
    #[inline]
    pub fn depth(&self) -> Option<usize> {
        self.visits.get(self.expanded).map(|visit| visit.depth as usize)
    }

    /// Adds the nodes that the next one leads to. There must be one.
    pub fn expand(
        &mut self,
        (stepper, course): (&Stepper, Course),
        (walk, run, row): (&Walk, &Run, &mut Row),
    ) -> Result<()> {
        const BYTES_PER_VISIT: usize = size_of::<Visit>() + 16;

        let (Visit { node, depth, .. }, mut steps) =
            (self.visits[self.expanded], std::mem::take(&mut self.steps));
        self.expanded += 1;
        stepper.steps(
            (walk, run, row),
            (node, course),
            |it| self.positions.get(it) == 0,
            &mut steps,
        )?;
        for rel in steps.drain(..) {
            self.add(Visit { node: rel.other_end(node), depth: depth + 1, rel: Some(rel) });
        }
        self.steps = steps;
        run.data.hold(&mut self.share, BYTES_PER_VISIT * self.visits.capacity())
    }

    /// The relationships that lead from `node` back to the start.
    pub fn way_back(&self, mut node: Node) -> impl Iterator<Item = Rel> {
        std::iter::from_fn(move || self.visit(node)?.rel.inspect(|rel| node = rel.other_end(node)))
    }
}
