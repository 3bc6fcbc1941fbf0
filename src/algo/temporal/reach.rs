//! Every node that a time-respecting path reaches: how early, and in how few hops.
//!
//! It is a [`Sweep`] run to its end. A node's depth is the round that first reaches it.

use super::rules::{Label, Rules};
use super::sweep::{Improvement, Sweep};
use crate::error::Result;
use crate::graph::{Node, View};

/// The nodes reached, in order of depth and then of ID.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Reached {
    pub nodes: Vec<Node>,
    /// The earliest arrival of any path.
    pub arrivals: Vec<Label>,
    /// The fewest hops of any path, which may be another one.
    pub depths: Vec<u32>,
}

/// Searches from `start`. Gives up, with `None`, rather than go on from more than `budget` nodes.
pub fn reach(view: &View, rules: &Rules, start: Node, budget: usize) -> Result<Option<Reached>> {
    let mut sweep = Sweep::new(view, rules, start);
    let (mut nodes, mut depths) = (vec![start], vec![0]);
    for depth in 1..=rules.query.max_depth {
        let mut note = |it: Improvement| nodes.extend(it.is_first.then_some(it.to));
        if depths.len() > budget {
            return Ok(None);
        } else if depth == 1 {
            Sweep::first_hops(view, rules, start)?
                .into_iter()
                .for_each(|(to, hop)| sweep.offer(start, to, hop, &mut note));
        } else if sweep.is_live() {
            sweep.round(&mut note)?;
        } else {
            break;
        }
        view.sort(&mut nodes[depths.len()..])?;
        depths.resize(nodes.len(), depth as u32);
    }
    Ok(Some(Reached {
        arrivals: nodes.iter().map(|&node| sweep.arrival(node)).collect(),
        nodes,
        depths,
    }))
}
