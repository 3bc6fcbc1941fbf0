//! The shadow tables that hold an index's blocks: every statement that reads or writes them.

use std::ops::Range;
use std::sync::Arc;

use super::Shadows;
use super::block::{
    CSR_COLUMNS, Compression, CsrRules, DEGREE_COLUMNS, Flaw, NodeBlock, decode_csr, encode_csr,
};
use super::config::Config;
use super::encoding::{checksum, decode_values, encode_values};
use super::meta::Meta;
use crate::error::{Error, Result};
use crate::graph::{Attributes, Clock, Csr, Id, IdList, IdRef, Interner, Naming, Node, Side};
use crate::sqlite::Value;
use crate::store::source::{id_value, time_value, value_id, value_time};

/// The suffix of every shadow table of an index.
pub const SUFFIXES: [&str; 8] =
    ["config", "nodes", "late", "labels", "degree", "csr_fwd", "csr_rev", "delta"];

/// Those that SQLite protects under DEFENSIVE. It cannot know a suffix with an underscore, so the
/// [`GUARDED`] ones have triggers instead. The user's writes must be able to reach the log.
pub const PROTECTED: &[&str] = SUFFIXES.split_at(5).0;
pub const GUARDED: [&str; 2] = [CSR[0].suffix, CSR[1].suffix];

/// A table with one checksummed row for each block.
#[derive(Clone, Copy)]
struct BlockTable {
    suffix: &'static str,
    columns: &'static [&'static str],
    /// How many of them format 1 has.
    format_1_width: usize,
}

const DEGREE: BlockTable =
    BlockTable { suffix: "degree", columns: &DEGREE_COLUMNS, format_1_width: 7 };
const CSR: [BlockTable; 2] = [
    BlockTable { suffix: "csr_fwd", columns: &CSR_COLUMNS, format_1_width: 6 },
    BlockTable { suffix: "csr_rev", columns: &CSR_COLUMNS, format_1_width: 6 },
];
/// One row: the names of the edge types, and the clock.
const LABELS: BlockTable =
    BlockTable { suffix: "labels", columns: &["types", "clock", "times"], format_1_width: 3 };
const BLOCK_TABLES: [BlockTable; 4] = [DEGREE, CSR[0], CSR[1], LABELS];

impl BlockTable {
    fn columns(self, format: i64) -> &'static [&'static str] {
        if format == 1 { &self.columns[..self.format_1_width] } else { self.columns }
    }

    /// The checksum also covers the row's place, so that swapped rows are noticed.
    fn checksum(self, block: usize, values: &[Value]) -> i64 {
        checksum(checksum(block as i64, &[self.suffix.into()]), values)
    }

    fn write(self, shadows: &Shadows, block: usize, values: &[Value]) -> Result<()> {
        let bytes: usize = values.iter().filter_map(Value::as_blob).map(<[u8]>::len).sum();
        let limit = shadows.db.length_limit();
        if bytes + 100 > limit {
            return Err(Error::Limit(format!(
                "block {block} of \"{}\" needs {bytes} bytes, and SQLite's limit for a row is {limit}; \
                 create the index with a smaller block_size",
                shadows.name
            )));
        }
        let row = [block.into()].into_iter().chain(values.iter().map(Value::borrowed));
        let row: Vec<_> = row.chain([self.checksum(block, values).into()]).collect();
        let sql = format!(
            "REPLACE INTO {} VALUES ({})",
            shadows.sql(self.suffix),
            vec!["?"; row.len()].join(", ")
        );
        shadows.statement(sql)?.execute(&row)
    }

    fn read<T>(
        self,
        shadows: &Shadows,
        format: i64,
        block: usize,
        decode: impl FnOnce(&[Value]) -> Result<T, Flaw>,
    ) -> Result<T> {
        let (columns, table) = (self.columns(format).join(", "), shadows.sql(self.suffix));
        let mut row = shadows
            .statement(format!("SELECT checksum, {columns} FROM {table} WHERE block_id = ?"))?;
        let decoded = if row.find(&[block.into()])? {
            let mut values: Vec<_> = row.row().collect();
            let whole = values[0] == self.checksum(block, &values[1..]).into();
            values.resize(1 + self.columns.len(), Value::Null);
            if whole { decode(&values[1..]) } else { Err("does not match its checksum") }
        } else {
            Err("is missing")
        };
        decoded.map_err(|flaw| {
            shadows
                .corrupt(format_args!("block {block} of {} {flaw}", shadows.name_of(self.suffix)))
        })
    }
}

/// Creates those of the tables that are missing, apart from the log.
pub fn create(shadows: &Shadows) -> Result<()> {
    Config::create(shadows)?;
    // The rowids count from 1 with no gaps, so VACUUM and dumps keep them, and they need no index.
    shadows.create("nodes", "idx, id")?;
    shadows.create("late", "id UNIQUE, idx")?;
    BLOCK_TABLES.iter().try_for_each(|table| {
        let columns = table.columns.join(", ");
        shadows.create(table.suffix, &format!("block_id INTEGER UNIQUE, {columns}, checksum"))
    })
}

/// Whether nothing has been built, or a tool has emptied or dropped the tables.
pub fn are_empty(shadows: &Shadows) -> Result<bool> {
    Ok(shadows.find(LABELS.suffix)?.is_none() || shadows.measure("count(*)", LABELS.suffix)? == 0)
}

/// The rowid in `_nodes` of a slot.
fn rowid_of(slot: usize, format: i64) -> usize {
    slot + usize::from(format != 1)
}

/// Whether `_nodes` and `_degree` end where `meta` says.
pub fn have_sizes(shadows: &Shadows, meta: &Meta) -> Result<bool> {
    let end = if meta.slots == 0 { 0 } else { rowid_of(meta.slots, meta.format) };
    Ok(shadows.measure("max(rowid) + 1", "nodes")? == end
        && shadows.measure("max(block_id) + 1", DEGREE.suffix)? == meta.block_count())
}

/// The bytes in the blocks' BLOBs. SQLite knows their lengths without reading them.
pub fn blob_bytes(shadows: &Shadows, format: i64) -> Result<usize> {
    let of_table = |table: &BlockTable| {
        let lengths: Vec<_> = table
            .columns(format)
            .iter()
            .map(|column| format!("ifnull(length({column}), 0)"))
            .collect();
        shadows.measure(&format!("sum({})", lengths.join(" + ")), table.suffix)
    };
    BLOCK_TABLES.iter().map(of_table).sum()
}

/// Writes the edges of the nodes in `nodes` as a block.
pub fn write_csr(
    shadows: &Shadows,
    side: Side,
    block: usize,
    (csr, nodes): (&Csr, Range<usize>),
    compression: Compression,
) -> Result<()> {
    let offsets = &csr.offsets[nodes.start..=nodes.end];
    let edges = csr.edges.slice(offsets[0] as usize..offsets[nodes.len()] as usize);
    CSR[side as usize].write(shadows, block, &encode_csr(offsets, edges, compression))
}

/// Reads one side of a block.
pub fn read_csr(
    shadows: &Shadows,
    format: i64,
    side: Side,
    block: usize,
    rules: &CsrRules,
) -> Result<Csr> {
    CSR[side as usize].read(shadows, format, block, |row| decode_csr(row, rules))
}

/// Writes a block's row in the degree table. Its IDs go in through [`write_ids`].
pub fn write_degrees(shadows: &Shadows, block: usize, nodes: &NodeBlock) -> Result<()> {
    DEGREE.write(shadows, block, &nodes.encode())
}

/// Reads the keys and degrees of the block that has these slots.
pub fn read_nodes(
    shadows: &Shadows,
    &Meta { format, shape, .. }: &Meta,
    block: usize,
    slots: Range<usize>,
    compression: Compression,
) -> Result<NodeBlock> {
    let sql = format!(
        "SELECT id FROM {} WHERE rowid >= ? AND rowid < ? ORDER BY rowid",
        shadows.sql("nodes")
    );
    let mut rows = shadows.statement(sql)?;
    rows.bind(&[slots.start, slots.end].map(|slot| rowid_of(slot, format).into()))?;
    let mut ids = IdList::default();
    while rows.step()? {
        value_id(&rows.get(0)).into_iter().for_each(|id| ids.push(id));
    }
    if ids.len() != slots.len() {
        return Err(shadows
            .corrupt(format_args!("{} lacks IDs in block {block}", shadows.name_of("nodes"))));
    }
    ids.shrink_to_fit();
    let compression = if format == 1 { compression } else { Compression::Delta };
    DEGREE.read(shadows, format, block, |row| NodeBlock::decode(ids, row, shape, compression))
}

/// Writes rows of `_nodes`, over any that are there.
pub fn write_ids<'a>(
    shadows: &Shadows,
    ids: impl Iterator<Item = (Node, IdRef<'a>)>,
) -> Result<()> {
    let row = |at: usize| format!("(?{0} + 1, ?{0}, ?{1})", 2 * at + 1, 2 * at + 2);
    insert_ids(shadows, format!("REPLACE INTO {}(rowid, idx, id)", shadows.sql("nodes")), row, ids)
}

/// Fills an empty `_nodes`. Left to choose the rowids, SQLite appends each row without a search.
pub fn fill_ids<'a>(shadows: &Shadows, ids: impl Iterator<Item = IdRef<'a>>) -> Result<()> {
    let start = format!("INSERT INTO {}(idx, id)", shadows.sql("nodes"));
    insert_ids(shadows, start, |_| "(?, ?)".into(), (0..).zip(ids))
}

fn insert_ids<'a>(
    shadows: &Shadows,
    start: String,
    row: fn(usize) -> String,
    ids: impl Iterator<Item = (Node, IdRef<'a>)>,
) -> Result<()> {
    // Starting a statement costs more than the row that it inserts.
    const ROWS_PER_STATEMENT: usize = 128;

    let insert = |rows| {
        let rows = (0..rows).map(row).collect::<Vec<_>>().join(", ");
        shadows.statement(format!("{start} VALUES {rows}"))
    };
    let (mut many, mut values) = (None, Vec::new());
    for (slot, id) in ids {
        values.extend([i64::from(slot).into(), id_value(id)]);
        if values.len() == 2 * ROWS_PER_STATEMENT {
            let statement = match &mut many {
                Some(statement) => statement,
                none => none.insert(insert(ROWS_PER_STATEMENT)?),
            };
            statement.execute(&values)?;
            values.clear();
        }
    }
    values.chunks(2).try_for_each(|row| insert(1)?.execute(row))
}

/// About what a node's row in `_nodes` takes.
pub fn id_bytes(id: IdRef) -> usize {
    8 + match id {
        Id::Int(_) | Id::Digits(_) => 4,
        Id::Text(bytes) | Id::Blob(bytes) => bytes.len(),
    }
}

/// One ID from `_nodes`, unverified.
pub fn peek_id(shadows: &Shadows, format: i64, slot: usize) -> Result<Value<'static>> {
    let mut row =
        shadows.statement(format!("SELECT id FROM {} WHERE rowid = ?", shadows.sql("nodes")))?;
    Ok(if row.find(&[rowid_of(slot, format).into()])? {
        row.get(0).into_owned()
    } else {
        Value::Null
    })
}

/// Records the slot of a node that a merge has appended, and so out of order.
pub fn write_appended(shadows: &Shadows, id: IdRef, slot: Node) -> Result<()> {
    let mut insert =
        shadows.statement(format!("REPLACE INTO {} VALUES (?, ?)", shadows.sql("late")))?;
    insert.execute(&[id_value(id.key()), i64::from(slot).into()])
}

/// The slot that [`write_appended`] recorded, unverified.
pub fn peek_appended(shadows: &Shadows, id: IdRef) -> Result<Option<i64>> {
    let mut row =
        shadows.statement(format!("SELECT idx FROM {} WHERE id = ?", shadows.sql("late")))?;
    Ok(row.find(&[id_value(id.key())])?.then(|| row.get(0).as_int().unwrap_or(-1)))
}

const CLOCKS: [(&str, Clock); 4] = [
    ("integer", Clock::Integer),
    ("real", Clock::Real),
    ("nanos", Clock::Nanos),
    ("micros", Clock::Micros),
];

/// Writes what the edges' type codes and ticks stand for.
pub fn write_labels(shadows: &Shadows, Attributes { types, clock, .. }: &Attributes) -> Result<()> {
    let name = CLOCKS.iter().find(|(_, other)| other == clock).map_or("ranked", |(name, _)| name);
    let times = if let Clock::Ranked(times) = clock { &times[..] } else { &[] };
    let types = encode_values(types.ids().iter().map(id_value));
    let times = encode_values(times.iter().copied().map(time_value));
    LABELS.write(shadows, 0, &[Value::blob(&types), name.into(), Value::blob(&times)])
}

/// About how much memory [`read_labels`] takes: each value is read, decoded and indexed.
pub fn label_bytes(shadows: &Shadows) -> Result<usize> {
    shadows.measure("6 * sum(length(types) + length(times))", LABELS.suffix)
}

/// Reads what [`write_labels`] wrote.
pub fn read_labels(
    shadows: &Shadows,
    &Meta { format, shape, .. }: &Meta,
    naming: &Arc<Naming>,
) -> Result<Attributes> {
    let decode = |row: &[Value]| {
        let mut types = Interner::default();
        for name in &decode_values(row[0].as_blob()?)? {
            types.intern(value_id(name)?);
        }
        let clock = match CLOCKS.into_iter().find(|(name, _)| row[1] == Value::text(name)) {
            Some((_, clock)) => clock,
            None => Clock::Ranked(
                decode_values(row[2].as_blob()?)?.iter().map(value_time).collect::<Option<_>>()?,
            ),
        };
        Some(Attributes { shape, types: Arc::new(types), clock, naming: Arc::clone(naming) })
    };
    LABELS.read(shadows, format, 0, |row| decode(row).ok_or("cannot be read"))
}
