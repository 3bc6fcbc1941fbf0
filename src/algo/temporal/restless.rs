//! Searches that may wait only so long between hops (Bentert, Himmel, Nichterlein and Niedermeier,
//! 2020).
//!
//! The earliest arrival at a node is then no longer all that matters, as a later one can catch
//! edges that it would have to wait too long for. So this is a breadth-first search over *visits*:
//! a node and a time at which it is reached. A walk may come to a node twice.

use std::ops::Range;

use foldhash::{HashMap, HashSet};

use super::path::{Objective, Route};
use super::reach::{Parent, Reached};
use super::rules::{Hop, Label, Rules, UNREACHED, timeless_count};
use super::sweep::{Step, Sweep};
use crate::error::Result;
use crate::graph::{NO_NODE, Node, Side, Tick, Time, View};
use crate::runtime::Meter;

/// A search in which each hop after the first leaves within `max_wait` of the last one's arrival.
pub struct Restless<'a> {
    pub view: &'a View,
    pub rules: &'a Rules,
    pub max_wait: Time,
    /// Distinct, and in ID order.
    pub starts: &'a [Node],
    pub meter: Meter,
}

#[derive(Clone, Copy)]
struct Visit {
    node: Node,
    depth: u32,
    hop: Hop,
    /// The position of the visit that the hop left from. A start has its own.
    before: usize,
}

impl Restless<'_> {
    /// About how much memory each visit takes. There is at most one for each contact or trip.
    pub const BYTES_PER_VISIT: usize = 128;

    /// Every node that a walk reaches, and where its earliest arrival came from.
    pub fn reach(&self) -> Result<(Reached, Vec<Parent>)> {
        let first_hops = Sweep::first_hops(self.view, self.rules, self.starts)?;
        let visits = self.visits(&first_hops, None)?;
        let (mut rows, mut reached) = (self.view.node_map(usize::MAX), Reached::default());
        let mut parents = Vec::new();
        for &Visit { node, depth, hop, before } in &visits {
            let from = if depth == 0 { NO_NODE } else { visits[before].node };
            let parent = (from, visits[before].hop.arrival);
            let row = rows.slot(node);
            if *row == usize::MAX {
                *row = parents.len();
                reached.nodes.push(node);
                reached.depths.push(depth);
                reached.arrivals.push(hop.arrival);
                parents.push(parent);
            } else if hop.arrival < reached.arrivals[*row] {
                (reached.arrivals[*row], parents[*row]) = (hop.arrival, parent);
            }
        }
        Ok((reached, parents))
    }

    /// The best walk to `end`, if there is one.
    pub fn path(&self, end: Node, objective: Objective) -> Result<Option<Route>> {
        let first_hops = Sweep::first_hops(self.view, self.rules, self.starts)?;
        if objective != Objective::Fastest || self.starts.contains(&end) {
            return self.route(&first_hops, end, objective);
        }
        let mut best: Option<(_, Route)> = None;
        for hops in first_hops.chunk_by(|a, b| a.hop.departure == b.hop.departure) {
            let Some(route) = self.route(hops, end, Objective::Earliest)? else { continue };
            let times = [hops[0].hop.departure, route.legs[route.legs.len() - 1].1.arrival];
            let [departure, arrival] = times.map(|it| self.rules.time(it));
            let cost = (arrival.distance(departure), times[1], route.legs.len());
            if best.as_ref().is_none_or(|(least, _)| cost < *least) {
                best = Some((cost, route));
            }
        }
        Ok(best.map(|(_, route)| route))
    }

    fn route(&self, hops: &[Step], end: Node, objective: Objective) -> Result<Option<Route>> {
        let visits = self.visits(hops, Some((end, objective)))?;
        let arrivals = visits.iter().filter(|visit| visit.node == end);
        let Some(mut visit) = arrivals.min_by_key(|it| it.hop.arrival) else { return Ok(None) };
        let mut legs = Vec::new();
        while visit.depth > 0 {
            legs.push((visit.node, visit.hop));
            visit = &visits[visit.before];
        }
        legs.reverse();
        Ok(Some(Route { start: visit.node, legs }))
    }

    /// The visits that follow from `first_hops`: by depth, then by ID, then by arrival. With a
    /// `goal`, it leaves out those that could not lead to a better arrival there.
    fn visits(&self, first_hops: &[Step], goal: Option<(Node, Objective)>) -> Result<Vec<Visit>> {
        let Self { view, rules, starts, .. } = self;
        let hop = Hop { departure: rules.start, arrival: rules.start };
        let start = |(before, &node): (usize, &Node)| Visit { node, depth: 0, hop, before };
        let mut visits: Vec<Visit> = starts.iter().enumerate().map(start).collect();
        let (mut seen, mut untaken) = (HashSet::default(), HashMap::default());
        let (mut level, mut deadline) = (0..visits.len(), rules.deadline);
        for depth in (1..=rules.query.max_depth).map(|depth| depth as u32) {
            if let Some((end, objective)) = goal
                && let Some(best) = visits[level.clone()].iter().find(|visit| visit.node == end)
            {
                if objective == Objective::FewestHops {
                    break;
                }
                deadline = best.hop.arrival;
            }
            let mut next = Vec::new();
            let mut offer = |before: usize, node: Node, hop: Hop| {
                if hop.arrival <= deadline && seen.insert((node, hop.arrival)) {
                    next.push(Visit { node, depth, hop, before });
                }
            };
            if depth == 1 {
                let places: HashMap<Node, usize> = starts.iter().copied().zip(0..).collect();
                first_hops.iter().for_each(|it| offer(places[&it.from], it.to, it.hop));
            } else {
                for at in level.clone() {
                    self.leave(visits[at], &mut untaken, |node, hop| offer(at, node, hop))?;
                }
            }
            if next.is_empty() {
                break;
            }
            self.meter.check(Self::BYTES_PER_VISIT * seen.len(), 0)?;
            level = visits.len()..visits.len() + next.len();
            visits.extend(in_order(view, next)?);
        }
        Ok(visits)
    }

    /// Offers each hop that can follow `visit`, but for some that have been offered before.
    fn leave(
        &self,
        visit: Visit,
        untaken: &mut HashMap<(Node, Side), Untaken>,
        mut offer: impl FnMut(Node, Hop),
    ) -> Result<()> {
        let (Self { view, rules, .. }, arrival) = (self, visit.hop.arrival);
        let ready = rules.ready(arrival);
        let latest = rules.after(arrival, self.max_wait).unwrap_or(UNREACHED - 1).max(arrival);
        for &side in rules.query.direction.sides() {
            let edges = view.candidates(visit.node, side)?;
            let mut take = |positions: Range<usize>| {
                for edge in edges.slice(positions).iter().rev().filter(|edge| view.keeps(edge)) {
                    let hop = rules.hop(&edge, arrival, ready).filter(|it| it.departure <= latest);
                    hop.into_iter().for_each(|hop| offer(edge.target, hop));
                }
            };
            if !rules.opens_in_order() {
                take(0..edges.len());
                continue;
            }
            let times = edges.times().unwrap_or_default();
            let untaken = untaken.entry((visit.node, side));
            let untaken = untaken.or_insert_with(|| Untaken((0..=times.len() as u32).collect()));
            untaken.take(self.leaving(times, ready, latest), |at| take(at..at + 1));
            take(0..timeless_count(times));
        }
        Ok(())
    }

    /// Which of the edges that start at these `times` leave between two labels.
    fn leaving(&self, times: &[Tick], earliest: Label, latest: Label) -> Range<usize> {
        let (a, b) = (self.rules.orient(earliest), self.rules.orient(latest));
        let (first, last) = if self.rules.query.backwards { (b, a) } else { (a, b) };
        times.partition_point(|&time| time < first)..times.partition_point(|&time| time <= last)
    }
}

/// Sorts visits by ID, and then by arrival.
fn in_order(view: &View, mut visits: Vec<Visit>) -> Result<Vec<Visit>> {
    let mut nodes: Vec<Node> = visits.iter().map(|visit| visit.node).collect();
    view.sort(&mut nodes)?;
    nodes.dedup();
    let places: HashMap<Node, u32> = nodes.into_iter().zip(0..).collect();
    visits.sort_by_cached_key(|visit| (places[&visit.node], visit.hop.arrival));
    Ok(visits)
}

/// For each edge of a list, itself if it has not been taken, and otherwise a later one. An edge
/// that arrives at a fixed time need be taken only once, however many visits could take it.
struct Untaken(Vec<u32>);

impl Untaken {
    fn take(&mut self, positions: Range<usize>, mut take: impl FnMut(usize)) {
        let mut at = positions.start;
        while at < positions.end {
            let next = std::mem::replace(&mut self.0[at], positions.end as u32) as usize;
            if next == at {
                take(at);
            }
            self.0[at] = self.0[at].max(next as u32);
            at = next.max(at + 1);
        }
    }
}
