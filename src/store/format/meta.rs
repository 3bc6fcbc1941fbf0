//! What an index's `_config` table says about its stored blocks.
//!
//! Whatever writes blocks calls [`Meta::suspend`] first and [`Meta::resume`] last.

use super::config::Config;
use super::cut::Cut;
use super::definition::Definition;
use super::encoding::{array_value, value_array};
use super::{FORMAT_VERSION, Shadows};
use crate::error::{Error, Result};
use crate::graph::{MAX_EDGES, MAX_NODES, Shape};
use crate::sqlite::Value;
use crate::store::source::{Field, Renames, RowCounts, Source};

/// The state of an index as of its last merge or rebuild.
#[derive(Clone, Debug, Default)]
pub struct Meta {
    /// The format version, or 0 where nothing but the names and `generation` could be salvaged.
    pub format: i64,
    pub block_size: u32,
    pub shape: Shape,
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

    /// How many numbers have been given out, also to nodes that have since gone.
    pub slots: usize,
    /// How many of those are in the order of their keys. Merges append the rest.
    pub sorted_slots: usize,
    pub size: StoredSize,
    /// How many edges weigh less than zero, which a search that stops early must know.
    pub negative_edges: usize,
    /// How many changes the blocks' patches hold, on both sides.
    pub patched_edges: usize,
    pub counts: RowCounts,
    /// Whether some text ID, such as '007', can equal a number in SQL.
    pub odd_numerals: bool,
    /// About what the IDs take in the file.
    pub id_bytes: usize,

    pub schema: SchemaFacts,
    /// Whether rowids have been given out afresh since, as by VACUUM or a dump.
    pub was_renumbered: bool,
    /// How many blocks the last merge or rebuild wrote.
    pub blocks_written: usize,
    /// The checksum of the `_config` table that holds all this.
    pub checksum: i64,
}

/// What the schema was like when the log was last known to account for every row.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct SchemaFacts {
    pub names: Renames,
    pub version: i64,
    /// Whether the log told exactly which rows REPLACE deleted.
    pub log_was_exact: bool,
    /// Whether some source table was younger than the index, as after a migration.
    pub had_younger_table: bool,
}

/// What the blocks hold. That includes nodes which lack the row that they need, and their edges.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct StoredSize {
    pub nodes: usize,
    pub edges: usize,
    pub missing_nodes: usize,
    pub hidden_edges: usize,
}

/// The size of a graph, as users see it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Figures {
    pub node_count: usize,
    pub edge_count: usize,
    pub skipped_rows: usize,
}

impl Figures {
    /// The figures of a graph beside which `skipped` rows lack an end.
    pub fn new(size: StoredSize, skipped: usize) -> Self {
        Self {
            node_count: size.nodes.saturating_sub(size.missing_nodes),
            edge_count: size.edges.saturating_sub(size.hidden_edges),
            skipped_rows: skipped + size.hidden_edges,
        }
    }

    /// As the config shows them to people.
    pub fn entries(self) -> [(&'static str, Value<'static>); 3] {
        [
            ("node_count", self.node_count.into()),
            ("edge_count", self.edge_count.into()),
            ("skipped_rows", self.skipped_rows.into()),
        ]
    }
}

impl Meta {
    /// Reads and verifies the `_config` table.
    pub fn read(shadows: &Shadows, definition: &Definition) -> Result<Self> {
        let config = Config::read(shadows)?;
        let any = |key| config.count(key, isize::MAX as usize);
        let flag = |key| config.integer(key).map(|value| value != 0);
        let slots = config.count("slots", MAX_NODES)?;
        let (nodes, edges) =
            (config.count("stored_nodes", slots)?, config.count("stored_edges", MAX_EDGES)?);
        let mut meta = Self {
            format: config.format(),
            block_size: config.count("block_size", u32::MAX as usize)? as u32,
            generation: config.integer("generation")?,
            built_at: config.text("built_at").unwrap_or_default(),
            build_stamp: config.integer("build_stamp")?,
            stamp: config.integer("stamp")?,
            suspended: flag("suspended")?,
            fingerprint: config.integer("fingerprint")? as u64,
            slots,
            sorted_slots: config.count("sorted_slots", slots)?,
            size: StoredSize { nodes, edges, ..StoredSize::default() },
            negative_edges: any("negative_edges")?,
            odd_numerals: flag("odd_numerals")?,
            id_bytes: any("registry_bytes")?,
            was_renumbered: config.was_renumbered()?,
            blocks_written: any("blocks_written")?,
            checksum: config.integer("checksum")?,
            ..Self::default()
        };
        (meta.schema.names, meta.schema.version) =
            (names(&config, definition), config.integer("schema_version")?);
        if meta.block_size != definition.block_size {
            return Err(shadows.corrupt("its config does not match its definition"));
        }
        if meta.format == 1 {
            return meta.with_keys_of_format_1(&config);
        }
        let list = |key| {
            let list = value_array::<u64>(&config.get(key));
            list.ok_or_else(|| shadows.corrupt(format_args!("its config has no {key}")))
        };
        let rows = list("table_rows")?.into_iter().map(|rows| rows as usize).collect();
        meta.counts =
            RowCounts { rows, nulls: list("null_columns")?, skipped: any("rows_without_ends")? };
        meta.size.missing_nodes = config.count("missing_nodes", nodes)?;
        meta.size.hidden_edges = config.count("hidden_edges", edges)?;
        meta.patched_edges = config.count("patched_edges", isize::MAX as usize / 64)?;
        let bits = config.integer("shape")?;
        let [weights, types, times, ends, rowids] = [0, 1, 2, 3, 4].map(|bit| bits >> bit & 1 == 1);
        meta.shape = Shape { weights, types, times, ends, rowids };
        meta.schema.log_was_exact = flag("log_was_exact")?;
        meta.schema.had_younger_table = flag("had_younger_table")?;
        Ok(meta)
    }

    /// The same, but a config that is damaged or missing gives what is left of it.
    pub fn salvage(shadows: &Shadows, definition: &Definition) -> Result<Self> {
        match Self::read(shadows, definition) {
            Err(Error::Corrupt(_)) => {}
            whole => return whole,
        }
        let config = Config::salvage(shadows)?;
        Ok(Self {
            generation: config.get("generation").as_int().unwrap_or(0),
            schema: SchemaFacts { names: names(&config, definition), ..SchemaFacts::default() },
            ..Self::default()
        })
    }

    fn with_keys_of_format_1(mut self, config: &Config) -> Result<Self> {
        let has = |field: Field| config.text(field.option()).is_some();
        let [weights, types, times, ends] =
            [Field::Weight, Field::Type, Field::Time, Field::End].map(has);
        self.shape = Shape { weights, types, times, ends, rowids: false };
        let keys = &["edge_rows", "node_rows"][..1 + usize::from(has(Field::NodeTable))];
        let rows = keys.iter().map(|key| config.count(key, isize::MAX as usize));
        self.counts.rows = rows.collect::<Result<_>>()?;
        self.counts.nulls = vec![u64::MAX; keys.len()];
        self.counts.skipped = self.counts.rows[0].saturating_sub(self.size.edges);
        // It has a version of -2 unless the log was exact, and that makes the rows be counted too.
        self.schema.log_was_exact = true;
        self.schema.had_younger_table = !config.get("lineage").is_null();
        Ok(self)
    }

    /// Replaces the `_config` table's contents, in the newest format.
    pub fn write(&mut self, shadows: &Shadows, source: &Source) -> Result<()> {
        (self.format, self.was_renumbered, self.schema.names) =
            (FORMAT_VERSION, false, source.renames());
        let Shape { weights, types, times, ends, rowids } = self.shape;
        let shape = [rowids, ends, times, types, weights]
            .iter()
            .fold(0, |bits, &has| bits << 1 | i64::from(has));
        let rows: Vec<u64> = self.counts.rows.iter().map(|&rows| rows as u64).collect();
        let flag = |is_set: bool| Value::Int(is_set.into());
        let rest = [
            ("block_size", i64::from(self.block_size).into()),
            ("shape", shape.into()),
            ("generation", self.generation.into()),
            ("built_at", self.built_at.as_str().into()),
            ("build_stamp", self.build_stamp.into()),
            ("stamp", self.stamp.into()),
            ("suspended", flag(self.suspended)),
            ("fingerprint", (self.fingerprint as i64).into()),
            ("slots", self.slots.into()),
            ("sorted_slots", self.sorted_slots.into()),
            ("stored_nodes", self.size.nodes.into()),
            ("stored_edges", self.size.edges.into()),
            ("missing_nodes", self.size.missing_nodes.into()),
            ("hidden_edges", self.size.hidden_edges.into()),
            ("negative_edges", self.negative_edges.into()),
            ("patched_edges", self.patched_edges.into()),
            ("table_rows", array_value(Some(&rows))),
            ("null_columns", array_value(Some(&self.counts.nulls))),
            ("rows_without_ends", self.counts.skipped.into()),
            ("odd_numerals", flag(self.odd_numerals)),
            ("registry_bytes", self.id_bytes.into()),
            ("schema_version", self.schema.version.into()),
            ("log_was_exact", flag(self.schema.log_was_exact)),
            ("had_younger_table", flag(self.schema.had_younger_table)),
            ("block_count", self.block_count().into()),
            ("blocks_written", self.blocks_written.into()),
        ];
        let figures = Figures::new(self.size, self.counts.skipped).entries();
        self.checksum = Config::write(shadows, name_entries(source).chain(rest).chain(figures))?;
        Ok(())
    }

    /// Marks the blocks as out of date, so that reads go to the source tables.
    ///
    /// A command cannot open a savepoint. So whatever writes blocks does this first, and calls
    /// [`resume`](Self::resume) last. If it is cut short, nothing stale is served.
    pub fn suspend(&mut self, shadows: &Shadows, source: &Source) -> Result<()> {
        self.suspended = true;
        self.write(shadows, source)
    }

    /// Declares that the blocks hold every row, and that the log starts afresh.
    pub fn resume(&mut self, shadows: &Shadows, source: &Source) -> Result<()> {
        (self.suspended, self.stamp) = (false, shadows.db.random());
        self.write(shadows, source)
    }

    /// How many blocks the slots fill.
    pub fn block_count(&self) -> usize {
        self.blocks().count()
    }

    /// The slots, in blocks. Each has a row of `_degree`.
    pub fn blocks(&self) -> Cut {
        Cut::new(self.slots, self.block_size)
    }

    /// The slots, in the segments that have a row of each CSR table. Format 1 has whole blocks.
    pub fn edge_segments(&self) -> Cut {
        if self.format == 1 { self.blocks() } else { self.blocks().for_edges() }
    }

    /// The slots, in the segments whose IDs are verified together.
    pub fn id_segments(&self) -> Cut {
        if self.format == 1 { self.blocks() } else { self.blocks().for_ids() }
    }
}

/// The entries that say what the tables and columns are called. Format 2 reads only `names`.
pub fn name_entries(source: &Source) -> impl Iterator<Item = (&str, Value<'_>)> {
    let fields = Field::ALL.map(|field| (field.option(), source.get(field).into()));
    fields.into_iter().chain([("names", source.renames().to_json().into())])
}

fn names(config: &Config, Definition { clauses, .. }: &Definition) -> Renames {
    let saved = config.text("names").and_then(|text| Renames::from_json(&text));
    saved.unwrap_or_else(|| Renames::of_fields(clauses, |field| config.text(field.option())))
}
