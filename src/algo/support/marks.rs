//! Scratch marks on nodes, and the small searches that updates make with them.

use super::replay::{Outcome, Replay};
use crate::graph::Node;

/// Two bits for each node, which can all be cleared at once.
#[derive(Clone, Default)]
pub struct Marks {
    /// Each node's bits, added to the `round` in which they were set.
    marks: Vec<u32>,
    round: u32,
}

impl Marks {
    const ROUND: u32 = 4;

    /// Clears every mark, and makes room for the nodes of `graph`.
    pub fn clear(&mut self, graph: &Replay) {
        self.round = self.round.wrapping_add(Self::ROUND);
        if self.round == 0 {
            self.marks.clear();
            self.round = Self::ROUND;
        }
        self.marks.resize(graph.node_bound(), 0);
    }

    /// The bits of `node`.
    #[inline]
    pub fn get(&self, node: Node) -> u32 {
        self.marks[node as usize].saturating_sub(self.round)
    }

    /// Sets these bits too, and returns those that it had.
    #[inline]
    pub fn add(&mut self, node: Node, bits: u32) -> u32 {
        let old = self.get(node);
        self.marks[node as usize] = self.round + (old | bits);
        old
    }

    /// The other nodes that an edge joins `node` to and that are `wanted`, each once.
    pub fn neighbors(
        &mut self,
        graph: &Replay,
        node: Node,
        wanted: impl Fn(Node) -> bool,
    ) -> Outcome<Vec<Node>> {
        self.clear(graph);
        let mut found = Vec::with_capacity(graph.degree(node));
        graph.for_each_link(node, |other, _| {
            if wanted(other) && self.add(other, 1) == 0 {
                found.push(other);
            }
        })?;
        Ok(found)
    }

    /// `None` if a path joins the two `ends`. Otherwise all that one of them reaches, starting with
    /// itself. Searches from the two take turns, so it costs about what the smaller side does.
    /// `may_cross` says whether a path may take an edge of some weight to some node.
    pub fn cut_off(
        &mut self,
        graph: &Replay,
        ends: [Node; 2],
        may_cross: impl Fn(Node, f64) -> bool,
    ) -> Outcome<Option<Vec<Node>>> {
        self.clear(graph);
        let mut have_met = self.add(ends[0], 1) | self.add(ends[1], 2) != 0;
        let (mut reached, mut visited, mut work) = (ends.map(|end| vec![end]), [0; 2], [0; 2]);
        while !have_met {
            let cost = |side: usize| work[side] + graph.degree(reached[side][visited[side]]);
            let costs = [cost(0), cost(1)];
            let side = usize::from(costs[1] < costs[0]);
            let (found, bit) = (&mut reached[side], 1 << side);
            graph.for_each_link(found[visited[side]], |other, weight| {
                if may_cross(other, weight) {
                    match self.add(other, bit) {
                        0 => found.push(other),
                        bits => have_met |= bits != bit,
                    }
                }
            })?;
            (work[side], visited[side]) = (costs[side], visited[side] + 1);
            if visited[side] == found.len() && !have_met {
                return Ok(Some(std::mem::take(found)));
            }
        }
        Ok(None)
    }
}
