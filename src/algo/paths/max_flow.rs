//! A maximum flow between two nodes, and a minimum cut (Dinitz, 1970).
//!
//! Each phase finds every node's distance to the sink over arcs that have room, and then fills
//! shortest paths until none is left. The source is then further away, so the phases are few. Once
//! it cannot reach the sink at all, the nodes that still can are one side of a minimum cut.

use std::ops::Range;

use crate::algo::support::links::links;
use crate::error::Result;
use crate::graph::{Direction, Graph, Node};
use crate::runtime::{Stop, prefetch_ends};

const UNREACHED: u32 = u32::MAX;
const NODES_FETCHED_AHEAD: usize = 8;

/// An edge that carries flow, from `src` to `dst`.
#[derive(Clone, Copy, Debug)]
pub struct Carrier {
    pub src: Node,
    pub dst: Node,
    pub flow: f64,
    pub capacity: f64,
    /// Whether it is in the minimum cut that is nearest to the sink.
    pub is_cut: bool,
}

/// The edges that carry a maximum flow. The ends must differ, no weight may be negative, and twice
/// any weight must be finite.
pub fn max_flow(
    graph: &Graph,
    (source, sink): (Node, Node),
    direction: Direction,
    weighted: bool,
    stop: &Stop,
) -> Result<Vec<Carrier>> {
    let mut residual = Residual::of(graph, sink, direction, weighted, stop)?;
    let mut distances = residual.distances(source, stop)?;
    while distances[source as usize] != UNREACHED {
        residual.fill_shortest_paths(source, &mut distances, stop)?;
        distances = residual.distances(source, stop)?;
    }
    let reaches_sink = |node: Node| distances[node as usize] != UNREACHED;
    let mut carriers = Vec::new();
    for src in graph.nodes() {
        stop.check()?;
        let arcs = residual.arcs[residual.positions(src)].iter().filter(|arc| arc.flow > 0.0);
        carriers.extend(arcs.map(|&Arc { to, flow, capacity, .. }| Carrier {
            src,
            dst: to,
            flow,
            capacity,
            is_cut: reaches_sink(to) && !reaches_sink(src),
        }));
    }
    Ok(carriers)
}

/// One way along an edge.
#[derive(Clone, Copy, Default)]
struct Arc {
    to: Node,
    /// Where the other way is. Its flow is this one's, negated.
    twin: u32,
    capacity: f64,
    flow: f64,
}

impl Arc {
    #[inline]
    fn room(&self) -> f64 {
        self.capacity - self.flow
    }
}

/// Two arcs for each edge, listed by the node that they leave.
struct Residual {
    offsets: Vec<u32>,
    arcs: Vec<Arc>,
    /// For each arc, the node from which its twin can bring more flow, or else the sink. A search
    /// from the sink then reads nothing else, and does not branch.
    feeders: Vec<Node>,
    sink: Node,
}

impl Residual {
    fn of(
        graph: &Graph,
        sink: Node,
        direction: Direction,
        weighted: bool,
        stop: &Stop,
    ) -> Result<Self> {
        let [out, into] = graph.csrs(Direction::Both) else { unreachable!("there are two sides") };
        let offsets: Vec<u32> = out.offsets.iter().zip(&into.offsets).map(|(a, b)| a + b).collect();
        let mut arcs = vec![Arc::default(); 2 * graph.edge_count()];
        let mut feeders = vec![0; arcs.len()];
        let mut free = offsets.clone();
        let mut place = |node: Node| {
            free[node as usize] += 1;
            free[node as usize] - 1
        };
        for src in graph.nodes() {
            stop.check()?;
            for (dst, weight) in links(out, src, weighted) {
                let along = if direction == Direction::Reverse { 0.0 } else { weight };
                let against = if direction == Direction::Forward { 0.0 } else { weight };
                let (here, there) = (place(src), place(dst));
                arcs[here as usize] = Arc { to: dst, twin: there, capacity: along, flow: 0.0 };
                arcs[there as usize] = Arc { to: src, twin: here, capacity: against, flow: 0.0 };
                feeders[here as usize] = if against > 0.0 { dst } else { sink };
                feeders[there as usize] = if along > 0.0 { src } else { sink };
            }
        }
        Ok(Self { offsets, arcs, feeders, sink })
    }

    #[inline]
    fn positions(&self, node: Node) -> Range<usize> {
        self.offsets[node as usize] as usize..self.offsets[node as usize + 1] as usize
    }

    /// How many arcs with room lie between each node and the sink, as far out as the source.
    fn distances(&self, source: Node, stop: &Stop) -> Result<Vec<u32>> {
        let mut distances = vec![UNREACHED; self.offsets.len() - 1];
        distances[self.sink as usize] = 0;
        let (mut queue, mut next, mut end) = (vec![self.sink; self.offsets.len()], 0, 1);
        while next < end && distances[source as usize] == UNREACHED {
            stop.check()?;
            if let Some(&later) = queue[..end].get(next + NODES_FETCHED_AHEAD) {
                prefetch_ends(&self.feeders[self.positions(later)]);
            }
            let (node, further) = (queue[next], distances[queue[next] as usize] + 1);
            next += 1;
            for &before in &self.feeders[self.positions(node)] {
                let distance = &mut distances[before as usize];
                queue[end] = before;
                end += usize::from(*distance == UNREACHED);
                *distance = further.min(*distance);
            }
        }
        Ok(distances)
    }

    /// Adds flow until every path that goes down `distances` has a full arc.
    fn fill_shortest_paths(
        &mut self,
        source: Node,
        distances: &mut [u32],
        stop: &Stop,
    ) -> Result<()> {
        let (mut untried, mut path) = (self.offsets.clone(), Vec::<u32>::new());
        loop {
            stop.check()?;
            let node = path.last().map_or(source, |&at| self.arcs[at as usize].to);
            if node == self.sink {
                let still_open = self.fill(&path);
                path.truncate(still_open);
                continue;
            }
            let nearer = distances[node as usize] - 1;
            let leads_on = |&at: &u32| {
                let arc = &self.arcs[at as usize];
                arc.room() > 0.0 && distances[arc.to as usize] == nearer
            };
            match (untried[node as usize]..self.offsets[node as usize + 1]).find(leads_on) {
                Some(at) => {
                    untried[node as usize] = at;
                    path.push(at);
                }
                None if path.pop().is_some() => distances[node as usize] = UNREACHED,
                None => return Ok(()),
            }
        }
    }

    /// Sends all that fits along `path`. Returns how many of its arcs come before the first full one.
    fn fill(&mut self, path: &[u32]) -> usize {
        let rooms = path.iter().map(|&at| self.arcs[at as usize].room());
        let amount = rooms.fold(f64::INFINITY, f64::min);
        for &at in path {
            let arc = &mut self.arcs[at as usize];
            // Adding could round, and leave a trace of room in the arc that set the amount.
            let is_filled = arc.room() <= amount;
            arc.flow = if is_filled { arc.capacity } else { arc.capacity.min(arc.flow + amount) };
            let (twin, flow) = (arc.twin as usize, arc.flow);
            self.arcs[twin].flow = -flow;
            for (arc, twin) in [(at as usize, twin), (twin, at as usize)] {
                let is_open = self.arcs[twin].room() > 0.0;
                self.feeders[arc] = if is_open { self.arcs[arc].to } else { self.sink };
            }
        }
        path.iter().take_while(|&&at| self.arcs[at as usize].room() > 0.0).count()
    }
}
