//! A job that does not fit in `memory_limit`, and the limit to set.

use std::fmt;

/// Why a job was refused. Sizes are in bytes.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Refusal {
    /// The stage that was refused, to start the sentence "... needs".
    pub what: String,
    pub limit: usize,
    pub needed: usize,
    /// Whether the stage would have gone on to need more.
    pub is_growing: bool,
    /// A limit under which every stage fits, if one is known.
    pub whole: Option<usize>,
}

impl fmt::Display for Refusal {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        const CURE: &str = "raise it with graph_config";

        let (what, limit, needed) = (&self.what, Bytes(self.limit), Bytes(self.needed));
        if self.is_growing {
            write!(
                f,
                "{what} needs more than the memory_limit of {limit}, having reached {needed}"
            )?;
        } else {
            write!(f, "{what} needs about {needed}, and memory_limit is {limit}")?;
        }
        match self.whole {
            Some(it) => {
                write!(f, "; the whole job may need {}, so {CURE}('memory_limit', {it})", Bytes(it))
            }
            None if self.is_growing => write!(f, "; {CURE}, or set it to 0 for none"),
            None => write!(f, "; {CURE}('memory_limit', {})", self.needed),
        }
    }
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
