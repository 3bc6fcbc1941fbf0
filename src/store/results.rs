//! The rows of a cached table, in its `_config` and `_rows` shadow tables.
//!
//! Rows are packed into checksummed chunks, which are many times quicker to write than a row each
//! with two indexes. They are kept in up to three orders, so that a look-up by node and a top ten
//! both read only a few chunks.

use std::cell::{Cell, OnceCell};

use super::Shadows;
use super::config::Config;
use super::encoding::{checksum, put_value, take_value};
use super::index::is_odd_numeral;
use super::source::value_id;
use crate::error::{Error, Result};
use crate::graph::IdRef;
use crate::sqlite::Value;

/// The suffix of every shadow table of a cached table.
pub const SUFFIXES: [&str; 2] = ["config", "rows"];

const ROWS_PER_CHUNK: usize = 256;

/// An order in which the rows are kept.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Order {
    /// As the algorithm gave them.
    Natural,
    /// By the key of the `node` column.
    ByNode,
    /// By score, highest first.
    ByScore,
}

/// The columns of a result.
#[derive(Clone, Copy, Debug)]
pub struct Columns {
    pub count: usize,
    pub node: Option<usize>,
    pub score: Option<usize>,
}

/// How a result came about.
#[derive(Clone, Debug, Default)]
pub struct Provenance {
    /// The [`version`](super::index::Snapshot::version) of the graph that it belongs to.
    pub version: i64,
    pub generation: i64,
    /// A JSON object: the backend, the time taken, and figures such as `iterations`.
    pub figures: String,
}

/// What a cached table's `_config` says.
#[derive(Clone, Debug, Default)]
pub struct Header {
    /// The index, by the name that it has now.
    pub graph: String,
    /// How often rows have been computed and saved.
    pub computations: i64,
    /// `None` while no rows are saved.
    pub saved: Option<Summary>,
}

/// All that is known about a result without reading its rows.
#[derive(Clone, Debug, Default)]
pub struct Summary {
    pub provenance: Provenance,
    /// Random, and new with each computation.
    pub stamp: i64,
    pub row_count: usize,
    /// Whether the natural order is by node too, so that no second copy is kept.
    is_in_node_order: bool,
    /// Whether some text ID, such as '007', may equal a number in SQL.
    pub odd_numerals: bool,
}

impl Header {
    /// Creates the shadow tables that are missing.
    pub fn create_tables(shadows: &Shadows) -> Result<()> {
        Config::create(shadows)?;
        shadows.create("rows", "(chunk_id INTEGER PRIMARY KEY, data, checksum)")
    }

    /// Reads and verifies the `_config` table.
    pub fn read(shadows: &Shadows) -> Result<Self> {
        let config = Config::read(shadows)?;
        let summary = || -> Result<_> {
            let (version, generation) = (config.integer("version")?, config.integer("generation")?);
            Ok(Summary {
                provenance: Provenance {
                    version,
                    generation,
                    figures: config.text("figures").unwrap_or_default(),
                },
                stamp: config.integer("stamp")?,
                row_count: config.count("row_count", u32::MAX as usize)?,
                is_in_node_order: config.integer("in_node_order")? != 0,
                odd_numerals: config.integer("odd_numerals")? != 0,
            })
        };
        Ok(Self {
            graph: config.text("graph").unwrap_or_default(),
            computations: config.integer("computations")?,
            saved: (!config.get("stamp").is_null()).then(summary).transpose()?,
        })
    }

    /// What can be kept of a header that may be damaged. If it is, it has no rows.
    pub fn salvage(shadows: &Shadows) -> Result<Self> {
        match Self::read(shadows) {
            Err(Error::Corrupt(_)) => {}
            whole => return whole,
        }
        let config = Config::salvage(shadows)?;
        let computations = config.get("computations").as_int().unwrap_or(0);
        Ok(Self { graph: config.text("graph").unwrap_or_default(), computations, saved: None })
    }

    /// Replaces the `_config` table's contents.
    pub fn write(&self, shadows: &Shadows) -> Result<()> {
        let saved = self.saved.as_ref();
        let entries = [
            ("graph", self.graph.as_str().into()),
            ("computations", self.computations.into()),
            ("version", saved.map(|it| it.provenance.version).into()),
            ("generation", saved.map(|it| it.provenance.generation).into()),
            ("figures", saved.map(|it| it.provenance.figures.as_str()).into()),
            ("stamp", saved.map(|it| it.stamp).into()),
            ("row_count", saved.map(|it| it.row_count).into()),
            ("in_node_order", saved.map(|it| i64::from(it.is_in_node_order)).into()),
            ("odd_numerals", saved.map(|it| i64::from(it.odd_numerals)).into()),
        ];
        Config::write(shadows, entries).map(drop)
    }
}

/// Encoded rows. Each is its natural position, and then its columns.
#[derive(Default)]
struct Chunk {
    bytes: Vec<u8>,
    /// Where each row starts in `bytes`.
    starts: Vec<usize>,
}

impl Chunk {
    fn decode(bytes: &[u8], rows: usize, columns: usize) -> Option<Self> {
        let (mut rest, mut starts) = (bytes, Vec::with_capacity(rows));
        for _ in 0..rows {
            starts.push(bytes.len() - rest.len());
            (0..=columns).try_for_each(|_| take_value(&mut rest).map(drop))?;
        }
        rest.is_empty().then(|| Self { bytes: bytes.to_vec(), starts })
    }

    #[inline]
    fn cell(&self, row: usize, cell: usize) -> Value<'_> {
        let mut rest = &self.bytes[self.starts[row]..];
        std::iter::from_fn(|| take_value(&mut rest)).nth(cell).unwrap_or_default()
    }

    fn copy_rows(&self, rows: &[u32]) -> Self {
        let mut copy = Self::default();
        for &row in rows {
            let end = self.starts.get(row as usize + 1).copied().unwrap_or(self.bytes.len());
            copy.starts.push(copy.bytes.len());
            copy.bytes.extend_from_slice(&self.bytes[self.starts[row as usize]..end]);
        }
        copy
    }
}

/// Collects an algorithm's rows.
#[derive(Default)]
pub struct Collector(Chunk);

impl Collector {
    /// Adds a row.
    pub fn push<'a>(&mut self, values: impl Iterator<Item = Result<Value<'a>>>) -> Result<()> {
        let Chunk { bytes, starts } = &mut self.0;
        starts.push(bytes.len());
        put_value(bytes, &(starts.len() - 1).into());
        values.into_iter().try_for_each(|value| value.map(|value| put_value(bytes, &value)))
    }

    /// The memory held.
    pub fn bytes(&self) -> usize {
        self.0.bytes.len() + size_of_val(&self.0.starts[..])
    }

    /// Sorts the rows into each order. The result is wholly in memory, and not yet saved.
    pub fn finish(self, shadows: &Shadows, columns: Columns, provenance: Provenance) -> CachedRows {
        let (all, mut summary) =
            (self.0, Summary { provenance, stamp: shadows.db.random(), ..Summary::default() });
        summary.row_count = all.starts.len();
        let natural: Vec<u32> = (0..summary.row_count as u32).collect();
        let cells = |column: usize| {
            natural.iter().map(|&row| all.cell(row as usize, column + 1)).collect::<Vec<_>>()
        };

        let mut by_node = Vec::new();
        if let Some(column) = columns.node {
            let nodes = cells(column);
            let key = |&row: &u32| value_id(&nodes[row as usize]).map(IdRef::key);
            summary.odd_numerals = nodes.iter().filter_map(value_id).any(is_odd_numeral);
            summary.is_in_node_order = natural.is_sorted_by_key(key);
            if !summary.is_in_node_order {
                by_node = natural.clone();
                by_node.sort_by_cached_key(key);
            }
        }
        let by_score = columns.score.map_or_else(Vec::new, |column| {
            let score = |value: &Value| match *value {
                Value::Int(n) => n as f64,
                Value::Real(real) => real,
                _ => f64::NEG_INFINITY,
            };
            let mut scored: Vec<_> = cells(column).iter().map(score).zip(0..).collect();
            scored.sort_unstable_by(|a, b| b.0.total_cmp(&a.0).then(a.1.cmp(&b.1)));
            scored.into_iter().map(|(_, row)| row).collect()
        });

        let orders = [&natural, &by_node, &by_score].map(|rows| {
            rows.chunks(ROWS_PER_CHUNK).map(|rows| all.copy_rows(rows).into()).collect()
        });
        CachedRows {
            shadows: shadows.clone(),
            columns,
            summary,
            orders,
            loaded_bytes: Cell::new(2 * all.bytes.len()),
        }
    }
}

/// One computation's rows, loaded a chunk at a time.
pub struct CachedRows {
    shadows: Shadows,
    columns: Columns,
    pub summary: Summary,
    /// The chunks of each [`Order`].
    orders: [Vec<OnceCell<Chunk>>; 3],
    loaded_bytes: Cell<usize>,
}

impl CachedRows {
    /// Opens saved rows, loading none of them.
    pub fn open(shadows: &Shadows, columns: Columns, summary: Summary) -> Result<Self> {
        let chunk_count = summary.row_count.div_ceil(ROWS_PER_CHUNK);
        let kept =
            [true, columns.node.is_some() && !summary.is_in_node_order, columns.score.is_some()];
        // The row count comes from the config, so check it before allocating by it.
        let mut last =
            shadows.statement(format!("SELECT max(chunk_id) + 1 FROM {}", shadows.sql("rows")))?;
        last.step()?;
        if last.get(0).as_int().unwrap_or(0) as usize
            != chunk_count * kept.iter().filter(|&&kept| kept).count()
        {
            return Err(shadows.corrupt("it has the wrong number of chunks"));
        }
        let orders = kept
            .map(|kept| (0..if kept { chunk_count } else { 0 }).map(|_| OnceCell::new()).collect());
        Ok(Self { shadows: shadows.clone(), columns, summary, orders, loaded_bytes: Cell::new(0) })
    }

    /// How many rows there are.
    pub fn row_count(&self) -> usize {
        self.summary.row_count
    }

    /// About how much memory is held.
    pub fn loaded_bytes(&self) -> usize {
        self.loaded_bytes.get()
    }

    /// One column of the row that is at `position` in `order`.
    #[inline]
    pub fn value(&self, order: Order, position: usize, column: usize) -> Result<Value<'_>> {
        self.cell(order, position, column + 1)
    }

    /// The natural position of the row that is at `position` in `order`.
    pub fn natural_position(&self, order: Order, position: usize) -> Result<i64> {
        Ok(self.cell(order, position, 0)?.as_int().unwrap_or(0))
    }

    /// The positions in [`Order::ByNode`] of the rows for this node.
    pub fn find(&self, id: IdRef) -> Result<std::ops::Range<usize>> {
        let compare = |position| -> Result<_> {
            let node = self.value(Order::ByNode, position, self.columns.node.unwrap_or(0))?;
            Ok(value_id(&node).map(IdRef::key).cmp(&Some(id.key())))
        };
        let (mut start, mut end) = (0, self.row_count());
        while start < end {
            let middle = start.midpoint(end);
            if compare(middle)?.is_lt() { start = middle + 1 } else { end = middle }
        }
        while end < self.row_count() && compare(end)?.is_eq() {
            end += 1;
        }
        Ok(start..end)
    }

    /// Loads and verifies every chunk. Cursors can then go on after the table is rewritten.
    pub fn pin(&self) -> Result<()> {
        (0..3).try_for_each(|order| {
            (0..self.orders[order].len()).try_for_each(|chunk| self.chunk(order, chunk).map(drop))
        })
    }

    /// Replaces the saved rows with these, and counts the computation in `header`.
    pub fn save(&self, header: &Header) -> Result<()> {
        let shadows = &self.shadows;
        // If the rest is cut short, the table has no rows, and is computed again.
        Header { saved: None, ..header.clone() }.write(shadows)?;
        shadows.clear("rows")?;
        let mut insert =
            shadows.statement(format!("INSERT INTO {} VALUES (?, ?, ?)", shadows.sql("rows")))?;
        for (id, chunk) in self.orders.iter().flatten().filter_map(OnceCell::get).enumerate() {
            let data = Value::blob(&chunk.bytes);
            insert.execute(&[id.into(), data.borrowed(), self.checksum(id, &data).into()])?;
        }
        let (computations, saved) =
            (header.computations.saturating_add(1), Some(self.summary.clone()));
        Header { graph: header.graph.clone(), computations, saved }.write(shadows)
    }

    #[inline]
    fn cell(&self, order: Order, position: usize, cell: usize) -> Result<Value<'_>> {
        let order = if self.orders[order as usize].is_empty() { Order::Natural } else { order };
        Ok(self
            .chunk(order as usize, position / ROWS_PER_CHUNK)?
            .cell(position % ROWS_PER_CHUNK, cell))
    }

    #[inline]
    fn chunk(&self, order: usize, chunk: usize) -> Result<&Chunk> {
        let cell = &self.orders[order][chunk];
        cell.get()
            .map_or_else(|| self.load(order, chunk).map(|loaded| cell.get_or_init(|| loaded)), Ok)
    }

    fn load(&self, order: usize, chunk: usize) -> Result<Chunk> {
        let shadows = &self.shadows;
        let id = self.orders[..order].iter().map(Vec::len).sum::<usize>() + chunk;
        let rows = ROWS_PER_CHUNK.min(self.row_count() - chunk * ROWS_PER_CHUNK);
        let mut row = shadows.statement(format!(
            "SELECT data, checksum FROM {} WHERE chunk_id = ?",
            shadows.sql("rows")
        ))?;
        let data = if row.find(&[id.into()])? { row.get(0) } else { Value::Null };
        let bytes = data.as_blob().filter(|_| row.get(1) == self.checksum(id, &data).into());
        match bytes.and_then(|bytes| Chunk::decode(bytes, rows, self.columns.count)) {
            Some(loaded) => {
                self.loaded_bytes.set(self.loaded_bytes() + loaded.bytes.len());
                Ok(loaded)
            }
            None if Config::peek(shadows, "stamp")? != Some(self.summary.stamp) => {
                Err(shadows.replaced())
            }
            None => {
                Err(shadows.corrupt(format_args!("chunk {id} of its rows is missing or altered")))
            }
        }
    }

    fn checksum(&self, id: usize, data: &Value) -> i64 {
        checksum(self.summary.stamp.wrapping_add(id as i64), [data])
    }
}
