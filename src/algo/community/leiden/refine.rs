//! Leiden's refinement: each community is put together again from single nodes.
//!
//! A node that is still alone may join a part that it has a link to, if both are well connected to
//! the rest of their community and modularity does not fall. So every part is connected.
//! Communities have no bearing on one another, and are refined in parallel.

use fastrand::Rng;

use super::Groups;
use super::branchless::{larger, weight_if};
use super::level::Level;
use crate::algo::support::neighbor_lists::{Lists, keep_where, places_in};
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
/// One thread refines a smaller level sooner than it could wake another.
const LINKS_WORTH_THREADS: usize = 1 << 14;
/// The room for a community's links grows by at least this many.
const SPARE_LINKS: usize = 1024;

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

    // A part is named by the place of one of its nodes, which keeps a community's parts together.
    let mut leaders: Vec<u32> = level.nodes().collect();
    let mut leaders_left = &mut leaders[..];
    let mut tasks = (members.iter())
        .filter_map(|nodes| Some((nodes, leaders_left.split_off_mut(..nodes.len())?)))
        .filter(|(nodes, _)| nodes.len() > 1);
    let work = |refiner: &mut Refiner, (nodes, leaders): (&[Node], &mut [u32])| {
        let first = leaders[0];
        refiner.load(nodes, &places, first, stop)?;
        refiner.merge(Rng::with_seed(seed ^ u64::from(first) << 32), stop)?;
        leaders.iter_mut().zip(&refiner.leaders).for_each(|(it, leader)| *it = first + leader);
        Ok(())
    };
    if level.links.items.len() < LINKS_WORTH_THREADS {
        let mut refiner = Refiner::new(level);
        tasks.try_for_each(|task| work(&mut refiner, task))?;
    } else {
        share_out(tasks, || Refiner::new(level), work)?;
    }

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
    offers: Vec<Offer>,
    /// One for each link of the node in hand.
    choices: Vec<Choice>,
}

#[derive(Clone, Copy)]
struct Part {
    strength: f64,
    /// The weight of its links to the rest of the community.
    outward: f64,
    is_single: bool,
}

/// What decides the gain of joining a part. It is read for every link, and so is kept small.
#[derive(Clone, Copy)]
struct Offer {
    /// The weight of the part's links to the node in hand.
    pull: f64,
    /// The part's strength, or NaN if it is not well connected.
    strength: f64,
}

/// A part that a node has links to, their weight, and what the node would gain there.
#[derive(Clone, Copy, Default)]
struct Choice {
    leader: Node,
    weight: f64,
    gain: f64,
}

impl<'a> Refiner<'a> {
    fn new(level: &'a Level) -> Self {
        let (leaders, parts, offers, choices) = Default::default();
        let links = Lists { offsets: vec![0], items: Vec::new() };
        Self { level, links, leaders, parts, offers, choices }
    }

    /// Takes up the community of `nodes`, whose `places` start at `first`.
    fn load(&mut self, nodes: &[Node], places: &[u32], first: u32, stop: &Stop) -> Result<()> {
        let (level, Lists { offsets, items }) = (self.level, &mut self.links);
        offsets.resize(nodes.len() + 1, 0);
        self.parts.resize(nodes.len(), Part { strength: 0.0, outward: 0.0, is_single: true });
        let mut len = 0;
        for (place, (part, end)) in self.parts.iter_mut().zip(&mut offsets[1..]).enumerate() {
            stop.check()?;
            level.look_ahead(&nodes[place..]);
            let (links, strength) =
                (&level.links[nodes[place]], level.strengths[nodes[place] as usize]);
            if items.len() < len + links.len() {
                items.resize(len + links.len() + SPARE_LINKS, (0, 0.0));
            }
            let (slots, mut outward) = (&mut items[..], 0.0);
            for &(to, weight) in links {
                let to = places[to as usize].wrapping_sub(first);
                let is_within = (to as usize) < nodes.len();
                slots[len] = (to, weight);
                len += usize::from(is_within);
                outward += f64::from(weight_if(is_within, weight));
            }
            (*part, *end) = (Part { strength, outward, is_single: true }, len as u32);
        }
        self.leaders.clear();
        self.leaders.extend(0..nodes.len() as Node);
        Ok(())
    }

    fn merge(&mut self, mut rng: Rng, stop: &Stop) -> Result<()> {
        let (penalty, theta) = (self.level.penalty, RANDOMNESS * self.level.mean_weight);
        let (parts, leaders) = (&mut self.parts[..], &mut self.leaders[..]);
        let total: f64 = parts.iter().map(|part| part.strength).sum();
        let offer = |&Part { strength, outward, .. }: &Part| {
            let is_well_connected = outward >= penalty * strength * (total - strength);
            Offer { pull: 0.0, strength: if is_well_connected { strength } else { f64::NAN } }
        };
        self.offers.clear();
        self.offers.extend(parts.iter().map(offer));
        let offers = &mut self.offers[..];
        for (node, links) in self.links.iter().enumerate() {
            let own = parts[node];
            if !own.is_single || offers[node].strength.is_nan() {
                continue;
            }
            stop.check()?;
            if self.choices.len() < links.len() {
                self.choices.resize(links.len(), Choice::default());
            }
            let choices = &mut self.choices[..links.len()];
            for (choice, &(other, weight)) in choices.iter_mut().zip(links) {
                choice.leader = leaders[other as usize];
                offers[choice.leader as usize].pull += f64::from(weight);
            }
            // Each pull is taken once, which leaves later links to that part with no weight.
            let (cost, mut best) = (penalty * own.strength, 0.0);
            for choice in choices.iter_mut() {
                let Offer { pull, strength } = &mut offers[choice.leader as usize];
                choice.weight = std::mem::take(pull);
                choice.gain = choice.weight - cost * *strength;
                best = larger(choice.gain, best);
            }
            if let Some(Choice { leader, weight, .. }) = draw(choices, best, theta, &mut rng) {
                let part = &mut parts[leader as usize];
                part.strength += own.strength;
                part.outward += own.outward - 2.0 * weight;
                part.is_single = false;
                (offers[leader as usize], leaders[node]) = (offer(part), leader);
            }
        }
        Ok(())
    }
}

/// Picks one of the `choices` that have a weight and lose nothing, in proportion to
/// e^(gain / `theta`). None gains more than `best`.
#[inline]
fn draw(choices: &mut [Choice], best: f64, theta: f64, rng: &mut Rng) -> Option<Choice> {
    // Twice as far behind as is hopeless is surely so, however it is rounded.
    let least = larger(best - 2.0 * HOPELESS * theta, 0.0);
    let count = keep_where(choices, |choice| (choice.weight > 0.0) & (choice.gain >= least));
    let choices = &mut choices[..count];
    if count < 2 {
        return choices.first().copied().inspect(|_| _ = rng.f64());
    }
    let mut total = 0.0;
    for choice in choices.iter_mut() {
        total += odds((best - choice.gain) / theta);
        choice.gain = total;
    }
    let drawn = rng.f64() * total;
    choices.get(choices.partition_point(|choice| choice.gain <= drawn)).copied()
}

/// About e^-`behind`, as (1 - x/8)⁸. Unlike `exp`, it gives the same bits on every platform.
#[inline]
fn odds(behind: f64) -> f64 {
    let square = |x: f64| x * x;
    square(square(square(larger(1.0 - behind / HOPELESS, 0.0))))
}
