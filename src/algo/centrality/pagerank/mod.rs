//! PageRank (Brin and Page, 1998) by synchronous power iteration.
//!
//! Each band of nodes pulls its neighbours' shares: through [`Slices`] while those fit in the cache,
//! and through [`Tiles`] past that. On a large graph the shares are f32, which halves their size;
//! ranks and totals are always f64. The bands depend on the graph alone, so sums do not depend on
//! the number of threads.

mod amended;
mod exclusion;
pub(super) mod flow;
mod reachable;
pub(super) mod slices;
mod tiles;
pub mod update;

use std::borrow::Cow;
use std::iter::repeat;

use multiversion::multiversion;
use rayon::prelude::*;

pub use self::exclusion::Exclusion;

use self::amended::Amended;
use self::flow::{Flow, Share, Walk};
use self::slices::Slices;
use self::tiles::Tiles;
use crate::error::{Result, invalid};
use crate::graph::{Direction, Graph};
use crate::runtime::Stop;

/// Below this, everything fits in the cache at full precision.
const EDGES_WORTH_F32: usize = 1 << 16;
/// Their shares take twice the 1 MB cache of one core.
const NODES_WORTH_TILES: usize = 1 << 19;
/// A step over fewer takes less time than sharing it out would save.
const BANDS_WORTH_THREADS: usize = 4;
/// Rounding to f32 moves the ranks by less than this each step, in L1.
const F32_NOISE: f64 = 1e-7;
/// The rounding of this many steps in f32 keeps each rank within 1e-5 of its value.
const STEPS_WITHIN_F32: f64 = 20.0;

/// When to stop.
#[derive(Clone, Copy, Debug)]
pub enum Until {
    /// After exactly this many steps.
    Steps(usize),
    /// Once a step changes the ranks by less than `tolerance`, in L1.
    Converged { tolerance: f64, max_iterations: usize },
}

impl Until {
    /// Whether to stop after this many steps, the last of which changed the ranks by `residual`.
    pub fn is_met(self, iterations: usize, residual: f64) -> Result<bool> {
        match self {
            Until::Steps(steps) => Ok(iterations >= steps),
            Until::Converged { tolerance, .. } if residual < tolerance => Ok(true),
            Until::Converged { tolerance, max_iterations } if iterations >= max_iterations => {
                Err(invalid!(
                    "it did not converge: after {iterations} iterations the ranks still change by \
                     {residual:.2e}, and tolerance is {tolerance:e}; raise max_iterations or tolerance"
                ))
            }
            Until::Converged { .. } => Ok(false),
        }
    }
}

/// What to compute.
#[derive(Clone, Debug)]
pub struct Config {
    pub damping: f64,
    pub until: Until,
    pub direction: Direction,
    /// Whether to follow edges in proportion to their weights, which must not be negative.
    pub weighted: bool,
    /// Where a walk restarts, in proportion. Uniform by default.
    pub restart: Option<Vec<f64>>,
    /// The ranks to start from, in proportion. Uniform by default.
    pub start: Option<Vec<f64>>,
    /// The nodes to leave out. It cannot go with `restart` or `start`.
    pub exclusion: Exclusion,
}

impl Config {
    /// Whether f32 would leave the ranks too far out. Each step may round the same way, and its
    /// error fades only as the walk restarts, which takes about 1 / (1 - damping) steps.
    pub fn rounding_adds_up(&self) -> bool {
        let (Until::Steps(steps) | Until::Converged { max_iterations: steps, .. }) = self.until;
        (steps as f64).min((1.0 - self.damping).recip()) > STEPS_WITHIN_F32
    }
}

impl Default for Config {
    fn default() -> Self {
        let until = Until::Converged { tolerance: 1e-6, max_iterations: 1000 };
        let direction = Direction::Forward;
        let (restart, start, exclusion) = Default::default();
        Self { damping: 0.85, until, direction, weighted: false, restart, start, exclusion }
    }
}

/// Each node's rank, and how the iteration went.
#[derive(Clone, Debug)]
pub struct Ranked {
    /// They sum to 1.
    pub ranks: Vec<f64>,
    pub iterations: usize,
    /// How much the last step changed the ranks, in L1.
    pub residual: f64,
}

/// Ranks the nodes. A walk at a node with no way out restarts.
pub fn pagerank(graph: &Graph, config: &Config, stop: &Stop) -> Result<Ranked> {
    let f32_will_do = match config.until {
        Until::Steps(_) => !config.rounding_adds_up(),
        Until::Converged { tolerance, .. } => tolerance * (1.0 - config.damping) >= F32_NOISE,
    };
    if !f32_will_do || graph.edge_count() < EDGES_WORTH_F32 {
        // Tiles add up a hub's shares in one long sum, whose rounding a tight tolerance would feel.
        iterate::<f64, Slices<_>>(graph, config, stop)
    } else if graph.node_count() < NODES_WORTH_TILES {
        iterate::<f32, Slices<_>>(graph, config, stop)
    } else {
        iterate::<f32, Tiles<_>>(graph, config, stop)
    }
}

/// Scales values that are not negative, and not all zero, to sum to 1.
pub fn normalize(values: &mut [f64]) {
    // Dividing by the largest first keeps the sum finite.
    let largest = values.iter().copied().fold(0.0, f64::max);
    let total: f64 = values.iter().map(|value| value / largest).sum();
    values.iter_mut().for_each(|value| *value = *value / largest / total);
}

/// Every array is in the layout's order.
fn iterate<S: Share, F: Flow<S>>(graph: &Graph, config: &Config, stop: &Stop) -> Result<Ranked> {
    let walk = Walk { direction: config.direction, weighted: config.weighted };
    let flow = graph.layout(walk, || Amended::<S, F>::new(graph, walk, stop))?;
    let Amended { positions, bands, .. } = &*flow;
    let Exclusion { absent, neighbors } = &config.exclusion;
    let n = graph.node_count() - absent.count_ones(..);
    let (mut exits, mut boosts) = (Cow::from(&flow.exits), Vec::new());
    for &(node, own, boost) in neighbors {
        exits.to_mut()[positions[node as usize] as usize] = own;
        boosts.extend(
            (boost != 1.0).then_some((positions[node as usize] as usize, S::from_f64(boost))),
        );
    }
    let boost = |shares: &mut [S]| boosts.iter().for_each(|&(at, by)| shares[at] = shares[at] * by);
    let mut silenced: Vec<_> = absent.ones().map(|node| positions[node] as usize).collect();
    silenced.sort_unstable();

    let arranged = |by_node: Option<&Vec<f64>>| {
        let (mut values, mut by_node) =
            (vec![0.0; exits.len()], by_node.cloned().unwrap_or_default());
        normalize(&mut by_node);
        let parts = by_node.into_iter().chain(repeat((n as f64).recip()));
        positions.iter().zip(parts).for_each(|(&position, part)| values[position as usize] = part);
        silenced.iter().for_each(|&position| values[position] = 0.0);
        values
    };
    let has_gaps = bands.last().is_some_and(|last| last.end != n);
    let restart = (has_gaps || config.restart.is_some()).then(|| arranged(config.restart.as_ref()));
    let mut ranks = arranged(config.start.as_ref());
    let [mut shares, mut next_shares] = [(); 2].map(|()| vec![S::from_f64(0.0); exits.len()]);
    let mut stranded = share_out(&ranks, &exits, &mut shares);

    let bands_per_task = if bands.len() < BANDS_WORTH_THREADS { usize::MAX } else { 1 };
    let (mut iterations, mut residual) = (0, f64::INFINITY);
    while n > 0 && !config.until.is_met(iterations, residual)? {
        boost(&mut shares);
        let restarting = 1.0 - config.damping + config.damping * stranded;
        let update = |band: usize, ranks: &mut [f64], next_shares: &mut [S]| {
            let (rows, mut pulled) = (bands[band].clone(), flow.pull(band, &shares));
            let later = &silenced[silenced.partition_point(|&row| row < rows.start)..];
            later
                .iter()
                .take_while(|&&row| row < rows.end)
                .for_each(|row| pulled[row - rows.start] = 0.0);
            let restarts = match &restart {
                None => Restarts::Each(restarting * (n as f64).recip()),
                Some(parts) => Restarts::Divided(restarting, &parts[rows.clone()]),
            };
            settle(pulled, config.damping, restarts, &exits[rows], ranks, next_shares)
        };
        let (mut ranks_left, mut shares_left) = (&mut ranks[..], &mut next_shares[..]);
        let parts = bands.iter().filter_map(|band| {
            ranks_left.split_off_mut(..band.len()).zip(shares_left.split_off_mut(..band.len()))
        });
        let totals = (parts.collect::<Vec<_>>().into_par_iter().enumerate())
            .with_min_len(bands_per_task)
            .map(|(band, (ranks, shares))| stop.check().map(|()| update(band, ranks, shares)))
            .collect::<Result<Vec<_>>>()?;
        residual = totals.iter().map(|&(change, _)| change).sum();
        stranded = totals.iter().map(|&(_, stranded)| stranded).sum();
        std::mem::swap(&mut shares, &mut next_shares);
        iterations += 1;
    }

    let mut ranks: Vec<f64> = positions.iter().map(|&position| ranks[position as usize]).collect();
    let total: f64 = ranks.iter().sum();
    ranks.iter_mut().for_each(|rank| *rank /= total);
    Ok(Ranked { ranks, iterations, residual })
}

/// The rank that comes to a band's nodes from the walks that restart.
#[derive(Clone, Copy)]
enum Restarts<'a> {
    Each(f64),
    /// The whole of it, and each node's part.
    Divided(f64, &'a [f64]),
}

/// Ends a band's step, with new ranks and shares from what its nodes have `pulled`. Returns how
/// much the ranks have changed, and the rank of the nodes with no way out.
///
/// Where nodes have few edges this is most of a step. Every version gives the same bits.
#[multiversion(targets("x86_64+avx2"))]
fn settle<S: Share>(
    mut pulled: Vec<f64>,
    damping: f64,
    restarts: Restarts<'_>,
    exits: &[u32],
    ranks: &mut [f64],
    shares: &mut [S],
) -> (f64, f64) {
    match restarts {
        Restarts::Each(restart) => mix(&mut pulled, damping, repeat(restart)),
        Restarts::Divided(whole, parts) => {
            mix(&mut pulled, damping, parts.iter().map(|part| whole * part));
        }
    }
    let change = sum_pairs(&pulled, ranks, |new, old| S::summable((new - old).abs()));
    ranks.copy_from_slice(&pulled);
    (change, share_out(ranks, exits, shares))
}

/// Turns what each node has pulled into its rank.
#[inline(always)]
fn mix(pulled: &mut [f64], damping: f64, restarts: impl Iterator<Item = f64>) {
    pulled.iter_mut().zip(restarts).for_each(|(rank, restart)| *rank = damping * *rank + restart);
}

/// Writes what each node passes along an edge, and returns the rank of those with no way out.
#[inline(always)]
fn share_out<S: Share>(ranks: &[f64], exits: &[u32], shares: &mut [S]) -> f64 {
    for ((share, rank), &exits) in shares.iter_mut().zip(ranks).zip(exits) {
        *share = S::from_f64(rank / f64::from(exits.max(1)));
    }
    sum_pairs(ranks, exits, |rank, exits| if exits == 0 { S::summable(rank) } else { 0.0 })
}

/// Sums a term for each pair, in lanes so that the additions can be vectorised.
#[inline(always)]
fn sum_pairs<T: Copy>(left: &[f64], right: &[T], term: impl Fn(f64, T) -> f64) -> f64 {
    const LANES: usize = 8;

    let mut sums = [0.0; LANES];
    let ((lefts, left_rest), (rights, right_rest)) =
        (left.as_chunks::<LANES>(), right.as_chunks::<LANES>());
    for (left, right) in lefts.iter().zip(rights) {
        for lane in 0..LANES {
            sums[lane] += term(left[lane], right[lane]);
        }
    }
    let mut rest = [0.0; LANES];
    rest.iter_mut().zip(left_rest).zip(right_rest).for_each(|((it, &a), &b)| *it = term(a, b));
    sums.iter_mut().zip(rest).for_each(|(sum, it)| *sum += it);
    sums.iter().sum()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::algo::testing::{Changing, Sample, on_threads, seeds_and_directions};
    use crate::graph::Filter;

    fn reference(sample: &Sample, config: &Config, iterations: usize) -> Vec<f64> {
        let n = sample.node_count;
        let mut steps = sample.steps(config.direction);
        steps.iter_mut().filter(|_| !config.weighted).for_each(|step| step.2 = 1.0);
        let mut out = vec![0.0; n];
        steps.iter().for_each(|&(src, _, weight)| out[src] += weight);
        let restart = config.restart.clone().unwrap_or(vec![1.0; n]);
        let restart_total: f64 = restart.iter().sum();
        let mut ranks = vec![1.0 / n as f64; n];
        for _ in 0..iterations {
            let stranded: f64 =
                (0..n).filter(|&node| out[node] == 0.0).map(|node| ranks[node]).sum();
            let restarting = 1.0 - config.damping + config.damping * stranded;
            let mut next: Vec<f64> =
                restart.iter().map(|share| restarting * share / restart_total).collect();
            steps.iter().for_each(|&(src, dst, weight)| {
                next[dst] += config.damping * ranks[src] * weight / out[src]
            });
            ranks = next;
        }
        ranks
    }

    fn distance(a: &[f64], b: &[f64]) -> f64 {
        a.iter().zip(b).map(|(a, b)| (a - b).abs()).sum()
    }

    #[test]
    fn both_layouts_and_precisions_match_the_reference() {
        for (seed, direction) in seeds_and_directions(24) {
            let sample = Sample::new(seed, 2000);
            let restart = (seed % 4 < 2)
                .then(|| (0..sample.node_count).map(|node| (1 - node % 2) as f64).collect());
            let config = Config {
                until: Until::Steps(7),
                direction,
                weighted: seed % 2 == 0,
                restart,
                ..Config::default()
            };
            let (expected, stop) = (reference(&sample, &config, 7), Stop::default());
            let kernels: [(fn(&_, &_, &_) -> _, f64); 4] = [
                (iterate::<f64, Slices<_>>, 1e-12),
                (iterate::<f64, Tiles<_>>, 1e-12),
                (iterate::<f32, Slices<_>>, 5e-7),
                (iterate::<f32, Tiles<_>>, 5e-7),
            ];
            for (kernel, tolerance) in kernels {
                let found = kernel(&sample.graph, &config, &stop).unwrap();
                assert!(distance(&found.ranks, &expected) < tolerance);
            }
        }
    }

    #[test]
    fn a_graph_of_many_bands_matches_the_reference() {
        let mut rng = fastrand::Rng::with_seed(1);
        let node_count = 1_100_001;
        // Edges are crowded among the first nodes, so bands end both on edges and on nodes.
        let mut node = || (rng.f64().powi(6) * node_count as f64) as u32;
        let rows: Vec<_> =
            (1..200_000).map(|nth| (node(), node(), f64::from(nth % 5 + 1))).collect();
        let graph = Graph::from_weighted_edges(node_count as u32, rows.clone()).unwrap().into();
        let sample = Sample { node_count, rows, graph };
        for (direction, weighted) in [(Direction::Forward, false), (Direction::Both, true)] {
            let config =
                Config { until: Until::Steps(3), direction, weighted, ..Config::default() };
            let found = iterate::<f64, Tiles<_>>(&sample.graph, &config, &Stop::default()).unwrap();
            assert!(distance(&found.ranks, &reference(&sample, &config, 3)) < 1e-9);
        }
    }

    fn patched_layouts_change_no_bit<F: Flow<f32>>() {
        for (seed, direction) in seeds_and_directions(4) {
            let config = Config { direction, weighted: seed % 2 == 0, ..Config::default() };
            let ranks =
                |graph: &Graph| iterate::<f32, F>(graph, &config, &Stop::default()).unwrap().ranks;
            let (mut graph, mut times_patched) = (Changing::new(seed, 3000), 0);
            for _ in 0..12 {
                ranks(graph.flat());
                graph.change(2);
                times_patched += usize::from(graph.flat().layout_bytes() > 0);
                assert_eq!(ranks(graph.flat()), ranks(&graph.fresh()));
            }
            assert!(times_patched > 3);
        }
    }

    #[test]
    fn a_layout_that_has_outlived_writes_changes_no_bit() {
        patched_layouts_change_no_bit::<Slices<_>>();
        patched_layouts_change_no_bit::<Tiles<_>>();
    }

    #[test]
    fn excluding_nodes_matches_filtering_them_out() {
        for (seed, direction) in seeds_and_directions(12) {
            let (graph, stop, weighted) =
                (Changing::new(seed, 300).fresh(), Stop::default(), seed % 2 == 0);
            let nodes = [0, 7, 100 + seed as u32];
            let exclude_nodes = nodes.map(|node| graph.ids().get(node).to_buf()).into();
            let filtered = graph.filtered(&Filter { exclude_nodes, ..Filter::default() }, &stop);
            let config = Config { direction, weighted, ..Config::default() };
            let expected = pagerank(&filtered.unwrap(), &config, &stop).unwrap().ranks;
            let exclusion = Exclusion::new(&graph, &nodes, direction, weighted).unwrap();
            let mut found = pagerank(&graph, &Config { exclusion, ..config }, &stop).unwrap().ranks;
            found.retain(|&rank| rank > 0.0);
            assert!(found.len() == expected.len() && distance(&found, &expected) < 1e-12);
        }
    }

    #[test]
    fn the_number_of_threads_changes_no_bit() {
        let graph = Sample::new(2, 60_000).graph;
        let ranks = || pagerank(&graph, &Config::default(), &Stop::default()).unwrap().ranks;
        assert_eq!(on_threads(1, ranks), on_threads(3, ranks));
    }
}
