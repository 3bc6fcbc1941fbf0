//! The best matches of every node, on every thread.

use std::sync::Arc;

use super::metric::{Config, Match};
use crate::algo::support::neighbor_lists::{Lists, write_list};
use crate::algo::support::simple_graph::Simple;
use crate::error::Result;
use crate::graph::{Graph, Node};
use crate::runtime::{Stop, prefetch_ends};

const MATCHES_PER_CUT: usize = 128;
const LISTS_FETCHED_AHEAD: usize = 8;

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
    matches: Vec<Ranked>,
}

/// A match as one number, which is smaller for a better one.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Ranked(u128);

impl Ranked {
    #[inline]
    fn new((other, score): Match) -> Self {
        Self(u128::from(!score.to_bits()) << 64 | u128::from(other))
    }

    #[inline]
    fn unpacked(&self) -> Match {
        (self.0 as Node, f64::from_bits(!(self.0 >> 64) as u64))
    }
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
            matches: vec![
                Ranked(0);
                count.min(self.config.k.saturating_mul(2).max(2 * MATCHES_PER_CUT))
            ],
        };
        let fill = |scratch: &mut Scratch, node, slots: &mut [Match]| {
            write_list(slots, self.find(node, scratch, stop).iter().map(Ranked::unpacked))
        };
        Lists::build_with(count, |node| self.most_for(node), new_scratch, fill, stop)
    }

    fn most_for(&self, node: Node) -> usize {
        let others = self.ahead.targets(node).iter().map(|&next| self.behind.degree(next) - 1);
        others.sum::<usize>().min(self.config.k).min(self.ahead.node_count())
    }

    /// After an interrupt the matches are cut short, and the build fails.
    fn find<'s>(&self, node: Node, scratch: &'s mut Scratch, stop: &Stop) -> &'s [Ranked] {
        let Config { metric, k, exclude_neighbors, .. } = self.config;
        let (shared, others) = (&mut scratch.shared[..], &mut scratch.others[..]);
        let (own, mut met) = (self.ahead.targets(node), 0);
        for (&neighbor, at) in own.iter().zip(self.ahead.positions(node)) {
            if stop.check().is_err() {
                break;
            }
            if let Some(&later) = self.ahead.edges.targets.get(at + LISTS_FETCHED_AHEAD) {
                prefetch_ends(self.behind.targets(later));
            }
            let worth = metric.worth(self.behind.degree(neighbor));
            for &other in self.behind.targets(neighbor) {
                others[met] = other;
                met += usize::from(shared[other as usize] == 0.0);
                shared[other as usize] += worth;
            }
        }
        let excluded = own.iter().filter(|_| exclude_neighbors).chain([&node]);
        excluded.for_each(|&other| shared[other as usize] = 0.0);

        // Now and then the best `k` so far set a bar, which the rest must pass.
        let (matches, mut len) = (&mut scratch.matches[..], 0);
        let mut bar = Ranked::new((0, 0.0));
        for others in others[..met].chunks(MATCHES_PER_CUT.max(k)) {
            for &other in others {
                let sum = std::mem::take(&mut shared[other as usize]);
                let score = metric.score(sum, own.len(), self.ahead.degree(other));
                matches[len] = Ranked::new((other, if sum == 0.0 { 0.0 } else { score }));
                len += usize::from(matches[len] < bar);
            }
            if len > k {
                (bar, len) = (*matches[..len].select_nth_unstable(k).1, k);
            }
        }
        matches[..len].sort_unstable();
        &matches[..len]
    }
}
