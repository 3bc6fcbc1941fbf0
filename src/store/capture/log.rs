//! The log: the `_delta` table, to which the triggers append each change.

use crate::error::Result;
use crate::store::Shadows;
use crate::store::source::{Field, Role, Source, Table};

/// What a row of the log says.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Op {
    Delete,
    Insert,
    /// This row collides with one that is about to be written. REPLACE would delete it silently.
    Suspect,
    /// An insert that may have replaced a row which was not logged as a suspect.
    DoubtfulInsert,
    /// The next insert is doubtful.
    Doubt,
}

impl Op {
    const ALL: [Op; 5] = [Op::Delete, Op::Insert, Op::Suspect, Op::DoubtfulInsert, Op::Doubt];
    const PER_ROLE: i64 = 10;

    /// The number in the `op` column.
    pub fn code(self, role: Role) -> i64 {
        self as i64 + Self::PER_ROLE * role as i64
    }

    /// What a code says, and of which table.
    pub fn decode(code: i64) -> Option<(Op, usize)> {
        let op = Self::ALL.get(usize::try_from(code % Self::PER_ROLE).ok()?)?;
        Some((*op, usize::try_from(code / Self::PER_ROLE).ok()?))
    }
}

/// The column of the log that holds a field.
pub fn column_of(field: Field) -> &'static str {
    match field {
        Field::Dst => "dst",
        Field::Weight => "weight",
        Field::Type => "edge_type",
        Field::Time => "valid_from",
        Field::End => "valid_to",
        _ => "src",
    }
}

/// The column of the log that holds one part of a row's identity.
pub fn identity_column(position: usize) -> String {
    format!("row{}", position + 1)
}

/// Creates the log, or widens it for a table whose primary key has grown. It has no constraint,
/// since the user's OR ABORT would apply to it, and no affinity, so that values arrive unchanged.
pub fn create(shadows: &Shadows, source: &Source, width: usize) -> Result<()> {
    let values = source.columns(Role::Edges).map(|(field, _)| column_of(field).to_owned());
    let columns: Vec<_> = values.chain((0..width).map(identity_column)).collect();
    shadows.create("delta", &format!("(seq INTEGER PRIMARY KEY, op, {})", columns.join(", ")))?;

    let log = Table::read(&shadows.db, &shadows.schema, &shadows.name_of("delta"))?;
    let mut missing = columns.iter().filter(|column| log.find_column(column).is_none());
    missing.try_for_each(|column| {
        shadows.db.execute(&format!("ALTER TABLE {} ADD COLUMN {column}", log.sql()), &[])
    })
}

/// How many rows the log has.
pub fn len(shadows: &Shadows) -> Result<usize> {
    shadows.measure("max(seq)", "delta")
}
