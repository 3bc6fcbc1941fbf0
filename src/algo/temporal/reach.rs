//! Every node that a time-respecting path reaches: how early, and in how few hops.
//!
//! It is a [`Sweep`] run to its end. A node's depth is the round that first reaches it.

use super::rules::{Label, Rules};
use super::sweep::{Step, Sweep};
use crate::error::Result;
use crate::graph::{NO_NODE, Node, View};

/// The nodes reached, in order of depth and then of ID.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Reached {
    pub nodes: Vec<Node>,
    /// The earliest arrival of any path.
    pub arrivals: Vec<Label>,
    /// The fewest hops of any path, which may be another one.
    pub depths: Vec<u32>,
}

/// Where a node's earliest arrival came from, and when that node had been reached. A start has
/// `NO_NODE`.
pub type Parent = (Node, Label);

/// Searches from `starts`, which are distinct and in ID order. It gives each node's parent too, if it
/// `keeps_parents`. Gives up, with `None`, rather than go on from more than `budget` nodes.
pub fn reach(
    view: &View,
    rules: &Rules,
    starts: &[Node],
    keeps_parents: bool,
    budget: usize,
) -> Result<Option<(Reached, Vec<Parent>)>> {
    let mut parent_of = view.node_map((NO_NODE, rules.start));
    let mut note = |it: Step| {
        if keeps_parents {
            *parent_of.slot(it.to) = (it.from, it.since);
        }
    };
    let (mut sweep, mut depths) = (Sweep::new(view, rules, starts), vec![0; starts.len()]);
    for depth in 1..=rules.query.max_depth {
        if depths.len() > budget {
            return Ok(None);
        } else if depth == 1 {
            sweep.begin(&Sweep::first_hops(view, rules, starts)?, &mut note);
        } else if !sweep.round(&mut note)? {
            break;
        }
        view.sort(&mut sweep.reached[depths.len()..])?;
        depths.resize(sweep.reached.len(), depth as u32);
    }
    let arrivals = sweep.reached.iter().map(|&node| sweep.arrival(node)).collect();
    let nodes = sweep.reached;
    let parents = nodes.iter().filter(|_| keeps_parents).map(|&node| parent_of.get(node)).collect();
    Ok(Some((Reached { nodes, arrivals, depths }, parents)))
}
