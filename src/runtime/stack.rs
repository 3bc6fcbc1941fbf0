//! Failing before the stack runs out. The host's thread may have little: musl gives 128 kB.

use std::ops::Range;

use crate::error::{Error, Result};

/// About twice the most that is used between two checks, by us and by SQLite under us.
const RESERVE: usize = 32 << 10;

/// Fails if this thread is nearly out of stack. It is called wherever SQLite starts work of ours,
/// since that work runs SQL in turn, and must be at each level of any recursion that input drives.
#[inline]
pub fn check_stack() -> Result<()> {
    thread_local! {
        static STACK: Range<usize> = bounds().unwrap_or_default();
    }
    let marker = 0u8;
    let here = (&raw const marker).addr();
    // Outside the bounds is a coroutine's stack, whose size only the host knows.
    STACK.with(|stack| {
        if stack.contains(&here) && here - stack.start < RESERVE {
            return Err(exhausted(stack.len()));
        }
        Ok(())
    })
}

#[cold]
fn exhausted(bytes: usize) -> Error {
    Error::Limit(format!(
        "this thread's stack of {} kB is too small for the query; nest its views or expressions \
         less deeply, or run it on a thread with a larger stack",
        bytes >> 10
    ))
}

/// The addresses of this thread's stack, which grows downwards.
#[cfg(any(target_os = "linux", target_os = "android"))]
fn bounds() -> Option<Range<usize>> {
    // SAFETY: the attributes are read and destroyed only once they have been filled in.
    unsafe {
        // For the main thread, musl gives the size so far, and not the size that it may grow to.
        if cfg!(target_env = "musl") && libc::gettid() == libc::getpid() {
            return None;
        }
        let (mut attributes, mut start, mut len) = std::mem::zeroed();
        if libc::pthread_getattr_np(libc::pthread_self(), &mut attributes) != 0 {
            return None;
        }
        libc::pthread_attr_getstack(&attributes, &mut start, &mut len);
        libc::pthread_attr_destroy(&mut attributes);
        Some(start.addr()..start.addr() + len)
    }
}

#[cfg(target_vendor = "apple")]
fn bounds() -> Option<Range<usize>> {
    // SAFETY: these only read what the system knows of the calling thread.
    unsafe {
        let end = libc::pthread_get_stackaddr_np(libc::pthread_self()).addr();
        Some(end - libc::pthread_get_stacksize_np(libc::pthread_self())..end)
    }
}

#[cfg(windows)]
fn bounds() -> Option<Range<usize>> {
    #[link(name = "kernel32")]
    unsafe extern "system" {
        safe fn GetCurrentThreadStackLimits(start: &mut usize, end: &mut usize);
    }
    /// The limits include the guard pages, and the room that is kept to handle an overflow.
    const UNUSABLE: usize = 32 << 10;

    let (mut start, mut end) = (0, 0);
    GetCurrentThreadStackLimits(&mut start, &mut end);
    Some(start + UNUSABLE..end)
}

#[cfg(not(any(target_os = "linux", target_os = "android", target_vendor = "apple", windows)))]
fn bounds() -> Option<Range<usize>> {
    None
}
