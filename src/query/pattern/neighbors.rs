//! Each node's edges, sorted by the node at their far end, and the intersection of such lists.

use std::collections::hash_map::Entry;
use std::ops::Range;

use foldhash::HashMap;

use super::plan::Probe;
use crate::error::Result;
use crate::graph::{Direction, Edge, EdgeList, Edges, Node, Shape, Side, View};

/// Reaching a list costs about as much as reading this many edges.
const WORK_PER_LIST: usize = 16;

/// The lists of a view. They are its own, unless those are in order of time.
pub struct Neighbors {
    pub view: View,
    resorted: Option<Resorted>,
}

/// Copies of the lists that have been wanted, with only the edges that the view keeps.
struct Resorted {
    edges: EdgeList,
    positions: HashMap<(Node, Side), Range<usize>>,
}

impl Neighbors {
    /// The lists of `view`.
    pub fn new(view: View) -> Self {
        let Shape { types, times, .. } = view.topology().attributes().shape;
        let edges = EdgeList::with_capacity(Shape { types, ..Shape::default() }, 0);
        Self { view, resorted: times.then(|| Resorted { edges, positions: HashMap::default() }) }
    }

    /// At least the number of edges that lead away from `node`.
    #[inline]
    pub fn degree(&self, node: Node, direction: Direction) -> Result<usize> {
        self.view.work(WORK_PER_LIST)?;
        let graph = self.view.topology();
        direction.sides().iter().map(|&side| Ok(graph.edges(node, side)?.len())).sum()
    }

    /// Appends each node that `probe` leads to from `node`, in order and once, to the empty `found`.
    pub fn collect(&mut self, node: Node, probe: &Probe, found: &mut Vec<Node>) -> Result<()> {
        self.prepare(node, probe.direction)?;
        for edges in self.sorted(node, probe.direction)? {
            self.view.work(edges.len())?;
            if probe.types.is_none() && self.view.sieve().is_none() {
                found.extend_from_slice(edges.targets());
            } else {
                let allowed = edges.iter().filter(|edge| self.allows(probe, edge));
                found.extend(allowed.map(|edge| edge.target));
            }
        }
        if probe.direction == Direction::Both {
            // The stable sort merges the two runs.
            found.sort();
        }
        found.dedup();
        Ok(())
    }

    /// Keeps those of the sorted `candidates` that `probe` leads to from `node`. Each is a binary
    /// search of what is left of the list, so that a hub's length hardly counts.
    pub fn intersect(
        &mut self,
        node: Node,
        probe: &Probe,
        candidates: &mut Vec<Node>,
    ) -> Result<()> {
        self.prepare(node, probe.direction)?;
        self.view.work(WORK_PER_LIST + candidates.len())?;
        let mut lists = self.sorted(node, probe.direction)?;
        candidates.retain(|&target| lists.iter_mut().any(|list| self.seek(list, target, probe)));
        Ok(())
    }

    /// Whether `probe` leads from `node` to itself.
    pub fn has_loop(&mut self, node: Node, probe: &Probe) -> Result<bool> {
        self.prepare(node, Direction::Forward)?;
        self.view.work(WORK_PER_LIST)?;
        let [mut list, _] = self.sorted(node, Direction::Forward)?;
        Ok(self.seek(&mut list, node, probe))
    }

    /// Drops the edges before `target` from `list`, and says whether an allowed one leads to it.
    #[inline]
    fn seek(&self, list: &mut Edges, target: Node, probe: &Probe) -> bool {
        *list = list.slice(list.targets().partition_point(|&other| other < target)..list.len());
        list.targets().first() == Some(&target)
            && list
                .iter()
                .take_while(|edge| edge.target == target)
                .any(|it| self.allows(probe, &it))
    }

    #[inline]
    fn allows(&self, probe: &Probe, edge: &Edge) -> bool {
        (self.resorted.is_some() || self.view.keeps(edge))
            && probe.types.as_ref().is_none_or(|types| types.keeps(edge))
    }

    /// The one or two lists that lead away from a node that has been prepared.
    #[inline]
    fn sorted(&self, node: Node, direction: Direction) -> Result<[Edges<'_>; 2]> {
        let mut lists = [Edges::none(); 2];
        for (list, &side) in lists.iter_mut().zip(direction.sides()) {
            *list = match &self.resorted {
                Some(Resorted { edges, positions }) => {
                    edges.slice(positions[&(node, side)].clone())
                }
                None => self.view.topology().edges(node, side)?,
            };
        }
        Ok(lists)
    }

    #[inline]
    fn prepare(&mut self, node: Node, direction: Direction) -> Result<()> {
        let Some(Resorted { edges, positions }) = &mut self.resorted else { return Ok(()) };
        for &side in direction.sides() {
            if let Entry::Vacant(slot) = positions.entry((node, side)) {
                let start = edges.targets.len();
                let candidates = self.view.candidates(node, side)?.iter();
                candidates.filter(|edge| self.view.keeps(edge)).for_each(|edge| edges.push(edge));
                edges.sort_from(start);
                slot.insert(start..edges.targets.len());
            }
        }
        Ok(())
    }
}
