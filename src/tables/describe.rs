//! A graph's clauses as JSON, with every default filled in and every name as it is now.

use serde_json::{Map, Value as Json, json};

use crate::sqlite::Db;
use crate::store::source::{Column, EdgeSource, NodeSource, Source, SourceTable, Term, id_value};

/// An object for each node clause.
pub fn node_clauses(source: &Source) -> Json {
    let describe = |it: &NodeSource| {
        json!({
            "table": source.tables[it.table].table.name,
            "label": it.label,
            "key_cols": texts(&it.key),
            "where": text(&it.filter),
            "label_col": it.label_column,
            "properties_col": it.properties_column,
        })
    };
    source.nodes.iter().map(describe).collect()
}

/// An object for each edge clause.
pub fn edge_clauses(source: &Source) -> Json {
    let describe = |it: &EdgeSource| {
        let label = |end: usize| {
            source.naming.needs_node_rows.then(|| &source.nodes[it.ends[end].node].label)
        };
        let type_name = it.type_name.as_ref().map(|name| id_value(name.as_ref()).to_text_lossy());
        json!({
            "table": source.tables[it.table].table.name,
            "type": type_name,
            "type_col": text(&it.type_term),
            "from": label(0),
            "to": label(1),
            "src_cols": texts(&it.ends[0].columns),
            "dst_cols": texts(&it.ends[1].columns),
            "key_cols": it.key,
            "where": text(&it.filter),
            "weight_col": text(&it.weight),
            "timestamp_col": text(&it.time),
            "valid_to_col": text(&it.valid_to),
            "properties_col": it.properties_column,
        })
    };
    source.edges.iter().map(describe).collect()
}

/// An object for each table, with how the columns that the graph reads compare their values.
pub fn tables(db: &Db, source: &Source) -> Json {
    let describe = |SourceTable { table, cells, identity, .. }: &SourceTable| {
        let read = cells.iter().filter_map(|cell| table.find_column(cell.column()?));
        let columns = read.map(|Column { name, affinity, .. }| {
            let (affinity, collation) = (affinity.declaration(), table.collation(db, name));
            (name.clone(), json!({"affinity": affinity, "collation": collation}))
        });
        json!({
            "name": table.name,
            "row_cols": identity.columns.iter().map(|(name, _)| name).collect::<Vec<_>>(),
            "columns": columns.collect::<Map<_, _>>(),
        })
    };
    source.tables.iter().map(describe).collect()
}

fn text(term: &Option<Term>) -> Option<&str> {
    term.as_ref().map(|term| term.text.as_str())
}

fn texts(terms: &[Term]) -> Json {
    terms.iter().map(|term| term.text.as_str()).collect()
}
