//! Signs that an index is not the graph that its author meant.

use std::rc::Rc;

use crate::error::Result;
use crate::graph::{Collation, Node, Side};
use crate::runtime::Resources;
use crate::sqlite::{Db, literal, quote};
use crate::store::index::{Index, Snapshot};
use crate::store::source::{Source, SourceTable, Table, value_id};

/// How many nodes are searched for an overlap, and how many IDs of each table beyond those.
const NODES_SEARCHED: usize = 1 << 15;
const IDS_SEARCHED: usize = 256;

/// How many foreign keys are followed from one column. They may lead in a circle.
const LONGEST_CHAIN: usize = 8;

/// Every warning. They are brief, as SQLite's log cuts a long message short.
pub fn find(index: &Rc<Index>, resources: Resources) -> Result<Vec<String>> {
    let search = || {
        let (db, source) = (&index.shadows.db, index.source()?);
        let mut warnings = reused_names(db, &source)?;
        let (Some(edges), true) = (source.edges.first(), source.is_one_table) else {
            return Ok(warnings);
        };
        let chain = |table: usize, column: &str| chain(db, &source.tables[table].table, column);
        let [src, dst] = edges.ends.each_ref().map(|end| chain(edges.table, &end.columns[0].text));
        let (src, dst) = (src?, dst?);
        let listed = source.nodes.first().map(|it| chain(it.table, &it.key[0].text)).transpose()?;
        let columns = src.iter().chain(&dst).chain(listed.iter().flatten());
        let collation = ignored_collation(&source, columns);
        let overlap = overlap(index, [&src, &dst], resources).or_else(forgive)?;
        warnings.extend(overlap.into_iter().chain(collation));
        Ok(warnings)
    };
    search().or_else(forgive)
}

/// Sends the warnings to SQLite's error log.
pub fn log(index: &Rc<Index>, resources: Resources) -> Result<()> {
    let place = &index.shadows;
    for warning in find(index, resources)? {
        place.db.warn(&format!("graph_adjacency \"{}\": {warning}", place.name));
    }
    Ok(())
}

/// A warning that cannot be checked, as when an authorizer hides a table, fails nothing.
fn forgive<T: Default>(error: crate::Error) -> Result<T> {
    error.unless_transient().map(|()| T::default())
}

/// A migration that keeps the old table under another name looks just like a rename.
fn reused_names(db: &Db, source: &Source) -> Result<Vec<String>> {
    let mut warnings = Vec::new();
    for SourceTable { declared_name: old, table, .. } in &source.tables {
        if !table.name.eq_ignore_ascii_case(old) && Table::find(db, &table.schema, old)?.is_some() {
            let (old, new) = (quote(old), quote(&table.name));
            warnings.push(format!(
                "it follows {new}, which was called {old}; for the table that is {old} now, drop \
                 the index and create it again"
            ));
        }
    }
    Ok(warnings)
}

/// A column whose values are IDs.
struct IdColumn {
    table: String,
    table_sql: String,
    name: String,
    collation: String,
    /// Whether it names the rows of its table: it is the primary key, or something refers to it.
    is_key: bool,
}

/// A column, then the one that its foreign key refers to, and so on.
fn chain(db: &Db, table: &Table, column: &str) -> Result<Vec<IdColumn>> {
    let (mut chain, mut parent, mut name) = (Vec::new(), None, column.to_owned());
    loop {
        let table = parent.as_ref().unwrap_or(table);
        chain.push(IdColumn {
            table: table.name.clone(),
            table_sql: table.sql(),
            collation: table.collation(db, &name),
            is_key: parent.is_some() || table.primary_key() == [&name],
            name: name.clone(),
        });
        // A key of several columns may start with one that many tables share, such as a tenant.
        let mut keys = table.foreign_keys(db)?;
        keys.sort_by_key(|key| key.columns.len());
        let next = keys.iter().find_map(|key| {
            let at = key.columns.iter().position(|it| it.eq_ignore_ascii_case(&name))?;
            Some((&key.parent, key.parent_columns.get(at)?))
        });
        let Some((next, column)) = next.filter(|_| chain.len() < LONGEST_CHAIN) else {
            return Ok(chain);
        };
        let Some(next) = Table::read(db, &table.schema, next).map(Some).or_else(forgive)? else {
            return Ok(chain);
        };
        let Some(column) = next.find_column(column) else { return Ok(chain) };
        name.clone_from(&column.name);
        parent = Some(next);
    }
}

fn ignored_collation<'a>(
    source: &Source,
    mut columns: impl Iterator<Item = &'a IdColumn>,
) -> Option<String> {
    let used = source.collation();
    let IdColumn { table, name, collation, .. } = columns.find(|it| {
        Collation::named(&it.collation).is_none_or(|own| own != Collation::Binary && own != used)
    })?;
    let cure = match Collation::named(collation) {
        Some(_) => format!("create the index with collate={}", literal(&collation.to_lowercase())),
        None => "index generated columns that spell each ID in one way".to_owned(),
    };
    Some(format!(
        "the collation {collation} of {table}.{name} is ignored, so IDs that SQL finds equal are \
         different nodes; {cure}"
    ))
}

fn overlap(
    index: &Rc<Index>,
    [src, dst]: [&[IdColumn]; 2],
    resources: Resources,
) -> Result<Option<String>> {
    let keys = |chain| <[IdColumn]>::iter(chain).filter(|it| it.is_key);
    let (Some(from), Some(to)) = (keys(src).next_back(), keys(dst).next_back()) else {
        return Ok(None);
    };
    if keys(src).any(|a| keys(dst).any(|b| a.table == b.table))
        || !has_node_at_both_ends(&index.peek(resources)?, [from, to])?
    {
        return Ok(None);
    }
    Ok(Some(format!(
        "the ends refer to different tables, {} and {}, whose IDs overlap and are merged; give \
         each a node(...) clause, as graph_suggest does",
        from.table, to.table
    )))
}

/// In a large graph, it tries only the first nodes and each table's lowest IDs. Those are where two
/// ranges of IDs start to overlap.
fn has_node_at_both_ends(snapshot: &Snapshot, keys: [&IdColumn; 2]) -> Result<bool> {
    let (db, graph) = (&snapshot.index().shadows.db, snapshot.registry());
    let mut nodes: Vec<Node> = (0..graph.node_bound().min(NODES_SEARCHED) as Node).collect();
    if graph.node_bound() > NODES_SEARCHED {
        for IdColumn { table_sql, name, .. } in keys {
            let name = quote(name);
            let sql = format!(
                "SELECT {name} FROM {table_sql} WHERE {name} NOT NULL ORDER BY 1 LIMIT {IDS_SEARCHED}"
            );
            for id in db.query(&sql, &[])?.iter().filter_map(|row| value_id(&row[0])) {
                nodes.extend(graph.find(id)?);
            }
        }
    }
    for node in nodes {
        let has_edges = |side| snapshot.degree(node, side).map(|degree| degree > 0);
        if snapshot.exists(node)? && has_edges(Side::In)? && has_edges(Side::Out)? {
            return Ok(true);
        }
    }
    Ok(false)
}
