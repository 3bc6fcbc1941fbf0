//! Reading and saving the chunks in a cached table's `_rows`.

use std::cell::{Cell, OnceCell};

use super::chunk::Chunk;
use super::{Columns, Counts, Header, Order, ROWS_PER_CHUNK, Rows, Summary};
use crate::error::Result;
use crate::graph::IdRef;
use crate::sqlite::Value;
use crate::store::Shadows;
use crate::store::format::config::Config;
use crate::store::format::encoding::checksum;
use crate::store::source::value_id;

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
        let copies = kept.iter().filter(|&&kept| kept).count();
        if shadows.measure("max(chunk_id) + 1", "rows")? != copies * chunk_count {
            return Err(shadows.corrupt("it has the wrong number of chunks"));
        }
        let orders = kept
            .map(|kept| (0..if kept { chunk_count } else { 0 }).map(|_| OnceCell::new()).collect());
        Ok(Self::with_chunks(shadows, columns, summary, orders))
    }

    /// Rows of which any chunks may be in memory already.
    pub(super) fn with_chunks(
        shadows: &Shadows,
        columns: Columns,
        summary: Summary,
        orders: [Vec<OnceCell<Chunk>>; 3],
    ) -> Self {
        let loaded = orders.iter().flatten().filter_map(OnceCell::get);
        let loaded_bytes = Cell::new(loaded.map(|chunk| chunk.bytes.len()).sum());
        Self { shadows: shadows.clone(), columns, summary, orders, loaded_bytes }
    }

    /// About how much memory is held.
    pub fn loaded_bytes(&self) -> usize {
        self.loaded_bytes.get()
    }

    /// Loads and verifies every chunk. Cursors can then go on after the table is rewritten.
    pub fn pin(&self) -> Result<()> {
        (0..3).try_for_each(|order| {
            (0..self.orders[order].len()).try_for_each(|chunk| self.chunk(order, chunk).map(drop))
        })
    }

    /// Replaces the saved rows with these, and adds what it `took` to make them to `header`.
    pub fn save(&self, header: &Header, took: Counts) -> Result<()> {
        let shadows = &self.shadows;
        // If the rest is cut short, the table has no rows, and is computed again.
        let emptied = Header { saved: None, ..header.clone() };
        if header.has_sound_tables { emptied.write(shadows) } else { emptied.reset(shadows) }?;
        shadows.clear("rows")?;
        let mut insert =
            shadows.statement(format!("INSERT INTO {} VALUES (?, ?, ?)", shadows.sql("rows")))?;
        for (id, chunk) in self.orders.iter().flatten().filter_map(OnceCell::get).enumerate() {
            let data = Value::blob(&chunk.bytes);
            insert.execute(&[id.into(), data.borrowed(), self.checksum(id, &data).into()])?;
        }
        let (counts, saved) = (header.counts.plus(took), Some(self.summary.clone()));
        Header { counts, saved, ..emptied }.write(shadows)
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
        match bytes.and_then(|bytes| Chunk::decode(bytes, rows, self.width())) {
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

impl Rows for CachedRows {
    fn row_count(&self) -> usize {
        self.summary.row_count
    }

    fn width(&self) -> usize {
        self.summary.width.unwrap_or(self.columns.visible)
    }

    #[inline]
    fn value(&self, order: Order, position: usize, column: usize) -> Result<Value<'_>> {
        if column < self.width() { self.cell(order, position, column + 1) } else { Ok(Value::Null) }
    }

    fn natural_position(&self, order: Order, position: usize) -> Result<i64> {
        Ok(self.cell(order, position, 0)?.as_int().unwrap_or(0))
    }

    fn find(&self, id: IdRef) -> Result<std::ops::Range<usize>> {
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

    fn has_odd_numerals(&self) -> bool {
        self.summary.odd_numerals
    }
}
