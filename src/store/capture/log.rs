//! The log: the `_delta` table, to which the triggers append each change.
//!
//! A row of it has an `op`, and the columns that the graph reads from one source row. The source
//! tables share its columns. Expressions are evaluated when the log is read, as a trigger that
//! evaluated them could fail the user's write.

use crate::error::Result;
use crate::sqlite::quote;
use crate::store::Shadows;
use crate::store::source::{Affinity, Cell, Field, Source, SourceTable, Table};

/// The suffix of its name.
pub const SUFFIX: &str = "delta";

/// What a row of the log says.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Op {
    Delete = 0,
    Insert = 1,
    /// This row collides with one that is about to be written. REPLACE would delete it silently.
    Collision = 2,
    /// The row about to be written has a NULL that REPLACE may turn into a colliding default.
    NullInKey = 4,
}

impl Op {
    const PER_TABLE: usize = 10;

    /// The number in the `op` column, for the source's `table`.
    pub fn code(self, table: usize) -> usize {
        self as usize + Self::PER_TABLE * table
    }

    /// What a code says, and of which table.
    pub fn decode(code: i64) -> Option<(Op, usize)> {
        let code = usize::try_from(code).ok()?;
        // Format 1 has a code of its own for an insert at rowid -1.
        let ops = [Op::Delete, Op::Insert, Op::Collision, Op::Insert, Op::NullInKey];
        Some((*ops.get(code % Self::PER_TABLE)?, code / Self::PER_TABLE))
    }
}

/// Which column of the log holds which value.
#[derive(Default)]
pub struct Layout {
    /// The name and the affinity of each, after `op`.
    pub columns: Vec<(String, Affinity)>,
    /// For each value in each table's rows, its position among those, unless it is computed.
    pub places: Vec<Vec<Option<usize>>>,
}

impl Layout {
    /// The layout for the tables of `source`.
    pub fn of(source: &Source) -> Self {
        let mut layout = Self::default();
        for SourceTable { cells, identity, .. } in &source.tables {
            let mut used = Vec::new();
            let mut numbered = |stem: &'static str, affinity| {
                used.push(stem);
                (format!("{stem}{}", used.iter().filter(|other| **other == stem).count()), affinity)
            };
            let mut names: Vec<_> = (cells.iter())
                .map(|cell| match *cell {
                    Cell::Column { field: Some(field), .. } => {
                        Some((name_of(field).to_owned(), Affinity::None))
                    }
                    Cell::Column { .. } => Some(numbered(stem_of(Affinity::None), Affinity::None)),
                    Cell::Operand { affinity, .. } => Some(numbered(stem_of(affinity), affinity)),
                    Cell::Computed(_) => None,
                })
                .collect();
            names.extend(identity.columns.iter().map(|_| Some(numbered("row", Affinity::None))));
            let places =
                names.into_iter().map(|name| name.map(|name| layout.place(name))).collect();
            layout.places.push(places);
        }
        layout
    }

    fn place(&mut self, column: (String, Affinity)) -> usize {
        self.columns.iter().position(|other| *other == column).unwrap_or_else(|| {
            self.columns.push(column);
            self.columns.len() - 1
        })
    }

    /// Each logged value of the source's `table`: its column in the log, and in the table.
    pub fn logged(&self, source: &Source, table: usize) -> Vec<(&str, String)> {
        let values = self.places[table].iter().zip(source.tables[table].select_list());
        values.filter_map(|(&place, sql)| Some((self.columns[place?].0.as_str(), sql))).collect()
    }

    /// The query for the computed cells of a row of `table`, given its position in the log.
    pub fn computation(&self, shadows: &Shadows, source: &Source, table: usize) -> Option<String> {
        let (mut computed, mut operands) = (Vec::new(), vec!["1".to_owned()]);
        for (cell, &place) in source.tables[table].cells.iter().zip(&self.places[table]) {
            match (cell, place) {
                (Cell::Computed(sql), _) => computed.push(sql.as_str()),
                (Cell::Operand { name, collation, .. }, Some(place)) => {
                    let column = &self.columns[place].0;
                    operands.push(format!(
                        "{column} COLLATE {} AS {}",
                        quote(collation),
                        quote(name)
                    ));
                }
                _ => {}
            }
        }
        let (computed, operands, log) =
            (computed.join(", "), operands.join(", "), shadows.sql(SUFFIX));
        (!computed.is_empty()).then(|| {
            format!("SELECT {computed} FROM (SELECT {operands} FROM {log} WHERE rowid = ?)")
        })
    }

    /// Creates the log, unless it exists. It has no constraint, since the user's OR ABORT would
    /// apply to it. A value goes to a column with its own affinity or none, and so is unchanged.
    pub fn create(&self, shadows: &Shadows) -> Result<()> {
        let columns: Vec<_> = self.columns.iter().map(definition).collect();
        shadows.create(SUFFIX, &format!("op, {}", columns.join(", ")))
    }

    /// Adds the columns that the log has come to need, as when a table's primary key has grown.
    pub fn widen(&self, shadows: &Shadows) -> Result<()> {
        let log = Table::read(&shadows.db, &shadows.schema, &shadows.name_of(SUFFIX))?;
        let mut missing = self.columns.iter().filter(|(name, _)| log.find_column(name).is_none());
        missing.try_for_each(|column| {
            shadows.db.execute(
                &format!("ALTER TABLE {} ADD COLUMN {}", log.sql(), definition(column)),
                &[],
            )
        })
    }
}

fn definition((name, affinity): &(String, Affinity)) -> String {
    format!("{name} {}", affinity.declaration()).trim_end().to_owned()
}

/// The column for a field of the one-table form.
fn name_of(field: Field) -> &'static str {
    match field {
        Field::Dst => "dst",
        Field::Weight => "weight",
        Field::Type => "edge_type",
        Field::Time => "valid_from",
        Field::End => "valid_to",
        _ => "src",
    }
}

fn stem_of(affinity: Affinity) -> &'static str {
    match affinity {
        Affinity::None => "any",
        Affinity::Text => "text",
        Affinity::Integer => "integer",
        Affinity::Real => "real",
        Affinity::Numeric => "numeric",
    }
}

/// How many rows the log has. Its rowids count from 1 with no gaps.
pub fn len(shadows: &Shadows) -> Result<usize> {
    shadows.measure("max(rowid)", SUFFIX)
}
