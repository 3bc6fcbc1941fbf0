//! Asking for room before calling C code that cannot survive a failed allocation.

/// Whether the process could reserve this much more. No page is touched.
pub fn has_address_space(bytes: usize) -> bool {
    // A system that overcommits still refuses any one request that is larger than its memory.
    const PIECE: usize = 64 << 20;

    let reserve = |start: usize| {
        let mut piece = Vec::<u8>::new();
        piece.try_reserve_exact(PIECE.min(bytes - start)).map(|()| piece)
    };
    let pieces: Result<Vec<_>, _> = (0..bytes).step_by(PIECE).map(reserve).collect();
    std::hint::black_box(pieces).is_ok()
}

/// Whether this many threads can start. One that gets its stack, and then no memory for its
/// thread-local data, aborts the process.
pub fn has_room_for_threads(count: usize) -> bool {
    const BYTES_PER_THREAD: usize = 3 << 20;
    has_address_space(count * BYTES_PER_THREAD)
}
