//! How near two float32 vectors are: by angle, or in hyperbolic space (Nickel and Kiela, 2018).
//!
//! Products are summed in f64, where those of two finite f32s are exact and cannot overflow.

use multiversion::multiversion;

use crate::error::{Result, invalid};

const LANES: usize = 8;
/// How far rounding to f32, here or in training, may take a Lorentz product below 1, as a share of
/// its first term.
const ROUNDING: f64 = 1e-4;

/// A little-endian float32. BLOBs have no alignment, so they are read as bytes.
type Element = [u8; 4];

/// What both measures need to know of two vectors, a and b.
#[derive(Clone, Copy, Debug)]
pub struct Products {
    /// a · a and b · b. Each is finite if its vector is.
    pub squares: [f64; 2],
    /// a · b, and its first term.
    dot: f64,
    first: f64,
}

impl Products {
    /// The vectors have the same length, which is not zero.
    pub fn of(a: &[Element], b: &[Element]) -> Self {
        let first = dot(&a[..1], &b[..1]);
        Self { squares: [dot(a, a), dot(b, b)], dot: dot(a, b), first }
    }

    /// The cosine of the angle between them, unless one is zero.
    pub fn cosine_similarity(self) -> Option<f64> {
        let lengths = (self.squares[0] * self.squares[1]).sqrt();
        (lengths > 0.0).then(|| (self.dot / lengths).clamp(-1.0, 1.0))
    }

    /// The distance between two points of the hyperboloid.
    pub fn lorentz_distance(self) -> Result<f64> {
        let product = 2.0 * self.first - self.dot;
        if product < 1.0 - ROUNDING * self.first.abs() {
            return Err(invalid!(
                "a[0]*b[0] - sum(a[i]*b[i]) is {product}, but for points on the hyperboloid it is \
                 at least 1; set each vector's first element to sqrt(1 + sum(x[i]^2))"
            ));
        }
        Ok(product.max(1.0).acosh())
    }
}

#[multiversion(targets("x86_64+avx512f+avx512vl", "x86_64+avx2"))]
fn dot(a: &[Element], b: &[Element]) -> f64 {
    let widen = |element: Element| f64::from(f32::from_le_bytes(element));
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<LANES>(), b.as_chunks::<LANES>());
    let mut sums = [0.0; LANES];
    for (a, b) in a.iter().zip(b) {
        (0..LANES).for_each(|lane| sums[lane] += widen(a[lane]) * widen(b[lane]));
    }
    let rest = a_rest.iter().zip(b_rest).map(|(&a, &b)| widen(a) * widen(b));
    sums.into_iter().chain(rest).sum()
}
