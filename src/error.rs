//! The one error type. Each message says what is wrong, where, and what to do.

/// A result whose error is [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a call failed.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// An argument, or a value in the user's table, cannot be used.
    #[error("{0}")]
    Invalid(String),
    /// The shadow tables are damaged, or disagree with the source tables.
    #[error("{0}")]
    Corrupt(String),
    /// The file was written by a later release.
    #[error(
        "\"{table}\" has format version {found}, and this release reads up to version {known}; \
         upgrade sqlite-adjacency"
    )]
    NewerFormat { table: String, found: i64, known: i64 },
    /// The job is past a stated limit, or past the memory there is.
    #[error("{0}")]
    Limit(String),
    /// The host interrupted the query.
    #[error("interrupted")]
    Interrupted,
    /// SQLite refused one of our own statements.
    #[error("{message}")]
    Sqlite { code: i32, message: String },
}

impl Error {
    /// Whether the job was too large, so that a more frugal way may still work.
    pub(crate) fn is_limit(&self) -> bool {
        matches!(self, Error::Limit(_))
    }

    /// Keeps an error that trying again may cure, such as a lock, and forgives any other.
    pub(crate) fn unless_transient(self) -> Result<()> {
        const BUSY_LOCKED_OR_NO_MEMORY: std::ops::RangeInclusive<i32> = 5..=7;
        match self {
            Error::Sqlite { code, .. } if BUSY_LOCKED_OR_NO_MEMORY.contains(&(code & 0xff)) => {
                Err(self)
            }
            Error::Interrupted => Err(self),
            _ => Ok(()),
        }
    }
}

/// Formats an [`Error::Invalid`].
macro_rules! invalid {
    ($($format:tt)*) => { $crate::error::Error::Invalid(format!($($format)*)) };
}
pub(crate) use invalid;
