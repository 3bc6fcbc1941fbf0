//! Refusing a job before it allocates: a failed allocation in Rust aborts the host.

use std::fmt;

use crate::error::{Error, Result};

/// How much memory one job may use.
#[derive(Clone, Copy, Debug, Default)]
pub struct Budget {
    /// The connection's `memory_limit`, in bytes.
    pub limit: Option<usize>,
}

impl Budget {
    /// The same as [`check`](Self::check), for a job whose final size is not yet known.
    pub fn check_so_far(self, what: &str, held: usize, more: usize) -> Result<()> {
        match self.limit.filter(|&limit| held.saturating_add(more) > limit) {
            Some(limit) => Err(Error::Limit(format!(
                "{what} needs more than the memory_limit of {}; raise it with graph_config, or set it to 0 for none",
                Bytes(limit)
            ))),
            None => self.check(what, held, more),
        }
    }

    /// Checks that `what`, which holds `held` bytes already, may allocate `more`.
    pub fn check(self, what: &str, held: usize, more: usize) -> Result<()> {
        const TOO_SMALL_TO_PROBE: usize = 1 << 18;
        /// For the small allocations that no estimate counts.
        const HEADROOM: usize = 8 << 20;

        let needed = held.saturating_add(more);
        if let Some(limit) = self.limit.filter(|&limit| needed > limit) {
            return Err(Error::Limit(format!(
                "{what} needs about {}, and memory_limit is {}; \
                 raise it with graph_config('memory_limit', {needed})",
                Bytes(needed),
                Bytes(limit),
            )));
        }
        if more > TOO_SMALL_TO_PROBE {
            // The pages are never touched, so this asks only whether the address space is there.
            let mut probe = Vec::<u8>::new();
            probe
                .try_reserve_exact(more.saturating_add(more / 4 + HEADROOM))
                .map_err(|_| out_of_memory(what, needed))?;
            std::hint::black_box(&probe);
        }
        Ok(())
    }
}

/// Makes room for `more` items in a list whose final size was not known in advance.
#[inline]
pub fn try_reserve<T>(list: &mut Vec<T>, more: usize) -> Result<()> {
    list.try_reserve(more)
        .map_err(|_| out_of_memory("the graph", (list.len() + more) * size_of::<T>()))
}

#[cold]
fn out_of_memory(what: &str, needed: usize) -> Error {
    Error::Limit(format!(
        "out of memory: {what} needs about {}; free some memory, or use fewer edges",
        Bytes(needed)
    ))
}

/// A size, displayed for people.
pub struct Bytes(pub usize);

impl fmt::Display for Bytes {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self.0 {
            bytes @ ..1_000_000 => write!(f, "{bytes} bytes"),
            bytes => write!(f, "{:.1} MB", bytes as f64 / 1e6),
        }
    }
}
