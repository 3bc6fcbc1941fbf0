//! The selector and pattern languages.

mod scanner;
pub mod selector;
