//! The nodes that are most like a node, by the neighbours that they share with it (Liben-Nowell
//! and Kleinberg, 2007).
//!
//! Only nodes two steps away can share any, so it goes out to each neighbour and back along the
//! edges into that. Neighbours are sets: parallel edges count once, and self-loops not at all. They
//! are taken in ID order, which fixes the order of every sum.

use std::sync::Arc;

use crate::algo::support::neighbor_lists::{Lists, write_list};
use crate::algo::support::simple_graph::Simple;
use crate::error::Result;
use crate::graph::{Direction, Graph, Node, View};
use crate::runtime::Stop;

/// How shared neighbours make a score.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Metric {
    Jaccard,
    Overlap,
    Cosine,
    Common,
    AdamicAdar,
    ResourceAllocation,
}

impl Metric {
    /// What a shared neighbour adds, if it is a neighbour of `popularity` nodes.
    #[inline]
    fn worth(self, popularity: usize) -> f64 {
        match self {
            Metric::AdamicAdar => (popularity.max(2) as f64).ln().recip(),
            Metric::ResourceAllocation => (popularity as f64).recip(),
            _ => 1.0,
        }
    }

    fn needs_degrees(self) -> bool {
        matches!(self, Metric::Jaccard | Metric::Overlap | Metric::Cosine)
    }

    /// The score of two nodes with `a` and `b` neighbours, whose shared ones are worth `shared`.
    #[inline]
    fn score(self, shared: f64, a: usize, b: usize) -> f64 {
        let (a, b) = (a as f64, b as f64);
        match self {
            Metric::Jaccard => shared / (a + b - shared),
            Metric::Overlap => shared / a.min(b),
            // One division of whole numbers, so that equal ratios give equal scores.
            Metric::Cosine => (shared * shared / (a * b)).sqrt(),
            _ => shared,
        }
    }
}

/// What to compute.
#[derive(Clone, Copy, Debug)]
pub struct Config {
    pub metric: Metric,
    pub direction: Direction,
    /// How many to keep for each node, at least 1. Among equals, smaller IDs are kept.
    pub k: usize,
    /// Whether to leave out a node's own neighbours.
    pub exclude_neighbors: bool,
}

/// Another node, and its score.
pub type Match = (Node, f64);

/// The best matches of `node`, best first.
pub fn best_for(view: &View, node: Node, config: Config) -> Result<Vec<Match>> {
    let Config { metric, direction, k, exclude_neighbors } = config;
    let (mut own, mut list, mut others) = (Vec::new(), Vec::new(), Vec::new());
    distinct_neighbors(view, node, direction, &mut own)?;
    view.sort(&mut own)?;
    let mut shared = view.node_map(0.0);
    for &neighbor in &own {
        distinct_neighbors(view, neighbor, direction.reversed(), &mut list)?;
        let worth = metric.worth(list.len());
        for &other in &list {
            let sum = shared.slot(other);
            others.extend((*sum == 0.0).then_some(other));
            *sum += worth;
        }
    }
    let excluded = own.iter().filter(|_| exclude_neighbors).chain([&node]);
    excluded.for_each(|&other| *shared.slot(other) = 0.0);
    others.retain(|&other| shared.get(other) > 0.0);
    view.sort(&mut others)?;

    // Until the end a match goes by its place in `others`, which is in ID order.
    let mut matches = Vec::with_capacity(others.len());
    for (&other, place) in others.iter().zip(0..) {
        if metric.needs_degrees() {
            distinct_neighbors(view, other, direction, &mut list)?;
        }
        matches.push((place, metric.score(shared.get(other), own.len(), list.len())));
    }
    keep_best(&mut matches, k);
    matches.iter_mut().for_each(|(place, _)| *place = others[*place as usize]);
    Ok(matches)
}

fn distinct_neighbors(
    view: &View,
    node: Node,
    direction: Direction,
    list: &mut Vec<Node>,
) -> Result<()> {
    list.clear();
    view.for_each_neighbor(node, direction, |next| list.extend((next != node).then_some(next)))?;
    list.sort_unstable();
    list.dedup();
    Ok(())
}

/// The search for every node's best matches.
pub struct EveryNode {
    ahead: Arc<Simple>,
    behind: Arc<Simple>,
    config: Config,
}

/// One thread's space. `shared` is all 0 between nodes.
struct Scratch {
    shared: Vec<f64>,
    others: Vec<Node>,
    matches: Vec<Match>,
}

impl EveryNode {
    /// Lays out `graph` for it.
    pub fn new(graph: &Graph, config: Config, stop: &Stop) -> Result<Self> {
        let ahead = Simple::unweighted(graph, config.direction, stop)?;
        let behind = Simple::unweighted(graph, config.direction.reversed(), stop)?;
        Ok(Self { ahead, behind, config })
    }

    /// How many matches there can be in all.
    pub fn most_matches(&self) -> usize {
        (0..self.ahead.node_count() as Node).map(|node| self.most_for(node)).sum()
    }

    /// Each node's matches, best first. [`most_matches`](Self::most_matches) must fit in 32 bits.
    pub fn best(&self, stop: &Stop) -> Result<Lists<Match>> {
        let count = self.ahead.node_count();
        let new_scratch = || Scratch {
            shared: vec![0.0; count],
            others: vec![0; count + 1],
            matches: Vec::new(),
        };
        let fill = |scratch: &mut Scratch, node, slots: &mut [Match]| {
            self.find(node, scratch, stop);
            write_list(slots, scratch.matches.drain(..))
        };
        Lists::build_with(count, |node| self.most_for(node), new_scratch, fill, stop)
    }

    fn most_for(&self, node: Node) -> usize {
        let others = self.ahead.targets(node).iter().map(|&next| self.behind.degree(next) - 1);
        others.sum::<usize>().min(self.config.k).min(self.ahead.node_count())
    }

    /// After an interrupt the matches are cut short, and the build fails.
    fn find(&self, node: Node, Scratch { shared, others, matches }: &mut Scratch, stop: &Stop) {
        let Config { metric, k, exclude_neighbors, .. } = self.config;
        let (own, mut met) = (self.ahead.targets(node), 0);
        for &neighbor in own.iter().take_while(|_| stop.check().is_ok()) {
            let worth = metric.worth(self.behind.degree(neighbor));
            for &other in self.behind.targets(neighbor) {
                others[met] = other;
                met += usize::from(shared[other as usize] == 0.0);
                shared[other as usize] += worth;
            }
        }
        let excluded = own.iter().filter(|_| exclude_neighbors).chain([&node]);
        excluded.for_each(|&other| shared[other as usize] = 0.0);

        // No score below the k-th best so far can matter.
        let mut least = f64::MIN_POSITIVE;
        for &other in &others[..met] {
            let sum = std::mem::take(&mut shared[other as usize]);
            let degree = if metric.needs_degrees() { self.ahead.degree(other) } else { 0 };
            let score = metric.score(sum, own.len(), degree);
            if score >= least {
                matches.push((other, score));
                if matches.len() / 4 >= k {
                    keep_best(matches, k);
                    least = matches[k - 1].1;
                }
            }
        }
        keep_best(matches, k);
    }
}

/// Leaves the best `k`, in order.
fn keep_best(matches: &mut Vec<Match>, k: usize) {
    let order = |a: &Match, b: &Match| b.1.total_cmp(&a.1).then(a.0.cmp(&b.0));
    if matches.len() > k {
        matches.select_nth_unstable_by(k, order);
        matches.truncate(k);
    }
    matches.sort_unstable_by(order);
}
