//! Skip-gram with negative sampling (Mikolov et al., 2013).
//!
//! Each node has a vector and a *context* vector. A pair draws the first node's vector and the
//! second's context together, and pushes that vector away from the contexts of a few random nodes.

use fastrand::Rng;
use multiversion::multiversion;

use crate::algo::support::random::draw;
use crate::error::Result;
use crate::runtime::{Stop, prefetch};

const LANES: usize = 8;
const ELEMENTS_PER_CACHE_LINE: usize = 16;
const NEGATIVES: usize = 5;
/// The pairs of a *run* share their random nodes, and are learned in one step (Ji et al., 2016).
const PAIRS_PER_RUN: usize = 8;

/// Elements that are worked on side by side. Sums keep them apart until the end, and so come out
/// the same with any vector instructions.
type Lanes = [f32; LANES];

/// Something for a pair's own context, and then for each of the random ones.
type PerContext<T> = [T; 1 + NEGATIVES];

/// A row of the vectors, and one of the contexts.
pub type Pair = (u32, u32);

/// Vectors, each padded with zeros to whole [`Lanes`].
pub struct Table {
    elements: Vec<f32>,
    /// Where the first row begins, at the start of a cache line.
    start: usize,
    width: usize,
}

impl Table {
    /// The memory for one vector.
    pub fn row_bytes(dimensions: usize) -> usize {
        dimensions.next_multiple_of(LANES) * size_of::<f32>()
    }

    /// This many vectors of zeros.
    pub fn zeroed(rows: usize, dimensions: usize) -> Self {
        let width = dimensions.next_multiple_of(LANES);
        let elements = vec![0.0_f32; rows * width + ELEMENTS_PER_CACHE_LINE];
        let start = (elements.as_ptr().addr() / size_of::<f32>()).wrapping_neg();
        Self { elements, start: start % ELEMENTS_PER_CACHE_LINE, width }
    }

    /// This many vectors of small random elements.
    pub fn random(rows: usize, dimensions: usize, rng: &mut Rng) -> Self {
        let mut table = Self::zeroed(rows, dimensions);
        for row in 0..rows as u32 {
            table.row_mut(row)[..dimensions].fill_with(|| (rng.f32() - 0.5) / dimensions as f32);
        }
        table
    }

    /// One vector.
    #[inline(always)]
    pub fn row(&self, row: u32) -> &[f32] {
        &self.elements[self.start + row as usize * self.width..][..self.width]
    }

    #[inline(always)]
    fn row_mut(&mut self, row: u32) -> &mut [f32] {
        &mut self.elements[self.start + row as usize * self.width..][..self.width]
    }

    /// A loop, unlike `map`, is sure to be compiled with its caller's vector instructions.
    #[inline(always)]
    fn rows<const N: usize>(&self, numbers: [u32; N]) -> [&[f32]; N] {
        let mut rows = [&[][..]; N];
        for (row, number) in rows.iter_mut().zip(numbers) {
            *row = self.row(number);
        }
        rows
    }

    /// Adds each vector of `other` to the one in the same row.
    pub fn add(&mut self, other: &Self) {
        let pairs = self.elements[self.start..].iter_mut().zip(&other.elements[other.start..]);
        pairs.for_each(|(own, other)| *own += other);
    }

    #[inline(always)]
    fn prefetch(&self, row: u32) {
        self.row(row).iter().step_by(ELEMENTS_PER_CACHE_LINE).for_each(prefetch);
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
    // Each pair's vector as the run found it, and its products with the contexts.
    let mut before = Table::zeroed(PAIRS_PER_RUN, vectors.width);
    let mut products = vec![PerContext::<Lanes>::default(); PAIRS_PER_RUN];
    for (first, run) in (0..).step_by(PAIRS_PER_RUN).zip(pairs.chunks(PAIRS_PER_RUN)) {
        stop.check()?;
        let mut others = PerContext::<u32>::default();
        others[1..].fill_with(|| draw(&noise.totals, rng) as u32);
        for (nth, &(row, context)) in run.iter().enumerate() {
            others[0] = context;
            before.row_mut(nth as u32).copy_from_slice(vectors.row(row));
            multiply(vectors.row(row), contexts.rows(others), &mut products[nth]);
        }

        let mut steps = [PerContext::<f32>::default(); PAIRS_PER_RUN];
        for (step, &lanes) in steps.as_flattened_mut().iter_mut().zip(products.as_flattened()) {
            *step = -rate * sigmoid(total(lanes));
        }
        steps[run.len()..].fill(Default::default());
        for (nth, (&(row, context), steps)) in run.iter().zip(&mut steps).enumerate() {
            if let Some(&(row, context)) = pairs.get(first + PAIRS_PER_RUN + nth) {
                vectors.prefetch(row);
                contexts.prefetch(context);
            }
            (others[0], steps[0]) = (context, steps[0] + rate);
            for (step, &other) in steps.iter_mut().zip(&others).skip(1) {
                *step = if other == context { 0.0 } else { *step };
            }
            add(vectors.row_mut(row), *steps, contexts.rows(others));
            add(contexts.row_mut(context), [steps[0]], [before.row(nth as u32)]);
        }
        let run_vectors = before.rows::<PAIRS_PER_RUN>(std::array::from_fn(|nth| nth as u32));
        for (nth, &other) in others.iter().enumerate().skip(1) {
            add(contexts.row_mut(other), steps.map(|it| it[nth]), run_vectors);
        }
    }
    Ok(())
}

/// The dot product of `vector` with each of `rows`, in parts that are yet to be added.
#[inline(always)]
fn multiply<const N: usize>(vector: &[f32], rows: [&[f32]; N], products: &mut [Lanes; N]) {
    let (vector, mut chunks) = (vector.as_chunks::<LANES>().0, [&[][..]; N]);
    for (chunks, row) in chunks.iter_mut().zip(rows) {
        *chunks = &row.as_chunks::<LANES>().0[..vector.len()];
    }
    let mut sums = [[0.0; LANES]; N];
    for (at, own) in vector.iter().enumerate() {
        for nth in 0..N {
            for lane in 0..LANES {
                sums[nth][lane] += own[lane] * chunks[nth][at][lane];
            }
        }
    }
    *products = sums;
}

#[inline(always)]
fn total([a, b, c, d, e, f, g, h]: Lanes) -> f32 {
    ((a + e) + (c + g)) + ((b + f) + (d + h))
}

/// Adds each of `rows`, times its factor, to `sum`.
#[inline(always)]
fn add<const N: usize>(sum: &mut [f32], factors: [f32; N], mut rows: [&[f32]; N]) {
    for row in &mut rows {
        *row = &row[..sum.len()];
    }
    for at in 0..sum.len() {
        let mut element = sum[at];
        for nth in 0..N {
            element += factors[nth] * rows[nth][at];
        }
        sum[at] = element;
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
