//! Personalised PageRank that costs only what it visits (Andersen, Chung and Lang, 2006).
//!
//! All rank starts as a *residual* at the start nodes. A *push* keeps part of a node's residual as
//! its rank, and passes the rest along its edges. A node is pushed only while its residual is at
//! least `epsilon` for each of its edges, so all pushes together read no more than
//! 1 / (`epsilon` × (1 − `damping`)) edges.
//!
//! Pushes go in rounds, each in ID order. So every sum is taken in one order, however the nodes
//! are numbered.

use foldhash::HashMap;

use crate::algo::support::fixed_point::Fixed;
use crate::algo::support::links::fetch_ahead;
use crate::error::Result;
use crate::graph::{Direction, Node, View, WeightRule};

/// A search meets about 1 / (2 × `epsilon`) nodes. Room for up to this many is made at the start.
const MOST_NODES_RESERVED: usize = 50_000;

/// What to compute.
#[derive(Clone, Copy, Debug)]
pub struct Config {
    /// The chance of following an edge. It is below 1.
    pub damping: f64,
    pub epsilon: f64,
    pub direction: Direction,
    pub weighted: bool,
}

/// The start nodes, those that were pushed, and any other whose rank comes to `epsilon`, each with
/// a rank that is at most its true one. `starts` are distinct, and their shares add up to 1.
pub fn local_pagerank(
    view: &View,
    starts: &[(Node, f64)],
    config: Config,
) -> Result<(Vec<Node>, Vec<f64>)> {
    let likely = (0.5 / config.epsilon) as usize;
    let room = likely.min(view.topology().node_bound()).min(MOST_NODES_RESERVED);
    let residuals = HashMap::with_capacity_and_hasher(room, Default::default());
    let ranks = starts.iter().map(|&(node, _)| (node, 0.0)).collect();
    let mut search = Search { view, config, residuals, due: Vec::new(), ranks, links: Vec::new() };
    let mut restarting = 1.0;
    loop {
        if restarting > 0.0 {
            view.work(starts.len())?;
            starts.iter().for_each(|&(node, share)| search.receive(node, restarting * share));
        }
        if search.due.is_empty() {
            break;
        }
        restarting = search.round()?;
    }

    // A node would keep part of its residual too, if it were pushed once more. For a hub, which is
    // seldom pushed, that can be a high rank.
    let Search { residuals, mut ranks, .. } = search;
    let kept = |residual: &Residual| (1.0 - config.damping) * residual.amount;
    for (&node, _) in residuals.iter().filter(|(_, it)| kept(it) >= config.epsilon) {
        ranks.entry(node).or_default();
    }
    let mut nodes: Vec<Node> = ranks.keys().copied().collect();
    view.sort(&mut nodes)?;
    let ranks = nodes.iter().map(|node| ranks[node] + kept(&residuals[node])).collect();
    Ok((nodes, ranks))
}

/// Packed, so that it takes 16 bytes with its node.
#[derive(Clone, Copy)]
#[repr(Rust, packed(4))]
struct Residual {
    amount: f64,
    /// At least 1. It stays 1 until the node is first due, as finding it may load a block.
    degree: u32,
}

impl Residual {
    #[inline]
    fn is_due(self, epsilon: f64) -> bool {
        self.amount >= epsilon * f64::from(self.degree)
    }
}

struct Search<'a> {
    view: &'a View,
    config: Config,
    /// Not a `NodeMap`, which would soon become an array the size of the graph.
    residuals: HashMap<Node, Residual>,
    /// The nodes of the next round.
    due: Vec<Node>,
    ranks: HashMap<Node, f64>,
    /// The far end and the weight of each edge of the node that is being pushed.
    links: Vec<(Node, f64)>,
}

impl Search<'_> {
    #[inline]
    fn residual(&mut self, node: Node) -> &mut Residual {
        self.residuals.entry(node).or_insert(Residual { amount: 0.0, degree: 1 })
    }

    #[inline]
    fn receive(&mut self, node: Node, amount: f64) {
        let (epsilon, residual) = (self.config.epsilon, self.residual(node));
        let was_due = residual.is_due(epsilon);
        residual.amount += amount;
        if residual.is_due(epsilon) & !was_due {
            self.due.push(node);
        }
    }

    /// Pushes the nodes that are due. Returns the rank that had no edge to follow.
    fn round(&mut self) -> Result<f64> {
        let (view, Config { epsilon, direction, .. }) = (self.view, self.config);
        let (mut nodes, mut pushed) = (std::mem::take(&mut self.due), Vec::new());
        view.sort(&mut nodes)?;
        for (nth, &node) in nodes.iter().enumerate() {
            fetch_ahead(view, &nodes[nth..], direction);
            let residual = self.residual(node);
            if residual.degree == 1 {
                residual.degree = view.degree(node, direction)?.max(1) as u32;
            }
            pushed.extend(residual.is_due(epsilon).then_some(node));
        }
        (0..pushed.len()).try_fold(0.0, |stranded, nth| {
            fetch_ahead(view, &pushed[nth..], direction);
            Ok(stranded + self.push(pushed[nth])?)
        })
    }

    /// Returns what has no edge to follow.
    fn push(&mut self, node: Node) -> Result<f64> {
        let (damping, residual) = (self.config.damping, self.residual(node));
        let amount = residual.amount;
        residual.amount = 0.0;
        *self.ranks.entry(node).or_default() += (1.0 - damping) * amount;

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
