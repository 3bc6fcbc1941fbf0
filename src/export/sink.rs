//! Where the text goes: a buffer that has a limit, and can be stopped.

use std::io::{self, Write};

use crate::error::{Error, Result};
use crate::runtime::{Bytes, Stop, try_reserve};

/// The text so far.
pub struct Sink<'a> {
    text: Vec<u8>,
    limit: usize,
    stop: &'a Stop,
    /// Why a write failed. Each library wraps an `io::Error` in its own way.
    failure: Option<Error>,
}

impl<'a> Sink<'a> {
    /// An empty buffer that takes at most `limit` bytes.
    pub fn new(limit: usize, stop: &'a Stop) -> Self {
        Self { text: Vec::new(), limit, stop, failure: None }
    }

    /// The text, if the writer's `outcome` says that it is whole.
    pub fn finish(self, outcome: io::Result<()>) -> Result<Vec<u8>> {
        match outcome {
            Ok(()) => Ok(self.text),
            Err(cause) => Err(self.failure.unwrap_or_else(|| Error::Invalid(cause.to_string()))),
        }
    }

    fn make_room(&mut self, more: usize) -> Result<()> {
        self.stop.check()?;
        if self.text.len() + more > self.limit {
            return Err(Error::Limit(format!(
                "the text is longer than {}, which is all that SQLite's length limit and \
                 memory_limit allow; raise them, or export fewer nodes or properties",
                Bytes(self.limit)
            )));
        }
        try_reserve(&mut self.text, more)
    }
}

impl Write for Sink<'_> {
    #[inline]
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if let Err(failure) = self.make_room(bytes.len()) {
            self.failure = Some(failure);
            return Err(io::ErrorKind::Other.into());
        }
        self.text.extend_from_slice(bytes);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
