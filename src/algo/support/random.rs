//! Random choices that are the same on every platform, and with any number of threads.

use fastrand::Rng;
use xxhash_rust::xxh3::xxh3_64_with_seed;

/// A generator for the `nth` of several tasks that share a seed.
pub fn rng_for(seed: u64, nth: usize) -> Rng {
    Rng::with_seed(xxh3_64_with_seed(&(nth as u64).to_le_bytes(), seed))
}

/// Puts `items` in a random order. `Rng::shuffle` draws `usize`s, and so differs between platforms.
pub fn shuffle<T>(items: &mut [T], rng: &mut Rng) {
    (1..items.len()).for_each(|last| items.swap(last, rng.u32(..=last as u32) as usize));
}

/// A position, drawn by weight. `totals` has the sum of the weights up to and including each.
#[inline]
pub fn draw(totals: &[f64], rng: &mut Rng) -> usize {
    let (total, others) = totals.split_last().expect("there is something to draw");
    let point = rng.f64() * total;
    others.partition_point(|&so_far| so_far <= point)
}
