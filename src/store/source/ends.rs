//! Which nodes an end of an edge clause refers to.

use super::bound::{NodeSource, Source};
use super::table::{ForeignKey, same_names};
use crate::error::{Result, invalid};
use crate::sqlite::Db;

/// The position of the node clause that `columns` of the source's `table` refer to, and the columns
/// in the order of its key.
///
/// It is the one whose label the clause gives in `option`; else the one `remembered`; else the one
/// that their foreign key names; else the one whose key they are; else the only one.
pub fn find_node(
    db: &Db,
    source: &Source,
    table: usize,
    columns: Vec<String>,
    (option, label): (&str, Option<&str>),
    remembered: Option<usize>,
) -> Result<(usize, Vec<String>)> {
    let (nodes, named) = (&source.nodes, columns.join(", "));
    if nodes.is_empty() && label.is_none() && columns.len() == 1 {
        return Ok((0, columns));
    }
    let mut foreign_keys = source.tables[table].table.foreign_keys(db)?;
    foreign_keys.retain(|it| same_names(&it.columns, &columns));
    let key = |node: &NodeSource| node.key.iter().map(|it| it.text.clone()).collect::<Vec<_>>();
    let refers_to = |foreign: &ForeignKey, node: &NodeSource| {
        foreign.parent.eq_ignore_ascii_case(&source.tables[node.table].table.name)
            && same_names(&foreign.parent_columns, &key(node))
    };
    let matching = |matches: &dyn Fn(&NodeSource) -> bool| {
        let found: Vec<_> = (0..nodes.len()).filter(|&at| matches(&nodes[at])).collect();
        (!found.is_empty()).then_some(found)
    };
    let labels =
        |among: &[usize]| among.iter().map(|&at| &*nodes[at].label).collect::<Vec<_>>().join(", ");
    let all: Vec<_> = (0..nodes.len()).collect();

    let found = match label {
        Some(label) => matching(&|node| node.label == label).ok_or_else(|| {
            invalid!(
                "{option} is '{label}', but no node clause has that label (there are: {}); add one, or mend the name",
                labels(&all)
            )
        })?,
        None => (remembered.filter(|&at| at < nodes.len()).map(|at| vec![at]))
            .or_else(|| matching(&|node| foreign_keys.iter().any(|it| refers_to(it, node))))
            .or_else(|| matching(&|node| node.table == table && same_names(&key(node), &columns)))
            .map_or_else(
                || match foreign_keys.first() {
                    // The only node clause would take another table's IDs for its own.
                    Some(ForeignKey { parent, parent_columns, .. }) => Err(invalid!(
                        "{named} refers to \"{parent}\", and no node clause has that key; add \
                         node(table='{parent}', key_col='{}'), or name a label with {option}='...'",
                        parent_columns.join(", ")
                    )),
                    None => Ok(all.clone()),
                },
                Ok,
            )?,
    };
    let [node] = found[..] else {
        return Err(invalid!(
            "nothing says which nodes {named} refers to; add {option}='...', with a node clause's label (there are: {})",
            labels(&found)
        ));
    };
    let key = key(&nodes[node]);
    if key.len() != columns.len() {
        return Err(invalid!(
            "{named} cannot refer to {}, whose key is {}; give a column for each of those",
            nodes[node].label,
            key.join(", ")
        ));
    }
    let Some(foreign) = foreign_keys.iter().find(|it| refers_to(it, &nodes[node])) else {
        return Ok((node, columns));
    };
    let child_of = |part: &String| {
        let at = foreign.parent_columns.iter().position(|name| name.eq_ignore_ascii_case(part))?;
        columns.iter().find(|name| name.eq_ignore_ascii_case(&foreign.columns[at])).cloned()
    };
    Ok((node, key.iter().filter_map(child_of).collect()))
}
