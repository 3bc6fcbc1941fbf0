//! The dominant eigenvector of a symmetric matrix A, by the locally optimal conjugate gradient
//! method (Knyazev, 2001).
//!
//! That vector is the x of length 1 that makes ρ = x·Ax largest. A step moves x to the best point in
//! the space of three vectors: x, its *residual* Ax − ρx, and the *heading* of the last step. Each
//! step takes one product, as a power iteration's does, but it needs about the square root as many.

use super::vectors::{uniform, update};
use crate::error::Result;

/// Below this, a residual is mostly rounding, and no guide.
const LEAST_TOLERANCE: f64 = 1e-13;

/// What each of the vectors has at one position.
#[derive(Clone, Copy, Default)]
struct Entry {
    x: f64,
    ax: f64,
    /// Of length 1 and at right angles to x, or 0 before the first step.
    heading: f64,
    a_heading: f64,
}

/// The eigenvector of a matrix with no negative entry, and how many products it took, unless that
/// would be over `max_products`. It stops once the residual is under `tolerance` × ρ.
pub fn dominant(
    size: usize,
    mut multiply: impl FnMut(&[f64], &mut [f64]) -> Result<()>,
    tolerance: f64,
    max_products: usize,
) -> Result<Option<(Vec<f64>, usize)>> {
    let (mut residual, mut product) = (uniform(size), vec![0.0; size]);
    multiply(&residual, &mut product)?;
    let entry = |(&x, &ax)| Entry { x, ax, ..Entry::default() };
    let mut entries: Vec<Entry> = residual.iter().zip(&product).map(entry).collect();
    let [mut rho] = update(&mut entries, |_, it| [it.x * it.ax]);

    for products in 1..=max_products {
        let [square, drift, of_heading] = update(&mut residual, |at, r| {
            let Entry { x, ax, heading, a_heading } = entries[at];
            *r = ax - rho * x;
            [*r * *r, *r * x, heading * (a_heading - rho * heading)]
        });
        let length = square.sqrt();
        if length <= tolerance.max(LEAST_TOLERANCE) * rho {
            // What should be 0 may be a little below it.
            return Ok(Some((entries.iter().map(|it| it.x.abs()).collect(), products)));
        }
        multiply(&residual, &mut product)?;
        let [of_residual, between] = update(&mut product, |at, ar| {
            let shifted = *ar - rho * residual[at];
            [residual[at] * shifted, entries[at].heading * shifted]
        });
        let (gain, [a, b]) =
            best_step(length, of_residual / square, between / length, of_heading.min(0.0));

        // x turns towards a unit vector `u`, and the heading turns with it.
        let tangent = (a * a + b * b).sqrt();
        let cos = (1.0 + tangent * tangent).sqrt().recip();
        let (sin, a, b) = (tangent * cos, a / tangent / length, b / tangent);
        let turn = |x: f64, u: f64| (cos * x + sin * u, cos * u - sin * x);
        update(&mut entries, |at, it| {
            (it.x, it.heading) = turn(it.x, a * residual[at] + b * it.heading);
            (it.ax, it.a_heading) = turn(it.ax, a * product[at] + b * it.a_heading);
            []
        });
        rho += gain + drift;
    }
    Ok(None)
}

/// How much ρ can rise, and how much of the residual and of the heading to add to x for that, with
/// each scaled to length 1. The three are at right angles, and in their space A − ρ is:
///
/// ```text
/// 0       length       0
/// length  of_residual  between
/// 0       between      of_heading
/// ```
fn best_step(length: f64, of_residual: f64, between: f64, of_heading: f64) -> (f64, [f64; 2]) {
    // The gain is that matrix's one positive eigenvalue. Positive reals sort as their bits do, so a
    // bisection of the bits finds it in full, however small it is.
    let is_too_low = |gain: f64| {
        gain < of_residual + length * (length / gain) + between * (between / (gain - of_heading))
    };
    let (mut low, mut high) = (0_u64, f64::MAX.to_bits());
    while high - low > 1 {
        let middle = low.midpoint(high);
        if is_too_low(f64::from_bits(middle)) { low = middle } else { high = middle }
    }
    let gain = f64::from_bits(high);
    (gain, [gain / length, gain / length * between / (gain - of_heading)])
}
