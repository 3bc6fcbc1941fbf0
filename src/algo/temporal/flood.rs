//! The same answer as [`reach`](super::reach), for a search that covers much of the graph.
//!
//! The rounds are those of the sweep, run on all threads over flat arrays. It needs edges that
//! [open in order](Rules::opens_in_order), so each that has a time is read at most once.

use std::sync::atomic::{AtomicI64, AtomicU32, Ordering::Relaxed};

use rayon::prelude::*;

use super::reach::Reached;
use super::rules::{Label, Mode, Rules, UNREACHED, timeless_count};
use crate::error::Result;
use crate::graph::{Csr, Graph, Node};
use crate::runtime::Stop;

const NODES_PER_TASK: usize = 512;
/// With more than one node in this many improved, a pass over them all beats sorting.
const NODE_SHARE_SCANNED: usize = 24;

/// Searches from `start`.
pub fn flood(graph: &Graph, rules: &Rules, start: Node, stop: &Stop) -> Result<Reached> {
    assert!(rules.opens_in_order());
    let csrs = graph.csrs(rules.query.direction);
    let mut flood = Flood {
        rules,
        start,
        settled: vec![UNREACHED; graph.node_count()],
        arrivals: graph.nodes().map(|_| AtomicI64::new(UNREACHED)).collect(),
    };
    let spent: Vec<Vec<_>> =
        csrs.iter().map(|_| graph.nodes().map(|_| AtomicU32::new(0)).collect()).collect();
    *flood.arrivals[start as usize].get_mut() = rules.start;

    let (mut reached, mut frontier) = (Reached::default(), vec![start]);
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
            let mut improved = Vec::new();
            csrs.iter()
                .zip(&spent)
                .for_each(|(csr, spent)| flood.expand(csr, spent, nodes, &mut improved));
            stop.check().map(|()| improved)
        };
        frontier =
            frontier.par_chunks(NODES_PER_TASK).map(expand).collect::<Result<Vec<_>>>()?.concat();
        if frontier.len() > graph.node_count() / NODE_SHARE_SCANNED {
            flood.relist_by_scanning(&mut frontier);
        } else {
            frontier.sort_unstable();
        }
    }
    reached.arrivals = reached.nodes.iter().map(|&node| flood.settled[node as usize]).collect();
    Ok(reached)
}

struct Flood<'a> {
    rules: &'a Rules,
    start: Node,
    /// Each node's arrival as of the last round.
    settled: Vec<Label>,
    arrivals: Vec<AtomicI64>,
}

impl Flood<'_> {
    /// Takes the newly opened edges of `nodes`. A node joins `improved` once in a round.
    fn expand(&self, csr: &Csr, spent: &[AtomicU32], nodes: &[Node], improved: &mut Vec<Node>) {
        let (rules, edges) = (self.rules, &csr.edges);
        let times = edges.times.as_deref().unwrap_or_default();
        let ends =
            edges.ends.as_deref().filter(|_| rules.query.mode == Mode::Trip).unwrap_or(times);

        let ready = |node: Node| match node == self.start {
            true => rules.first_departure,
            false => rules.ready(self.settled[node as usize]),
        };
        let mut offer = |target: Node, arrival: Label| {
            let best = &self.arrivals[target as usize];
            if arrival < best.load(Relaxed) && arrival <= rules.deadline {
                let beaten = best.fetch_min(arrival, Relaxed);
                improved.extend((beaten == self.settled[target as usize]).then_some(target));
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
                    hop.into_iter().for_each(|hop| offer(edge.target, hop.arrival));
                }
                timed.start += timeless.len();
            }
            let opened =
                rules.newly_open(&times[timed.clone()], &mut count, ready(node), rules.deadline);
            spent[node as usize].store(count, Relaxed);
            timed.start + opened.start..timed.start + opened.end
        });
        for positions in opened.collect::<Vec<_>>() {
            for (&target, &end) in edges.targets[positions.clone()].iter().zip(&ends[positions]) {
                offer(target, rules.orient(end));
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
                let expected =
                    reach(&View::flat(Arc::clone(&graph)), &rules, &[0], usize::MAX, drop).unwrap();
                assert_eq!(flood(&graph, &rules, 0, &Stop::default()).ok(), expected, "{query:?}");
            }
        }
    }
}
