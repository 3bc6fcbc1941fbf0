//! One round of message passing, in f32. A number is a vector of length 1.

use crate::algo::embedding::aggregate::{Config, Vectors};
use crate::error::{Result, invalid};
use crate::gpu::job::Job;
use crate::gpu::kernel::{Kernel, kernel};
use crate::gpu::memory::Page;
use crate::gpu::parts::Parts;
use crate::gpu::tiles::{Tiles, Work, step_count};
use crate::graph::{NO_NODE, Node, Side};

const AGGREGATE: Kernel = kernel!("aggregate", "piece", "pull");
const NO_FEATURE: u32 = u32::MAX;

/// Aggregates a number for each node. NaN stands for none, in `features` and in the result.
pub fn aggregate_numbers(job: &mut Job, features: &[f64], config: Config) -> Result<Vec<f64>> {
    check_range(job, magnitudes(features.iter().copied()), config)?;
    let feature = |node: usize, _| Some(features[node] as f32).filter(|it| !it.is_nan());
    let results = aggregate(job, 1, feature, config)?;
    Ok(results.map(|result| result.unwrap_or(f64::NAN)).collect())
}

/// Aggregates a vector for each node.
pub fn aggregate_vectors(job: &mut Job, features: &Vectors, config: Config) -> Result<Vectors> {
    // The result is f32 on the CPU too, so an element that underflows loses nothing more here.
    let (_, largest) = magnitudes(features.elements.iter().map(|&it| it.into()));
    check_range(job, (1.0, largest), config)?;

    let dimensions = features.dimensions;
    let mut rows: Vec<u32> = job.graph.nodes().collect();
    let feature = |node: usize, nth: usize| features.get(node as Node).map(|vector| vector[nth]);
    let element = |(at, result): (usize, Option<f64>)| {
        if result.is_none() {
            rows[at / dimensions] = NO_NODE;
        }
        result.unwrap_or(0.0) as f32
    };
    let elements = aggregate(job, dimensions, feature, config)?.enumerate().map(element).collect();
    Ok(Vectors { dimensions, rows, elements })
}

/// Each element of each node's result, given each element of each node's `feature`.
fn aggregate(
    job: &mut Job,
    width: usize,
    feature: impl Fn(usize, usize) -> Option<f32>,
    Config { op, direction, weighted }: Config,
) -> Result<impl Iterator<Item = Option<f64>>> {
    let (graph, parts) = (job.graph, Parts::of_nodes(job, 12 * width)?);
    let work = Work { width, result_bytes: 8 * width };
    let tiles = if weighted {
        let edges =
            |node| graph.steps(node, direction).map(|it| [it.target, (it.weight as f32).to_bits()]);
        let count = step_count(job, direction);
        Tiles::new(job, Some(("weights", direction)), parts, work, count, edges)?
    } else {
        Tiles::of_steps(job, direction, parts, work)?
    };
    let feature = &feature;
    let features = parts.pages(|nodes| {
        let elements = nodes.flat_map(|node| (0..width).map(move |nth| feature(node, nth)));
        Page::new(elements.map(|element| element.map_or(NO_FEATURE, f32::to_bits)).collect())
    });
    let results = parts.zeros(8 * width);
    let parameters = [op as u32, weighted.into()];
    tiles.pull(job, &AGGREGATE, &parameters, |row, column| [&features[column], &results[row]])?;

    Ok(job.read(&results)?.into_iter().map(move |[total, count]: [u32; 2]| {
        (count > 0).then(|| f64::from(f32::from_bits(total)) / op.divisor(count as usize))
    }))
}

/// Bounds on the sizes of those `values` that are neither zero nor NaN. They include 1.
fn magnitudes(values: impl Iterator<Item = f64>) -> (f64, f64) {
    let sizes = values.map(f64::abs).filter(|&size| size > 0.0);
    sizes.fold((1.0, 1.0), |(low, high), size| (size.min(low), size.max(high)))
}

/// Fails if a factor, a product or a sum might not fit f32. A shader cannot tell when one does not.
fn check_range(job: &Job, (smallest, largest): (f64, f64), config: Config) -> Result<()> {
    let weights = job.graph.csr(Side::Out).edges.all().weights().filter(|_| config.weighted);
    let (lightest, heaviest) = magnitudes(weights.unwrap_or_default().iter().copied());
    let terms = step_count(job, config.direction) as f64;
    if lightest * smallest < f32::MIN_POSITIVE.into()
        || heaviest * largest * terms > f32::MAX.into()
    {
        return Err(invalid!(
            "weight times feature may pass the range of the GPU's 32-bit floats; rescale the \
             features or the weights, or pass backend = 'cpu'"
        ));
    }
    Ok(())
}
