//! State that connections share, in a process that may fork at any moment.
//!
//! A child has only the thread that forked. A lock that another thread held stays locked in it for
//! ever, and a value that another was setting stays half set. So whatever is shared beyond one
//! connection goes in a [`Lock`] or a [`SetOnce`], and `fork` waits until no thread is inside one.
//!
//! The code inside must therefore be brief. It must not wait for another thread, nor call SQLite or
//! the dynamic loader, whose locks the forking thread may hold. What cannot keep to that, as with
//! threads and drivers, belongs to one [`generation`], and a child leaves it untouched.

use std::cell::Cell;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::sync::{Mutex, OnceLock, PoisonError};
use std::time::Duration;

/// How many threads are inside, plus `FORKING` while one waits to fork.
static GATE: AtomicUsize = AtomicUsize::new(0);
const FORKING: usize = 1 << (usize::BITS - 1);

static GENERATION: AtomicUsize = AtomicUsize::new(1);

thread_local! {
    /// Whether this thread is inside, or is forking. Either way it need not wait at the gate.
    static HAS_PASSED: Cell<bool> = const { Cell::new(false) };
}

/// A mutex that is never held across a fork. Its value starts as the default.
#[derive(Debug, Default)]
pub struct Lock<T>(Mutex<Option<T>>);

impl<T: Default> Lock<T> {
    /// A lock whose value is made on first use.
    pub const fn new() -> Self {
        Self(Mutex::new(None))
    }

    /// Runs `body` on the value. A panic in an earlier one does not poison it.
    pub fn with<R>(&self, body: impl FnOnce(&mut T) -> R) -> R {
        without_forks(|| {
            body(self.0.lock().unwrap_or_else(PoisonError::into_inner).get_or_insert_default())
        })
    }
}

/// A `OnceLock` that a fork never finds half set.
#[derive(Debug, Default)]
pub struct SetOnce<T>(OnceLock<T>);

impl<T> SetOnce<T> {
    /// No value yet.
    pub const fn new() -> Self {
        Self(OnceLock::new())
    }

    /// The value, if it has been set.
    #[inline]
    pub fn get(&self) -> Option<&T> {
        self.0.get()
    }

    /// The value, which the first caller makes.
    #[inline]
    pub fn get_or_init(&self, make: impl FnOnce() -> T) -> &T {
        self.get().unwrap_or_else(|| without_forks(|| self.0.get_or_init(make)))
    }
}

/// A number that is never 0, and is greater in a child than in its parent. A process ID would not
/// do, as a descendant can be given the same one.
pub fn generation() -> usize {
    watch_for_forks();
    GENERATION.load(SeqCst)
}

/// Sets what our dependencies would set on first use, when a fork could leave it half set: the seed
/// of every hash table, and the collector behind rayon's queues.
pub fn prepare_dependencies() {
    without_forks(|| {
        foldhash::SharedSeed::global_random();
        crossbeam_epoch::default_collector();
    });
}

fn without_forks<R>(body: impl FnOnce() -> R) -> R {
    struct Leave;
    impl Drop for Leave {
        fn drop(&mut self) {
            HAS_PASSED.set(false);
            GATE.fetch_sub(1, SeqCst);
        }
    }

    if HAS_PASSED.get() {
        return body();
    }
    watch_for_forks();
    wait_until(|| GATE.fetch_update(SeqCst, SeqCst, |it| (it < FORKING).then_some(it + 1)).is_ok());
    HAS_PASSED.set(true);
    let _leave = Leave;
    body()
}

/// It polls, since any queue of waiting threads would itself be left broken in the child.
fn wait_until(is_done: impl Fn() -> bool) {
    while !is_done() {
        std::thread::sleep(Duration::from_micros(50));
    }
}

/// Threads that race here each register the handlers, since none may wait for another. So a handler
/// does nothing the second time that it is called for a fork.
#[cfg(unix)]
fn watch_for_forks() {
    static IS_WATCHING: std::sync::atomic::AtomicBool = std::sync::atomic::AtomicBool::new(false);

    extern "C" fn before() {
        if !HAS_PASSED.replace(true) {
            wait_until(|| GATE.fetch_or(FORKING, SeqCst) < FORKING);
            wait_until(|| GATE.load(SeqCst) == FORKING);
        }
    }
    extern "C" fn after() {
        if HAS_PASSED.replace(false) {
            GATE.store(0, SeqCst);
        }
    }
    extern "C" fn after_in_child() {
        GENERATION.fetch_add(1, SeqCst);
        after();
    }

    if !IS_WATCHING.load(SeqCst) {
        // SAFETY: the handlers cannot panic, and the library is never unloaded.
        let code = unsafe { libc::pthread_atfork(Some(before), Some(after), Some(after_in_child)) };
        IS_WATCHING.fetch_or(code == 0, SeqCst);
    }
}

#[cfg(not(unix))]
fn watch_for_forks() {}

#[cfg(all(test, unix))]
mod tests {
    use std::sync::Barrier;

    use super::*;

    /// Whether `check` holds in a child that is forked while another thread is in `hold`.
    fn holds_in_child(hold: impl FnOnce(&dyn Fn()) + Send, check: impl FnOnce() -> bool) -> bool {
        let entered = Barrier::new(2);
        let linger = || {
            entered.wait();
            std::thread::sleep(Duration::from_millis(50));
        };
        std::thread::scope(|scope| {
            scope.spawn(|| hold(&linger));
            entered.wait();
            let mut status = -1;
            // SAFETY: the child runs only `check`, and the alarm ends it if that hangs.
            unsafe {
                match libc::fork() {
                    0 => {
                        libc::alarm(10);
                        libc::_exit((!check()).into())
                    }
                    child => libc::waitpid(child, &mut status, 0),
                };
            }
            status == 0
        })
    }

    #[test]
    fn a_fork_waits_for_a_lock_and_for_those_taken_inside_it() {
        let (outer, inner) = (Lock::<u8>::new(), Lock::<u8>::new());
        let hold = |linger: &dyn Fn()| {
            outer.with(|value| {
                linger();
                *value = inner.with(|_| 7);
            })
        };
        assert!(holds_in_child(hold, || outer.with(|value| *value == 7)));
    }

    #[test]
    fn a_fork_waits_for_a_value_that_is_being_set() {
        let once = SetOnce::new();
        let hold = |linger: &dyn Fn()| *once.get_or_init(linger);
        assert!(holds_in_child(hold, || once.get().is_some()));
    }

    #[test]
    fn only_the_child_starts_a_new_generation() {
        let before = generation();
        assert!(holds_in_child(|linger| linger(), || generation() > before));
        assert_eq!(generation(), before);
    }
}
