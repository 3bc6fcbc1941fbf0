//! Core numbers that follow changes, by keeping an order in which the nodes could be peeled (Zhang,
//! Yu, Zhang and Qin, 2017).
//!
//! Nodes are ordered by core number, and then by their `place`. No node has more neighbours later in
//! that order than its core number. An insert that keeps this so changes nothing. Otherwise, only
//! nodes of the same core that follow it can rise, and only by one. A delete lowers those that are
//! left with too few neighbours, by one too.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use fastrand::Rng;
use foldhash::{HashMap, HashSet};

use crate::algo::support::marks::Marks;
use crate::algo::support::replay::{Outcome, Replay, require};
use crate::algo::support::update::{Number, Update};
use crate::graph::{EdgeChange, Node, Roster};

/// The room between two places, into which other nodes can be moved.
const SPACING: i64 = 1 << 30;

/// Each node's core number.
#[derive(Clone)]
pub struct Cores {
    cores: Vec<u32>,
    /// Those of two neighbours differ. Others may not.
    places: Vec<i64>,
    /// Every place is between these.
    bounds: (i64, i64),
    marks: Marks,
    /// It only makes equal places rare, and changes no answer.
    rng: Rng,
}

impl Cores {
    /// Carries on from the `cores` of `graph`, by peeling each core once to find an order.
    pub fn new(graph: &Replay, cores: Vec<u32>) -> Outcome<Self> {
        let (places, marks, rng) = (vec![0; cores.len()], Marks::default(), Rng::with_seed(0));
        let mut this = Self { cores, places, bounds: (0, 0), marks, rng };
        let supports = graph.nodes().map(|node| this.support(graph, node).map(|it| it.0));
        let mut supports = supports.collect::<Outcome<Vec<_>>>()?;
        let is_loose = |&node: &Node| supports[node as usize] <= this.cores[node as usize];
        let (mut loose, mut peeled): (Vec<_>, _) = (graph.nodes().filter(is_loose).collect(), 0);
        while let Some(&node) = loose.get(peeled) {
            peeled += 1;
            this.put_last(node);
            let core = this.cores[node as usize];
            let is_peer = |other: Node| this.cores[other as usize] == core;
            for other in this.marks.neighbors(graph, node, is_peer)? {
                if supports[other as usize] > core {
                    supports[other as usize] -= 1;
                    loose.extend((supports[other as usize] == core).then_some(other));
                }
            }
        }
        require(peeled == graph.node_bound()).map(|()| this)
    }

    /// How many neighbours of `node` have at least its core number, and those that have just that.
    fn support(&mut self, graph: &Replay, node: Node) -> Outcome<(u32, Vec<Node>)> {
        let core = self.cores[node as usize];
        let mut neighbors =
            self.marks.neighbors(graph, node, |it| self.cores[it as usize] >= core)?;
        let count = neighbors.len();
        neighbors.retain(|&other| self.cores[other as usize] == core);
        Ok((count as u32, neighbors))
    }

    fn put_last(&mut self, node: Node) {
        self.bounds.1 += SPACING;
        self.places[node as usize] = self.bounds.1;
    }

    /// After an insert, goes through the nodes of a core in order from `root`, its earlier end.
    fn raise(&mut self, graph: &Replay, root: Node) -> Outcome {
        let core = self.cores[root as usize];
        // Those that may rise, with how many neighbours could rise with them or are higher already.
        let mut rising = HashMap::<Node, u32>::default();
        let mut queue = BinaryHeap::from([Reverse((self.places[root as usize], root))]);
        let mut queued = HashSet::default();
        while let Some(Reverse((place, node))) = queue.pop() {
            let (support, peers) = self.support(graph, node)?;
            let is_later = |other: &Node| self.places[*other as usize] > place;
            let staying =
                peers.iter().filter(|it| !is_later(it) && !rising.contains_key(it)).count();
            if support - staying as u32 > core {
                rising.insert(node, support - staying as u32);
                let later = peers.into_iter().filter(|it| is_later(it) && queued.insert(*it));
                queue.extend(later.map(|other| Reverse((self.places[other as usize], other))));
                continue;
            }
            let fallen = self.withdraw(graph, peers, &mut rising)?;
            let next = queue.peek().map_or(i64::MAX, |Reverse((next, _))| *next);
            self.put_between(&fallen, place, next.min(place + SPACING))?;
        }
        let mut risen: Vec<_> = rising.into_keys().collect();
        risen.sort_unstable_by_key(|&node| Reverse((self.places[node as usize], node)));
        for node in risen {
            self.bounds.0 -= SPACING;
            (self.cores[node as usize], self.places[node as usize]) = (core + 1, self.bounds.0);
        }
        Ok(())
    }

    /// Takes the support of a node that stays from its `peers`, and returns those that so stay too.
    fn withdraw(
        &mut self,
        graph: &Replay,
        mut peers: Vec<Node>,
        rising: &mut HashMap<Node, u32>,
    ) -> Outcome<Vec<Node>> {
        let mut fallen = Vec::new();
        while let Some(node) = peers.pop() {
            let Some(support) = rising.get_mut(&node) else { continue };
            *support -= 1;
            if *support <= self.cores[node as usize] {
                rising.remove(&node);
                fallen.push(node);
                peers.extend(self.support(graph, node)?.1);
            }
        }
        Ok(fallen)
    }

    fn put_between(&mut self, nodes: &[Node], after: i64, before: i64) -> Outcome {
        let room = (before - after) / (nodes.len() as i64 + 1);
        require(room > 0 || nodes.is_empty())?;
        let step = self.rng.i64((room + 1) / 2..=room);
        for (&node, nth) in nodes.iter().zip(1..) {
            self.places[node as usize] = after + nth * step;
            self.bounds.1 = self.bounds.1.max(after + nth * step);
        }
        Ok(())
    }

    /// After a delete, lowers the nodes of the lower of its `ends`' cores that have lost too much.
    fn lower(&mut self, graph: &Replay, ends: [Node; 2]) -> Outcome {
        let core = self.cores[ends[0] as usize].min(self.cores[ends[1] as usize]);
        let (mut supports, mut doubtful) = (HashMap::<Node, u32>::default(), Vec::from(ends));
        while let Some(node) = doubtful.pop() {
            if self.cores[node as usize] != core || supports.get(&node) >= Some(&core) {
                continue;
            }
            let (support, peers) = self.support(graph, node)?;
            supports.insert(node, support);
            if support < core {
                self.cores[node as usize] -= 1;
                self.put_last(node);
                for peer in &peers {
                    supports.entry(*peer).and_modify(|support| *support -= 1);
                }
                doubtful.extend(peers);
            }
        }
        Ok(())
    }
}

impl Update for Cores {
    fn grow(&mut self, bound: usize) {
        self.cores.resize(bound, 0);
        self.places.resize(bound, 0);
    }

    fn arrive(&mut self, _: &Replay, node: Node) -> Outcome {
        self.put_last(node);
        Ok(())
    }

    fn follow(&mut self, graph: &Replay, change: &EdgeChange) -> Outcome {
        let mut ends = change.ends();
        let edges: usize = graph.edges_between(ends)?.iter().sum();
        if ends[0] == ends[1] || edges != usize::from(change.is_insert()) {
            return Ok(());
        }
        if !change.is_insert() {
            return self.lower(graph, ends);
        }
        let order = |node: Node| (self.cores[node as usize], self.places[node as usize]);
        require(order(ends[0]) != order(ends[1]))?;
        ends.sort_by_key(|&end| order(end));
        self.raise(graph, ends[0])
    }

    fn depart(&mut self, _: &Replay, _: Node) -> Outcome {
        Ok(())
    }

    fn value(&self, _: &Roster, node: Node, _: usize) -> Number {
        self.cores[node as usize].into()
    }
}
