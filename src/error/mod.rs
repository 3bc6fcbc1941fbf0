//! The one error type. Each message says what is wrong, where, and what to do.

mod refusal;

pub use refusal::{Bytes, Refusal};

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
    /// The job is past `memory_limit`. The Rust API gives this as a [`Limit`](Self::Limit).
    #[doc(hidden)]
    #[error("{0}")]
    Refused(Box<Refusal>),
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
        matches!(self, Error::Limit(_) | Error::Refused(_))
    }

    /// Makes the refusal of one stage name a limit for the `whole` job, so that the next stage is not
    /// refused in turn. Only a refusal calls `whole`, which may so take its time, or not know.
    pub(crate) fn for_whole_job(self, whole: impl FnOnce() -> Result<Option<usize>>) -> Error {
        let Error::Refused(mut it) = self else { return self };
        let named = it.whole.unwrap_or(if it.is_growing { it.limit } else { it.needed });
        match whole() {
            Ok(whole) => it.whole = whole.filter(|&whole| whole > named).or(it.whole),
            Err(other) => return other,
        }
        Error::Refused(it)
    }

    /// Starts the message of a limit with `context`. Any other error stays as it is.
    pub(crate) fn limited_because(self, context: &str) -> Error {
        match self {
            Error::Limit(cause) => Error::Limit(format!("{context} {cause}")),
            Error::Refused(it) => {
                Error::Refused(Box::new(Refusal { what: format!("{context} {}", it.what), ..*it }))
            }
            other => other,
        }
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
