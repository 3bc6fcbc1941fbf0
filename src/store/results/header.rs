//! What a cached table's `_config` says about its saved rows.

use super::SUFFIXES;
use crate::error::{Error, Result};
use crate::store::format::config::Config;
use crate::store::format::encoding::{array_value, value_array};
use crate::store::{FORMAT_VERSION, Shadows};

/// How a result came about.
#[derive(Clone, Debug, Default)]
pub struct Provenance {
    /// The [`version`](crate::store::index::Snapshot::version) of the graph that it belongs to.
    pub version: i64,
    pub generation: i64,
    /// A JSON object: the backend, the time taken, and figures such as `iterations`.
    pub figures: String,
    /// What an update needs besides the rows, to carry on from them.
    pub memo: Vec<f64>,
}

/// How often rows have been computed, and how often updated from changes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Counts {
    pub computations: i64,
    pub updates: i64,
}

impl Counts {
    /// The two together.
    pub fn plus(self, more: Self) -> Self {
        let computations = self.computations.saturating_add(more.computations);
        Self { computations, updates: self.updates.saturating_add(more.updates) }
    }

    fn read(config: &Config) -> Self {
        let [computations, updates] =
            ["computations", "updates"].map(|key| config.get(key).as_int().unwrap_or(0));
        Self { computations, updates }
    }
}

/// What a cached table's `_config` says.
#[derive(Clone, Debug, Default)]
pub struct Header {
    /// The index, by the name that it has now.
    pub graph: String,
    /// Whether its tables are known to be whole, and as this release makes them.
    pub has_sound_tables: bool,
    /// What has gone into all the rows that were ever saved.
    pub counts: Counts,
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
    /// How many columns each row has, unless that is just the visible ones.
    pub(super) width: Option<usize>,
    /// Whether the natural order is by node too, so that no second copy is kept.
    pub(super) is_in_node_order: bool,
    /// Whether some text ID, such as '007', may equal a number in SQL.
    pub odd_numerals: bool,
}

impl Header {
    /// Empties tables that were made by someone else, so that the next save starts afresh.
    pub fn abandon(shadows: &Shadows) -> Result<()> {
        create_tables(shadows)?;
        SUFFIXES.into_iter().try_for_each(|suffix| shadows.clear(suffix))
    }

    /// Reads and verifies the `_config` table.
    pub fn read(shadows: &Shadows) -> Result<Self> {
        let config = match Config::read(shadows) {
            Err(Error::Corrupt(_)) if Self::is_abandoned(shadows)? => return Ok(Self::default()),
            config => config?,
        };
        let summary = || -> Result<_> {
            let (version, generation) = (config.integer("version")?, config.integer("generation")?);
            Ok(Summary {
                provenance: Provenance {
                    version,
                    generation,
                    figures: config.text("figures").unwrap_or_default(),
                    memo: value_array(&config.get("memo")).unwrap_or_default(),
                },
                stamp: config.integer("stamp")?,
                row_count: config.count("row_count", u32::MAX as usize)?,
                width: config
                    .get("width")
                    .as_int()
                    .map(|_| config.count("width", 64))
                    .transpose()?,
                is_in_node_order: config.integer("in_node_order")? != 0,
                odd_numerals: config.integer("odd_numerals")? != 0,
            })
        };
        Ok(Self {
            graph: config.text("graph").unwrap_or_default(),
            has_sound_tables: config.format() == FORMAT_VERSION,
            counts: Counts::read(&config),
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
        Ok(Self {
            graph: config.text("graph").unwrap_or_default(),
            counts: Counts::read(&config),
            ..Self::default()
        })
    }

    /// Whether a tool has emptied or dropped both tables, or copied another file's rows into them.
    fn is_abandoned(shadows: &Shadows) -> Result<bool> {
        let is_empty = |suffix| {
            Result::Ok(shadows.find(suffix)?.is_none() || shadows.measure("count(*)", suffix)? == 0)
        };
        Ok((is_empty("config")? && is_empty("rows")?) || Config::salvage(shadows)?.has_repeats())
    }

    /// Records that the index is now called `graph`.
    pub fn rename_graph(self, shadows: &Shadows, graph: String) -> Result<()> {
        match Config::update(shadows, &[("graph", graph.as_str().into())]) {
            Err(Error::Corrupt(_)) => Self { graph, saved: None, ..self }.reset(shadows),
            outcome => outcome,
        }
    }

    /// Makes this the header, whatever state the tables are in.
    pub fn reset(&self, shadows: &Shadows) -> Result<()> {
        shadows.set_aside_unmarked(&SUFFIXES)?;
        create_tables(shadows)?;
        shadows.clear("config")?;
        self.write(shadows)
    }

    /// Replaces the `_config` table's contents.
    pub fn write(&self, shadows: &Shadows) -> Result<()> {
        let saved = self.saved.as_ref();
        let entries = [
            ("graph", self.graph.as_str().into()),
            ("computations", self.counts.computations.into()),
            ("updates", self.counts.updates.into()),
            ("version", saved.map(|it| it.provenance.version).into()),
            ("generation", saved.map(|it| it.provenance.generation).into()),
            ("figures", saved.map(|it| it.provenance.figures.as_str()).into()),
            ("stamp", saved.map(|it| it.stamp).into()),
            ("row_count", saved.map(|it| it.row_count).into()),
            ("in_node_order", saved.map(|it| i64::from(it.is_in_node_order)).into()),
            ("odd_numerals", saved.map(|it| i64::from(it.odd_numerals)).into()),
            ("width", saved.and_then(|it| it.width).into()),
            ("memo", array_value(saved.map(|it| &it.provenance.memo[..]))),
        ];
        Config::write(shadows, entries).map(drop)
    }
}

fn create_tables(shadows: &Shadows) -> Result<()> {
    Config::create(shadows)?;
    shadows.create("rows", "chunk_id INTEGER UNIQUE, data, checksum")
}
