//! The selector and pattern languages.

pub mod pattern;
mod scanner;
pub mod selector;
