//! Cypher's values: what they are, how they compare and combine, and their form in JSON.

pub mod arithmetic;
pub mod compare;
pub mod json;
mod kinds;
mod value;

pub use kinds::Kinds;
pub use value::{Path, Rel, Value, check_size};
