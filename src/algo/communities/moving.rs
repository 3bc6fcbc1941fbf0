//! The local-moving phase: each node goes to the neighbouring community where it gains most.

use super::level::Level;
use crate::algo::tally::Tally;
use crate::error::Result;
use crate::graph::Node;
use crate::runtime::Stop;

/// A gain below this share of a node's strength may be only rounding.
const LEAST_GAIN: f64 = 1e-9;
/// The phase ends once it has done the work of this many passes over the graph. It usually needs
/// a few; but a border that creeps along a chain could wake a hub at every step.
const MOST_PASSES: usize = 32;

/// A way to run the phase.
pub trait LocalMoving {
    /// Moves nodes between `communities`, whose labels are and stay below the number of nodes.
    /// `order` has every node, shuffled by the seed.
    fn improve(
        &self,
        level: &Level,
        order: &[Node],
        communities: &mut [u32],
        stop: &Stop,
    ) -> Result<()>;
}

/// Moves one node at a time, and looks at a node again only when a neighbour has moved.
pub struct Queue;

impl LocalMoving for Queue {
    fn improve(
        &self,
        level: &Level,
        order: &[Node],
        communities: &mut [u32],
        stop: &Stop,
    ) -> Result<()> {
        let n = level.node_count();
        let mut mover = Mover::new(level, communities);
        let (mut round, mut woken, mut is_queued) = (order.to_vec(), vec![0; n + 1], vec![true; n]);
        let mut work_left = MOST_PASSES * (n + level.links.items.len());
        while !round.is_empty() && work_left > 0 {
            let mut woken_count = 0;
            for &node in &round {
                stop.check()?;
                is_queued[node as usize] = false;
                work_left = work_left.saturating_sub(1 + level.links[node].len());
                let Some(joined) = mover.reconsider(node) else { continue };
                for &(other, _) in &level.links[node] {
                    let is_queued = &mut is_queued[other as usize];
                    let wakes = !*is_queued & (mover.communities[other as usize] != joined);
                    *is_queued |= wakes;
                    woken[woken_count] = other;
                    woken_count += usize::from(wakes);
                }
            }
            woken[..woken_count].clone_into(&mut round);
        }
        Ok(())
    }
}

/// The communities, and what is needed to judge a move between them.
struct Mover<'a> {
    level: &'a Level,
    communities: &'a mut [u32],
    totals: Vec<f64>,
    sizes: Vec<u32>,
    /// The labels that no node has.
    vacant: Vec<u32>,
    tally: Tally,
}

impl<'a> Mover<'a> {
    fn new(level: &'a Level, communities: &'a mut [u32]) -> Self {
        let n = level.node_count();
        let mut sizes = vec![0; n];
        communities.iter().for_each(|&community| sizes[community as usize] += 1);
        let vacant = level.nodes().filter(|&label| sizes[label as usize] == 0).collect();
        let totals = level.totals(communities, n);
        Self { level, communities, totals, sizes, vacant, tally: Tally::new(n) }
    }

    /// Moves `node` if it gains by that, and returns where to.
    #[inline]
    fn reconsider(&mut self, node: Node) -> Option<u32> {
        let (own, strength) =
            (self.communities[node as usize], self.level.strengths[node as usize]);
        let cost = self.level.penalty * strength;
        self.tally.add(self.level.labelled_links(node, self.communities));
        let staying = self.tally.get(own) - cost * (self.totals[own as usize] - strength);

        // The total of its own community includes the node, so that one cannot win here.
        let (mut best, mut best_gain) = (own, staying + LEAST_GAIN * strength);
        for (community, weight) in self.tally.drain() {
            let gain = weight - cost * self.totals[community as usize];
            if gain > best_gain {
                (best, best_gain) = (community, gain);
            }
        }
        let is_better_alone = best_gain < 0.0 || strength == 0.0;
        if is_better_alone && self.sizes[own as usize] > 1 {
            best = self.vacant.pop()?;
        }
        if best == own {
            return None;
        }

        self.communities[node as usize] = best;
        self.totals[own as usize] -= strength;
        self.totals[best as usize] += strength;
        self.sizes[own as usize] -= 1;
        self.sizes[best as usize] += 1;
        if self.sizes[own as usize] == 0 {
            self.vacant.push(own);
        }
        Some(best)
    }
}
