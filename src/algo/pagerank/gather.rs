//! PageRank's inner loop: sixteen running sums of gathered shares.
//!
//! The shares are loaded one by one, and then widened and added as vectors. Gather instructions
//! take twice as long on AMD's Zen 5, so there is no AVX-512 version to tempt the compiler into
//! them. Every version adds the same numbers in the same order, so all CPUs give the same bits.

use multiversion::multiversion;

use super::layout::LANES;

/// A float in which shares are held.
pub trait Share: Copy + Send + Sync + Into<f64> + std::ops::Mul<Output = Self> + 'static {
    /// The nearest value.
    fn from_f64(value: f64) -> Self;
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

/// For each lane, the sum of the shares of its sources, each times its fraction if there are any.
///
/// # Safety
/// Every source is an index into `shares`. Checking that here would double the time.
#[multiversion(targets("x86_64+avx2"))]
pub unsafe fn gather<S: Share>(
    sources: &[[u32; LANES]],
    fractions: Option<&[[S; LANES]]>,
    shares: &[S],
) -> [f64; LANES] {
    // SAFETY: the caller's promise.
    let share = |source: u32| unsafe { *shares.get_unchecked(source as usize) };
    let mut sums = [0.0; LANES];
    if let Some(fractions) = fractions {
        for (sources, fractions) in sources.iter().zip(fractions) {
            for lane in 0..LANES {
                sums[lane] += (share(sources[lane]) * fractions[lane]).into();
            }
        }
    } else {
        for sources in sources {
            for lane in 0..LANES {
                sums[lane] += share(sources[lane]).into();
            }
        }
    }
    sums
}
