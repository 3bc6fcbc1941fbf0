//! Personalised PageRank that costs only what it visits (Andersen, Chung and Lang, 2006).
//!
//! All rank starts as a *residual* at the start nodes. A *push* keeps part of a node's residual as
//! its rank, and passes the rest along its edges. A node is pushed only while its residual is at
//! least `epsilon` for each of its edges, so all pushes together read no more than
//! 1 / (`epsilon` × (1 − `damping`)) edges.
//!
//! Pushes go in rounds, each in ID order. So every sum is taken in one order, however the nodes
//! are numbered.

use crate::algo::support::fixed_point::Fixed;
use crate::error::Result;
use crate::graph::{Direction, Node, NodeMap, View, WeightRule};

/// What to compute.
#[derive(Clone, Copy, Debug)]
pub struct Config {
    /// The chance of following an edge. It is below 1.
    pub damping: f64,
    pub epsilon: f64,
    pub direction: Direction,
    pub weighted: bool,
}

/// The start nodes and those that were pushed, each with a rank that is at most its true one.
/// `starts` are distinct, and their shares add up to 1.
pub fn local_pagerank(
    view: &View,
    starts: &[(Node, f64)],
    config: Config,
) -> Result<(Vec<Node>, Vec<f64>)> {
    let residuals = view.node_map(Residual { amount: 0.0, degree: 1, is_due: false });
    let (due, ranks) = (Vec::new(), view.node_map(0.0));
    let mut search = Search { view, config, residuals, due, ranks, links: Vec::new() };
    let mut nodes: Vec<Node> = starts.iter().map(|&(node, _)| node).collect();
    let mut restarting = 1.0;
    loop {
        if restarting > 0.0 {
            view.work(starts.len())?;
            starts.iter().for_each(|&(node, share)| search.receive(node, restarting * share));
        }
        let mut round = std::mem::take(&mut search.due);
        if round.is_empty() {
            break;
        }
        view.sort(&mut round)?;
        restarting = 0.0;
        for node in round {
            let is_new = search.ranks.get(node) == 0.0;
            restarting += search.push(node)?;
            nodes.extend((is_new && search.ranks.get(node) > 0.0).then_some(node));
        }
    }
    view.sort(&mut nodes)?;
    nodes.dedup();
    // A node would keep this much of its residual too, if it were pushed once more.
    let kept = |node| (1.0 - config.damping) * search.residuals.get(node).amount;
    let ranks = nodes.iter().map(|&node| search.ranks.get(node) + kept(node)).collect();
    Ok((nodes, ranks))
}

#[derive(Clone, Copy)]
struct Residual {
    amount: f64,
    /// At least 1. It stays 1 until the node is first due, as finding it may load a block.
    degree: u32,
    is_due: bool,
}

struct Search<'a> {
    view: &'a View,
    config: Config,
    residuals: NodeMap<Residual>,
    /// The nodes of the next round.
    due: Vec<Node>,
    ranks: NodeMap<f64>,
    /// The far end and the weight of each edge of the node that is being pushed.
    links: Vec<(Node, f64)>,
}

impl Search<'_> {
    #[inline]
    fn receive(&mut self, node: Node, amount: f64) {
        let residual = self.residuals.slot(node);
        residual.amount += amount;
        if residual.amount >= self.config.epsilon * f64::from(residual.degree) && !residual.is_due {
            residual.is_due = true;
            self.due.push(node);
        }
    }

    /// Pushes `node`, if its residual is enough for its degree. Returns what has no edge to follow.
    fn push(&mut self, node: Node) -> Result<f64> {
        let Config { damping, epsilon, direction, .. } = self.config;
        let residual = self.residuals.slot(node);
        residual.is_due = false;
        if residual.degree == 1 {
            residual.degree = self.view.degree(node, direction)?.max(1) as u32;
        }
        if residual.amount < epsilon * f64::from(residual.degree) {
            return Ok(0.0);
        }
        let amount = std::mem::take(&mut residual.amount);
        *self.ranks.slot(node) += (1.0 - damping) * amount;

        let total = self.read_links(node)?;
        if total == 0.0 {
            return Ok(damping * amount);
        }
        let (links, each) = (std::mem::take(&mut self.links), damping * amount / total);
        links.iter().for_each(|&(next, weight)| self.receive(next, each * weight));
        self.links = links;
        Ok(0.0)
    }

    /// Fills `links`, with the heaviest weight scaled to 1, and returns their total. As in
    /// PageRank, an undirected self-loop comes once.
    fn read_links(&mut self, node: Node) -> Result<f64> {
        let (view, links, mut heaviest) = (self.view, &mut self.links, 0.0);
        links.clear();
        view.for_each_edge(node, self.config.direction, |side, edge| {
            let weight = if self.config.weighted { edge.weight } else { 1.0 };
            if weight < 0.0 {
                let [src, dst] = side.ends([view.id(node)?, view.id(edge.target)?]);
                let rule = WeightRule::NonNegative;
                return Err(rule.broken_by(src, dst, weight, "PageRank's weights"));
            }
            heaviest = weight.max(heaviest);
            links.push((edge.target, weight));
            Ok(())
        })?;
        if !self.config.weighted || heaviest == 0.0 {
            return Ok(heaviest * links.len() as f64);
        }
        // The edges' order depends on how the nodes are numbered, and the total must not.
        let mut total = Fixed::default();
        for (_, weight) in links {
            *weight /= heaviest;
            total += Fixed::from(*weight);
        }
        Ok(total.into())
    }
}
