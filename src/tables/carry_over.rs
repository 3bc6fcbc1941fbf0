//! What a cursor remembers from one scan to the next, so that a join computes only once.
//!
//! A join restarts one cursor for each outer row. A correlated subquery instead opens a new cursor
//! and then closes the old one, so the old one leaves what it knows to its successor.

use std::cell::Cell;
use std::rc::{Rc, Weak};

use crate::sqlite::Db;

/// A memo, and the connection's `total_changes` when it was made.
type Inbox<T> = Cell<Option<(T, u32)>>;

/// A table's newest cursor, until that cursor starts its first scan.
pub struct Successor<T>(Rc<Cell<Weak<Inbox<T>>>>);

impl<T> Default for Successor<T> {
    fn default() -> Self {
        Self(Rc::default())
    }
}

impl<T: Default> Successor<T> {
    /// The memo for a new cursor.
    pub fn open(&self, db: &Db) -> Memo<T> {
        let inbox = Rc::new(Cell::new(None));
        self.0.set(Rc::downgrade(&inbox));
        let successor = Self(Rc::clone(&self.0));
        Memo { held: T::default(), inbox: Some(inbox), successor, db: db.clone(), total_changes: 0 }
    }
}

/// One cursor's memo.
pub struct Memo<T: Default> {
    pub held: T,
    /// `None` once the cursor has started.
    inbox: Option<Rc<Inbox<T>>>,
    successor: Successor<T>,
    db: Db,
    total_changes: u32,
}

impl<T: Default> Memo<T> {
    /// Called as each scan starts. If rows have been written since an inherited memo was made,
    /// only what `outlives_writes` returns of it is kept.
    #[inline]
    pub fn recall(&mut self, outlives_writes: impl FnOnce(T) -> T) -> &mut T {
        if let Some(inbox) = self.inbox.take() {
            self.total_changes = self.db.total_changes();
            if let Some((held, then)) = inbox.take() {
                self.held = if then == self.total_changes { held } else { outlives_writes(held) };
            }
        }
        &mut self.held
    }
}

impl<T: Default> Drop for Memo<T> {
    fn drop(&mut self) {
        if let Some(inbox) = self.successor.0.take().upgrade().filter(|_| self.inbox.is_none()) {
            inbox.set(Some((std::mem::take(&mut self.held), self.total_changes)));
        }
    }
}
