//! The C library's heap, which the host, SQLite and this library share.

/// Gives freed memory back to the system. glibc otherwise keeps tens of megabytes for each thread,
/// where they count against the process and no other thread can use them.
pub fn release_freed_memory() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    // SAFETY: it takes the heap's own locks, and touches no memory that is in use.
    unsafe {
        libc::malloc_trim(0);
    }
}
