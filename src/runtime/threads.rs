//! Starting a thread in someone else's process.

use std::io;
use std::thread::{Builder, JoinHandle};

/// Whatever the host's own threads have. A GPU's driver takes some hundreds of kilobytes to start.
const STACK_BYTES: usize = 2 << 20;

/// Starts a thread that takes none of the host's signals. Nor do any that it starts in turn, as a
/// GPU's driver does.
///
/// A signal for the process goes to any thread that does not block it. A host that blocks SIGTERM
/// in its own threads, to wait for it in one, would otherwise be killed through ours.
#[expect(clippy::disallowed_methods)]
pub fn spawn<T: Send + 'static>(
    name: &str,
    work: impl FnOnce() -> T + Send + 'static,
) -> io::Result<JoinHandle<T>> {
    // A thread inherits its mask. Setting it there would be too late for a signal that came first.
    #[cfg(unix)]
    let _blocked = BlockedSignals::new();
    Builder::new().name(format!("adjacency-{name}")).stack_size(STACK_BYTES).spawn(work)
}

/// Holds the mask that this thread had, and restores it when dropped.
#[cfg(unix)]
struct BlockedSignals(libc::sigset_t);

#[cfg(unix)]
impl BlockedSignals {
    /// A fault goes to the thread that caused it, and if blocked skips the host's crash handler.
    const FAULTS: [libc::c_int; 6] =
        [libc::SIGSEGV, libc::SIGBUS, libc::SIGFPE, libc::SIGILL, libc::SIGTRAP, libc::SIGSYS];

    fn new() -> Self {
        // SAFETY: a set of signals is plain data, and these calls write only to the two given.
        unsafe {
            let (mut blocked, mut before) = std::mem::zeroed();
            libc::sigfillset(&mut blocked);
            for fault in Self::FAULTS {
                libc::sigdelset(&mut blocked, fault);
            }
            libc::pthread_sigmask(libc::SIG_BLOCK, &blocked, &mut before);
            Self(before)
        }
    }
}

#[cfg(unix)]
impl Drop for BlockedSignals {
    fn drop(&mut self) {
        // SAFETY: it only reads the set.
        unsafe { libc::pthread_sigmask(libc::SIG_SETMASK, &self.0, std::ptr::null_mut()) };
    }
}
