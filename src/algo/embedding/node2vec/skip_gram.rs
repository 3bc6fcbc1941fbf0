//! Skip-gram with negative sampling (Mikolov et al., 2013).
//!
//! Each node has a vector and a *context* vector. A pair draws the first node's vector and the
//! second's context together, and pushes that vector away from the contexts of a few random nodes.

use fastrand::Rng;
use multiversion::multiversion;

use crate::algo::support::random::draw;
use crate::error::Result;
use crate::runtime::{Stop, prefetch_ends};

const LANES: usize = 8;
const NEGATIVES: usize = 5;
/// Pairs in a row share their random nodes, which so stay in the cache (Ji et al., 2016).
const PAIRS_PER_DRAW: usize = 8;

/// Elements that are worked on side by side. Sums keep them apart until the end, and so come out
/// the same with any vector instructions.
type Lanes = [f32; LANES];

/// A row of the vectors, and one of the contexts.
pub type Pair = (u32, u32);

/// Vectors, each padded with zeros to whole [`Lanes`].
pub struct Table {
    lanes: Vec<Lanes>,
    width: usize,
}

impl Table {
    /// The memory for one vector.
    pub fn row_bytes(dimensions: usize) -> usize {
        dimensions.div_ceil(LANES) * size_of::<Lanes>()
    }

    /// This many vectors of zeros.
    pub fn zeroed(rows: usize, dimensions: usize) -> Self {
        let width = dimensions.div_ceil(LANES);
        Self { lanes: vec![[0.0; LANES]; rows * width], width }
    }

    /// The same, with small random elements.
    pub fn randomized(mut self, dimensions: usize, rng: &mut Rng) -> Self {
        for row in self.lanes.chunks_mut(self.width) {
            row.as_flattened_mut()[..dimensions]
                .fill_with(|| (rng.f32() - 0.5) / dimensions as f32);
        }
        self
    }

    /// One vector.
    #[inline(always)]
    pub fn row(&self, row: u32) -> &[Lanes] {
        &self.lanes[row as usize * self.width..][..self.width]
    }

    #[inline(always)]
    fn row_mut(&mut self, row: u32) -> &mut [Lanes] {
        &mut self.lanes[row as usize * self.width..][..self.width]
    }
}

/// How likely each row is to be drawn at random: as its degree to the power 3/4.
pub struct Noise {
    totals: Vec<f64>,
}

impl Noise {
    /// From the degree of each row's node.
    pub fn new(degrees: impl Iterator<Item = usize>) -> Self {
        let add = |total: &mut f64, degree: usize| {
            let root = (degree as f64).sqrt();
            *total += root * root.sqrt();
            Some(*total)
        };
        Self { totals: degrees.scan(0.0, add).collect() }
    }
}

/// Takes a step of gradient descent, of size `rate`, for each of `pairs`.
#[multiversion(targets("x86_64+avx2"))]
pub fn train(
    vectors: &mut Table,
    contexts: &mut Table,
    pairs: &[Pair],
    noise: &Noise,
    rate: f32,
    rng: &mut Rng,
    stop: &Stop,
) -> Result<()> {
    let mut change = vec![[0.0; LANES]; vectors.width];
    for (nth, run) in pairs.chunks(PAIRS_PER_DRAW).enumerate() {
        stop.check()?;
        for &(row, context) in pairs.iter().skip((nth + 1) * PAIRS_PER_DRAW).take(PAIRS_PER_DRAW) {
            prefetch_ends(vectors.row(row));
            prefetch_ends(contexts.row(context));
        }
        let mut others = [0; 1 + NEGATIVES];
        others[1..].fill_with(|| draw(&noise.totals, rng) as u32);
        for &(row, context) in run {
            others[0] = context;
            let vector = vectors.row_mut(row);
            // No product waits for an update, so the processor can overlap them.
            let mut steps = [0.0; 1 + NEGATIVES];
            for (nth, &other) in others.iter().enumerate() {
                let truth = f32::from(other == context);
                let error = truth - sigmoid(dot(vector, contexts.row(other)));
                steps[nth] = if nth == 0 || other != context { rate * error } else { 0.0 };
            }
            change.fill([0.0; LANES]);
            for (&other, step) in others.iter().zip(steps) {
                add(&mut change, step, contexts.row(other));
                add(contexts.row_mut(other), step, vector);
            }
            add(vector, 1.0, &change);
        }
    }
    Ok(())
}

#[inline(always)]
fn dot(a: &[Lanes], b: &[Lanes]) -> f32 {
    let mut sums = [0.0; LANES];
    for (a, b) in a.iter().zip(b) {
        for lane in 0..LANES {
            sums[lane] += a[lane] * b[lane];
        }
    }
    let [a, b, c, d, e, f, g, h] = sums;
    ((a + e) + (c + g)) + ((b + f) + (d + h))
}

#[inline(always)]
fn add(sum: &mut [Lanes], factor: f32, other: &[Lanes]) {
    for (sum, other) in sum.iter_mut().zip(other) {
        for lane in 0..LANES {
            sum[lane] += factor * other[lane];
        }
    }
}

/// The logistic function, to within 0.001, from plain arithmetic that is the same on any machine.
#[inline(always)]
fn sigmoid(x: f32) -> f32 {
    // It is (1 + tanh(x / 2)) / 2, and this is a Padé approximant of tanh.
    let half = (0.5 * x).clamp(-4.0, 4.0);
    let square = half * half;
    let tanh =
        half * (945.0 + square * (105.0 + square)) / (945.0 + square * (420.0 + 15.0 * square));
    0.5 + 0.5 * tanh.clamp(-1.0, 1.0)
}
