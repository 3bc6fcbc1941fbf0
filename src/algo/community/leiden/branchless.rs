//! Arithmetic in place of branches that no CPU could predict.

/// Small counts as reals. Reading one is quicker than converting it.
pub(super) const TIMES: &[f32; 3] = &[0.0, 1.0, 2.0];

/// [`f64::max`] in one instruction. If `a` is NaN, it gives `b`.
#[inline]
pub(super) fn larger(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}

/// A finite `weight`, or 0. The compiler makes a branch of any plainer way to say this.
#[inline]
pub(super) fn weight_if(counts: bool, weight: f32) -> f32 {
    TIMES[usize::from(counts)] * weight
}
