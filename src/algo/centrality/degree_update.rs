//! Degrees that follow changes. A total of weights is summed afresh, as adding and subtracting would
//! leave rounding behind.

use crate::algo::support::replay::{Outcome, Replay, require};
use crate::algo::support::update::{Number, Update};
use crate::graph::{Direction, EdgeChange, Node, Roster, Side};

/// What the columns show.
#[derive(Clone, Copy)]
pub struct Config {
    pub direction: Direction,
    pub weighted: bool,
    pub normalized: bool,
}

/// Each node's degree in, out and along the direction, and its centrality.
#[derive(Clone)]
pub struct Degrees {
    config: Config,
    /// For each [`Side`].
    totals: [Vec<f64>; 2],
    node_count: usize,
    /// The totals to sum again.
    outdated: Vec<(Node, Side)>,
}

impl Degrees {
    /// Carries on from these `totals` of a graph of `node_count` nodes.
    pub fn new(config: Config, totals: [Vec<f64>; 2], node_count: usize) -> Self {
        Self { config, totals, node_count, outdated: Vec::new() }
    }

    fn total(&self, node: Node, direction: Direction) -> f64 {
        direction.sides().iter().map(|&side| self.totals[side as usize][node as usize]).sum()
    }
}

/// The centrality of a node of this degree, among `others`. A lone node is as central as can be,
/// as in NetworkX.
pub fn centrality(degree: f64, others: usize) -> f64 {
    if others == 0 { 1.0 } else { degree / others as f64 }
}

impl Update for Degrees {
    fn grow(&mut self, bound: usize) {
        self.totals.iter_mut().for_each(|totals| totals.resize(bound, 0.0));
    }

    fn arrive(&mut self, _: &Replay, _: Node) -> Outcome {
        self.node_count += 1;
        Ok(())
    }

    fn follow(&mut self, _: &Replay, change: &EdgeChange) -> Outcome {
        for (node, side) in change.ends().into_iter().zip(Side::BOTH) {
            match self.config.weighted {
                true => self.outdated.push((node, side)),
                false => self.totals[side as usize][node as usize] += f64::from(change.sign),
            }
        }
        Ok(())
    }

    fn depart(&mut self, _: &Replay, _: Node) -> Outcome {
        self.node_count -= 1;
        Ok(())
    }

    fn settle(&mut self, graph: &Replay) -> Outcome {
        let mut outdated = std::mem::take(&mut self.outdated);
        outdated.sort_unstable_by_key(|&(node, side)| (node, side as usize));
        outdated.dedup();
        for &(node, side) in &outdated {
            let weights = graph.weights_in_order(node, side)?;
            self.totals[side as usize][node as usize] =
                weights.iter().fold(0.0, |sum, it| sum + it);
        }
        // A fresh run names the node whose total overflows.
        require(outdated.iter().all(|&(node, _)| self.total(node, Direction::Both).is_finite()))
    }

    fn value(&self, _: &Roster, node: Node, column: usize) -> Number {
        let Config { direction, weighted, normalized } = self.config;
        let total =
            self.total(node, [Direction::Reverse, Direction::Forward, direction][column.min(2)]);
        let others = if normalized { self.node_count.saturating_sub(1) } else { 1 };
        match column {
            3 => Number::Real(centrality(total, others)),
            _ if weighted => Number::Real(total),
            _ => Number::Int(total as i64),
        }
    }
}
