//! The `_config` shadow table: named values, under one checksum and a format version.

use super::FORMAT_VERSION;
use super::Shadows;
use super::encoding::checksum;
use crate::error::{Error, Result};
use crate::sqlite::{Statement, Value};

/// The contents of a `_config` table.
pub struct Config<'a> {
    shadows: &'a Shadows,
    entries: Vec<(String, Value<'static>)>,
}

impl<'a> Config<'a> {
    /// Creates the table, unless it exists.
    pub fn create(shadows: &Shadows) -> Result<()> {
        shadows.create("config", "(key TEXT PRIMARY KEY, value) WITHOUT ROWID")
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

    /// Replaces the table's contents in one statement, and returns their checksum.
    pub fn write<'v>(
        shadows: &Shadows,
        entries: impl IntoIterator<Item = (&'v str, Value<'v>)>,
    ) -> Result<i64> {
        let mut entries: Vec<_> =
            entries.into_iter().filter(|(key, _)| *key != "format_version").collect();
        entries.push(("format_version", FORMAT_VERSION.into()));
        let checksum = sum(entries.iter().map(|(key, value)| (*key, value)));
        entries.push(("checksum", checksum.into()));

        let rows = vec!["(?, ?)"; entries.len()].join(", ");
        let values: Vec<_> =
            entries.into_iter().flat_map(|(key, value)| [key.into(), value]).collect();
        shadows
            .statement(format!("REPLACE INTO {} VALUES {rows}", shadows.sql("config")))?
            .execute(&values)?;
        Ok(checksum)
    }

    /// Changes one value, if the table is whole.
    pub fn update(shadows: &Shadows, key: &str, value: Value) -> Result<()> {
        let config = Config::read(shadows)?;
        let others = config.entries.iter().filter(|(other, _)| other != key && other != "checksum");
        let others = others.map(|(key, value)| (key.as_str(), value.borrowed()));
        Self::write(shadows, others.chain([(key, value.borrowed())])).map(drop)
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
