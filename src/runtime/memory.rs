//! Refusing a job before it allocates, with the size that it needs.

use std::cell::Cell;
use std::fmt;

use crate::error::{Error, Result};

/// Every refusal under a limit ends with this, and then with the limit to set if one is known.
const CURE: &str = "raise it with graph_config";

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
                "{what} needs more than the memory_limit of {}, having reached {}; \
                 {CURE}, or set it to 0 for none",
                Bytes(limit),
                Bytes(held.saturating_add(more)),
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
        Error::Limit(format!(
            "{what} needs about {}, and memory_limit is {}; {CURE}('memory_limit', {needed})",
            Bytes(needed),
            Bytes(self.limit.unwrap_or(0)),
        ))
    }

    /// Makes the refusal of one stage name a limit for the `whole` job, so that the next stage is not
    /// refused in turn. Only a refusal calls `whole`, which may so take its time, or not know.
    pub fn advise(self, error: Error, whole: impl FnOnce() -> Result<Option<usize>>) -> Error {
        let (Error::Limit(message), Some(limit)) = (&error, self.limit) else { return error };
        let Some((causes, cure)) = message.split_once(CURE) else { return error };
        let cause = causes.split_once("; ").map_or(causes, |(first, _)| first);
        let named = cure.trim_matches(|it: char| !it.is_ascii_digit()).parse().unwrap_or(0);
        match whole() {
            Ok(Some(whole)) if whole > limit.max(named) => Error::Limit(format!(
                "{cause}; the whole job may need {}, so {CURE}('memory_limit', {whole})",
                Bytes(whole)
            )),
            Ok(_) => error,
            Err(other) => other,
        }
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
