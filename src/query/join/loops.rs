//! Nested loops that can stop after any row, and go on later.

use crate::error::Result;
use crate::runtime::check_stack;

/// One loop. It reads what the loops around it have put in the row, and fills in its own part.
pub trait Loop<Shared, Row> {
    /// Begins again, for what the row now holds.
    fn start(&mut self, shared: &Shared, row: &mut Row) -> Result<()>;

    /// Fills in the next of its values, and says whether there was one. After a no, it is started
    /// before it is asked again.
    fn next(&mut self, shared: &Shared, row: &mut Row) -> Result<bool>;
}

/// Loops, each inside the one before. With none, it has one row.
pub struct Nest<L: ?Sized> {
    loops: Vec<Box<L>>,
    /// How many have been started and have not ended. `None` before the first row.
    running: Option<usize>,
}

impl<L: ?Sized> Nest<L> {
    /// The outermost comes first.
    pub fn new(loops: Vec<Box<L>>) -> Self {
        Self { loops, running: None }
    }

    /// Goes back to before the first row.
    #[inline]
    pub fn rewind(&mut self) {
        self.running = None;
    }

    /// Finds the next row, and says whether there is one.
    #[inline]
    pub fn next<Shared, Row>(&mut self, shared: &Shared, row: &mut Row) -> Result<bool>
    where
        L: Loop<Shared, Row>,
    {
        let mut running = match self.running {
            Some(running) => running,
            None => {
                // A loop may hold another nest.
                check_stack()?;
                self.running = Some(0);
                let Some(first) = self.loops.first_mut() else { return Ok(true) };
                first.start(shared, row)?;
                1
            }
        };
        while running > 0 {
            if !self.loops[running - 1].next(shared, row)? {
                running -= 1;
            } else if let Some(inner) = self.loops.get_mut(running) {
                inner.start(shared, row)?;
                running += 1;
            } else {
                break;
            }
        }
        self.running = Some(running);
        Ok(running > 0)
    }
}
