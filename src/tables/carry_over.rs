//! What a cursor remembers from one scan to the next, so that a join computes only once.
//!
//! A join restarts one cursor for each outer row. A correlated subquery instead opens a new cursor
//! and then closes the old one, so the old one leaves what it knows to the new one.

use std::cell::Cell;
use std::rc::{Rc, Weak};

use crate::sqlite::Db;

/// What is carried over, and the connection's `total_changes` when it was made.
type Inbox<T> = Cell<Option<(T, u32)>>;

/// A table's newest cursor, until that cursor starts its first scan.
#[derive(Default)]
pub struct NextCursor<T>(Rc<Cell<Weak<Inbox<T>>>>);

impl<T: Default> NextCursor<T> {
    /// What a new cursor starts with.
    pub fn open(&self, db: &Db) -> Carried<T> {
        let inbox = Rc::new(Cell::new(None));
        self.0.set(Rc::downgrade(&inbox));
        let next_cursor = Self(Rc::clone(&self.0));
        Carried {
            held: T::default(),
            inbox: Some(inbox),
            next_cursor,
            db: db.clone(),
            total_changes: 0,
        }
    }
}

/// What one cursor carries from scan to scan.
pub struct Carried<T: Default> {
    pub held: T,
    /// `None` once the cursor has started.
    inbox: Option<Rc<Inbox<T>>>,
    next_cursor: NextCursor<T>,
    db: Db,
    total_changes: u32,
}

impl<T: Default> Carried<T> {
    /// Called as each scan starts. If rows have been written since the last cursor started,
    /// only what `outlives_writes` returns of what it left is kept.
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

impl<T: Default> Drop for Carried<T> {
    fn drop(&mut self) {
        if let Some(inbox) = self.next_cursor.0.take().upgrade().filter(|_| self.inbox.is_none()) {
            inbox.set(Some((std::mem::take(&mut self.held), self.total_changes)));
        }
    }
}
