//! The same answer as [`reach`](super::reach), for a search that covers much of the graph.
//!
//! The rounds are those of the sweep, run on all threads over flat arrays. It needs edges that
//! [open in order](Rules::opens_in_order), so each that has a time is read at most once.

use std::sync::atomic::{AtomicI64, AtomicU32, Ordering::Relaxed};

use rayon::prelude::*;

use super::reach::{Parent, Reached};
use super::rules::{Label, Mode, Rules, UNREACHED, timeless_count};
use crate::error::Result;
use crate::graph::{Csr, Graph, NO_NODE, Node};
use crate::runtime::Stop;

const NODES_PER_TASK: usize = 512;
/// With more than one node in this many improved, a pass over them all beats sorting.
const NODE_SHARE_SCANNED: usize = 24;

/// Searches from `start`. It gives each node's parent too, if it `keeps_parents`.
pub fn flood(
    graph: &Graph,
    rules: &Rules,
    start: Node,
    keeps_parents: bool,
    stop: &Stop,
) -> Result<(Reached, Vec<Parent>)> {
    assert!(rules.opens_in_order());
    let csrs = graph.csrs(rules.query.direction);
    let mut flood = Flood {
        rules,
        start,
        keeps_parents,
        settled: vec![UNREACHED; graph.node_count()],
        arrivals: graph.nodes().map(|_| AtomicI64::new(UNREACHED)).collect(),
    };
    let spent: Vec<Vec<_>> =
        csrs.iter().map(|_| graph.nodes().map(|_| AtomicU32::new(0)).collect()).collect();
    *flood.arrivals[start as usize].get_mut() = rules.start;

    let (mut reached, mut frontier) = (Reached::default(), vec![start]);
    let mut parents =
        vec![(NO_NODE, rules.start); if keeps_parents { graph.node_count() } else { 0 }];
    for depth in 0.. {
        for &node in &frontier {
            let arrival = *flood.arrivals[node as usize].get_mut();
            if std::mem::replace(&mut flood.settled[node as usize], arrival) == UNREACHED {
                reached.nodes.push(node);
            }
        }
        reached.depths.resize(reached.nodes.len(), depth as u32);
        if frontier.is_empty() || depth == rules.query.max_depth {
            break;
        }
        let expand = |nodes: &[Node]| {
            let mut found = Found::default();
            csrs.iter()
                .zip(&spent)
                .for_each(|(csr, spent)| flood.expand(csr, spent, nodes, &mut found));
            stop.check().map(|()| found)
        };
        let found = frontier.par_chunks(NODES_PER_TASK).map(expand).collect::<Result<Vec<_>>>()?;
        frontier.clear();
        found.iter().for_each(|it| frontier.extend(&it.improved));
        if keeps_parents {
            frontier.iter().for_each(|&node| parents[node as usize].0 = NO_NODE);
            found.iter().for_each(|it| flood.choose_parents(&it.offers, &mut parents));
        }
        if frontier.len() > graph.node_count() / NODE_SHARE_SCANNED {
            flood.relist_by_scanning(&mut frontier);
        } else {
            frontier.sort_unstable();
        }
    }
    reached.arrivals = reached.nodes.iter().map(|&node| flood.settled[node as usize]).collect();
    let parents = reached.nodes.iter().map_while(|&it| parents.get(it as usize).copied()).collect();
    Ok((reached, parents))
}

/// What one task of a round finds.
#[derive(Default)]
struct Found {
    /// A node is listed once in a round.
    improved: Vec<Node>,
    /// The two ends and the arrival of each hop that was as good as any so far, if parents are kept.
    offers: Vec<(Node, Node, Label)>,
}

struct Flood<'a> {
    rules: &'a Rules,
    start: Node,
    keeps_parents: bool,
    /// Each node's arrival as of the last round.
    settled: Vec<Label>,
    arrivals: Vec<AtomicI64>,
}

impl Flood<'_> {
    /// Takes the newly opened edges of `nodes`.
    fn expand(&self, csr: &Csr, spent: &[AtomicU32], nodes: &[Node], found: &mut Found) {
        let (rules, edges) = (self.rules, &csr.edges);
        let times = edges.times.as_deref().unwrap_or_default();
        let ends =
            edges.ends.as_deref().filter(|_| rules.query.mode == Mode::Trip).unwrap_or(times);

        let ready = |node: Node| match node == self.start {
            true => rules.first_departure,
            false => rules.ready(self.settled[node as usize]),
        };
        let mut offer = |from: Node, target: Node, arrival: Label| {
            let best = &self.arrivals[target as usize];
            if arrival <= best.load(Relaxed) && arrival <= rules.deadline {
                let settled = self.settled[target as usize];
                if arrival < settled {
                    let beaten = best.fetch_min(arrival, Relaxed);
                    found.improved.extend((beaten == settled).then_some(target));
                    found.offers.extend(self.keeps_parents.then_some((from, target, arrival)));
                }
            }
        };

        // Finding every range before reading any lets the cache misses of different nodes overlap.
        let opened = nodes.iter().map(|&node| {
            let (mut timed, mut count) = (csr.positions(node), spent[node as usize].load(Relaxed));
            // Only a graph with intervals has edges without a time.
            if edges.ends.is_some() {
                let timeless = csr.edges(node).slice(0..timeless_count(&times[timed.clone()]));
                for edge in timeless.iter() {
                    let hop = rules.hop(&edge, self.settled[node as usize], ready(node));
                    hop.into_iter().for_each(|hop| offer(node, edge.target, hop.arrival));
                }
                timed.start += timeless.len();
            }
            let opened =
                rules.newly_open(&times[timed.clone()], &mut count, ready(node), rules.deadline);
            spent[node as usize].store(count, Relaxed);
            timed.start + opened.start..timed.start + opened.end
        });
        for (&node, positions) in nodes.iter().zip(opened.collect::<Vec<_>>()) {
            for (&target, &end) in edges.targets[positions.clone()].iter().zip(&ends[positions]) {
                offer(node, target, rules.orient(end));
            }
        }
    }

    /// Of the `offers` that gave a node its arrival in this round, the one from the smallest wins.
    fn choose_parents(&self, offers: &[(Node, Node, Label)], parents: &mut [Parent]) {
        for &(from, to, arrival) in offers {
            let parent = &mut parents[to as usize];
            if arrival == self.arrivals[to as usize].load(Relaxed) && from < parent.0 {
                *parent = (from, self.settled[from as usize]);
            }
        }
    }

    /// Lists again, in order, the nodes that this round has improved.
    fn relist_by_scanning(&self, improved: &mut Vec<Node>) {
        let mut count = 0;
        improved.push(0);
        for ((arrival, &settled), node) in self.arrivals.iter().zip(&self.settled).zip(0..) {
            improved[count] = node;
            count += usize::from(arrival.load(Relaxed) < settled);
        }
        improved.truncate(count);
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::*;
    use crate::algo::temporal::{Query, reach};
    use crate::algo::testing::DIRECTIONS;
    use crate::graph::{Builder, Id, Row, Shape, Time, View};

    #[test]
    fn flooding_matches_the_local_search() {
        let mut rng = fastrand::Rng::with_seed(1);
        for round in 0..300 {
            let (nodes, ends) = (rng.i64(1..400), rng.bool());
            let mut builder = Builder::new(Shape { times: true, ends, ..Shape::default() });
            for _ in 0..5 * nodes {
                let (src, dst, begins) =
                    (Id::Int(rng.i64(0..nodes)), Id::Int(rng.i64(0..nodes)), rng.i64(-9..30));
                let end = (rng.u8(..9) > 0).then(|| Time::Int(begins + rng.i64(0..3)));
                let time = (!ends || rng.u8(..9) > 0).then_some(Time::Int(begins));
                builder.add_edge(&Row { time, end, ..Row::new(src, dst) }).unwrap();
            }
            let graph = Arc::new(builder.finish(&Stop::default()).unwrap().graph);
            let query = Query {
                direction: DIRECTIONS[round % 3],
                backwards: round % 2 == 0,
                mode: if rng.bool() { Mode::Contact } else { Mode::Trip },
                strict: rng.bool(),
                start_time: Time::from_real(rng.i64(-20..60) as f64 / 2.0).unwrap(),
                max_span: rng.bool().then(|| Time::Int(rng.i64(0..30))),
                max_depth: if rng.bool() { rng.usize(0..5) } else { usize::MAX },
            };
            let rules = Rules::new(query, &graph.attributes().clock);
            if rules.opens_in_order() {
                let (view, parents) = (View::flat(Arc::clone(&graph)), round % 5 > 0);
                let expected = reach(&view, &rules, &[0], parents, usize::MAX).unwrap();
                let found = flood(&graph, &rules, 0, parents, &Stop::default());
                assert_eq!(found.ok(), expected, "{query:?}");
            }
        }
    }
}
