//! The triggers that format 1 made. They are read until the index is next rebuilt, and never written.

use super::side_effects::StoredTrigger;
use super::triggers::{Installed, same_tokens};
use super::unique_keys::UniqueKeys;
use crate::sqlite::{Token, quote, split_list, tokenize};
use crate::store::Shadows;
use crate::store::source::{Clauses, Field, Renames, SourceTable};

/// What starts the suffixes of the edge table's triggers, and of the node table's.
const PREFIXES: [&str; 2] = ["", "node_"];

fn find<'a>(
    shadows: &Shadows,
    installed: &Installed<'a>,
    table: usize,
    suffix: &str,
) -> Option<&'a StoredTrigger> {
    let name = shadows.name_of(&[PREFIXES.get(table)?, suffix].concat());
    installed.loggers.iter().find(|it| it.name.eq_ignore_ascii_case(&name)).copied()
}

/// The names in the delete triggers, which log each column in the order of the fields.
pub fn read_names(shadows: &Shadows, installed: &Installed, declared: &Clauses) -> Renames {
    Renames::of_fields(declared, |field| {
        let is_nodes = matches!(field, Field::NodeTable | Field::Node);
        let trigger = find(shadows, installed, is_nodes.into(), "ad")?;
        let first = if is_nodes { Field::NodeTable } else { Field::EdgeTable } as usize;
        let earlier = &Field::ALL[first..field as usize];
        let position = earlier.iter().filter(|&&other| declared.get(other).is_some()).count();
        if position == 0 {
            return Some(trigger.table.clone());
        }
        let tokens = tokenize(&trigger.sql);
        let (values, _) = split_list(&tokens[tokens.iter().position(|it| it.is("VALUES"))?..]);
        Some(values.get(position)?.last()?.unquoted().into_owned())
    })
}

/// Whether the triggers of the table at `position` look for collisions on just its present keys.
pub fn test_keys(
    shadows: &Shadows,
    installed: &Installed,
    position: usize,
    source: &SourceTable,
    keys: &UniqueKeys,
) -> bool {
    let Some(trigger) = find(shadows, installed, position, "bi") else { return false };
    let tokens = tokenize(&trigger.sql);
    let has = |sql: String| {
        let wanted = tokenize(&sql);
        tokens.windows(wanted.len()).any(|run| same_tokens(&wanted, run))
    };
    let rows = format!("FROM {} AS held WHERE", quote(&source.table.name));
    let searches = tokens.iter().filter(|token: &&Token| token.is("EXISTS")).count();
    searches == keys.tested.len() + usize::from(source.identity.is_rowid)
        && (searches == 0 || has(rows.clone()))
        && keys.tested.iter().all(|key| {
            let parts =
                key.parts.iter().map(|[held, new, by]| format!("{held} = {new} COLLATE {by}"));
            let terms: Vec<_> =
                parts.chain(key.predicate.iter().map(|it| format!("({it})"))).collect();
            has(format!("{rows} {})", terms.join(" AND ")))
        })
}
