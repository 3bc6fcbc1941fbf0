//! Finding the nodes that have some value of a property: by their keys, through SQL, or in a column
//! that is kept. The values are always bound as parameters.

use std::hash::BuildHasher;
use std::ops::Bound;
use std::sync::Arc;

use foldhash::fast::FixedState;

use super::columns::Loader;
use super::kept::{KeptField, ROWS_PER_LOOK_UP};
use super::values::to_sql;
use crate::error::Result;
use crate::graph::Node;
use crate::query::cypher::schema::Access;
use crate::query::cypher::tables::{Column, Field, Sought};
use crate::query::cypher::values::{Kinds, Value};
use crate::sqlite::{self, quote};
use crate::store::source::{Affinity, Item, RowReader};

/// One statement seeks either one value or this many.
const VALUES_PER_STATEMENT: usize = 128;
const SCALAR: Kinds = Kinds::NUMBER.or(Kinds::STRING).or(Kinds::BYTES).or(Kinds::BOOLEAN);

/// See [`Tables::seek`](crate::query::cypher::tables::Tables::seek).
pub fn seek(
    loader: &Loader,
    table: usize,
    property: &Arc<str>,
    sought: &Sought,
    found: &mut Vec<Node>,
) -> Result<bool> {
    let access = loader.schema.nodes[table].access(property, matches!(sought, Sought::Between(..)));
    match (access, sought) {
        (Access::Absent, _) => return Ok(true),
        (Access::Key, Sought::AnyOf(values)) => {
            return by_keys(loader, table, values, found).map(|()| true);
        }
        _ => {}
    }
    let field = Field::Property(Arc::clone(property));
    let kept = loader.kept.field(&field, false);
    let price = |rows| if access == Access::Json { 0 } else { rows / ROWS_PER_LOOK_UP };
    let before = found.len();
    match (loader.node_column(&kept, &field, price)?, sought) {
        (Some(column), Sought::AnyOf(values))
            if in_column(loader, (&kept, &column), table, values, found)? =>
        {
            return Ok(true);
        }
        (None, _) if access == Access::Json => return Ok(false),
        (Some(_), _) if access > Access::Indexed => return Ok(false),
        (column, Sought::Between(low, high)) => {
            // Past a point, testing every node in the column is quicker than SQL's index.
            let most = column.map_or(usize::MAX, |_| loader.schema.nodes[table].rows / 256);
            if !in_range(loader, (table, property), [low, high], most, found)? {
                found.truncate(before);
                return Ok(false);
            }
        }
        (_, Sought::AnyOf(values)) => among(loader, (table, property), values, found)?,
    }
    let scanned = if access == Access::Column {
        loader.schema.nodes[table].rows / ROWS_PER_LOOK_UP / 2
    } else {
        0
    };
    loader.kept.spend(&kept, 1 + scanned + found.len() - before);
    Ok(true)
}

fn by_keys(loader: &Loader, table: usize, values: &[Value], found: &mut Vec<Node>) -> Result<()> {
    const WORK_PER_KEY: usize = 128;

    let mut buffer = Vec::new();
    for key in values.iter().filter_map(Value::as_id) {
        loader.view.work(WORK_PER_KEY)?;
        found.extend(loader.view.find(loader.source.naming.id_of(table, &[key], &mut buffer))?);
    }
    Ok(())
}

/// Looks in a hash index of the column, which is made now if need be. Says whether there was room.
fn in_column(
    loader: &Loader,
    (kept, column): (&KeptField, &Column),
    table: usize,
    values: &[Value],
    found: &mut Vec<Node>,
) -> Result<bool> {
    let hash = |value: &Value| FixedState::default().hash_one(value) as u32;
    let nodes = loader.view.topology().node_bound();
    if kept.by_value.get().is_none() && loader.make_room(nodes * size_of::<(u32, Node)>()).is_err()
    {
        return Ok(false);
    }
    let entries = kept.by_value.get_or_init(|| {
        let values =
            (0..nodes).map(|node| (column.get(node), node as Node)).filter(|it| !it.0.is_null());
        let mut entries = Vec::with_capacity(nodes);
        entries.extend(values.map(|(value, node)| (hash(&value), node)));
        entries.sort_unstable();
        loader.kept.hold(nodes * size_of::<(u32, Node)>());
        entries
    });
    let mut hashes = Vec::from_iter(values.iter().map(hash));
    hashes.sort_unstable();
    hashes.dedup();
    for wanted in hashes {
        let rest = &entries[entries.partition_point(|it| it.0 < wanted)..];
        for &(_, node) in rest.iter().take_while(|it| it.0 == wanted) {
            let own = loader.source.node_clause(loader.view.id(node)?);
            found.extend((own == Some(table)).then_some(node));
        }
    }
    Ok(true)
}

fn among(
    loader: &Loader,
    (table, column): (usize, &str),
    values: &[Value],
    found: &mut Vec<Node>,
) -> Result<()> {
    let values = Vec::from_iter(values.iter().filter(|it| it.kind().is_only(SCALAR)));
    for chunk in values.chunks(VALUES_PER_STATEMENT) {
        let count = if chunk.len() == 1 { 1 } else { VALUES_PER_STATEMENT };
        let condition = format!("{} IN ({})", quote(column), vec!["?"; count].join(", "));
        let padded = Vec::from_iter(chunk.iter().copied().cycle().take(count));
        select(loader, table, &condition, &padded, usize::MAX, found)?;
    }
    Ok(())
}

/// A bound is left out where SQL would not order the column's values as Cypher does.
fn in_range(
    loader: &Loader,
    (table, column): (usize, &str),
    bounds: [&Bound<Value>; 2],
    most: usize,
    found: &mut Vec<Node>,
) -> Result<bool> {
    let (db, described) =
        (&loader.session.db, &loader.source.tables[loader.known.nodes[table].table].table);
    let affinity = described.column(column)?.affinity;
    let is_ordered = |value: &Value| match value {
        Value::Int(_) | Value::Float(_) => affinity != Affinity::Text,
        Value::Text(text) => {
            let stays_text = matches!(affinity, Affinity::Text | Affinity::None)
                || sqlite::Value::text(text).to_number().is_none();
            stays_text && !db.is_utf16.get()
        }
        _ => false,
    };
    let (mut terms, mut values) = (vec![format!("{} NOTNULL", quote(column))], Vec::new());
    for (bound, sign) in bounds.into_iter().zip(['>', '<']) {
        let (Bound::Included(value) | Bound::Excluded(value)) = bound else { continue };
        if is_ordered(value) {
            let collation = if value.as_str().is_some() { " COLLATE BINARY" } else { "" };
            terms.push(format!("{} {sign}= ?{collation}", quote(column)));
            values.push(value);
        }
    }
    select(loader, table, &terms.join(" AND "), &values, most, found)
}

/// Appends the nodes whose rows meet `condition`. Says whether there were no more than `most`.
fn select(
    loader: &Loader,
    clause: usize,
    condition: &str,
    values: &[&Value],
    most: usize,
    found: &mut Vec<Node>,
) -> Result<bool> {
    let table = &loader.source.tables[loader.known.nodes[clause].table];
    let list = Vec::from_iter(table.select_list());
    let sql = format!("SELECT {} FROM {} WHERE {condition}", list.join(", "), table.table.sql());
    let (mut statement, mut reader) =
        (loader.session.db.cached(sql)?, RowReader::new(loader.source));
    statement.bind(&values.iter().map(|it| to_sql(it, |_| Ok(()))).collect::<Result<Vec<_>>>()?)?;
    for _ in 0..=most {
        if !statement.step()? {
            return Ok(true);
        }
        statement.with_row(list.len(), |row| {
            reader.read_node(clause, row, &mut |item| {
                if let Item::Node(key) = item {
                    found.extend(loader.view.find(key)?);
                }
                Ok(())
            })
        })?;
    }
    Ok(false)
}
