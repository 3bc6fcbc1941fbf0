//! A layout that outlives writes. Laying the edges out takes as long as all the steps of a run, so
//! after a write the old layout is kept, and only the rows that have changed are summed without it.
//!
//! The ranks are the same, bit for bit, as from a new layout: each row is summed in the order that
//! one would use, and the sums over all rows are exact (see [`Share::summable`]).

use std::ops::Range;

use foldhash::HashMap;

use super::flow::{Flow, Outflow, Share, Walk};
use crate::error::Result;
use crate::graph::{Graph, Layout, NO_NODE, Node, Renumbering};
use crate::runtime::Stop;

/// A new layout pays once the rows that are summed twice have one in this many of the edges.
const EDGES_PER_EDGE_REDONE: usize = 8;

/// A layout, and what has changed since it was made.
pub struct Amended<S, F> {
    flow: F,
    /// Each node's position. A new node's is past those of the layout, and past their padding.
    pub positions: Vec<u32>,
    /// Each position's [`Outflow::exits`].
    pub exits: Vec<u32>,
    /// The positions, cut into runs that one thread updates.
    pub bands: Vec<Range<usize>>,
    /// Each position's, where there are weights.
    outflows: Vec<Outflow>,
    /// For each band, the rows that the layout has wrong or lacks, by their positions.
    redone: Vec<HashMap<u32, Row<S>>>,
    redone_edges: usize,
}

/// The positions that a node pulls from, and the parts of their shares if there are weights.
struct Row<S> {
    sources: Vec<u32>,
    fractions: Vec<S>,
    degree: usize,
}

impl<S: Share, F: Flow<S>> Amended<S, F> {
    /// Lays out the edges that `walk` follows.
    pub fn new(graph: &Graph, walk: Walk, stop: &Stop) -> Result<Self> {
        let by_node = Outflow::of_each(graph, walk);
        let (flow, positions) = F::new(graph, walk, &by_node, stop)?;
        let mut exits = vec![0; positions.len() + 1];
        let mut outflows = vec![Outflow::NONE; if walk.weighted { exits.len() } else { 0 }];
        for (&position, outflow) in positions.iter().zip(by_node) {
            exits[position as usize] = outflow.exits;
            outflows.get_mut(position as usize).into_iter().for_each(|it| *it = outflow);
        }
        let (bands, redone) = (flow.bands().to_vec(), Vec::new());
        Ok(Self { flow, positions, exits, bands, outflows, redone, redone_edges: 0 })
    }

    /// For each position in a band, the sum of the shares that come to it.
    pub fn pull(&self, band: usize, shares: &[S]) -> Vec<f64> {
        let (positions, is_laid_out) = (&self.bands[band], band < self.flow.bands().len());
        let mut pulled =
            if is_laid_out { self.flow.pull(band, shares) } else { vec![0.0; positions.len()] };
        for (&position, Row { sources, fractions, degree }) in
            self.redone.get(band).into_iter().flatten()
        {
            let term = |(nth, &source): (usize, &u32)| {
                let share = shares[source as usize];
                fractions.get(nth).map_or(share, |&fraction| share * fraction).into()
            };
            pulled[position as usize - positions.start] =
                F::sum(*degree, sources.iter().enumerate().map(term));
        }
        pulled
    }

    fn redo(&mut self, position: u32, row: Row<S>) {
        let band = self.bands.partition_point(|band| band.end <= position as usize);
        self.redone.resize_with(self.bands.len(), HashMap::default);
        self.redone_edges += row.degree + 1;
        self.redone_edges -=
            self.redone[band].insert(position, row).map_or(0, |old| old.degree + 1);
    }

    fn row_of(&self, graph: &Graph, node: Node, walk: Walk) -> Row<S> {
        let towards = walk.direction.reversed();
        let steps = F::steps_in_order(graph, node, towards).into_iter();
        let steps = steps.map(|(source, weight)| (self.positions[source as usize], weight));
        let fraction =
            |(source, weight)| Some(self.outflows.get(source as usize)?.fraction(weight));
        Row {
            fractions: steps.clone().map_while(fraction).collect(),
            sources: steps.map(|(source, _)| source).collect(),
            degree: graph.degree(node, towards),
        }
    }

    /// Gives new nodes their positions, and empties the rows of those that have gone.
    fn place_nodes(&mut self, renumbering: &Renumbering) {
        if !renumbering.keeps_numbers() {
            let mut positions = vec![NO_NODE; renumbering.node_count];
            for (position, old) in std::mem::take(&mut self.positions).into_iter().zip(0..) {
                match positions.get_mut(renumbering.of(old) as usize) {
                    Some(kept) => *kept = position,
                    None => self.redo(
                        position,
                        Row { sources: Vec::new(), fractions: Vec::new(), degree: 0 },
                    ),
                }
            }
            self.positions = positions;
        }
        self.positions.resize(renumbering.node_count, NO_NODE);
        for &node in &renumbering.changed {
            if self.positions[node as usize] == NO_NODE {
                self.positions[node as usize] = self.exits.len() as u32;
                self.exits.push(0);
            }
        }
        let padding = self.flow.bands().last().map_or(0, |last| last.end);
        self.bands.truncate(self.flow.bands().len());
        self.bands.extend((self.exits.len() > padding + 1).then_some(padding..self.exits.len()));
    }
}

impl<S: Share, F: Flow<S>> Layout for Amended<S, F> {
    type Key = Walk;

    fn bytes(&self) -> usize {
        let of_nodes = size_of_val(&self.positions[..]) + size_of_val(&self.exits[..]);
        let redone = self.redone_edges * (size_of::<u32>() + size_of::<S>());
        self.flow.bytes() + of_nodes + size_of_val(&self.outflows[..]) + redone
    }

    fn patch(&mut self, &walk: &Walk, graph: &Graph, renumbering: &Renumbering) -> bool {
        if !S::HAS_EXACT_SUMS {
            return false;
        }
        self.place_nodes(renumbering);
        self.outflows.resize(if walk.weighted { self.exits.len() } else { 0 }, Outflow::NONE);
        let mut outdated = renumbering.changed.clone();
        for &node in &renumbering.changed {
            let (position, outflow) =
                (self.positions[node as usize] as usize, Outflow::of(graph, node, walk));
            self.exits[position] = outflow.exits;
            if self
                .outflows
                .get_mut(position)
                .is_some_and(|old| std::mem::replace(old, outflow) != outflow)
            {
                outdated.extend(graph.steps(node, walk.direction).map(|edge| edge.target));
            }
        }
        outdated.sort_unstable();
        outdated.dedup();
        let edges = outdated.iter().map(|&node| graph.degree(node, walk.direction.reversed()));
        if (self.redone_edges + edges.sum::<usize>()) * EDGES_PER_EDGE_REDONE > graph.edge_count() {
            return false;
        }
        for node in outdated {
            self.redo(self.positions[node as usize], self.row_of(graph, node, walk));
        }
        true
    }
}
