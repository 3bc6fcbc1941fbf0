//! The worker threads, and how the calling thread stops them.
//!
//! Only the calling thread may touch SQLite. So a kernel runs wholly on the pool, where it is
//! free to use rayon, while the caller waits and asks the host whether to go on. Waking a worker
//! and then the caller takes about a tenth of a millisecond, so a brief kernel stays where it is.

use std::fmt::Display;
use std::num::NonZero;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use rayon::{ThreadPool, ThreadPoolBuilder};

use super::{Lock, Resources, SetOnce, generation, has_room_for_threads, spawn};
use crate::error::{Error, Result};

/// The most threads that a connection may ask for.
pub const MAX_THREADS: usize = 1024;

const POLL_INTERVAL: Duration = Duration::from_millis(2);

/// Tells a kernel that its result is no longer wanted, and whether it has threads to work with.
#[derive(Debug, Default)]
pub struct Stop {
    is_requested: AtomicBool,
    is_on_calling_thread: bool,
}

impl Stop {
    /// For a kernel that is sure to end within a few milliseconds, and so runs on the calling
    /// thread and is never stopped. It must ask for its [`threads`](Self::threads).
    pub fn on_calling_thread() -> Self {
        Self { is_on_calling_thread: true, ..Self::default() }
    }

    /// How many threads the kernel has. With 1, it may be off the pool, where rayon is not allowed.
    pub fn threads(&self) -> usize {
        if self.is_on_calling_thread { 1 } else { rayon::current_num_threads() }
    }

    /// Fails once the host has interrupted the query. It costs one load: call it at least every
    /// few milliseconds of work.
    #[inline]
    pub fn check(&self) -> Result<()> {
        if self.is_requested.load(Relaxed) { Err(Error::Interrupted) } else { Ok(()) }
    }

    /// Makes every later [`check`](Self::check) fail.
    pub fn request(&self) {
        self.is_requested.store(true, Relaxed);
    }
}

struct StopOnDrop<'a>(&'a Stop);

impl Drop for StopOnDrop<'_> {
    fn drop(&mut self) {
        self.0.request();
    }
}

/// One thread for each core that this process may use.
pub fn default_threads() -> usize {
    static CORES: SetOnce<usize> = SetOnce::new();
    *CORES.get_or_init(|| std::thread::available_parallelism().map_or(1, NonZero::get))
}

impl Resources {
    /// Runs `work` on the worker threads, calling `poll` on this thread until it ends. An error
    /// from `poll` stops the work, and is the result.
    pub fn run<T: Send>(
        self,
        poll: impl Fn() -> Result<()>,
        work: impl FnOnce(&Stop) -> Result<T> + Send,
    ) -> Result<T> {
        let stop = &Stop::default();
        let (sender, receiver) = mpsc::sync_channel(1);
        pool(self.threads)?.in_place_scope(|scope| {
            // The scope waits for the work, so however this thread leaves, the work must stop.
            let _stop_on_exit = StopOnDrop(stop);
            scope.spawn(move |_| drop(sender.send(work(stop))));
            loop {
                match receiver.recv_timeout(POLL_INTERVAL) {
                    Ok(result) => return result,
                    // The work panicked, and the scope is about to resume that panic here.
                    Err(RecvTimeoutError::Disconnected) => return Err(Error::Interrupted),
                    Err(RecvTimeoutError::Timeout) => poll()?,
                }
            }
        })
    }

    /// Does `work` on this thread, while a worker does a brief `errand`. If there is no worker to
    /// spare, the errand is left undone.
    pub fn with_errand<T>(self, errand: impl FnOnce() + Send, work: impl FnOnce() -> T) -> T {
        match (self.threads > 1).then(|| pool(self.threads)) {
            Some(Ok(pool)) => pool.in_place_scope(|scope| {
                scope.spawn(|_| errand());
                work()
            }),
            _ => work(),
        }
    }
}

/// Lends out an idle pool of this size, or starts one. Queries on different connections never
/// share a pool, so a short one does not queue behind a long one.
fn pool(threads: usize) -> Result<Arc<ThreadPool>> {
    const IDLE_POOLS_KEPT: usize = 4;
    /// With the generation of the process that started them.
    static POOLS: Lock<(usize, Vec<Arc<ThreadPool>>)> = Lock::new();

    let idle = |pool: &Arc<ThreadPool>| Arc::strong_count(pool) == 1;
    let generation = generation();
    let found = POOLS.with(|(owner, pools)| {
        if std::mem::replace(owner, generation) != generation {
            // After a fork the threads are gone, and their locks may be held for ever.
            std::mem::forget(std::mem::take(pools));
        }
        let found = pools.iter().find(|p| idle(p) && p.current_num_threads() == threads).cloned();
        if found.is_none() && pools.iter().filter(|pool| idle(pool)).count() >= IDLE_POOLS_KEPT {
            pools.retain(|pool| !idle(pool));
        }
        found
    });
    if let Some(pool) = found {
        return Ok(pool);
    }
    let pool = Arc::new(start(threads)?);
    POOLS.with(|(_, pools)| pools.push(Arc::clone(&pool)));
    Ok(pool)
}

fn start(threads: usize) -> Result<ThreadPool> {
    let refusal = |cause: &dyn Display| {
        Error::Limit(format!(
            "cannot start {threads} threads ({cause}); ask for fewer with graph_config('threads', n)"
        ))
    };
    if !has_room_for_threads(threads) {
        return Err(refusal(&"out of memory"));
    }
    let builder = ThreadPoolBuilder::new()
        .num_threads(threads)
        .spawn_handler(|worker| spawn(&worker.index().to_string(), || worker.run()).map(drop));
    let pool = builder.build().map_err(|cause| refusal(&cause))?;
    // Each thread allocates as it starts, and must do so before any work can use up the memory.
    pool.broadcast(|_| ());
    Ok(pool)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn on(threads: usize) -> Resources {
        Resources { threads, ..Resources::default() }
    }

    #[test]
    fn a_failing_poll_stops_endless_work() {
        let endless = |stop: &Stop| -> Result<()> {
            loop {
                stop.check()?;
            }
        };
        assert_eq!(on(1).run(|| Err(Error::Interrupted), endless), Err(Error::Interrupted));
    }

    #[test]
    #[should_panic = "in the poll"]
    fn a_poll_that_unwinds_stops_endless_work() {
        let endless = |stop: &Stop| (0..).try_for_each(|_: u64| stop.check());
        let _ = on(1).run(|| panic!("in the poll"), endless);
    }

    #[test]
    fn work_sees_the_pool_size_it_asked_for() {
        assert_eq!(on(3).run(|| Ok(()), |_| Ok(rayon::current_num_threads())), Ok(3));
    }
}
