//! The edges rearranged so that sixteen sums advance together (sliced ELLPACK).
//!
//! Nodes are sorted by degree. That puts the most-read shares side by side in the cache, and gives
//! neighbouring rows nearly equal lengths, so that a group of sixteen needs little padding. A hub
//! is a group by itself, with its edges dealt out across the lanes.

use std::cmp::Reverse;
use std::ops::Range;

use rayon::prelude::*;

use super::gather::{Share, gather};
use crate::error::Result;
use crate::graph::{Direction, Graph, Layout, Node};
use crate::runtime::Stop;

pub const LANES: usize = 16;
const HUB_DEGREE: usize = 256;
/// Edges, with each row counted as a few.
const WORK_PER_TASK: usize = 1 << 15;

/// What each node pulls from, by row. A row is a node's place in `nodes`.
pub struct Pull<S> {
    pub nodes: Vec<Node>,
    /// What turns each row's rank into its share. Zero for a node with no way out.
    pub scales: Vec<f64>,
    pub tasks: Vec<Task<S>>,
}

/// A run of rows that one thread updates.
pub struct Task<S> {
    pub rows: Range<usize>,
    groups: Vec<Group>,
    /// The rows pulled from. Padding points one past the last row, and nothing points further.
    sources: Vec<[u32; LANES]>,
    /// The part of each source's rank that comes this way. Empty when that is the same for all
    /// its edges.
    fractions: Vec<[S; LANES]>,
    row_count: usize,
}

#[derive(Clone, Copy)]
struct Group {
    /// Up to [`LANES`].
    rows: u32,
    is_hub: bool,
    /// How many entries of `sources` it has.
    len: u32,
}

impl<S: Share> Layout for Pull<S> {
    type Key = (Direction, bool);

    fn bytes(&self) -> usize {
        let of_task = |task: &Task<S>| {
            size_of_val(&task.groups[..])
                + size_of_val(&task.sources[..])
                + size_of_val(&task.fractions[..])
        };
        size_of_val(&self.nodes[..])
            + size_of_val(&self.scales[..])
            + self.tasks.iter().map(of_task).sum::<usize>()
    }
}

impl<S: Share> Pull<S> {
    /// Lays out the edges that walks follow in `direction`.
    pub fn new(graph: &Graph, direction: Direction, weighted: bool, stop: &Stop) -> Result<Self> {
        let towards = direction.reversed();
        let mut by_degree: Vec<_> =
            graph.nodes().map(|node| (Reverse(graph.degree(node, towards) as u32), node)).collect();
        by_degree.par_sort_unstable();
        let nodes: Vec<Node> = by_degree.into_iter().map(|(_, node)| node).collect();
        let mut row_of = vec![0; nodes.len()];
        nodes.iter().zip(0..).for_each(|(&node, row)| row_of[node as usize] = row);

        let outflows: Vec<_> = graph
            .nodes()
            .into_par_iter()
            .map(|node| Outflow::of(graph, node, direction, weighted))
            .collect();
        let scale = |&node: &Node| match outflows[node as usize].total {
            0.0 => 0.0,
            total => {
                if weighted {
                    1.0
                } else {
                    1.0 / total
                }
            }
        };
        let scales = nodes.iter().map(scale).collect();

        let mut tasks = plan_tasks(&nodes, |node| graph.degree(node, towards));
        tasks.par_iter_mut().try_for_each(|task| {
            task.fill(&nodes, weighted, |node, entry| {
                if !weighted && towards != Direction::Both {
                    let targets = graph.csrs(towards)[0].targets(node).iter().enumerate();
                    return targets
                        .for_each(|(nth, &target)| entry.set(nth, row_of[target as usize], 0.0));
                }
                graph.steps(node, towards).enumerate().for_each(|(nth, edge)| {
                    let fraction = if weighted {
                        outflows[edge.target as usize].fraction(edge.weight)
                    } else {
                        0.0
                    };
                    entry.set(nth, row_of[edge.target as usize], fraction);
                });
            });
            stop.check()
        })?;
        Ok(Self { nodes, scales, tasks })
    }
}

/// The total weight that leaves a node, in units of its heaviest edge so that it stays finite.
#[derive(Clone, Copy)]
struct Outflow {
    unit: f64,
    total: f64,
}

impl Outflow {
    fn of(graph: &Graph, node: Node, direction: Direction, weighted: bool) -> Self {
        let weights = || graph.steps(node, direction).map(|edge| edge.weight);
        match (weighted, direction) {
            (false, Direction::Both) => Self { unit: 1.0, total: weights().count() as f64 },
            (false, _) => Self { unit: 1.0, total: graph.degree(node, direction) as f64 },
            (true, _) => {
                let unit = weights().fold(f64::MIN_POSITIVE, f64::max);
                Self { unit, total: weights().map(|weight| weight / unit).sum() }
            }
        }
    }

    #[inline]
    fn fraction(self, weight: f64) -> f64 {
        if weight == 0.0 { 0.0 } else { weight / self.unit / self.total }
    }
}

/// Cuts the rows into groups, and the groups into tasks of about equal work.
fn plan_tasks<S>(nodes: &[Node], degree: impl Fn(Node) -> usize) -> Vec<Task<S>> {
    let (mut tasks, mut row) = (Vec::new(), 0);
    while row < nodes.len() {
        let (first, mut groups, mut work) = (row, Vec::new(), 0);
        while row < nodes.len() && work < WORK_PER_TASK {
            let longest = degree(nodes[row]);
            let is_hub = longest >= HUB_DEGREE;
            let (rows, len) = if is_hub {
                (1, longest.div_ceil(LANES))
            } else {
                (LANES.min(nodes.len() - row), longest)
            };
            groups.push(Group { rows: rows as u32, is_hub, len: len as u32 });
            row += rows;
            work += LANES * (len + 4);
        }
        tasks.push(Task {
            rows: first..row,
            groups,
            sources: Vec::new(),
            fractions: Vec::new(),
            row_count: nodes.len(),
        });
    }
    tasks
}

/// Where one row's entries go: every `stride`th slot from `first`.
struct Entries<'a, S> {
    sources: &'a mut [u32],
    fractions: &'a mut [S],
    first: usize,
    stride: usize,
}

impl<S: Share> Entries<'_, S> {
    #[inline]
    fn set(&mut self, nth: usize, source: u32, fraction: f64) {
        let slot = self.first + nth * self.stride;
        self.sources[slot] = source;
        if let Some(slot) = self.fractions.get_mut(slot) {
            *slot = S::from_f64(fraction);
        }
    }
}

impl<S: Share> Task<S> {
    fn fill(&mut self, nodes: &[Node], weighted: bool, fill_row: impl Fn(Node, &mut Entries<S>)) {
        let len = self.groups.iter().map(|group| group.len as usize).sum();
        self.sources = vec![[nodes.len() as u32; LANES]; len];
        self.fractions = vec![[S::from_f64(0.0); LANES]; if weighted { len } else { 0 }];
        let (mut nodes, mut start) = (nodes[self.rows.clone()].iter(), 0);
        for group in &self.groups {
            for (lane, &node) in nodes.by_ref().take(group.rows as usize).enumerate() {
                let (sources, fractions) =
                    (self.sources.as_flattened_mut(), self.fractions.as_flattened_mut());
                let stride = if group.is_hub { 1 } else { LANES };
                fill_row(node, &mut Entries { sources, fractions, first: start + lane, stride });
            }
            start += LANES * group.len as usize;
        }
    }

    /// Gives `visit` each group's rows, and the sum of the shares that each of them pulls.
    #[inline]
    pub fn for_each_group(&self, shares: &[S], mut visit: impl FnMut(Range<usize>, [f64; LANES])) {
        assert!(shares.len() > self.row_count);
        let (mut row, mut start) = (self.rows.start, 0);
        for group in &self.groups {
            let entries = start..start + group.len as usize;
            let fractions =
                self.fractions.get(entries.clone()).filter(|_| !self.fractions.is_empty());
            // SAFETY: a source is a row or the padding, so at most `row_count`, which the assertion
            // shows to be within `shares`.
            let mut sums = unsafe { gather(&self.sources[entries.clone()], fractions, shares) };
            if group.is_hub {
                sums[0] = sums.iter().sum();
            }
            visit(row..row + group.rows as usize, sums);
            (row, start) = (row + group.rows as usize, entries.end);
        }
    }
}
