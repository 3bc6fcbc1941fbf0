//! The sum, mean, least or greatest of weight × feature over each node's edges: one round of
//! message passing, as in a graph neural network (Gilmer et al., 2017).
//!
//! Vectors are combined element by element, and numbers eight edges at a time. Both are added up in
//! f64 and in a fixed order, so every CPU gives the same bits.

use multiversion::multiversion;
use rayon::prelude::*;

use crate::algo::support::links::links;
use crate::error::Result;
use crate::graph::{Direction, Graph, NO_NODE, Node};
use crate::runtime::Stop;

const LANES: usize = 8;
const NODES_PER_TASK: usize = 256;

/// How to combine the neighbours' values.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Op {
    Sum,
    Mean,
    Min,
    Max,
}

impl Op {
    /// The value that changes nothing.
    #[inline(always)]
    fn identity(self) -> f64 {
        match self {
            Op::Sum | Op::Mean => 0.0,
            Op::Min => f64::INFINITY,
            Op::Max => f64::NEG_INFINITY,
        }
    }

    /// Combines `values` into `totals`, pair by pair.
    #[inline(always)]
    fn combine(self, totals: &mut [f64], values: impl Iterator<Item = f64>) {
        let pairs = totals.iter_mut().zip(values);
        match self {
            Op::Sum | Op::Mean => pairs.for_each(|(total, value)| *total += value),
            Op::Min => pairs.for_each(|(it, value)| *it = if value < *it { value } else { *it }),
            Op::Max => pairs.for_each(|(it, value)| *it = if value > *it { value } else { *it }),
        }
    }

    /// What the total of `count` values is divided by.
    #[inline(always)]
    pub fn divisor(self, count: usize) -> f64 {
        if self == Op::Mean { count as f64 } else { 1.0 }
    }
}

/// What to compute.
#[derive(Clone, Copy, Debug)]
pub struct Config {
    pub op: Op,
    pub direction: Direction,
    pub weighted: bool,
}

/// A vector for some of the nodes.
#[derive(Clone, Debug, PartialEq)]
pub struct Vectors {
    /// The length of each. It is not zero.
    pub dimensions: usize,
    /// Which vector of `elements` each node has, or `NO_NODE`.
    pub rows: Vec<u32>,
    pub elements: Vec<f32>,
}

impl Vectors {
    /// The vector of `node`, if it has one.
    #[inline(always)]
    pub fn get(&self, node: Node) -> Option<&[f32]> {
        let row = self.rows[node as usize];
        (row != NO_NODE)
            .then(|| &self.elements[row as usize * self.dimensions..][..self.dimensions])
    }
}

/// Aggregates a number for each node. NaN stands for none, in `features` and in the result. A result
/// that overflows is infinite.
pub fn numbers(graph: &Graph, features: &[f64], config: Config, stop: &Stop) -> Result<Vec<f64>> {
    let mut results = vec![0.0; graph.node_count()];
    results.par_chunks_mut(NODES_PER_TASK).enumerate().try_for_each(|(task, results)| {
        fill_numbers(graph, features, config, (task * NODES_PER_TASK) as Node, results);
        stop.check()
    })?;
    Ok(results)
}

#[multiversion(targets("x86_64+avx512f+avx512vl+avx512dq", "x86_64+avx2"))]
fn fill_numbers(graph: &Graph, features: &[f64], config: Config, first: Node, results: &mut [f64]) {
    let Config { op, direction, weighted } = config;
    for (result, node) in results.iter_mut().zip(first..) {
        let (mut totals, mut count) = ([op.identity(); LANES], 0);
        // Under `Both` a self-loop is on both sides, and counts on the first.
        for (csr, counted) in graph.csrs(direction).iter().zip([NO_NODE, node]) {
            let weights = csr.edges(node).weights().filter(|_| weighted);
            for (nth, targets) in csr.targets(node).chunks(LANES).enumerate() {
                let mut values = [f64::NAN; LANES];
                for (value, &target) in values.iter_mut().zip(targets) {
                    *value = if target == counted { f64::NAN } else { features[target as usize] };
                }
                if let Some(weights) = weights {
                    values.iter_mut().zip(&weights[nth * LANES..]).for_each(|(it, by)| *it *= by);
                }
                count += values.iter().filter(|value| !value.is_nan()).count();
                let values = values.map(|value| if value.is_nan() { op.identity() } else { value });
                op.combine(&mut totals, values.into_iter());
            }
        }
        let mut total = [op.identity()];
        totals.into_iter().for_each(|lane| op.combine(&mut total, [lane].into_iter()));
        *result = match total[0] / op.divisor(count) {
            _ if count == 0 => f64::NAN,
            overflowed if overflowed.is_nan() => f64::INFINITY,
            value => value,
        };
    }
}

/// Aggregates a vector for each node. An element that overflows is not finite.
pub fn vectors(graph: &Graph, features: &Vectors, config: Config, stop: &Stop) -> Result<Vectors> {
    let dimensions = features.dimensions;
    let mut rows: Vec<u32> = graph.nodes().collect();
    let mut elements = vec![0.0; rows.len() * dimensions];
    let tasks = rows.par_iter_mut().zip(elements.par_chunks_mut(dimensions));
    tasks.try_for_each_init(Vec::new, |messages, (row, result)| {
        let node: Node = *row;
        messages.clear();
        // Under `Both` a self-loop is on both sides, and counts on the first.
        for (csr, counted) in graph.csrs(config.direction).iter().zip([NO_NODE, node]) {
            let edges = links(csr, node, config.weighted).filter(|&(other, _)| other != counted);
            messages.extend(edges.filter_map(|(other, by)| Some((features.get(other)?, by))));
        }
        if messages.is_empty() {
            *row = NO_NODE;
            return Ok(());
        }
        combine_vectors(config.op, messages, result, stop)
    })?;
    Ok(Vectors { dimensions, rows, elements })
}

/// A neighbour's vector, and its weight.
type Message<'a> = (&'a [f32], f64);

#[multiversion(targets("x86_64+avx512f+avx512vl+avx512dq", "x86_64+avx2"))]
fn combine_vectors(
    op: Op,
    messages: &[Message<'_>],
    result: &mut [f32],
    stop: &Stop,
) -> Result<()> {
    let done = combine_blocks::<64>(op, messages, result, 0, stop)?;
    let done = combine_blocks::<LANES>(op, messages, result, done, stop)?;
    combine_blocks::<1>(op, messages, result, done, stop).map(drop)
}

/// Fills as many whole blocks of `result` as follow `start`, and returns where they end. A block's
/// totals stay in registers, so nothing keeps the CPU from fetching the next vectors meanwhile.
#[inline(always)]
fn combine_blocks<const BLOCK: usize>(
    op: Op,
    messages: &[Message],
    result: &mut [f32],
    mut start: usize,
    stop: &Stop,
) -> Result<usize> {
    for block in result[start..].as_chunks_mut::<BLOCK>().0 {
        stop.check()?;
        let mut totals = [op.identity(); BLOCK];
        for &(vector, weight) in messages {
            let elements = &vector[start..][..BLOCK];
            op.combine(&mut totals, elements.iter().map(|&element| weight * f64::from(element)));
        }
        let divisor = op.divisor(messages.len());
        block.iter_mut().zip(totals).for_each(|(it, total)| *it = (total / divisor) as f32);
        start += BLOCK;
    }
    Ok(start)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::algo::testing::{Sample, seeds_and_directions};

    fn feature(node: usize) -> Option<f64> {
        (node % 4 != 1).then_some(node as f64 - 20.0)
    }

    fn reference(sample: &Sample, config: Config, node: usize) -> Option<f64> {
        let steps = sample.steps(config.direction).into_iter().filter(|step| step.0 == node);
        let weigh = |weight| if config.weighted { weight } else { 1.0 };
        let values: Vec<f64> =
            steps.filter_map(|(_, other, weight)| Some(weigh(weight) * feature(other)?)).collect();
        let reduce = |combine: fn(f64, f64) -> f64| values.iter().copied().reduce(combine);
        match config.op {
            Op::Sum => reduce(|a, b| a + b),
            Op::Mean => Some(reduce(|a, b| a + b)? / values.len() as f64),
            Op::Min => reduce(f64::min),
            Op::Max => reduce(f64::max),
        }
    }

    #[test]
    fn numbers_and_vectors_match_the_reference() {
        for (seed, direction) in seeds_and_directions(24) {
            let (sample, stop) = (Sample::new(seed, 60), Stop::default());
            let op = [Op::Sum, Op::Mean, Op::Min, Op::Max][seed as usize % 4];
            let (config, n) = (Config { op, direction, weighted: seed < 16 }, sample.node_count);
            let plain: Vec<_> = (0..n).map(|node| feature(node).unwrap_or(f64::NAN)).collect();
            let wide = Vectors {
                dimensions: 83,
                rows: (0..n).map(|node| feature(node).map_or(NO_NODE, |_| node as u32)).collect(),
                elements: plain.iter().flat_map(|&value| [value as f32; 83]).collect(),
            };
            let plain = numbers(&sample.graph, &plain, config, &stop).unwrap();
            let wide = vectors(&sample.graph, &wide, config, &stop).unwrap();
            for (node, value) in plain.into_iter().enumerate() {
                let expected = reference(&sample, config, node);
                assert_eq!(Some(value).filter(|value| !value.is_nan()), expected);
                let expected = expected.map(|value| [value as f32; 83]);
                assert_eq!(wide.get(node as Node), expected.as_ref().map(|it| &it[..]));
            }
        }
    }
}
