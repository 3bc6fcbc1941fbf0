//! How much memory a call needs, and whether it may have it.
//!
//! A call is refused before it allocates, and its error names a `memory_limit` under which all of it
//! runs. An algorithm only declares its [`Needs`]. With a graph's [`Size`] they make an [`Estimate`],
//! and the call's [`Account`] checks each stage against the [`Budget`](crate::runtime::Budget).
//!
//! Say that the limit is 10 MB, the graph takes 20 MB and the algorithm 30 MB. Loading the graph is
//! refused, and the error names 50 MB: with 20, the user would only be refused again.

mod account;
mod estimate;
mod size;

pub use account::Account;
pub use estimate::{Estimate, Needs, REFINED_COPIES};
pub use size::Size;
