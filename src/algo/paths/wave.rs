//! A breadth-first search that grows a level at a time, so that two can take turns.

use crate::error::Result;
use crate::graph::{Direction, Node, NodeMap, View};

/// The depth of a node that the wave has not reached.
pub const UNREACHED: u32 = u32::MAX;

/// The nodes within `radius` hops of an origin.
pub struct Wave {
    direction: Direction,
    pub depths: NodeMap<u32>,
    pub radius: u32,
    /// The nodes at the radius. Once there are none, the wave has reached all that it can.
    pub frontier: Vec<Node>,
    /// How many lists and edges the wave will have read once it has grown again.
    cost: usize,
    /// The radius whose frontier `cost` is yet to include. Counting waits, as it may load blocks.
    uncounted: u32,
}

impl Wave {
    /// Just the origin.
    pub fn new(view: &View, origin: Node, direction: Direction) -> Self {
        let mut depths = view.node_map(UNREACHED);
        *depths.slot(origin) = 0;
        Self { direction, depths, radius: 0, frontier: vec![origin], cost: 0, uncounted: 0 }
    }

    /// Takes one more hop, to the nodes that are `open`.
    pub fn grow(&mut self, view: &View, open: impl Fn(Node) -> bool) -> Result<()> {
        self.radius += 1;
        let level = self.frontier.len();
        for position in 0..level {
            view.for_each_neighbor(self.frontier[position], self.direction, |next| {
                if self.depths.get(next) == UNREACHED && open(next) {
                    *self.depths.slot(next) = self.radius;
                    self.frontier.push(next);
                }
            })?;
        }
        self.frontier.drain(..level);
        Ok(())
    }

    /// How many lists and edges the wave will have read once it has grown again.
    pub fn cost(&mut self, view: &View) -> Result<usize> {
        if self.uncounted <= self.radius {
            self.uncounted = self.radius + 1;
            for &node in &self.frontier {
                for &side in self.direction.sides() {
                    self.cost += 1 + view.candidates(node, side)?.len();
                }
            }
        }
        Ok(self.cost)
    }
}
