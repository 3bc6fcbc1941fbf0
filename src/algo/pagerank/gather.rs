//! PageRank's inner loop: sixteen running sums of gathered shares.
//!
//! Every version adds the same numbers in the same order, so all CPUs give the same bits.

use multiversion::multiversion;

use super::layout::LANES;

/// A float in which shares are held.
pub trait Share: Copy + Send + Sync + Into<f64> + std::ops::Mul<Output = Self> + 'static {
    /// The nearest value.
    fn from_f64(value: f64) -> Self;

    /// For each lane, the sum of the shares of its sources, each times its fraction if there are any.
    ///
    /// # Safety
    /// Every source is an index into `shares`, and fits an i32.
    #[inline]
    unsafe fn gather(
        sources: &[[u32; LANES]],
        fractions: Option<&[[Self; LANES]]>,
        shares: &[Self],
    ) -> [f64; LANES] {
        // SAFETY: the caller's promise.
        unsafe { gather(sources, fractions, shares) }
    }
}

impl Share for f64 {
    #[inline]
    fn from_f64(value: f64) -> Self {
        value
    }
}

impl Share for f32 {
    #[inline]
    fn from_f64(value: f64) -> Self {
        value as f32
    }
}

#[multiversion(targets("x86_64+avx512f+avx512vl", "x86_64+avx2"))]
unsafe fn gather<S: Share>(
    sources: &[[u32; LANES]],
    fractions: Option<&[[S; LANES]]>,
    shares: &[S],
) -> [f64; LANES] {
    let fetch = |sources: &[u32; LANES]| {
        // SAFETY: the promise made to `Share::gather`.
        sources.map(|source| unsafe { *shares.get_unchecked(source as usize) })
    };
    let mut sums = [0.0; LANES];
    match fractions {
        None => {
            for fetched in sources.iter().map(fetch) {
                (0..LANES).for_each(|lane| sums[lane] += fetched[lane].into());
            }
        }
        Some(fractions) => {
            for (fetched, fractions) in sources.iter().map(fetch).zip(fractions) {
                (0..LANES).for_each(|lane| sums[lane] += (fetched[lane] * fractions[lane]).into());
            }
        }
    }
    sums
}
