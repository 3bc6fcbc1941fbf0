//! Making a failed allocation unwind to the panic barrier, where Rust would abort the host.
//!
//! Jobs check their estimates first, and those refusals are quicker and say more. This catches what
//! no estimate counts. The library has its own copy of the hook, so the host's is left alone.
//!
//! Whatever allocates must therefore survive unwinding from there. Vectors and hash tables do. The
//! standard B-trees do not, if it happens as they split a node, so `clippy.toml` forbids them.

use std::alloc::Layout;

use crate::error::Error;
use crate::runtime::{Bytes, Lock};

/// Unwinding allocates too. Reserves are freed, one at a time, to make room for that. They are never
/// touched, and so take only address space.
const RESERVE_COUNT: usize = 8;
const RESERVE_BYTES: usize = 1 << 18;

static RESERVES: Lock<[Option<Vec<u8>>; RESERVE_COUNT]> = Lock::new();

/// Sets the hook.
pub fn prepare() {
    std::alloc::set_alloc_error_hook(unwind);
    recover();
}

/// Makes good the reserves, as far as that leaves memory to report an error with.
pub fn recover() {
    let Some(_headroom) = try_allocate() else { return };
    RESERVES.with(|reserves| {
        for reserve in reserves.iter_mut().filter(|reserve| reserve.is_none()) {
            *reserve = try_allocate();
        }
    });
}

fn unwind(failed: Layout) {
    if try_allocate().is_none() {
        RESERVES.with(|reserves| reserves.iter_mut().find_map(Option::take));
    }
    std::panic::resume_unwind(Box::new(Error::Limit(format!(
        "out of memory: could not allocate {} more; free some memory, or use fewer edges",
        Bytes(failed.size())
    ))));
}

fn try_allocate() -> Option<Vec<u8>> {
    let mut bytes = Vec::new();
    bytes.try_reserve_exact(RESERVE_BYTES).ok()?;
    Some(std::hint::black_box(bytes))
}
