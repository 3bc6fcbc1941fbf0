//! The best matches of one node, by a local search.
//!
//! The ratios need each candidate's number of distinct neighbours, which is costly to find. But
//! more neighbours only lower a score, so a rough count that is never too high rules out most.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use foldhash::HashMap;

use super::metric::{Config, Match};
use crate::algo::support::links::fetch_ahead;
use crate::error::Result;
use crate::graph::{Direction, Node, View};

/// The best matches of `node`, best first.
pub fn best_for(view: &View, node: Node, config: Config) -> Result<Vec<Match>> {
    let (Config { metric, direction, k, .. }, mut own) = (config, Vec::new());
    distinct_neighbors(view, node, direction, &mut own)?;
    view.sort(&mut own)?;
    let (others, sums) = candidates(view, node, &own, config)?;

    // The best `k` - 1 scores so far, and the one after them.
    let (mut best, mut bar) = (BinaryHeap::new(), 0.0);
    let (mut finalists, mut rough, mut list) = (HashMap::default(), RoughCount::new(), Vec::new());
    for (nth, (&other, &sum)) in others.iter().zip(&sums).enumerate() {
        let score_with = |degree: usize| metric.score(sum, own.len(), degree.max(sum as usize));
        let is_out = |degree| score_with(degree) < bar;
        if is_out(0) {
            continue;
        } else if metric.needs_degrees() {
            fetch_ahead(view, &others[nth..], direction);
            if rough.reaches(view, other, direction, is_out)? {
                continue;
            }
            distinct_neighbors(view, other, direction, &mut list)?;
        }
        let score = score_with(list.len());
        if score >= bar {
            finalists.insert(other, score);
            best.push(Reverse(score.to_bits()));
            if best.len() == k {
                bar = best.pop().map_or(bar, |Reverse(bits)| f64::from_bits(bits));
            }
        }
    }

    finalists.retain(|_, score| *score >= bar);
    let mut nodes: Vec<Node> = finalists.keys().copied().collect();
    view.sort(&mut nodes)?;
    let mut matches: Vec<Match> = nodes.into_iter().map(|it| (it, finalists[&it])).collect();
    matches.sort_by(|a, b| b.1.total_cmp(&a.1));
    matches.truncate(k);
    Ok(matches)
}

/// The nodes that share any of the `own` neighbours of `node`, and what those are worth to each.
/// The likeliest come first.
fn candidates(
    view: &View,
    node: Node,
    own: &[Node],
    config: Config,
) -> Result<(Vec<Node>, Vec<f64>)> {
    let (mut shared, mut others, mut list) = (view.node_map(0.0), Vec::new(), Vec::new());
    for &neighbor in own {
        distinct_neighbors(view, neighbor, config.direction.reversed(), &mut list)?;
        let worth = config.metric.worth(list.len());
        for &other in &list {
            let sum = shared.slot(other);
            others.extend((*sum == 0.0).then_some(other));
            *sum += worth;
        }
    }
    let excluded = own.iter().filter(|_| config.exclude_neighbors).chain([&node]);
    excluded.for_each(|&other| *shared.slot(other) = 0.0);

    let with_sums = others.into_iter().map(|other| (other, shared.get(other)));
    let all: Vec<Match> = with_sums.filter(|&(_, sum)| sum > 0.0).collect();
    let most = all.iter().map(|&(_, sum)| sum).fold(0.0, f64::max);
    let part = |is_likely| all.iter().copied().filter(move |it| (2.0 * it.1 > most) == is_likely);
    Ok(part(true).chain(part(false)).unzip())
}

fn distinct_neighbors(
    view: &View,
    node: Node,
    direction: Direction,
    list: &mut Vec<Node>,
) -> Result<()> {
    list.clear();
    view.for_each_neighbor(node, direction, |next| list.extend((next != node).then_some(next)))?;
    // The edges of each side are mostly in order, and this sort merges such runs.
    list.sort();
    list.dedup();
    Ok(())
}

/// Counts nodes by a hash of each, and so misses those whose hashes clash.
struct RoughCount {
    /// The last count in which each hash was met.
    turns: Vec<u32>,
    turn: u32,
}

impl RoughCount {
    const HASH_BITS: u32 = 11;
    const EDGES_PER_CHECK: usize = 16;

    fn new() -> Self {
        Self { turns: vec![0; 1 << Self::HASH_BITS], turn: 0 }
    }

    /// Whether `node` surely has a number of other neighbours that `is_enough`.
    #[inline]
    fn reaches(
        &mut self,
        view: &View,
        node: Node,
        direction: Direction,
        is_enough: impl Fn(usize) -> bool,
    ) -> Result<bool> {
        self.turn += 1;
        let (turns, turn, mut count) = (&mut self.turns[..], self.turn, 0);
        let mut is_new = |node: Node| {
            let hash = node.wrapping_mul(0x9E37_79B9) >> (Node::BITS - Self::HASH_BITS);
            std::mem::replace(&mut turns[hash as usize], turn) != turn
        };
        is_new(node);
        for &side in direction.sides() {
            let edges = view.candidates(node, side)?;
            for first in (0..edges.len()).step_by(Self::EDGES_PER_CHECK) {
                let some = edges.slice(first..edges.len().min(first + Self::EDGES_PER_CHECK));
                count += match view.sieve() {
                    None => some.targets().iter().filter(|&&it| is_new(it)).count(),
                    Some(sieve) => {
                        some.iter().filter(|it| sieve.keeps(it) && is_new(it.target)).count()
                    }
                };
                if is_enough(count) {
                    return Ok(true);
                }
            }
        }
        Ok(false)
    }
}
