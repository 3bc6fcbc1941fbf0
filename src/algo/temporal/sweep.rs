//! Earliest arrivals, a hop at a time: Bellman-Ford over time, as in RAPTOR (Delling, Pajor and
//! Werneck, 2012).
//!
//! After round k, each node has its earliest arrival within k hops. A node that is reached earlier
//! than before is expanded again, over only the edges that the earlier arrival has opened.

use super::rules::{Hop, Label, Rules, UNREACHED, timeless_count};
use crate::error::Result;
use crate::graph::{Edges, Node, NodeMap, Side, View};

/// A search in progress.
pub struct Sweep<'a> {
    view: &'a View,
    rules: &'a Rules,
    /// It only ever falls.
    pub deadline: Label,
    /// The starts, and then each other node as it is first reached.
    pub reached: Vec<Node>,
    arrivals: NodeMap<Label>,
    states: NodeMap<State>,
    /// The nodes whose arrival has improved since they were last expanded.
    pending: Vec<Node>,
}

#[derive(Clone, Copy, Default)]
struct State {
    is_pending: bool,
    /// How many edges of each side, counted from the late end, have been dealt with.
    spent: [u32; 2],
}

/// An edge, as it is taken.
#[derive(Clone, Copy)]
pub struct Step {
    pub from: Node,
    /// When `from` was reached.
    pub since: Label,
    pub to: Node,
    pub hop: Hop,
}

impl<'a> Sweep<'a> {
    /// A search that has reached only `starts`, and will never return to them.
    pub fn new(view: &'a View, rules: &'a Rules, starts: &[Node]) -> Self {
        let (mut arrivals, states) = (view.node_map(UNREACHED), view.node_map(State::default()));
        starts.iter().for_each(|&start| *arrivals.slot(start) = rules.start);
        let (reached, pending) = (starts.to_vec(), Vec::new());
        Self { view, rules, deadline: rules.deadline, reached, arrivals, states, pending }
    }

    /// Every way to leave `starts`, latest first, and then in their order.
    pub fn first_hops(view: &View, rules: &Rules, starts: &[Node]) -> Result<Vec<Step>> {
        let mut hops = Vec::new();
        for &from in starts {
            view.for_each_edge(from, rules.query.direction, |_, edge| {
                let hop = rules.hop(&edge, rules.start, rules.first_departure);
                hops.extend(hop.map(|hop| Step { from, since: rules.start, to: edge.target, hop }));
                Ok(())
            })?;
        }
        hops.sort_by_key(|first| std::cmp::Reverse(first.hop.departure));
        Ok(hops)
    }

    /// Takes those of these hops that are improvements.
    pub fn begin(&mut self, hops: &[Step], improved: &mut impl FnMut(Step)) {
        hops.iter().for_each(|&step| self.offer(step, improved));
    }

    /// The earliest arrival so far at `node`.
    #[inline]
    pub fn arrival(&self, node: Node) -> Label {
        self.arrivals.get(node)
    }

    /// Takes one hop, if it is an improvement.
    #[inline]
    fn offer(&mut self, step @ Step { to, hop, .. }: Step, improved: &mut impl FnMut(Step)) {
        let known = self.arrivals.get(to);
        if hop.arrival < known && hop.arrival <= self.deadline {
            *self.arrivals.slot(to) = hop.arrival;
            if !std::mem::replace(&mut self.states.slot(to).is_pending, true) {
                self.pending.push(to);
            }
            self.reached.extend((known == UNREACHED).then_some(to));
            improved(step);
        }
    }

    /// Goes one hop further, and says whether there was any node to go on from. Nodes are expanded
    /// in ID order, so of two equal arrivals the one from the smaller ID is kept.
    pub fn round(&mut self, improved: &mut impl FnMut(Step)) -> Result<bool> {
        let (view, mut nodes) = (self.view, std::mem::take(&mut self.pending));
        view.sort(&mut nodes)?;
        // What this round finds must wait for the next, or a path could outrun its count of hops.
        let frontier: Vec<_> = nodes.iter().map(|&node| (node, self.arrivals.get(node))).collect();
        nodes.iter().for_each(|&node| self.states.slot(node).is_pending = false);

        for (from, since) in frontier {
            let ready = self.rules.ready(since);
            for &side in self.rules.query.direction.sides() {
                let all = view.candidates(from, side)?;
                let timeless = timeless_count(all.times().unwrap_or_default());
                let timed = self.opened(from, side, all.slice(timeless..all.len()), ready);
                for edges in [timed, all.slice(0..timeless)] {
                    for edge in edges.iter().rev().filter(|edge| view.keeps(edge)) {
                        if let Some(hop) = self.rules.hop(&edge, since, ready) {
                            self.offer(Step { from, since, to: edge.target, hop }, improved);
                        }
                    }
                }
            }
        }
        Ok(!nodes.is_empty())
    }

    /// Those of a node's timed edges that are worth trying, now that it is `ready`.
    #[inline]
    fn opened<'e>(&mut self, node: Node, side: Side, edges: Edges<'e>, ready: Label) -> Edges<'e> {
        let (rules, times) = (self.rules, edges.times().unwrap_or_default());
        if !rules.opens_in_order() {
            let last_start =
                rules.orient(if rules.query.backwards { ready } else { self.deadline });
            return edges.slice(0..times.partition_point(|&time| time <= last_start));
        }
        let spent = &mut self.states.slot(node).spent[side as usize];
        edges.slice(rules.newly_open(times, spent, ready, self.deadline))
    }
}
