//! Asking for memory before it is needed. Only x86-64 does anything.

/// Starts to bring `value` into the cache, without waiting for it.
#[inline(always)]
pub fn prefetch<T>(value: &T) {
    request(std::ptr::from_ref(value).cast());
}

/// The same for the two ends of `values`, which is all of a short list.
#[inline(always)]
pub fn prefetch_ends<T>(values: &[T]) {
    if let (Some(first), Some(last)) = (values.first(), values.last()) {
        prefetch(first);
        prefetch(last);
    }
}

/// The same for what lies a little past `value`, in an array that is read in order. The CPU's own
/// prefetcher falls behind where such reads are mixed with many random ones.
#[inline(always)]
pub fn prefetch_past<T>(value: &T) {
    const BYTES_AHEAD: usize = 1024;
    request(std::ptr::from_ref(value).cast::<i8>().wrapping_add(BYTES_AHEAD));
}

#[inline(always)]
fn request(address: *const i8) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every x86-64 has SSE, and a prefetch of any address neither faults nor writes.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T0>(address);
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = address;
}
