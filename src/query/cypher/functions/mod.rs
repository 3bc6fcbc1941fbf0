//! The functions that a query can call, and the operators that work like them.
//!
//! Each is declared with the kinds of its arguments. Those are checked for it, before the query runs
//! where they are known, and a null argument makes a null result unless it says otherwise.

pub mod aggregates;
mod declaration;
mod graph;
mod lists;
mod numbers;
pub mod operators;
mod scalars;
mod strings;

pub use declaration::Function;
pub use lists::Progression;

const FAMILIES: [&[Function]; 5] =
    [graph::ALL, lists::ALL, numbers::ALL, scalars::ALL, strings::ALL];

/// Every function.
pub fn all() -> impl Iterator<Item = &'static Function> {
    FAMILIES.into_iter().flatten()
}

/// The function of this name, in any letter case.
pub fn find(name: &str) -> Option<&'static Function> {
    all().find(|function| function.name.eq_ignore_ascii_case(name))
}
