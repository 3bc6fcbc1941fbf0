//! Reading a whole graph from its source tables.

use super::{EdgeReader, Field, Role, Source, Table, TableKind};
use crate::error::Result;
use crate::graph::{Builder, Built, IdRef, Row};
use crate::runtime::Resources;
use crate::sqlite::{Db, Value, quote};

const ROWS_WORTH_A_THREAD: usize = 1 << 15;
const WHAT: &str = "reading the whole edge table";

/// How often a scan sees whether it is running out of memory, in bytes of rows.
const BYTES_PER_MEMORY_CHECK: usize = 1 << 20;
const BYTES_PER_ROW: usize = 64;

/// What one row of a source table gives.
pub enum Item<'a> {
    Edge(&'a Row<'a>),
    Node(IdRef<'a>),
}

/// A graph, and the rows that it came from.
pub struct Scanned {
    pub built: Built,
    /// How many rows each [`Role`]'s table has, whether or not they name anything.
    pub rows: [usize; 2],
}

/// Builds the graph of `source`, whose tables or views are in `schema`.
pub fn scan(db: &Db, schema: &str, source: &Source, resources: Resources) -> Result<Scanned> {
    let (mut builder, mut unchecked) = (Builder::new(source.shape()), 0);
    // A view would have to be run twice to be counted.
    let table = Table::find(db, schema, source.name(Field::EdgeTable))?;
    if let Some(table) = table.filter(|table| matches!(table.kind, TableKind::Ordinary)) {
        let rows = db.integer(format!("SELECT count(*) FROM {}", table.sql()))? as usize;
        let (held, more) = builder.bytes(rows);
        resources.budget.check_so_far(WHAT, 0, held + more)?;
        builder.reserve(rows)?;
        // If the scan is given up, the helper's heap keeps memory that a build in passes needs.
        let is_roomy = resources.budget.limit.is_none_or(|limit| held + more <= limit / 4);
        if rows >= ROWS_WORTH_A_THREAD && resources.threads > 1 && is_roomy {
            builder.start_helper();
        }
    }
    let check_memory = |builder: &Builder| {
        let (held, more) = builder.bytes(builder.edge_count());
        resources.budget.check_so_far(WHAT, held, more)
    };
    let rows = for_each_item(db, schema, source, |item| {
        unchecked += BYTES_PER_ROW
            + match item {
                Item::Edge(row) => {
                    builder.add_edge(row)?;
                    row.src.text_len() + row.dst.text_len()
                }
                Item::Node(id) => {
                    builder.add_node(id);
                    id.text_len()
                }
            };
        if unchecked < BYTES_PER_MEMORY_CHECK {
            return Ok(());
        }
        unchecked = 0;
        check_memory(&builder)
    })?;
    check_memory(&builder)?;
    let built = resources.run(|| db.poll(), |stop| builder.finish(stop))?;
    Ok(Scanned { built, rows })
}

/// Visits every edge and listed node of `source`, and counts the rows of each role's table.
pub fn for_each_item(
    db: &Db,
    schema: &str,
    source: &Source,
    mut visit: impl FnMut(Item) -> Result<()>,
) -> Result<[usize; 2]> {
    let reader = EdgeReader::new(source);
    let (mut rows, mut iso_times) = ([0; 2], None);
    for (role, table) in source.tables(db, schema)? {
        let columns: Vec<_> = source.columns(role).map(|(_, name)| quote(name)).collect();
        let mut statement =
            db.prepare(&format!("SELECT {} FROM {}", columns.join(", "), table.sql()))?;
        while statement.step()? {
            rows[role as usize] += 1;
            let (pair, all);
            let values: &[Value] = if columns.len() == 2 {
                pair = [statement.get(0), statement.get(1)];
                &pair
            } else {
                all = std::array::from_fn::<_, 6, _>(|i| {
                    if i < columns.len() { statement.get(i) } else { Value::Null }
                });
                &all
            };
            if role == Role::Nodes {
                reader.node(&values[0])?.map_or(Ok(()), |id| visit(Item::Node(id)))?;
            } else if let Some(row) = &reader.edge(values)? {
                if row
                    .time
                    .is_some_and(|time| *iso_times.get_or_insert(time.is_iso()) != time.is_iso())
                {
                    return Err(reader.mixed_times(Field::Time, values));
                }
                visit(Item::Edge(row))?;
            }
        }
    }
    Ok(rows)
}
