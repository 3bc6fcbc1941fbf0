//! Every shortest path between two nodes, one at a time.
//!
//! An edge is on a shortest path from the start if its weight is just the difference between its
//! ends' distances. Going back from the end along such edges finds those that lead there, and a
//! depth-first search then lists the paths through them.

use foldhash::{HashMap, HashSet};

use crate::error::Result;
use crate::graph::{Direction, Node, View};

/// A search that stops at each path. They come in ID order.
pub struct AllShortest {
    view: View,
    end: Node,
    /// Where a shortest path to the end can go from each node, in ID order.
    successors: HashMap<Node, Vec<Node>>,
    path: Vec<Node>,
    /// For each node of `path`, how many of its successors have been tried.
    tried: Vec<usize>,
    /// Edges that weigh nothing can lead round in a circle.
    on_path: HashSet<Node>,
    has_begun: bool,
}

impl AllShortest {
    /// `distances` from the start must have the end, and every node that can come before it.
    pub fn new(
        view: View,
        (start, end): (Node, Node),
        distances: impl Iterator<Item = (Node, f64)>,
        direction: Direction,
        weighted: bool,
    ) -> Result<Self> {
        let mut distance_of = view.node_map(f64::INFINITY);
        distances.for_each(|(node, distance)| *distance_of.slot(node) = distance);
        let (mut successors, mut waiting) = (HashMap::<Node, Vec<Node>>::default(), vec![end]);
        while let Some(node) = waiting.pop() {
            if node == start {
                continue;
            }
            let distance = distance_of.get(node);
            view.for_each_edge(node, direction.reversed(), |_, edge| {
                let (before, weight) = (edge.target, if weighted { edge.weight } else { 1.0 });
                if before != end && distance_of.get(before) + weight == distance {
                    let nexts = successors.entry(before).or_default();
                    waiting.extend(nexts.is_empty().then_some(before));
                    nexts.extend((nexts.last() != Some(&node)).then_some(node));
                }
                Ok(())
            })?;
        }
        successors.values_mut().try_for_each(|nexts| view.sort(nexts))?;
        let (path, tried, on_path) = (vec![start], vec![0], HashSet::from_iter([start]));
        Ok(Self { view, end, successors, path, tried, on_path, has_begun: false })
    }

    /// Finds the next path, and says whether there is one.
    pub fn advance(&mut self) -> Result<bool> {
        if !std::mem::replace(&mut self.has_begun, true) && self.path == [self.end] {
            return Ok(true);
        }
        while let Some((&node, tried)) = self.path.last().zip(self.tried.last_mut()) {
            self.view.work(8)?;
            let next = self.successors.get(&node).and_then(|nexts| nexts.get(*tried));
            *tried += 1;
            match next {
                Some(&next) if self.on_path.insert(next) => {
                    self.path.push(next);
                    self.tried.push(0);
                    if next == self.end {
                        return Ok(true);
                    }
                }
                Some(_) => {}
                None => {
                    self.on_path.remove(&node);
                    self.path.pop();
                    self.tried.pop();
                }
            }
        }
        Ok(false)
    }

    /// The nodes of the path last found.
    pub fn path(&self) -> &[Node] {
        &self.path
    }

    /// What their numbers refer to.
    pub fn view(&self) -> &View {
        &self.view
    }
}
