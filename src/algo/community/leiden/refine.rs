//! Leiden's refinement: each community is put together again from single nodes.
//!
//! A node that is still alone may join a part that it has a link to, if both are well connected to
//! the rest of their community and modularity does not fall. So every part is connected.
//! Communities have no bearing on one another, and are refined in parallel.

use fastrand::Rng;

use super::Groups;
use super::level::Level;
use crate::algo::support::neighbor_lists::{Lists, keep_where, places_in};
use crate::algo::support::tally::Tally;
use crate::algo::support::workers::share_out;
use crate::error::Result;
use crate::graph::{NO_NODE, Node};
use crate::runtime::Stop;

/// The paper's θ, in mean edge weights. A part is chosen in proportion to e^(gain / θ).
const RANDOMNESS: f64 = 0.01;
/// A choice that is this many θ behind the best has no real chance.
const HOPELESS: f64 = 8.0;
/// A refinement has stalled when it makes less than one in this many of the possible merges.
const STALLED: usize = 16;

/// Splits `communities` into connected parts. Nodes take their turns in `order`.
pub(super) fn refine(
    level: &Level,
    communities: &Groups,
    order: &[Node],
    seed: u64,
    stop: &Stop,
) -> Result<Groups> {
    let n = level.node_count();
    let members = Lists::of_members(&communities.labels, communities.count, order.iter().copied());
    let places = places_in(&members.items, n);
    let largest = members.iter().map(<[Node]>::len).max().unwrap_or(0);

    // A part is named by the place of one of its nodes, which keeps a community's parts together.
    let mut leaders: Vec<u32> = level.nodes().collect();
    let mut leaders_left = &mut leaders[..];
    let tasks = (members.iter())
        .filter_map(|nodes| Some((nodes, leaders_left.split_off_mut(..nodes.len())?)))
        .filter(|(nodes, _)| nodes.len() > 1);
    let new_refiner = || Refiner::new(level, largest);
    share_out(tasks, new_refiner, |refiner, (nodes, leaders)| {
        let first = leaders[0];
        refiner.load(nodes, &places, first, stop)?;
        refiner.merge(Rng::with_seed(seed ^ u64::from(first) << 32), stop)?;
        leaders.iter_mut().zip(&refiner.leaders).for_each(|(it, leader)| *it = first + leader);
        Ok(())
    })?;

    let parts = Groups::of_labels(places.iter().map(|&place| leaders[place as usize]).collect());
    if STALLED * (n - parts.count) < n - communities.count {
        return connected_pieces(level, communities, stop);
    }
    Ok(parts)
}

/// The largest parts that are still connected. Merging those ends a long run of idle levels.
fn connected_pieces(level: &Level, communities: &Groups, stop: &Stop) -> Result<Groups> {
    let (mut pieces, mut stack) = (vec![NO_NODE; level.node_count()], Vec::new());
    for (root, &community) in level.nodes().zip(&communities.labels) {
        stack.push(root);
        while let Some(node) = stack.pop() {
            if pieces[node as usize] == NO_NODE && communities.labels[node as usize] == community {
                stop.check()?;
                pieces[node as usize] = root;
                stack.extend(level.links[node].iter().map(|&(other, _)| other));
            }
        }
    }
    Ok(Groups::of_labels(pieces))
}

/// One community at a time, with its nodes numbered from 0.
struct Refiner<'a> {
    level: &'a Level,
    /// The links within the community.
    links: Lists<(Node, f32)>,
    /// The node that names each node's part.
    leaders: Vec<Node>,
    parts: Vec<Part>,
    tally: Tally,
    /// The parts that a node may join, and what it would gain.
    choices: Vec<(Node, f64)>,
}

#[derive(Clone, Copy)]
struct Part {
    strength: f64,
    /// The weight of its links to the rest of the community.
    outward: f64,
    is_single: bool,
}

impl<'a> Refiner<'a> {
    fn new(level: &'a Level, most_nodes: usize) -> Self {
        let (leaders, parts, choices) = Default::default();
        let links = Lists { offsets: vec![0], items: Vec::new() };
        Self { level, links, leaders, parts, tally: Tally::new(most_nodes), choices }
    }

    /// Takes up the community of `nodes`, whose `places` start at `first`.
    fn load(&mut self, nodes: &[Node], places: &[u32], first: u32, stop: &Stop) -> Result<()> {
        let Lists { offsets, items } = &mut self.links;
        offsets.truncate(1);
        self.parts.clear();
        items.clear();
        for (place, &node) in nodes.iter().enumerate() {
            stop.check()?;
            self.level.look_ahead(&nodes[place..]);
            let (start, links) = (items.len(), self.level.links[node].iter());
            items.extend(
                links.map(|&(to, weight)| (places[to as usize].wrapping_sub(first), weight)),
            );
            let within = keep_where(&mut items[start..], |(to, _)| (to as usize) < nodes.len());
            items.truncate(start + within);
            offsets.push(items.len() as u32);
            self.parts.push(Part {
                strength: self.level.strengths[node as usize],
                outward: items[start..].iter().map(|&(_, weight)| f64::from(weight)).sum(),
                is_single: true,
            });
        }
        self.leaders.clear();
        self.leaders.extend(0..nodes.len() as Node);
        Ok(())
    }

    fn merge(&mut self, mut rng: Rng, stop: &Stop) -> Result<()> {
        let Level { penalty, mean_weight, .. } = *self.level;
        let total: f64 = self.parts.iter().map(|part| part.strength).sum();
        let is_well_connected =
            |part: Part| part.outward >= penalty * part.strength * (total - part.strength);
        for (node, links) in self.links.iter().enumerate() {
            let own = self.parts[node];
            if !(own.is_single && is_well_connected(own)) {
                continue;
            }
            stop.check()?;
            let joined = links.iter().map(|&(other, _)| self.leaders[other as usize]);
            let weights = links.iter().map(|&(_, weight)| f64::from(weight));
            self.tally.add(joined.clone(), weights.clone());
            self.choices.clear();
            for (leader, weight) in self.tally.drain() {
                let part = self.parts[leader as usize];
                let gain = weight - penalty * own.strength * part.strength;
                if weight > 0.0 && gain >= 0.0 && is_well_connected(part) {
                    self.choices.push((leader, gain));
                }
            }
            if let Some(leader) = draw(&mut self.choices, RANDOMNESS * mean_weight, &mut rng) {
                let between: f64 =
                    joined.zip(weights).filter(|it| it.0 == leader).map(|it| it.1).sum();
                let part = &mut self.parts[leader as usize];
                part.strength += own.strength;
                part.outward += own.outward - 2.0 * between;
                part.is_single = false;
                self.leaders[node] = leader;
            }
        }
        Ok(())
    }
}

/// Picks one of `choices` in proportion to e^(gain / `theta`).
#[inline]
fn draw(choices: &mut [(Node, f64)], theta: f64, rng: &mut Rng) -> Option<Node> {
    let best = choices.iter().map(|&(_, gain)| gain).reduce(f64::max)?;
    let mut total = 0.0;
    for (_, value) in choices.iter_mut() {
        total += odds((best - *value) / theta);
        *value = total;
    }
    let drawn = rng.f64() * total;
    choices.iter().find(|&&(_, up_to)| drawn < up_to).map(|&(leader, _)| leader)
}

/// About e^-`behind`, as (1 - x/8)⁸. Unlike `exp`, it gives the same bits on every platform.
#[inline]
fn odds(behind: f64) -> f64 {
    let square = |x: f64| x * x;
    square(square(square((1.0 - behind / HOPELESS).max(0.0))))
}
