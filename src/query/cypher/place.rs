//! Where something is in a query's text.

use std::fmt::Display;

use crate::error::{Error, invalid};

/// A line and a column, in characters, both from 1.
#[derive(Clone, Copy, Debug)]
pub struct Place {
    pub line: u32,
    pub column: u32,
}

impl Place {
    /// The error for something that is wrong here.
    #[cold]
    pub fn error(self, message: impl Display) -> Error {
        invalid!("line {}, column {}: {message}", self.line, self.column)
    }

    /// The error for something here that is past a stated limit.
    #[cold]
    pub fn limit(self, message: impl Display) -> Error {
        Error::Limit(self.error(message).to_string())
    }

    /// Adds this place to the error of a value or an argument.
    #[cold]
    pub fn blame(self, error: Error) -> Error {
        if let Error::Invalid(message) = error { self.error(message) } else { error }
    }
}

/// Two expressions are the same wherever they are written.
impl PartialEq for Place {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}
