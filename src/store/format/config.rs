//! The `_config` shadow table: named values, under one checksum and a format version.
//!
//! It also shows when rowids have been given out afresh. Its rows are written far from rowid 1, and
//! it has no key or index. So whatever may renumber the rows of a user's table (VACUUM, a dump, a
//! tool that copies rows) moves these down to 1.

use super::FORMAT_VERSION;
use super::Shadows;
use super::encoding::checksum;
use crate::error::{Error, Result};
use crate::sqlite::{Statement, Value};

const FIRST_ROWID: usize = 1001;

/// The contents of a `_config` table.
pub struct Config<'a> {
    shadows: &'a Shadows,
    entries: Vec<(String, Value<'static>)>,
}

impl<'a> Config<'a> {
    /// Creates the table, unless it exists.
    pub fn create(shadows: &Shadows) -> Result<()> {
        shadows.create("config", "key TEXT, value")
    }

    /// Reads and verifies the table.
    pub fn read(shadows: &'a Shadows) -> Result<Self> {
        let config = Self::read_unverified(shadows)?;
        let entries = config.entries.iter().filter(|(key, _)| key != "checksum");
        if config.integer("checksum")? != sum(entries.map(|(key, value)| (key.as_str(), value))) {
            return Err(shadows.corrupt("its config does not match its checksum"));
        }
        Ok(config)
    }

    /// Reads what is left of a table that may be damaged, or missing. A newer format still fails.
    pub fn salvage(shadows: &'a Shadows) -> Result<Self> {
        match Self::read_unverified(shadows) {
            Err(Error::Corrupt(_)) => Ok(Self { shadows, entries: Vec::new() }),
            outcome => outcome,
        }
    }

    /// Whether the table is whole, and has this checksum. It is quicker than reading it.
    pub fn is_unchanged(shadows: &Shadows, known_checksum: i64) -> Result<bool> {
        let mut rows = select_all(shadows)?;
        let (mut computed, mut stored) = (0i64, None);
        while rows.step()? {
            match [rows.get(0), rows.get(1)] {
                [key, value] if key == Value::text("checksum") => stored = value.as_int(),
                entry => computed = computed.wrapping_add(checksum(0, &entry)),
            }
        }
        Ok(computed == known_checksum && stored == Some(known_checksum))
    }

    /// One integer, without verifying the rest.
    pub fn peek(shadows: &Shadows, key: &str) -> Result<Option<i64>> {
        let mut row = shadows
            .statement(format!("SELECT value FROM {} WHERE key = ?", shadows.sql("config")))?;
        Ok(if row.find(&[key.into()])? { row.get(0).as_int() } else { None })
    }

    /// Replaces the table's contents with the same keys, and returns their checksum.
    pub fn write<'v>(
        shadows: &Shadows,
        entries: impl IntoIterator<Item = (&'v str, Value<'v>)>,
    ) -> Result<i64> {
        let mut entries: Vec<_> = entries.into_iter().collect();
        entries.push(("format_version", FORMAT_VERSION.into()));
        let checksum = sum(entries.iter().map(|(key, value)| (*key, value)));
        entries.push(("checksum", checksum.into()));

        let rows: Vec<_> =
            (0..entries.len()).map(|at| format!("({}, ?, ?)", FIRST_ROWID + at)).collect();
        let values: Vec<_> =
            entries.into_iter().flat_map(|(key, value)| [key.into(), value]).collect();
        let (table, rows) = (shadows.sql("config"), rows.join(", "));
        shadows
            .statement(format!("REPLACE INTO {table}(rowid, key, value) VALUES {rows}"))?
            .execute(&values)?;
        shadows
            .statement(format!("DELETE FROM {table} WHERE rowid < {FIRST_ROWID}"))?
            .execute(&[])?;
        Ok(checksum)
    }

    /// Changes those of these values that the table has, in one statement and in any format.
    pub fn update(shadows: &Shadows, changes: &[(&str, Value)]) -> Result<()> {
        let mut config = Config::read(shadows)?;
        config.entries.retain(|(key, _)| key != "checksum");
        let changed = |key: &str| changes.iter().find(|(other, _)| *other == key).map(|it| &it.1);
        let entries =
            config.entries.iter().map(|(key, old)| (key.as_str(), changed(key).unwrap_or(old)));
        let checksum = ("checksum", sum(entries).into());
        let values = changes
            .iter()
            .chain([&checksum])
            .flat_map(|(key, value)| [Value::text(key), value.borrowed()]);
        let cases = "WHEN ? THEN ? ".repeat(changes.len() + 1);
        let sql =
            format!("UPDATE {} SET value = CASE key {cases}ELSE value END", shadows.sql("config"));
        shadows.statement(sql)?.execute(&values.collect::<Vec<_>>())
    }

    /// The format version, or 0 if that is lost.
    pub fn format(&self) -> i64 {
        self.get("format_version").as_int().unwrap_or(0)
    }

    /// Whether rowids have been given out afresh since it was written. Format 1 cannot tell.
    pub fn was_renumbered(&self) -> Result<bool> {
        Ok(self.format() > 1 && self.shadows.measure("min(rowid)", "config")? != FIRST_ROWID)
    }

    /// Whether a key is there twice, as when a tool has copied another file's rows into it.
    pub fn has_repeats(&self) -> bool {
        self.entries.iter().filter(|(key, _)| key == "checksum").count() > 1
    }

    /// A value, or NULL.
    pub fn get(&self, key: &str) -> Value<'_> {
        self.entries
            .iter()
            .find(|(other, _)| other == key)
            .map_or(Value::Null, |(_, value)| value.borrowed())
    }

    /// A value that may be text.
    pub fn text(&self, key: &str) -> Option<String> {
        self.get(key).as_str().map(str::to_owned)
    }

    /// A value that must be an integer.
    pub fn integer(&self, key: &str) -> Result<i64> {
        self.get(key)
            .as_int()
            .ok_or_else(|| self.shadows.corrupt(format_args!("its config has no {key}")))
    }

    /// A value that must be a count of at most `limit`.
    pub fn count(&self, key: &str, limit: usize) -> Result<usize> {
        let count = usize::try_from(self.integer(key)?).ok().filter(|&count| count <= limit);
        count.ok_or_else(|| {
            self.shadows.corrupt(format_args!("the {key} in its config is out of range"))
        })
    }

    fn read_unverified(shadows: &'a Shadows) -> Result<Self> {
        let mut rows = select_all(shadows)?;
        let mut config = Self { shadows, entries: Vec::new() };
        while rows.step()? {
            config.entries.push((
                rows.get(0).as_str().unwrap_or_default().to_owned(),
                rows.get(1).into_owned(),
            ));
        }
        match config.get("format_version").to_number().and_then(|version| version.as_int()) {
            Some(found) if found > FORMAT_VERSION => Err(Error::NewerFormat {
                table: shadows.name.clone(),
                found,
                known: FORMAT_VERSION,
            }),
            _ => Ok(config),
        }
    }
}

fn select_all(shadows: &Shadows) -> Result<Statement> {
    shadows.statement(format!("SELECT key, value FROM {}", shadows.sql("config")))
}

fn sum<'v>(entries: impl Iterator<Item = (&'v str, &'v Value<'v>)>) -> i64 {
    entries
        .map(|(key, value)| checksum(0, &[key.into(), value.borrowed()]))
        .fold(0, i64::wrapping_add)
}
