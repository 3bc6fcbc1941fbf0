//! Triangles that follow changes. An edge is in one for each neighbour that its ends have in common.

use super::triangles::{Links, clustering};
use crate::algo::support::marks::Marks;
use crate::algo::support::replay::{Outcome, Replay};
use crate::algo::support::update::{Number, Update};
use crate::graph::{EdgeChange, Node, Roster, Side};

/// Each node's triangles and clustering coefficient.
#[derive(Clone)]
pub struct Corners {
    links: Links,
    corners: Vec<Corner>,
    /// The sum of the nodes' triangles.
    total: i64,
    /// For each end of an edge, a bit for each way that an edge leads between it and a node.
    marks: [Marks; 2],
}

#[derive(Clone, Copy, Default)]
struct Corner {
    neighbors: u32,
    triangles: u32,
    /// The ordered pairs of neighbours with an edge from the first to the second. It is used only
    /// with [`Links::Directed`].
    arcs: u32,
}

impl Corners {
    /// Carries on from the `triangles` and the `coefficients` of `graph`.
    pub fn new(
        graph: &Replay,
        links: Links,
        triangles: &[u32],
        coefficients: &[f64],
    ) -> Outcome<Self> {
        let mut marks: [Marks; 2] = Default::default();
        let corner = |node: Node| {
            let neighbors = marks[0].neighbors(graph, node, |_| true)?.len() as u32;
            let pairs = f64::from(neighbors) * (f64::from(neighbors) - 1.0);
            let arcs = (coefficients[node as usize] * pairs).round() as u32;
            Ok(Corner { neighbors, triangles: triangles[node as usize], arcs })
        };
        let corners = graph.nodes().map(corner).collect::<Outcome<_>>()?;
        Ok(Self { links, corners, total: triangles.iter().copied().map(i64::from).sum(), marks })
    }

    /// The neighbours of both `ends`. The marks then say how each is joined to them.
    fn common_neighbors(&mut self, graph: &Replay, ends: [Node; 2]) -> Outcome<Vec<Node>> {
        let ([first, second], mut common) = (&mut self.marks, Vec::new());
        first.clear(graph);
        second.clear(graph);
        for side in Side::BOTH {
            graph.for_each(ends[0], side, |other, _| _ = first.add(other, 1 << side as u32))?;
        }
        for side in Side::BOTH {
            graph.for_each(ends[1], side, |other, _| {
                if first.get(other) != 0 && second.add(other, 1 << side as u32) == 0 {
                    common.push(other);
                }
            })?;
        }
        common.retain(|node| !ends.contains(node));
        Ok(common)
    }
}

impl Update for Corners {
    fn grow(&mut self, bound: usize) {
        self.corners.resize(bound, Corner::default());
    }

    fn arrive(&mut self, _: &Replay, _: Node) -> Outcome {
        Ok(())
    }

    fn follow(&mut self, graph: &Replay, change: &EdgeChange) -> Outcome {
        let (ends, [there, back]) = (change.ends(), graph.edges_between(change.ends())?);
        // It counts only if it is the one edge that leads this way.
        if ends[0] == ends[1] || there != usize::from(change.is_insert()) {
            return Ok(());
        }
        let common = self.common_neighbors(graph, ends)?;
        let add = |count: &mut u32, more: u32| {
            *count = count.wrapping_add(more.wrapping_mul(change.sign as u32));
        };
        let is_only_link = back == 0;
        for &node in &common {
            add(&mut self.corners[node as usize].arcs, 1);
            add(&mut self.corners[node as usize].triangles, is_only_link.into());
        }
        if is_only_link {
            for (end, far) in ends.into_iter().zip(self.marks.iter().rev()) {
                let corner = &mut self.corners[end as usize];
                add(&mut corner.neighbors, 1);
                add(&mut corner.triangles, common.len() as u32);
                add(&mut corner.arcs, common.iter().map(|&node| far.get(node).count_ones()).sum());
            }
            self.total += 3 * i64::from(change.sign) * common.len() as i64;
        }
        Ok(())
    }

    fn depart(&mut self, _: &Replay, _: Node) -> Outcome {
        Ok(())
    }

    fn value(&self, _: &Roster, node: Node, column: usize) -> Number {
        let Corner { neighbors, triangles, arcs } = self.corners[node as usize];
        let count = if self.links == Links::Directed { arcs } else { triangles };
        if column == 0 {
            triangles.into()
        } else {
            Number::Real(clustering(self.links, count, neighbors))
        }
    }

    fn figures(&self) -> Vec<(&'static str, Number)> {
        vec![("triangles", Number::Int(self.total / 3))]
    }
}
