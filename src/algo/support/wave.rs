//! A breadth-first search that grows a level at a time, so that two can take turns.

use crate::error::Result;
use crate::graph::{Direction, Node, NodeMap, View};

/// The depth of a node that the wave has not reached.
pub const UNREACHED: u32 = u32::MAX;

/// The nodes within some number of hops of an origin.
pub struct Wave {
    direction: Direction,
    depths: NodeMap<u32>,
    /// Nearest first.
    nodes: Vec<Node>,
    /// Where each level starts in `nodes`. The last is the frontier.
    levels: Vec<u32>,
    /// How many lists and edges the first `counted` nodes have. Counting waits until it is asked
    /// for, as it may load blocks.
    cost: usize,
    counted: usize,
}

impl Wave {
    /// A wave that reaches nothing.
    pub fn none(view: &View, direction: Direction) -> Self {
        let depths = view.node_map(UNREACHED);
        Self { direction, depths, nodes: Vec::new(), levels: vec![0], cost: 0, counted: 0 }
    }

    /// Just the origin.
    pub fn new(view: &View, origin: Node, direction: Direction) -> Self {
        let mut wave = Self::none(view, direction);
        *wave.depths.slot(origin) = 0;
        wave.nodes.push(origin);
        wave
    }

    /// How many times the wave has grown.
    #[inline]
    pub fn radius(&self) -> u32 {
        self.levels.len() as u32 - 1
    }

    /// The hops to `node`, or [`UNREACHED`].
    #[inline]
    pub fn depth(&self, node: Node) -> u32 {
        self.depths.get(node)
    }

    /// The nodes at the radius.
    #[inline]
    pub fn frontier(&self) -> &[Node] {
        &self.nodes[self.frontier_start()..]
    }

    /// Whether the wave has reached all that it can.
    #[inline]
    pub fn is_spent(&self) -> bool {
        self.frontier().is_empty()
    }

    /// All the nodes within `hops`, if the wave has gone far enough to know.
    pub fn within(&self, hops: u32) -> Option<&[Node]> {
        let end = self.levels.get(hops as usize + 1).map_or(self.nodes.len(), |&end| end as usize);
        (hops <= self.radius() || self.is_spent()).then(|| &self.nodes[..end])
    }

    /// Takes one more hop, to the nodes that are `open`.
    pub fn grow(&mut self, view: &View, open: impl Fn(Node) -> bool) -> Result<()> {
        let frontier = self.frontier_start()..self.nodes.len();
        self.levels.push(frontier.end as u32);
        let radius = self.radius();
        for position in frontier {
            view.for_each_neighbor(self.nodes[position], self.direction, |next| {
                if self.depths.get(next) == UNREACHED && open(next) {
                    *self.depths.slot(next) = radius;
                    self.nodes.push(next);
                }
            })?;
        }
        Ok(())
    }

    /// Drops the nodes of the frontier that are not `wanted`, so that the wave does not grow from them.
    pub fn narrow(&mut self, wanted: impl Fn(Node) -> bool) {
        let frontier = self.nodes.split_off(self.frontier_start());
        self.nodes.extend(frontier.into_iter().filter(|&node| wanted(node)));
        self.counted = self.counted.min(self.nodes.len());
    }

    /// How many lists and edges the wave will have read once it has grown again.
    pub fn cost(&mut self, view: &View) -> Result<usize> {
        for &node in &self.nodes[self.counted..] {
            for &side in self.direction.sides() {
                self.cost += 1 + view.candidates(node, side)?.len();
            }
        }
        self.counted = self.nodes.len();
        Ok(self.cost)
    }

    #[inline]
    fn frontier_start(&self) -> usize {
        self.levels[self.levels.len() - 1] as usize
    }
}
