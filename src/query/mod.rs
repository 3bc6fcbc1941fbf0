//! The query languages: selectors, `graph_match`'s patterns, and Cypher. The last two share `join`.

#[cfg(feature = "cypher")]
pub mod cypher;
#[cfg(fuzzing)]
pub mod fuzzing;
pub mod join;
pub mod pattern;
mod scanner;
pub mod selector;
