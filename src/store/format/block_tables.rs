//! The shadow tables that hold an index's blocks: every statement that reads or writes them.

use std::ops::Range;
use std::sync::Arc;

use super::block::{CSR_COLUMNS, Compression, CsrRules, Flaw, decode_csr, encode_csr};
use super::config::Config;
use super::degrees::{self, Degrees};
use super::encoding::{checksum, decode_values, encode_values};
use super::meta::Meta;
use super::{Shadows, ids};
use crate::error::Result;
use crate::graph::{Attributes, Clock, Csr, IdList, Interner, Naming, Node, Side};
use crate::sqlite::Value;
use crate::store::source::{id_value, time_value, value_id, value_time};

/// The suffix of every shadow table of an index.
pub const SUFFIXES: [&str; 8] =
    ["config", "nodes", "late", "labels", "degree", "csr_fwd", "csr_rev", "delta"];

/// Those that SQLite protects under DEFENSIVE. It cannot know a suffix with an underscore, so the
/// [`GUARDED`] ones have triggers instead. The user's writes must be able to reach the log.
pub const PROTECTED: &[&str] = SUFFIXES.split_at(5).0;
pub const GUARDED: [&str; 2] = [CSR[0].suffix, CSR[1].suffix];

/// A table with one checksummed row for each block, or for each segment.
#[derive(Clone, Copy)]
struct BlockTable {
    suffix: &'static str,
    columns: &'static [&'static str],
    /// How many of them format 1 has, and a last column that it alone has.
    format_1: (usize, Option<&'static str>),
}

const DEGREE: BlockTable = BlockTable {
    suffix: "degree",
    columns: &degrees::COLUMNS,
    format_1: (degrees::FORMAT_1_WIDTH, Some("ids_checksum")),
};
const CSR: [BlockTable; 2] = [
    BlockTable { suffix: "csr_fwd", columns: &CSR_COLUMNS, format_1: (6, None) },
    BlockTable { suffix: "csr_rev", columns: &CSR_COLUMNS, format_1: (6, None) },
];
/// One row: the names of the edge types, and the clock.
const LABELS: BlockTable =
    BlockTable { suffix: "labels", columns: &["types", "clock", "times"], format_1: (3, None) };
const BLOCK_TABLES: [BlockTable; 4] = [DEGREE, CSR[0], CSR[1], LABELS];

impl BlockTable {
    fn columns(self, format: i64) -> Vec<&'static str> {
        let (width, last) = if format == 1 { self.format_1 } else { (self.columns.len(), None) };
        self.columns[..width].iter().copied().chain(last).collect()
    }

    /// The checksum also covers the row's place, so that swapped rows are noticed.
    fn checksum(self, block: usize, values: &[Value]) -> i64 {
        checksum(checksum(block as i64, &[self.suffix.into()]), values)
    }

    fn write(self, shadows: &Shadows, block: usize, values: &[Value]) -> Result<()> {
        shadows.check_length(values.iter().filter_map(Value::as_blob).map(<[u8]>::len).sum())?;
        let row = [block.into()].into_iter().chain(values.iter().map(Value::borrowed));
        let row: Vec<_> = row.chain([self.checksum(block, values).into()]).collect();
        let sql = format!(
            "REPLACE INTO {} VALUES ({})",
            shadows.sql(self.suffix),
            vec!["?"; row.len()].join(", ")
        );
        shadows.statement(sql)?.execute(&row)
    }

    /// `decode` is given the format's columns.
    fn read<T>(
        self,
        shadows: &Shadows,
        format: i64,
        block: usize,
        decode: impl FnOnce(Vec<Value>) -> Result<T, Flaw>,
    ) -> Result<T> {
        let (columns, table) = (self.columns(format).join(", "), shadows.sql(self.suffix));
        let mut row = shadows
            .statement(format!("SELECT {columns}, checksum FROM {table} WHERE block_id = ?"))?;
        let decoded = if row.find(&[block.into()])? {
            let mut values: Vec<_> = row.row().collect();
            let whole = values.pop() == Some(self.checksum(block, &values).into());
            if whole { decode(values) } else { Err("does not match its checksum") }
        } else {
            Err("is missing")
        };
        decoded.map_err(|flaw| {
            shadows
                .corrupt(format_args!("block {block} of {} {flaw}", shadows.name_of(self.suffix)))
        })
    }

    /// The `values` of a row of this `format`, as the newest one has them.
    fn widened(self, format: i64, mut values: Vec<Value>) -> Vec<Value> {
        values.truncate(if format == 1 { self.format_1.0 } else { values.len() });
        values.resize(self.columns.len(), Value::Null);
        values
    }
}

/// Creates those of the tables that are missing, apart from the log.
pub fn create(shadows: &Shadows) -> Result<()> {
    Config::create(shadows)?;
    ids::create(shadows)?;
    BLOCK_TABLES.iter().try_for_each(|table| {
        let columns = table.columns.join(", ");
        shadows.create(table.suffix, &format!("block_id INTEGER UNIQUE, {columns}, checksum"))
    })
}

/// Whether nothing has been built, or a tool has emptied or dropped the tables.
pub fn are_empty(shadows: &Shadows) -> Result<bool> {
    Ok(shadows.find(LABELS.suffix)?.is_none() || shadows.measure("count(*)", LABELS.suffix)? == 0)
}

/// Fails unless `_nodes` and `_degree` end where `meta` says.
pub fn check_sizes(shadows: &Shadows, meta: &Meta) -> Result<()> {
    let end = if meta.slots == 0 { 0 } else { ids::rowids(meta, 0..meta.slots as Node).end };
    let fit = shadows.measure("max(rowid) + 1", "nodes")? == end
        && shadows.measure("max(block_id) + 1", DEGREE.suffix)? == meta.block_count();
    if fit {
        Ok(())
    } else {
        Err(shadows.corrupt("its IDs and degrees are not the size that its config says"))
    }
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

/// Writes the edges of the nodes in `nodes` as a segment.
pub fn write_csr(
    shadows: &Shadows,
    side: Side,
    segment: usize,
    (csr, nodes): (&Csr, Range<usize>),
    compression: Compression,
) -> Result<()> {
    let offsets = &csr.offsets[nodes.start..=nodes.end];
    let edges = csr.edges.slice(offsets[0] as usize..offsets[nodes.len()] as usize);
    CSR[side as usize].write(shadows, segment, &encode_csr(offsets, edges, compression))
}

/// Reads one side of a segment.
pub fn read_csr(
    shadows: &Shadows,
    meta: &Meta,
    side: Side,
    segment: usize,
    rules: &CsrRules,
) -> Result<Csr> {
    let (table, nodes) = (CSR[side as usize], meta.edge_segments().slots(segment).len());
    table.read(shadows, meta.format, segment, |row| {
        decode_csr(&table.widened(meta.format, row), nodes, rules)
    })
}

/// Writes a block's row in the degree table.
pub fn write_degrees(
    shadows: &Shadows,
    meta: &Meta,
    block: usize,
    degrees: &Degrees,
) -> Result<()> {
    DEGREE.write(shadows, block, &degrees.encode(meta.blocks().slots(block).start, meta.shape))
}

/// Reads what [`write_degrees`] wrote.
pub fn read_degrees(
    shadows: &Shadows,
    meta: &Meta,
    block: usize,
    rules: &CsrRules,
) -> Result<Degrees> {
    DEGREE.read(shadows, meta.format, block, |row| {
        Degrees::decode(&DEGREE.widened(meta.format, row), meta.blocks().slots(block), rules)
    })
}

/// Verifies the keys in `slots`, which are a segment or a block, and appends them to `keys`.
pub fn read_ids(
    shadows: &Shadows,
    meta: &Meta,
    slots: Range<Node>,
    keys: &mut IdList,
) -> Result<()> {
    let (before, (block, _)) = (keys.len() as u32, meta.blocks().locate(slots.start));
    ids::read(shadows, meta, slots.clone(), keys)?;
    let vouches = |row: Vec<Value>| {
        let read = (before..keys.len() as u32).map(|at| keys.get(at));
        Ok(row.last() == Some(&ids::format_1_checksum(read).into()))
    };
    if meta.format == 1 && !DEGREE.read(shadows, 1, block, vouches)? {
        return Err(ids::damaged(shadows, slots.start));
    }
    Ok(())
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
    LABELS.read(shadows, format, 0, |row| decode(&row).ok_or("cannot be read"))
}
