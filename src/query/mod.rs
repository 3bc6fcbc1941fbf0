//! The selector and pattern languages.

#[cfg(fuzzing)]
pub mod fuzzing;
pub mod pattern;
mod scanner;
pub mod selector;
