//! Immediate dominators: for each node, the last one that every path to it from the start passes.
//!
//! The Semi-NCA algorithm (Georgiadis, 2005). Nodes are numbered in depth-first order. A node's
//! semidominator is the earliest from which a path reaches it through later nodes only, and its
//! dominator is the nearest common ancestor, in the dominator tree, of that and its parent.

use crate::error::Result;
use crate::graph::{Direction, NO_NODE, Node, NodeMap, View};

const UNVISITED: u32 = u32::MAX;

/// Each node that `start` reaches, and its immediate dominator, which is `NO_NODE` for `start`.
pub fn dominators(
    view: &View,
    start: Node,
    direction: Direction,
) -> Result<(Vec<Node>, Vec<Node>)> {
    let Preorder { nodes, numbers, parents } = Preorder::of(view, start, direction)?;
    let mut forest = Forest::of(&parents);
    let mut semidominators = parents.clone();
    for number in (1..nodes.len()).rev() {
        let least = &mut semidominators[number];
        view.for_each_neighbor(nodes[number], direction.reversed(), |before| {
            match numbers.get(before) {
                UNVISITED => {}
                before if before <= number as u32 => *least = before.min(*least),
                before => *least = forest.least_above(before, number as u32).min(*least),
            }
        })?;
        forest.links[number].least = *least;
    }

    // Climbing the tree one node at a time could take quadratic time, so each node also points
    // further up, as in a skew-binary list (Myers, 1983).
    let (mut above, mut jumps, mut depths) = (parents, vec![0; nodes.len()], vec![0; nodes.len()]);
    for number in 1..nodes.len() {
        view.work(1)?;
        let (mut ancestor, semidominator) = (above[number], semidominators[number]);
        while ancestor > semidominator {
            let far = jumps[ancestor as usize];
            ancestor = if far > semidominator { far } else { above[ancestor as usize] };
        }
        let far = jumps[ancestor as usize];
        let [a, b, c]: [u32; 3] =
            [ancestor, far, jumps[far as usize]].map(|it| depths[it as usize]);
        jumps[number] = if a - b == b - c { jumps[far as usize] } else { ancestor };
        (above[number], depths[number]) = (ancestor, a + 1);
    }
    above.iter_mut().for_each(|it| *it = nodes[*it as usize]);
    above[0] = NO_NODE;
    Ok((nodes, above))
}

/// A depth-first tree.
struct Preorder {
    nodes: Vec<Node>,
    /// Where each node is in `nodes`.
    numbers: NodeMap<u32>,
    /// By number, each node's parent. The start is its own.
    parents: Vec<u32>,
}

impl Preorder {
    fn of(view: &View, start: Node, direction: Direction) -> Result<Self> {
        let (mut nodes, mut parents) = (Vec::new(), Vec::new());
        let (mut numbers, mut stack) = (view.node_map(UNVISITED), vec![(start, 0)]);
        while let Some((node, parent)) = stack.pop() {
            if numbers.get(node) != UNVISITED {
                continue;
            }
            let number = nodes.len() as u32;
            *numbers.slot(node) = number;
            nodes.push(node);
            parents.push(parent);
            view.for_each_neighbor(node, direction, |next| {
                stack.extend((numbers.get(next) == UNVISITED).then_some((next, number)));
            })?;
        }
        Ok(Self { nodes, numbers, parents })
    }
}

/// The depth-first tree, with the paths among its finished nodes cut short as they are followed.
struct Forest {
    links: Vec<Link>,
    path: Vec<u32>,
}

#[derive(Clone, Copy)]
struct Link {
    ancestor: u32,
    /// The least semidominator from this node up to that ancestor, which does not count.
    least: u32,
}

impl Forest {
    fn of(parents: &[u32]) -> Self {
        let link = |&ancestor: &u32| Link { ancestor, least: UNVISITED };
        Self { links: parents.iter().map(link).collect(), path: Vec::new() }
    }

    /// The least semidominator among `number` and its ancestors that come after `current`.
    #[inline]
    fn least_above(&mut self, mut number: u32, current: u32) -> u32 {
        while self.links[number as usize].ancestor > current {
            self.path.push(number);
            number = self.links[number as usize].ancestor;
        }
        let mut top = self.links[number as usize];
        while let Some(below) = self.path.pop() {
            top.least = top.least.min(self.links[below as usize].least);
            self.links[below as usize] = top;
        }
        top.least
    }
}
