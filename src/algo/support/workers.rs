//! Sharing out tasks that need a large scratch space.
//!
//! Rayon's `map_init` makes its state again for each split. Here each thread makes it once.

use std::sync::{Mutex, PoisonError};

use rayon::prelude::*;

use crate::error::Result;

/// Does every task, in no fixed order. Returns the state of each thread that took any.
pub fn share_out<T, S: Send>(
    tasks: impl Iterator<Item = T> + Send,
    new_state: impl Fn() -> S + Sync,
    work: impl Fn(&mut S, T) -> Result<()> + Sync,
) -> Result<Vec<S>> {
    let threads = rayon::current_num_threads().min(tasks.size_hint().1.unwrap_or(usize::MAX));
    let tasks = Mutex::new(tasks);
    let take = || tasks.lock().unwrap_or_else(PoisonError::into_inner).next();
    let worker = |_| {
        let mut state = None;
        while let Some(task) = take() {
            work(state.get_or_insert_with(&new_state), task)?;
        }
        Ok(state)
    };
    (0..threads).into_par_iter().map(worker).filter_map(Result::transpose).collect()
}
