//! Refusing a job before it allocates, with the size that it needs.

use std::cell::Cell;

use crate::error::{Bytes, Error, Refusal, Result};

/// How much memory one job may use.
#[derive(Clone, Copy, Debug, Default)]
pub struct Budget {
    /// The connection's `memory_limit`, in bytes.
    pub limit: Option<usize>,
}

impl Budget {
    /// The same as [`check`](Self::check), for a job whose final size is not yet known.
    pub fn check_so_far(self, what: &str, held: usize, more: usize) -> Result<()> {
        self.check(what, held, more).map_err(|error| match error {
            Error::Refused(it) => Error::Refused(Box::new(Refusal { is_growing: true, ..*it })),
            other => other,
        })
    }

    /// Checks that `what`, which holds `held` bytes already, may allocate `more`.
    pub fn check(self, what: &str, held: usize, more: usize) -> Result<()> {
        const TOO_SMALL_TO_PROBE: usize = 1 << 18;
        /// For the small allocations that no estimate counts.
        const HEADROOM: usize = 8 << 20;

        let needed = held.saturating_add(more);
        if self.limit.is_some_and(|limit| needed > limit) {
            return Err(self.refusal(what, needed));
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

    /// The error for `what`, which needs more than the limit.
    #[cold]
    pub fn refusal(self, what: &str, needed: usize) -> Error {
        let (what, limit) = (what.to_owned(), self.limit.unwrap_or(0));
        Error::Refused(Box::new(Refusal { what, limit, needed, is_growing: false, whole: None }))
    }

    /// A meter for `what`, which grows by amounts that are not known in advance.
    pub fn meter(self, what: &'static str) -> Meter {
        Meter { budget: self, what, next_check: Cell::new(Meter::LEAST_STEP) }
    }
}

/// Checks something as it grows. Between checks it costs one comparison.
#[derive(Clone, Debug)]
pub struct Meter {
    budget: Budget,
    what: &'static str,
    next_check: Cell<usize>,
}

impl Meter {
    const LEAST_STEP: usize = 1 << 16;

    /// Notes that `held` bytes are now held, and that `more` would be needed to finish with them.
    #[inline]
    pub fn check(&self, held: usize, more: usize) -> Result<()> {
        let needed = held + more;
        if needed < self.next_check.get() {
            return Ok(());
        }
        self.next_check.set(needed + Self::LEAST_STEP.max(needed / 32));
        self.budget.check_so_far(self.what, held, more)
    }
}

/// Makes room for `more` items in a list whose final size was not known in advance.
#[inline]
pub fn try_reserve<T>(list: &mut Vec<T>, more: usize) -> Result<()> {
    list.try_reserve(more)
        .map_err(|_| out_of_memory("the graph", (list.len() + more) * size_of::<T>()))
}

/// Has the system provide the pages for a list's spare capacity now, and not as it is filled.
pub fn touch_pages<T: Default>(list: &mut Vec<T>) {
    const PAGE: usize = 4096;
    let firsts = list.spare_capacity_mut().iter_mut().step_by(PAGE / size_of::<T>());
    firsts.for_each(|item| _ = item.write(T::default()));
}

#[cold]
fn out_of_memory(what: &str, needed: usize) -> Error {
    Error::Limit(format!(
        "out of memory: {what} needs about {}; free some memory, or use fewer edges",
        Bytes(needed)
    ))
}
