//! The columns of `graph_cypher` as a function.

use crate::tables::commands::hidden_column;

/// They come straight after `row`.
pub const ARGUMENTS: [&str; 3] = ["graph", "query", "parameters"];
const NUMBERED: usize = 32;

/// The definition of each.
pub fn of_function() -> Vec<String> {
    let numbered = (1..=NUMBERED).map(|number| format!("c{number}"));
    let hidden = ARGUMENTS.map(String::from).into_iter().chain(numbered);
    ["\"row\" TEXT".to_owned()].into_iter().chain(hidden.map(|it| hidden_column(&it, ""))).collect()
}
