//! Passes over a value for each node, on every thread.

use rayon::prelude::*;

/// Sums are taken over runs of this many nodes, and so do not depend on the threads.
const NODES_PER_TASK: usize = 8192;

/// Lets `change` at each value, with its position. Returns the sums of the terms that it returns.
pub fn update<T: Send, const N: usize>(
    values: &mut [T],
    change: impl Fn(usize, &mut T) -> [f64; N] + Sync,
) -> [f64; N] {
    let add = |a: [f64; N], b: [f64; N]| std::array::from_fn(|nth| a[nth] + b[nth]);
    let task = |(task, values): (usize, &mut [T])| {
        let terms = (task * NODES_PER_TASK..).zip(values).map(|(at, it)| change(at, it));
        terms.fold([0.0; N], add)
    };
    let sums: Vec<_> = values.par_chunks_mut(NODES_PER_TASK).enumerate().map(task).collect();
    sums.into_iter().fold([0.0; N], add)
}

/// Equal values, of length 1.
pub fn uniform(count: usize) -> Vec<f64> {
    vec![(count as f64).sqrt().recip(); count]
}
