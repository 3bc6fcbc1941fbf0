//! The local-moving phase: each node goes to the neighbouring community where it gains most.

use std::hint::select_unpredictable;

use super::branchless::{TIMES, larger, weight_if};
use super::level::Level;
use crate::error::Result;
use crate::graph::Node;
use crate::runtime::Stop;

/// A gain below this share of a node's strength may be only rounding.
const LEAST_GAIN: f64 = 1e-7;
/// The phase ends with a round that gains less than this share of what it has gained in all. The
/// levels above do the rest for less.
const LEAST_PROGRESS: f64 = 0.01;

/// A way to run the phase.
pub trait LocalMoving {
    /// Whether it treats several links to one neighbour just as it would one link of their weight.
    const ADDS_UP_REPEATS: bool = false;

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

/// Moves one node at a time. It looks at a node again only once its neighbours' moves could have
/// used up the lead that its community had over the next best.
pub struct Rounds;

impl LocalMoving for Rounds {
    const ADDS_UP_REPEATS: bool = true;

    fn improve(
        &self,
        level: &Level,
        order: &[Node],
        communities: &mut [u32],
        stop: &Stop,
    ) -> Result<()> {
        let mut mover = Mover::new(level, communities);
        let mut gained_in_all = 0.0;
        loop {
            let mut gained = 0.0;
            for (place, &node) in order.iter().enumerate() {
                if mover.members[node as usize].lead < 0.0 {
                    stop.check()?;
                    // Only in the first round is every node sure to have its turn.
                    if gained_in_all == 0.0 {
                        level.look_ahead(&order[place..]);
                    }
                    gained += mover.reconsider(node);
                }
            }
            gained_in_all += gained;
            if gained <= LEAST_PROGRESS * gained_in_all {
                break;
            }
        }
        communities.iter_mut().zip(mover.members).for_each(|(it, member)| *it = member.community);
        Ok(())
    }
}

/// The state of the phase. Its time goes on cache misses, so whatever is read together of a node,
/// or of a community, is kept together.
struct Mover<'a> {
    level: &'a Level,
    members: Vec<Member>,
    communities: Vec<Community>,
    /// The labels that no node has.
    vacant: Vec<u32>,
    /// The links of the node in hand that leave its community, and the one that each leads to.
    outward: Vec<(u32, f32)>,
}

#[derive(Clone, Copy)]
struct Member {
    community: u32,
    /// How much more it gains there than anywhere else, at least. Negative if that is in doubt.
    lead: f32,
}

#[derive(Clone, Copy, Default)]
struct Community {
    strength: f64,
    size: u32,
    /// The weight of its links to the node in hand.
    pull: f32,
}

impl<'a> Mover<'a> {
    fn new(level: &'a Level, labels: &[u32]) -> Self {
        let mut communities = vec![Community::default(); labels.len()];
        for (&label, strength) in labels.iter().zip(&level.strengths) {
            communities[label as usize].strength += strength;
            communities[label as usize].size += 1;
        }
        let members = labels.iter().map(|&community| Member { community, lead: -1.0 }).collect();
        let vacant = level.nodes().filter(|&it| communities[it as usize].size == 0).collect();
        let outward = vec![(0, 0.0); level.links.iter().map(<[_]>::len).max().unwrap_or(0)];
        Self { level, members, communities, vacant, outward }
    }

    /// Puts `node` where it gains most, and returns how much more that is than where it was.
    #[inline]
    fn reconsider(&mut self, node: Node) -> f64 {
        let (links, strength) = (&self.level.links[node], self.level.strengths[node as usize]);
        let (members, communities) = (&mut self.members[..], &mut self.communities[..]);
        let (own, cost) = (members[node as usize].community, self.level.penalty * strength);
        // Most links stay within the community. Their sum is kept out of memory, where each addition
        // would wait for the last to be stored.
        let (outward, mut count, mut own_pull) = (&mut self.outward[..links.len()], 0, 0.0);
        for &(other, weight) in links {
            let label = members[other as usize].community;
            outward[count] = (label, weight);
            count += usize::from(label != own);
            own_pull += weight_if(label == own, weight);
        }
        let outward = &outward[..count];
        outward.iter().for_each(|&(label, weight)| communities[label as usize].pull += weight);

        let Community { strength: own_strength, size, .. } = communities[own as usize];
        let (staying, has_company) =
            (f64::from(own_pull) - cost * own_strength + cost * strength, size > 1);
        let (mut best, mut best_gain, mut next_gain) = (own, staying + LEAST_GAIN * strength, 0.0);
        for &(label, _) in outward {
            // Each pull is taken once. Without it, a community is no better than being alone, at 0.
            let community = &mut communities[label as usize];
            let gain = f64::from(std::mem::take(&mut community.pull)) - cost * community.strength;
            best = select_unpredictable(gain > best_gain, label, best);
            next_gain = larger(next_gain, if gain < best_gain { gain } else { best_gain });
            best_gain = larger(best_gain, gain);
        }
        if best_gain <= 0.0 {
            (best, best_gain) =
                (has_company.then(|| self.vacant.pop()).flatten().unwrap_or(own), 0.0);
        }

        members[node as usize] = Member { community: best, lead: (best_gain - next_gain) as f32 };
        if best == own {
            return 0.0;
        }
        self.record_move(node, own, best);
        best_gain - staying
    }

    #[inline]
    fn record_move(&mut self, node: Node, from: u32, to: u32) {
        let (communities, strength) = (&mut self.communities, self.level.strengths[node as usize]);
        communities[to as usize].strength += strength;
        communities[to as usize].size += 1;
        communities[from as usize].strength -= strength;
        communities[from as usize].size -= 1;
        if communities[from as usize].size == 0 {
            self.vacant.push(from);
        }
        let members = &mut self.members[..];
        for &(other, weight) in &self.level.links[node] {
            let Member { community, lead } = &mut members[other as usize];
            let losses = usize::from(*community != to) + usize::from(*community == from);
            *lead -= TIMES[losses] * weight;
        }
    }
}
