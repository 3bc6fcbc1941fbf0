//! The adjacency matrix, in PageRank's layout of [`Slices`].
//!
//! It has the summed weight of the edges between each pair. In an undirected graph a self-loop is
//! in it once. The nodes are in an order of its own, and so are the vectors that it multiplies.

use std::sync::Arc;

use rayon::prelude::*;

use super::vectors::update;
use crate::algo::centrality::pagerank::flow::{Flow, Outflow, Walk, for_each_step};
use crate::algo::centrality::pagerank::slices::Slices;
use crate::algo::support::neighbor_lists::places_in;
use crate::algo::support::weights::heaviest;
use crate::error::Result;
use crate::graph::{Direction, Graph, Layout, Node};
use crate::runtime::Stop;

/// A product gives each node the sum of the values at the other ends of the edges that come to it.
pub struct Matrix {
    slices: Slices<f64>,
    /// The node at each position.
    order: Vec<Node>,
    /// The slices share a node's value among its edges, so it is first multiplied by their total
    /// weight. Empty without weights.
    totals: Vec<f64>,
    /// The weight that counts as 1. That is the heaviest, which keeps sums finite.
    pub unit: f64,
}

impl Matrix {
    /// The matrix of the edges that `walk` follows, built now unless the graph still keeps it.
    pub fn of(graph: &Graph, walk: Walk, stop: &Stop) -> Result<Arc<Self>> {
        graph.layout(walk, || Self::new(graph, walk, stop))
    }

    fn new(graph: &Graph, walk: Walk, stop: &Stop) -> Result<Self> {
        let (slices, positions) = Slices::new(graph, walk, &Outflow::of_each(graph, walk), stop)?;
        let order = places_in(&positions, positions.len());
        let mut matrix = Self { slices, order, totals: Vec::new(), unit: 1.0 };
        if walk.weighted {
            let unit = heaviest(graph)?.max(f64::MIN_POSITIVE);
            let total = |&node: &Node| {
                let mut total = 0.0;
                for_each_step(graph, node, walk.direction, |_, weight| total += weight / unit);
                total
            };
            (matrix.totals, matrix.unit) = (matrix.order.par_iter().map(total).collect(), unit);
        }
        Ok(matrix)
    }

    /// The same values, in the order of the nodes' numbers.
    pub fn by_node(&self, values: impl Iterator<Item = f64>) -> Vec<f64> {
        let mut by_node = vec![0.0; self.order.len()];
        self.order.iter().zip(values).for_each(|(&node, it)| by_node[node as usize] = it);
        by_node
    }

    /// Multiplies the vector that has `value` at each position. `shares` is scratch space.
    pub fn multiply(
        &self,
        value: impl Fn(usize) -> f64 + Sync,
        shares: &mut Vec<f64>,
        product: &mut [f64],
        stop: &Stop,
    ) -> Result<()> {
        shares.resize(product.len() + 1, 0.0);
        update(&mut shares[..product.len()], |at, share| {
            *share = value(at) * self.totals.get(at).unwrap_or(&1.0);
            []
        });
        let (shares, mut left) = (&shares[..], product);
        let bands = self.slices.bands().iter().filter_map(|it| left.split_off_mut(..it.len()));
        Vec::from_iter(bands).into_par_iter().enumerate().try_for_each(|(band, sums)| {
            sums.copy_from_slice(&self.slices.pull(band, shares));
            stop.check()
        })
    }
}

impl Layout for Matrix {
    type Key = Walk;

    fn bytes(&self) -> usize {
        self.slices.bytes() + size_of_val(&self.order[..]) + size_of_val(&self.totals[..])
    }
}

/// A matrix and its transpose. They are one layout, or each would push the other out.
pub struct BothWays {
    pub along: Matrix,
    pub against: Matrix,
    /// For each position of `along`, where that node is in `against`; and the reverse.
    pub in_against: Vec<u32>,
    pub in_along: Vec<u32>,
}

impl BothWays {
    /// Those along `walk` and against it, built now unless the graph still keeps them.
    pub fn of(graph: &Graph, walk: Walk, stop: &Stop) -> Result<Arc<Self>> {
        graph.layout(walk, || {
            let matrix =
                |direction: Direction| Matrix::new(graph, Walk { direction, ..walk }, stop);
            let (along, against) = (matrix(walk.direction)?, matrix(walk.direction.reversed())?);
            let places = places_in(&against.order, graph.node_count());
            let in_against = Vec::from_iter(along.order.iter().map(|&it| places[it as usize]));
            let in_along = places_in(&in_against, graph.node_count());
            Ok(Self { along, against, in_against, in_along })
        })
    }
}

impl Layout for BothWays {
    type Key = Walk;

    fn bytes(&self) -> usize {
        self.along.bytes() + self.against.bytes() + 2 * size_of_val(&self.in_along[..])
    }
}
