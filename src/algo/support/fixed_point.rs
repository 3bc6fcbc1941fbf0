//! Sums that come out the same in any order, so that threads may add their parts as they finish.

use std::ops::{AddAssign, Mul};

const ONE: u128 = 1 << 64;

/// A number from 0 up to 2⁶⁴, with 64 bits after the point.
#[derive(Clone, Copy, Debug, Default)]
pub struct Fixed(u128);

impl Fixed {
    /// One over `divisor`.
    #[inline]
    pub fn reciprocal(divisor: u32) -> Self {
        Self(ONE.div_ceil(divisor.into()))
    }
}

impl From<f64> for Fixed {
    #[inline]
    fn from(real: f64) -> Self {
        Self((real * ONE as f64) as u128)
    }
}

impl From<Fixed> for f64 {
    #[inline]
    fn from(fixed: Fixed) -> Self {
        fixed.0 as f64 / ONE as f64
    }
}

impl AddAssign for Fixed {
    #[inline]
    fn add_assign(&mut self, other: Self) {
        self.0 += other.0;
    }
}

impl Mul<u32> for Fixed {
    type Output = Self;

    #[inline]
    fn mul(self, times: u32) -> Self {
        Self(self.0 * u128::from(times))
    }
}
