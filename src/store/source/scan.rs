//! Reading a whole graph from its source tables.

use super::bound::{Cell, Source, SourceTable};
use super::failing_row::failing_row;
use super::rows::{Item, RowReader};
use super::table::TableKind;
use crate::error::{Error, Result, invalid};
use crate::graph::{Builder, Built};
use crate::runtime::Resources;
use crate::sqlite::{Db, Value};

const ROWS_WORTH_A_THREAD: usize = 1 << 15;
const WHAT: &str = "reading the whole edge table";

/// How often a scan sees whether it is running out of memory, in bytes of rows.
const BYTES_PER_MEMORY_CHECK: usize = 1 << 20;
const BYTES_PER_ROW: usize = 64;

/// What is known of the source tables' rows, whether or not they give anything.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct RowCounts {
    /// How many each table has.
    pub rows: Vec<usize>,
    /// For each table, the [`null_bits`] that any has had.
    pub nulls: Vec<u64>,
    /// How many would be edges, but lack an end.
    pub skipped: usize,
}

/// A bit for each of these values that is NULL. The last bit stands for all the rest.
#[inline(always)]
pub fn null_bits(values: &[Value]) -> u64 {
    values
        .iter()
        .enumerate()
        .fold(0, |bits, (at, value)| bits | u64::from(value.is_null()) << at.min(63))
}

/// Builds the graph of `source`.
pub fn scan(db: &Db, source: &Source, resources: Resources) -> Result<(Built, RowCounts)> {
    let (mut builder, mut unchecked) = (Builder::named(source.shape, source.naming.clone()), 0);
    // A view would have to be run twice to be counted, and a filter may keep few of the rows.
    let mut rows = 0;
    for edges in source.edges.iter().filter(|edges| edges.filter.is_none()) {
        let table = &source.tables[edges.table].table;
        rows += if matches!(table.kind, TableKind::Ordinary) { table.count_rows(db)? } else { 0 };
    }
    let (held, more) = builder.bytes(rows);
    resources.budget.check_so_far(WHAT, 0, held + more)?;
    builder.reserve(rows)?;
    // If the scan is given up, the helper's heap keeps memory that a build in passes needs.
    let is_roomy = resources.budget.limit.is_none_or(|limit| held + more <= limit / 4);
    if rows >= ROWS_WORTH_A_THREAD && resources.threads > 1 && is_roomy {
        builder.start_helper();
    }
    let check_memory = |builder: &Builder| {
        let (held, more) = builder.bytes(builder.edge_count());
        resources.budget.check_so_far(WHAT, held, more)
    };
    let counts = read_tables(db, source, RowReader::for_builder(source), |item| {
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
                Item::Spelling { id, is_listed, .. } => {
                    builder.add_spelling(id, is_listed);
                    id.text_len()
                }
                Item::Skipped => 0,
            };
        if unchecked < BYTES_PER_MEMORY_CHECK {
            return Ok(());
        }
        unchecked = 0;
        check_memory(&builder)
    })?;
    check_memory(&builder)?;
    Ok((resources.run(|| db.poll(), |stop| builder.finish(stop))?, counts))
}

/// Visits all that the rows of `source` give.
pub fn for_each_item(
    db: &Db,
    source: &Source,
    visit: impl FnMut(Item) -> Result<()>,
) -> Result<RowCounts> {
    read_tables(db, source, RowReader::new(source), visit)
}

fn read_tables(
    db: &Db,
    source: &Source,
    mut reader: RowReader,
    mut visit: impl FnMut(Item) -> Result<()>,
) -> Result<RowCounts> {
    let mut counts = RowCounts::default();
    for (position, table) in source.tables.iter().enumerate() {
        let width = table.cells.len() + usize::from(table.gives_rowids);
        let list: Vec<_> = table.select_list().take(width).collect();
        let mut statement =
            db.prepare(&format!("SELECT {} FROM {}", list.join(", "), table.table.sql()))?;
        let (mut rows, mut nulls) = (0, 0);
        let mut count_and_visit = |item: Item| {
            counts.skipped += usize::from(matches!(item, Item::Skipped));
            visit(item)
        };
        while statement.step().map_err(|error| name_failing_row(db, table, error))? {
            statement.with_row(
                width,
                #[inline(always)]
                |values| {
                    (rows, nulls) = (rows + 1, nulls | null_bits(values));
                    reader.read(position, values, &mut count_and_visit)
                },
            )?;
        }
        counts.rows.push(rows);
        counts.nulls.push(nulls);
    }
    Ok(counts)
}

#[cold]
fn name_failing_row(db: &Db, table: &SourceTable, error: Error) -> Error {
    let computed = table.cells.iter().filter(|cell| cell.column().is_none()).map(Cell::sql);
    failing_row(db, table, computed.collect(), &error).map_or(error, |(row, cause)| {
        invalid!("an expression of the graph fails on {row} ({cause}); mend that row")
    })
}
