//! Writing blocks: all of them from the source tables, or those that the log touches.

mod first_pass;
pub mod merge;
mod passes;
pub mod rebuild;
mod supply;
