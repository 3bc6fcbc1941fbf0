//! Running one algorithm: its declaration, its arguments, its memory and its backend.

pub mod algorithm;
pub mod arguments;
pub mod backend;
pub mod call;
pub mod json_lists;
pub mod memory;
pub mod output;
pub mod param;
pub mod session;
pub mod settings;
