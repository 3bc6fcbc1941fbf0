//! What the index and cached tables have in common: their command columns, and their names.

use crate::catalogue;
use crate::error::{Result, invalid};
use crate::sqlite::{Value, quote};
use crate::store::Shadows;

/// Adds the hidden columns that take commands: `command`, and as in FTS5 one named after the table,
/// unless a column has that name. Then come the `hidden` outputs, and it says where they start. One
/// that has the table's name gains an underscore.
pub fn add_columns(columns: &mut Vec<String>, table: &str, hidden: &[&str]) -> usize {
    columns.push("command HIDDEN".into());
    let is_taken = columns
        .iter()
        .filter_map(|column| column.split(' ').next())
        .any(|name| name.eq_ignore_ascii_case(table));
    if !is_taken {
        columns.push(format!("{} HIDDEN", quote(table)));
    }
    let first = columns.len();
    columns.extend(hidden.iter().map(|output| {
        let (name, declared) = output.split_once(' ').unwrap_or((output, ""));
        let name = if name.eq_ignore_ascii_case(table) { format!("{name}_") } else { name.into() };
        hidden_column(&name, declared)
    }));
    first
}

/// The definition of a hidden column. Without a type, HIDDEN would give it numeric affinity, and IN
/// would turn '007' into 7.
pub fn hidden_column(name: &str, declared: &str) -> String {
    let has_type = !declared.is_empty() && !declared.starts_with("COLLATE");
    format!("{name} {}HIDDEN {declared}", if has_type { "" } else { "BLOB " })
}

/// The command in an inserted row, in lower case, given the values of its command columns.
pub fn read(values: &[Value], known: &[&str]) -> Result<String> {
    let Some(value) = values.iter().find(|value| !value.is_null()) else {
        return Err(invalid!("its rows cannot be changed directly; change the edge table instead"));
    };
    let command = value.as_str().map(|text| text.to_ascii_lowercase().replace('-', "_"));
    command
        .filter(|command| known.contains(&command.as_str()))
        .ok_or_else(|| invalid!("there is no command {value} (there are: {})", known.join(", ")))
}

/// Refuses a name which, by itself or with one of these suffixes, would hide one of our functions.
pub fn check_name<'a>(
    shadows: &Shadows,
    suffixes: impl IntoIterator<Item = &'a str>,
) -> Result<()> {
    let names = suffixes.into_iter().map(|it| shadows.name_of(it)).chain([shadows.name.clone()]);
    let mut names = names.map(|name| name.to_ascii_lowercase());
    names.find(|name| catalogue::is_table_function(name)).map_or(Ok(()), |name| {
        let own = &shadows.name;
        Err(invalid!("a table named \"{own}\" would hide the function {name}; choose another name"))
    })
}
