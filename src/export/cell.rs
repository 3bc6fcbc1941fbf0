//! One ID or property value.

use std::borrow::Cow;
use std::cmp::Ordering;

use base64::prelude::{BASE64_STANDARD, Engine};

/// One value. Cells sort by kind, and then by value.
#[derive(Clone, Debug, Default, PartialEq, PartialOrd)]
pub enum Cell {
    #[default]
    Null,
    Int(i64),
    /// Never NaN.
    Real(f64),
    Text(Box<str>),
    Blob(Box<[u8]>),
    /// An array or an object. Outside JSON, it is text.
    Json(Box<str>),
}

impl Cell {
    /// What the allocator adds to text or a BLOB.
    pub const BYTES_PER_BOX: usize = 24;

    /// Whether there is no value.
    pub fn is_null(&self) -> bool {
        matches!(self, Cell::Null)
    }

    /// The value as text: nothing for NULL, base64 for a BLOB, and a number as XML Schema has it.
    pub fn text(&self) -> Cow<'_, str> {
        match self {
            Cell::Null => "".into(),
            Cell::Int(n) => n.to_string().into(),
            Cell::Real(f64::INFINITY) => "INF".into(),
            Cell::Real(f64::NEG_INFINITY) => "-INF".into(),
            Cell::Real(real) => format!("{real:?}").into(),
            Cell::Text(text) | Cell::Json(text) => Cow::Borrowed(text),
            Cell::Blob(bytes) => BASE64_STANDARD.encode(bytes).into(),
        }
    }

    /// The text, if the cell is text or JSON.
    pub fn as_str(&self) -> Option<&str> {
        if let Cell::Text(text) | Cell::Json(text) = self { Some(text) } else { None }
    }

    /// The finite number that the cell is, or that its text spells.
    pub fn to_real(&self) -> Option<f64> {
        let real = match self {
            Cell::Int(n) => *n as f64,
            Cell::Real(real) => *real,
            _ => self.as_str()?.trim().parse().ok()?,
        };
        real.is_finite().then_some(real)
    }

    /// The order of cells, which is total as none is NaN.
    pub fn order(&self, other: &Self) -> Ordering {
        self.partial_cmp(other).unwrap_or(Ordering::Equal)
    }

    /// The memory held.
    pub fn bytes(&self) -> usize {
        size_of::<Self>()
            + match self {
                Cell::Text(text) | Cell::Json(text) => Self::BYTES_PER_BOX + text.len(),
                Cell::Blob(bytes) => Self::BYTES_PER_BOX + bytes.len(),
                _ => 0,
            }
    }
}

/// Each value once, in order, without NULL.
pub fn distinct(cells: &[Cell]) -> Vec<&Cell> {
    let mut values: Vec<_> = cells.iter().filter(|cell| !cell.is_null()).collect();
    values.sort_by(|a, b| a.order(b));
    values.dedup();
    values
}

/// Where `cell` is among the [`distinct`] values.
pub fn rank(values: &[&Cell], cell: &Cell) -> Option<usize> {
    values.binary_search_by(|value| value.order(cell)).ok()
}
