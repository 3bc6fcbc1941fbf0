//! What an index's `_config` table says about its stored blocks.

use super::Shadows;
use super::config::Config;
use crate::error::Result;
use crate::graph::{MAX_EDGES, MAX_NODES};
use crate::sqlite::Value;
use crate::store::source::{Field, Source};

/// Stands for the schema version when no version of the schema could be trusted.
pub const UNTRUSTED_SCHEMA: i64 = -2;

/// The state of an index as of its last merge or rebuild.
#[derive(Clone, Debug, Default)]
pub struct Meta {
    /// The names as they were last saved.
    pub source: Source,
    pub block_size: u32,
    pub generation: i64,
    pub built_at: String,
    /// Random, and new with each rebuild.
    pub build_stamp: i64,
    /// Random, and new whenever the log is emptied. A generation can recur after a rollback.
    pub stamp: i64,
    /// The blocks are out of date: the index is suspended, or a write to it was cut short.
    pub suspended: bool,
    /// The sum of a hash of every row.
    pub fingerprint: u64,

    /// How many numbers the registry has given out, also to nodes that have since gone.
    pub slots: usize,
    /// How many of those are in ID order. Merges append the rest.
    pub sorted_slots: usize,
    pub nodes: usize,
    pub edges: usize,
    /// How many of them weigh less than zero, which a search that stops early must know.
    pub negative_edges: usize,
    /// How many rows each role's table has.
    pub rows: [usize; 2],
    /// Whether some text ID, such as '007', can equal a number in SQL.
    pub odd_numerals: bool,
    pub registry_bytes: usize,

    /// The schema version at which the triggers were last known to see every write.
    pub schema_version: i64,
    /// The schema version, if a source table is a copy that a migration made.
    pub lineage: Option<i64>,

    /// For people: the counts as of the last merge or 'stats'.
    pub figures: Figures,
    /// How many blocks the last merge or rebuild wrote.
    pub blocks_written: usize,
    /// The checksum of the `_config` table that holds all this.
    pub checksum: i64,
}

/// The size of a graph.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Figures {
    pub node_count: usize,
    pub edge_count: usize,
    pub skipped_rows: usize,
}

impl Meta {
    /// Reads and verifies the `_config` table.
    pub fn read(shadows: &Shadows) -> Result<Self> {
        let config = Config::read(shadows)?;
        let any = |key| config.count(key, isize::MAX as usize);
        let slots = config.count("slots", MAX_NODES)?;
        let edge_rows = any("edge_rows")?;
        Ok(Self {
            source: Source::new(|field| config.text(field.option()))
                .map_err(|cause| shadows.corrupt(cause))?,
            block_size: config.count("block_size", u32::MAX as usize)? as u32,
            generation: config.integer("generation")?,
            built_at: config.text("built_at").unwrap_or_default(),
            build_stamp: config.integer("build_stamp")?,
            stamp: config.integer("stamp")?,
            suspended: config.integer("suspended")? != 0,
            fingerprint: config.integer("fingerprint")? as u64,
            slots,
            sorted_slots: config.count("sorted_slots", slots)?,
            nodes: config.count("stored_nodes", slots)?,
            edges: config.count("stored_edges", MAX_EDGES.min(edge_rows))?,
            negative_edges: any("negative_edges")?,
            rows: [edge_rows, any("node_rows")?],
            odd_numerals: config.integer("odd_numerals")? != 0,
            registry_bytes: any("registry_bytes")?,
            schema_version: config.integer("schema_version")?,
            lineage: config.get("lineage").as_int(),
            figures: Figures {
                node_count: any("node_count")?,
                edge_count: any("edge_count")?,
                skipped_rows: any("skipped_rows")?,
            },
            blocks_written: any("blocks_written")?,
            checksum: config.integer("checksum")?,
        })
    }

    /// Replaces the `_config` table's contents.
    pub fn write(&mut self, shadows: &Shadows) -> Result<()> {
        let names = Field::ALL.map(|field| (field.option(), Value::from(self.source.get(field))));
        let rest = [
            ("block_size", i64::from(self.block_size).into()),
            ("generation", self.generation.into()),
            ("built_at", self.built_at.as_str().into()),
            ("build_stamp", self.build_stamp.into()),
            ("stamp", self.stamp.into()),
            ("suspended", i64::from(self.suspended).into()),
            ("fingerprint", (self.fingerprint as i64).into()),
            ("slots", self.slots.into()),
            ("sorted_slots", self.sorted_slots.into()),
            ("stored_nodes", self.nodes.into()),
            ("stored_edges", self.edges.into()),
            ("negative_edges", self.negative_edges.into()),
            ("edge_rows", self.rows[0].into()),
            ("node_rows", self.rows[1].into()),
            ("odd_numerals", i64::from(self.odd_numerals).into()),
            ("registry_bytes", self.registry_bytes.into()),
            ("schema_version", self.schema_version.into()),
            ("lineage", self.lineage.into()),
            ("node_count", self.figures.node_count.into()),
            ("edge_count", self.figures.edge_count.into()),
            ("skipped_rows", self.figures.skipped_rows.into()),
            ("block_count", self.block_count().into()),
            ("blocks_written", self.blocks_written.into()),
        ];
        self.checksum = Config::write(shadows, names.into_iter().chain(rest))?;
        Ok(())
    }

    /// Marks the blocks as out of date, so that reads go to the source tables.
    ///
    /// A command cannot open a savepoint. So whatever writes blocks does this first, and calls
    /// [`resume`](Self::resume) last. If it is cut short, nothing stale is served.
    pub fn suspend(&mut self, shadows: &Shadows) -> Result<()> {
        self.suspended = true;
        self.write(shadows)
    }

    /// Declares that the blocks hold every row, and that the log starts afresh.
    pub fn resume(&mut self, shadows: &Shadows) -> Result<()> {
        self.suspended = false;
        self.stamp = shadows.db.random();
        self.figures = Figures {
            node_count: self.nodes,
            edge_count: self.edges,
            skipped_rows: self.rows[0].saturating_sub(self.edges),
        };
        self.write(shadows)
    }

    /// How many blocks the slots fill.
    pub fn block_count(&self) -> usize {
        self.slots.div_ceil(self.block_size.max(1) as usize)
    }
}
