//! Where the text goes: a buffer that has limits, and can be stopped.

use std::io::{self, Write};

use crate::error::{Error, Result};
use crate::runtime::{Budget, Bytes, Stop, try_reserve};

/// How long the text may be.
#[derive(Clone, Copy, Debug)]
pub struct Room {
    /// SQLite's length limit.
    pub longest: usize,
    pub budget: Budget,
    /// The memory that the document holds.
    pub held: usize,
}

/// SQLite takes a copy of the text.
const COPIES: usize = 2;

/// The text so far.
pub struct Sink<'a> {
    text: Vec<u8>,
    /// Its length. Past `most_kept` the text is only measured, so that a refusal has its size.
    len: usize,
    most_kept: usize,
    room: Room,
    stop: &'a Stop,
    /// Why a write failed. Each library wraps an `io::Error` in its own way.
    failure: Option<Error>,
}

impl<'a> Sink<'a> {
    /// An empty buffer.
    pub fn new(room: Room, stop: &'a Stop) -> Self {
        let most_kept = room.budget.limit.unwrap_or(usize::MAX).saturating_sub(room.held) / COPIES;
        Self { text: Vec::new(), len: 0, most_kept, room, stop, failure: None }
    }

    /// The text, if the writer's `outcome` says that it is whole.
    pub fn finish(self, outcome: io::Result<()>) -> Result<Vec<u8>> {
        match outcome {
            Ok(()) if self.len > self.most_kept => {
                let what = "the text, unless you export fewer nodes or properties,";
                Err(self.room.budget.refusal(what, self.room.held + COPIES * self.len))
            }
            Ok(()) => Ok(self.text),
            Err(cause) => Err(self.failure.unwrap_or_else(|| Error::Invalid(cause.to_string()))),
        }
    }

    #[inline]
    fn add(&mut self, bytes: &[u8]) -> Result<()> {
        self.stop.check()?;
        self.len += bytes.len();
        if self.len > self.room.longest {
            return Err(Error::Limit(format!(
                "the text is longer than {}, which is SQLite's length limit; raise that, or \
                 export fewer nodes or properties",
                Bytes(self.room.longest)
            )));
        }
        if self.len <= self.most_kept {
            try_reserve(&mut self.text, bytes.len())?;
            self.text.extend_from_slice(bytes);
        }
        Ok(())
    }
}

impl Write for Sink<'_> {
    #[inline]
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if let Err(failure) = self.add(bytes) {
            self.failure = Some(failure);
            return Err(io::ErrorKind::Other.into());
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
