//! Work that waits until a statement has given its last row.
//!
//! A write that fails can take the running statement down with it: a full disk leaves the file
//! unreadable until the statement ends, and rolling back a change to the schema aborts it. So a
//! read only queues what it would like to save. The queue runs when the last of our cursors closes,
//! which SQLite does as the statement finishes.

use std::cell::{Cell, RefCell};

use super::barrier::guard;
use crate::error::Result;

type Job = Box<dyn FnOnce() -> Result<()>>;

/// One connection's queue.
#[derive(Default)]
pub struct Deferred {
    open_cursors: Cell<usize>,
    /// Each job, and the address of what it is for.
    jobs: RefCell<Vec<(usize, Job)>>,
}

impl Deferred {
    /// Queues `job`, in place of any earlier one for the same `subject`. It must hold the
    /// connection only weakly, and check afresh that it is still wanted. Nobody hears of its error.
    pub fn push<T>(&self, subject: &T, job: impl FnOnce() -> Result<()> + 'static) {
        let (address, mut jobs) = (std::ptr::from_ref(subject).addr(), self.jobs.borrow_mut());
        jobs.retain(|(other, _)| *other != address);
        jobs.push((address, Box::new(job)));
    }

    pub(super) fn cursor_opened(&self) {
        self.open_cursors.set(self.open_cursors.get() + 1);
    }

    pub(super) fn cursor_closed(&self) {
        self.open_cursors.set(self.open_cursors.get() - 1);
        if self.open_cursors.get() == 0 {
            self.jobs.take().into_iter().for_each(|(_, job)| _ = guard(job));
        }
    }
}
