//! A spanning forest of the least or the greatest weight, with edges taken as undirected.
//!
//! Kruskal's algorithm (1956) takes edges from the best on, unless they would close a cycle. Most
//! would, so only the best are sorted at first. Of the rest, it then sorts just those that still lie
//! between two trees (Osipov, Sanders and Singler, 2009).

use rayon::prelude::*;

use crate::algo::support::neighbor_lists::keep_where;
use crate::error::Result;
use crate::graph::{Csr, Graph, Node, Side};
use crate::runtime::Stop;

/// Fewer edges are sorted by one thread.
const EDGES_WORTH_SPLITTING: usize = 1 << 15;
const EDGES_PER_TASK: usize = 1 << 12;
const EDGES_SAMPLED: usize = 1 << 9;
const SIGN: u64 = 1 << 63;

/// Which forest to find.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Goal {
    Lightest,
    Heaviest,
}

/// An edge as one number, which sorts by a cost and then by the ends.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Candidate(u128);

impl Candidate {
    #[inline]
    fn new(cost: f64, src: Node, dst: Node) -> Self {
        let bits = if cost.is_sign_negative() { !cost.to_bits() } else { cost.to_bits() | SIGN };
        Self(u128::from(bits) << 64 | u128::from(src) << 32 | u128::from(dst))
    }

    #[inline]
    fn cost(self) -> f64 {
        let bits = (self.0 >> 64) as u64;
        f64::from_bits(if bits & SIGN == 0 { !bits } else { bits & !SIGN })
    }

    #[inline]
    fn ends(self) -> (Node, Node) {
        ((self.0 >> 32) as Node, self.0 as Node)
    }
}

/// The edges of a forest, best first: their sources, their targets and their weights.
pub type Forest = (Vec<Node>, Vec<Node>, Vec<f64>);

/// Finds the forest.
pub fn spanning_forest(graph: &Graph, goal: Goal, weighted: bool, stop: &Stop) -> Result<Forest> {
    let (sign, csr) = (if goal == Goal::Lightest { 1.0 } else { -1.0 }, graph.csr(Side::Out));
    let weights = csr.edges.weights.as_deref().filter(|_| weighted);
    let candidate = |at: usize, src| {
        Candidate::new(sign * weights.map_or(1.0, |it| it[at]), src, csr.edges.targets[at])
    };
    let mut forest = Forest::default();
    let mut take = |mut edges: Vec<Candidate>, trees: &mut Trees| {
        sort(&mut edges, stop)?;
        edges.into_iter().try_for_each(|edge| {
            let (src, dst) = edge.ends();
            if trees.join(src, dst) {
                forest.extend([(src, dst, sign * edge.cost())]);
            }
            stop.check()
        })
    };

    // Three edges for every two nodes join most of a well-knit graph.
    let stride = 1 + graph.edge_count() / EDGES_SAMPLED;
    let sample = (0..graph.edge_count()).step_by(stride).map(|at| candidate(at, csr.owner(at)));
    let mut sample: Vec<Candidate> = sample.collect();
    sample.sort_unstable();
    let bar = sample.get(graph.node_count() / 2 * 3 / stride).copied();
    let mut trees = Trees(graph.nodes().collect());
    take(
        gather(csr, candidate, |edge| edge <= bar.unwrap_or(Candidate(u128::MAX)), stop)?,
        &mut trees,
    )?;
    if bar.is_some() {
        let roots = trees.flattened();
        let is_between = |(src, dst): (Node, Node)| roots[src as usize] != roots[dst as usize];
        take(gather(csr, candidate, |edge| is_between(edge.ends()), stop)?, &mut trees)?;
    }
    Ok(forest)
}

/// The edges that are `wanted`. `candidate` is given an edge's position and its source.
fn gather(
    csr: &Csr,
    candidate: impl Fn(usize, Node) -> Candidate + Sync,
    wanted: impl Fn(Candidate) -> bool + Sync,
    stop: &Stop,
) -> Result<Vec<Candidate>> {
    let task = |first: usize| {
        let (end, mut src) = (csr.edge_count().min(first + EDGES_PER_TASK), csr.owner(first));
        // A loop over each node's few edges would be mispredicted every time.
        let mut lists_ended = vec![0; end - first];
        let ends = csr.offsets[src as usize + 1..].iter().map(|&it| it as usize);
        ends.take_while(|&it| it < end).for_each(|it| lists_ended[it - first] += 1);
        let edge = |(at, ended): (usize, Node)| {
            src += ended;
            candidate(at, src)
        };
        let mut edges: Vec<Candidate> = (first..end).zip(lists_ended).map(edge).collect();
        let kept = keep_where(&mut edges, &wanted);
        stop.check().map(|()| edges[..kept].to_vec())
    };
    let tasks = (0..csr.edge_count()).into_par_iter().step_by(EDGES_PER_TASK).map(task);
    Ok(tasks.collect::<Result<Vec<_>>>()?.concat())
}

/// The standard library's sort, on every thread. For numbers, rayon's own takes twice the work.
fn sort(edges: &mut [Candidate], stop: &Stop) -> Result<()> {
    stop.check()?;
    if edges.len() < EDGES_WORTH_SPLITTING || edges.is_sorted() {
        edges.sort_unstable();
        return Ok(());
    }
    let (better, _, worse) = edges.select_nth_unstable(edges.len() / 2);
    let (better, worse) = rayon::join(|| sort(better, stop), || sort(worse, stop));
    better.and(worse)
}

/// Disjoint sets. Each node points to a smaller one of its set, or to itself if it is the smallest.
struct Trees(Vec<Node>);

impl Trees {
    /// Makes one set of two, and says whether they were two. This is Rem's algorithm.
    #[inline]
    fn join(&mut self, mut a: Node, mut b: Node) -> bool {
        let parents = &mut self.0[..];
        while parents[a as usize] != parents[b as usize] {
            if parents[a as usize] < parents[b as usize] {
                (a, b) = (b, a);
            }
            let lower = parents[b as usize];
            let above = std::mem::replace(&mut parents[a as usize], lower);
            if above == a {
                return true;
            }
            a = above;
        }
        false
    }

    /// The smallest member of each node's set.
    fn flattened(&mut self) -> &[Node] {
        (0..self.0.len()).for_each(|node| self.0[node] = self.0[self.0[node] as usize]);
        &self.0
    }
}
