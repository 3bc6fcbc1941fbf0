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

/// Searches from `starts`, which are distinct and in ID order. Gives up, with `None`, rather than go
/// on from more than `budget` nodes. `improved` is told of each step that betters an arrival.
pub fn reach(
    view: &View,
    rules: &Rules,
    starts: &[Node],
    budget: usize,
    mut improved: impl FnMut(Step),
) -> Result<Option<Reached>> {
    let (mut sweep, mut depths) = (Sweep::new(view, rules, starts), vec![0; starts.len()]);
    for depth in 1..=rules.query.max_depth {
        if depths.len() > budget {
            return Ok(None);
        } else if depth == 1 {
            sweep.begin(&Sweep::first_hops(view, rules, starts)?, &mut improved);
        } else if !sweep.round(&mut improved)? {
            break;
        }
        view.sort(&mut sweep.reached[depths.len()..])?;
        depths.resize(sweep.reached.len(), depth as u32);
    }
    let arrivals = sweep.reached.iter().map(|&node| sweep.arrival(node)).collect();
    Ok(Some(Reached { nodes: sweep.reached, arrivals, depths }))
}

/// The same without a budget, and with each node's parent.
pub fn reach_with_parents(
    view: &View,
    rules: &Rules,
    starts: &[Node],
) -> Result<(Reached, Vec<Parent>)> {
    let mut parent_of = view.node_map((NO_NODE, rules.start));
    let note = |it: Step| *parent_of.slot(it.to) = (it.from, it.since);
    let reached = reach(view, rules, starts, usize::MAX, note)?.unwrap_or_default();
    let parents = reached.nodes.iter().map(|&node| parent_of.get(node)).collect();
    Ok((reached, parents))
}
