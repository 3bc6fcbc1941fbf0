//! Communities that follow changes.
//!
//! The ends of each changed edge move to where they gain most, and so in turn do the neighbours that
//! they leave behind (Sahu, 2024). Leiden then splits any community that has come apart.
//!
//! Moving single nodes never merges two communities or halves one. But changing a share of the weight
//! can alter no partition's modularity by much more than that share. So the changed weight is added
//! up, and before it could matter the whole algorithm runs again, on just the communities that the
//! changes have reached.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};

use foldhash::{HashMap, HashSet};

use super::{Config, Method, Rounds, communities, inherit_ids};
use crate::algo::support::marks::Marks;
use crate::algo::support::replay::{Outcome, Replay, require};
use crate::algo::support::update::{Number, Update};
use crate::graph::{EdgeChange, Graph, NO_NODE, Node, Roster, Side};

/// The community of a number that is no node.
pub const NO_COMMUNITY: u32 = u32::MAX;

/// The share of the modularity that changes may put at risk before the algorithm runs again.
const AT_RISK: f64 = 0.004;
/// A lower modularity is not worth keeping to within a share of itself.
const LEAST_MODULARITY: f64 = 0.02;
/// The best size for a community depends on the total weight. So once that has changed by this share,
/// the changes have reached them all.
const GROWTH_THAT_REACHES_ALL: f64 = 0.1;
/// A gain below this share of a node's strength may be only rounding.
const LEAST_GAIN: f64 = 1e-7;
/// A copy of the edges, a graph made of them, and the algorithm's levels.
const BYTES_PER_EDGE_RUN_AGAIN: usize = 128;

/// Each node's community, the modularity, and when each community's members last changed.
#[derive(Clone)]
pub struct Membership {
    config: Config,
    labels: Vec<u32>,
    /// The weight of the edges at each node.
    strengths: Vec<f64>,
    /// By ID.
    communities: Vec<Community>,
    vacant: BinaryHeap<Reverse<u32>>,
    /// The sum of the strengths, the part of it that is within communities, and the sum of the
    /// squares of theirs.
    total: f64,
    within: f64,
    squares: f64,
    /// The weight that has changed since the algorithm last ran, and `total` when it ran on all.
    drift: f64,
    first_total: f64,
    last_instant: i64,

    /// The rest is empty between updates. This has the communities that nodes had before.
    moved: HashMap<Node, u32>,
    /// The IDs that have been given out.
    opened: HashSet<u32>,
    unsettled: Vec<Node>,
    /// Nodes that may have lost their way to the rest of their communities.
    doubtful: Vec<Node>,
    marks: Marks,
}

#[derive(Clone, Copy, Default)]
struct Community {
    strength: f64,
    size: u32,
    changed_at: i64,
    /// Whether a change has reached it since the algorithm last ran.
    is_reached: bool,
    /// The weight of its links to the node in hand.
    pull: f64,
}

impl Membership {
    /// Carries on from each node's community, when that changed, and the last [`memo`](Update::memo).
    pub fn new(
        graph: &Replay,
        config: Config,
        (labels, changed_at): (Vec<u32>, &[i64]),
        memo: &[f64],
    ) -> Outcome<Self> {
        let members = || graph.nodes().zip(&labels).filter(|&(_, &label)| label != NO_COMMUNITY);
        let count = members().map(|(_, &label)| label as usize + 1).max().unwrap_or(0);
        require(count <= 4 * labels.len())?;
        let (mut strengths, mut within) = (vec![0.0; labels.len()], 0.0);
        let mut communities = vec![Community::default(); count];
        for (node, &label) in members() {
            let (strength, community) =
                (&mut strengths[node as usize], &mut communities[label as usize]);
            graph.for_each(node, Side::In, |_, weight| *strength += weight)?;
            graph.for_each(node, Side::Out, |other, weight| {
                *strength += weight;
                within += if labels[other as usize] == label { 2.0 * weight } else { 0.0 };
            })?;
            (community.strength, community.size) =
                (community.strength + *strength, community.size + 1);
            community.changed_at = changed_at[node as usize];
        }
        let total = strengths.iter().sum();
        let (&[drift, first_total], reached) =
            memo.split_first_chunk().unwrap_or((&[0.0, total], &[]));
        for &id in reached {
            communities.get_mut(id as usize).into_iter().for_each(|it| it.is_reached = true);
        }
        let vacant = (0..count as u32).filter(|&id| communities[id as usize].size == 0);
        let (moved, opened, unsettled, doubtful, marks) = Default::default();
        Ok(Self {
            vacant: vacant.map(Reverse).collect(),
            squares: communities.iter().map(|it| it.strength.powi(2)).sum(),
            last_instant: changed_at.iter().copied().max().unwrap_or(0),
            config,
            labels,
            strengths,
            communities,
            total,
            within,
            drift,
            first_total,
            moved,
            opened,
            unsettled,
            doubtful,
            marks,
        })
    }

    fn modularity(&self) -> f64 {
        self.within / self.total - self.config.resolution * self.squares / self.total.powi(2)
    }

    /// An ID that no community has, or has had during this update.
    fn new_community(&mut self) -> u32 {
        let id = self.vacant.pop().map_or(self.communities.len() as u32, |Reverse(id)| id);
        self.communities.resize(self.communities.len().max(id as usize + 1), Community::default());
        self.opened.insert(id);
        id
    }

    /// Changes a community's strength, and its number of members.
    fn adjust(&mut self, id: u32, strength: f64, size: i32) {
        let Some(community) = self.communities.get_mut(id as usize) else { return };
        self.squares += strength * (2.0 * community.strength + strength);
        community.strength += strength;
        (community.size, community.is_reached) = (community.size.wrapping_add_signed(size), true);
    }

    /// Moves `node`, and returns its neighbours in the community that it has left.
    fn put(&mut self, graph: &Replay, node: Node, to: u32) -> Outcome<Vec<Node>> {
        let (from, mut left_behind) = (self.labels[node as usize], Vec::new());
        self.moved.entry(node).or_insert(from);
        self.labels[node as usize] = to;
        self.adjust(from, -self.strengths[node as usize], -1);
        self.adjust(to, self.strengths[node as usize], 1);
        graph.for_each_link(node, |other, weight| {
            if self.labels[other as usize] == from {
                self.within -= 2.0 * weight;
                left_behind.push(other);
            } else if self.labels[other as usize] == to {
                self.within += 2.0 * weight;
            }
        })?;
        Ok(left_behind)
    }

    /// The community where `node` gains most, if that is not its own.
    fn better_community(&mut self, graph: &Replay, node: Node) -> Outcome<Option<u32>> {
        let (own, strength) = (self.labels[node as usize], self.strengths[node as usize]);
        let (labels, communities, mut around) = (&self.labels, &mut self.communities, Vec::new());
        graph.for_each_link(node, |other, weight| {
            let pull = &mut communities[labels[other as usize] as usize].pull;
            around.extend((*pull == 0.0 && weight > 0.0).then_some(labels[other as usize]));
            *pull += weight;
        })?;
        let cost = self.config.resolution * strength / self.total;
        let mut take_gain = |id: u32| {
            let community = &mut communities[id as usize];
            std::mem::take(&mut community.pull) - cost * community.strength
        };
        let staying = take_gain(own) + (cost + LEAST_GAIN) * strength;
        let others = around.into_iter().filter(|&id| id != own).map(|id| (take_gain(id), Some(id)));
        // Alone, it gains nothing.
        let (gain, best) = others.fold((0.0, None), |a, b| if b.0 > a.0 { b } else { a });
        Ok((gain > staying).then(|| best.unwrap_or_else(|| self.new_community())))
    }

    fn move_unsettled(&mut self, graph: &Replay) -> Outcome {
        let (mut queue, mut queued) = (VecDeque::new(), HashSet::default());
        loop {
            queue.extend(self.unsettled.drain(..).filter(|&node| queued.insert(node)));
            let Some(node) = queue.pop_front() else { return Ok(()) };
            queued.remove(&node);
            if self.strengths[node as usize] > 0.0
                && self.labels[node as usize] != NO_COMMUNITY
                && let Some(better) = self.better_community(graph, node)?
            {
                self.unsettled = self.put(graph, node, better)?;
                self.doubtful.extend(self.unsettled.iter().chain([&node]));
            }
        }
    }

    /// Every piece of a community has a doubtful node, so it is whole if those are all joined.
    fn split_pieces(&mut self, graph: &Replay) -> Outcome {
        let mut anchors = HashMap::<u32, Node>::default();
        for node in std::mem::take(&mut self.doubtful) {
            let (label, labels) = (self.labels[node as usize], &self.labels);
            let anchor = anchors.entry(label).or_insert(node);
            let is_inside = |other: Node, weight| labels[other as usize] == label && weight > 0.0;
            let Some(piece) = self.marks.cut_off(graph, [*anchor, node], is_inside)? else {
                continue;
            };
            *anchor = if piece[0] == node { *anchor } else { node };
            let id = self.new_community();
            piece.into_iter().try_for_each(|member| self.put(graph, member, id).map(drop))?;
        }
        Ok(())
    }

    /// Runs the algorithm on the communities that have been reached. Edges to the others become
    /// self-loops, and the resolution is scaled, so that a move gains what it would in the whole.
    fn run_again(&mut self, graph: &Replay) -> Outcome {
        let is_reached =
            |id: u32| self.communities.get(id as usize).is_some_and(|it| it.is_reached);
        let nodes: Vec<_> =
            graph.nodes().filter(|&it| is_reached(self.labels[it as usize])).collect();
        let steps: usize = nodes.iter().map(|&node| graph.degree(node)).sum();
        let bytes = BYTES_PER_EDGE_RUN_AGAIN * (steps / 2 + 2 * nodes.len());
        graph.host.resources.budget.check("finding communities again", 0, bytes)?;
        let (mut places, mut edges) = (vec![NO_NODE; graph.node_bound()], Vec::new());
        nodes.iter().zip(0..).for_each(|(&node, place)| places[node as usize] = place);
        for (&node, place) in nodes.iter().zip(0..) {
            let mut outside = 0.0;
            for side in Side::BOTH {
                graph.for_each(node, side, |other, weight| match places[other as usize] {
                    NO_NODE => outside += weight,
                    far => edges.extend((side == Side::Out).then_some((place, far, weight))),
                })?;
            }
            edges.extend((outside > 0.0).then_some((place, place, outside / 2.0)));
        }

        let previous: Vec<_> = nodes.iter().map(|&node| Some(self.labels[node as usize])).collect();
        let share =
            nodes.iter().map(|&node| self.strengths[node as usize]).sum::<f64>() / self.total;
        let resolution = self.config.resolution * share;
        let config = Config { resolution, weighted: true, ..self.config.starting_from(&previous) };
        let found = graph.host.resources.run(graph.host.poll, |stop| {
            communities(
                &Graph::from_weighted_edges(nodes.len() as u32, edges)?,
                &config,
                &Rounds,
                stop,
            )
        })?;
        let had: HashSet<_> = previous.iter().flatten().collect();
        let ids = inherit_ids(&found, &previous).into_iter();
        let ids: Vec<_> =
            ids.map(|id| if had.contains(&id) { id } else { self.new_community() }).collect();
        for (&node, &group) in nodes.iter().zip(&found.groups) {
            if self.labels[node as usize] != ids[group as usize] {
                self.put(graph, node, ids[group as usize])?;
            }
        }
        self.communities.iter_mut().for_each(|community| community.is_reached = false);
        self.drift = 0.0;
        Ok(())
    }

    /// Dates the communities whose members have changed, and frees the IDs that are left empty.
    fn commit(&mut self, instant: i64) {
        self.last_instant = instant.max(self.last_instant.saturating_add(1));
        let mut used = std::mem::take(&mut self.opened);
        for (node, from) in std::mem::take(&mut self.moved) {
            let to = self.labels[node as usize];
            for id in [from, to].into_iter().filter(|&id| from != to && id != NO_COMMUNITY) {
                self.communities[id as usize].changed_at = self.last_instant;
                used.insert(id);
            }
        }
        let emptied = used.into_iter().filter(|&id| self.communities[id as usize].size == 0);
        self.vacant.extend(emptied.map(Reverse));
    }
}

impl Update for Membership {
    fn grow(&mut self, bound: usize) {
        self.labels.resize(bound, NO_COMMUNITY);
        self.strengths.resize(bound, 0.0);
    }

    fn arrive(&mut self, graph: &Replay, node: Node) -> Outcome {
        let id = self.new_community();
        self.put(graph, node, id).map(drop)
    }

    fn follow(&mut self, graph: &Replay, change: &EdgeChange) -> Outcome {
        let (weight, ends) = (graph.weight(change), change.ends());
        // Rounding would swamp the rest, if most of the weight were to come or go at once.
        require((0.0..self.total / 4.0).contains(&weight))?;
        let (more, [a, b]) =
            (weight * f64::from(change.sign), ends.map(|it| self.labels[it as usize]));
        for (end, id) in ends.into_iter().zip([a, b]) {
            self.strengths[end as usize] += more;
            self.adjust(id, more, 0);
        }
        (self.total, self.drift) = (self.total + 2.0 * more, self.drift + 2.0 * weight);
        self.within += if a == b { 2.0 * more } else { 0.0 };
        self.unsettled.extend(ends);
        self.doubtful.extend(ends.into_iter().filter(|_| a == b && !change.is_insert()));
        Ok(())
    }

    fn depart(&mut self, graph: &Replay, node: Node) -> Outcome {
        self.put(graph, node, NO_COMMUNITY)?;
        self.strengths[node as usize] = 0.0;
        Ok(())
    }

    fn settle(&mut self, graph: &Replay) -> Outcome {
        require(self.total.powi(2).is_normal())?;
        self.move_unsettled(graph)?;
        let (labels, is_leiden) = (&self.labels, self.config.method == Method::Leiden);
        self.doubtful.retain(|&node| is_leiden && labels[node as usize] != NO_COMMUNITY);
        self.split_pieces(graph)?;
        if (self.total - self.first_total).abs() > GROWTH_THAT_REACHES_ALL * self.first_total {
            self.communities.iter_mut().for_each(|community| community.is_reached = true);
            (self.first_total, self.drift) = (self.total, self.total);
        }
        if self.drift > AT_RISK * self.modularity().max(LEAST_MODULARITY) * self.total {
            self.run_again(graph)?;
        }
        self.commit(graph.host.instant);
        Ok(())
    }

    fn value(&self, _: &Roster, node: Node, column: usize) -> Number {
        // An update that has halted leaves the members as `changed_at` knows them.
        let id = self.moved.get(&node).copied().unwrap_or(self.labels[node as usize]);
        match column {
            0 => id.into(),
            1 => Number::Real(self.modularity()),
            _ => Number::Int(self.communities[id as usize].changed_at),
        }
    }

    fn figures(&self) -> Vec<(&'static str, Number)> {
        let count = self.communities.iter().filter(|community| community.size > 0).count();
        vec![
            ("communities", Number::Int(count as i64)),
            ("modularity", Number::Real(self.modularity())),
        ]
    }

    fn memo(&self) -> Vec<f64> {
        let reached =
            self.communities.iter().zip(0..).filter(|(it, _)| it.is_reached && it.size > 0);
        [self.drift, self.first_total]
            .into_iter()
            .chain(reached.map(|(_, id)| f64::from(id)))
            .collect()
    }
}
