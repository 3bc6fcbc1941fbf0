//! The value rules: which SQL values are IDs, weights and times.

use super::{Field, Role, Source};
use crate::error::{Error, Result, invalid};
use crate::graph::{Id, IdRef, Row, Shape, Time, exact_integer};
use crate::sqlite::Value;

/// The ID that `value` stands for. NULL and a real that is no integer stand for none.
#[inline(always)]
pub fn value_id<'a>(value: &'a Value) -> Option<IdRef<'a>> {
    match value {
        Value::Int(n) => Some(Id::Int(*n)),
        Value::Real(real) => exact_integer(*real).map(Id::Int),
        Value::Text(bytes) => Some(Id::from_text(bytes)),
        Value::Blob(bytes) => Some(Id::Blob(bytes)),
        Value::Null => None,
    }
}

/// An ID, with the type that it is stored with.
#[inline]
pub fn id_value(id: IdRef) -> Value {
    match id {
        Id::Int(n) => Value::Int(n),
        Id::Digits(n) => n.to_string().into(),
        Id::Text(bytes) => Value::Text(bytes.into()),
        Id::Blob(bytes) => Value::Blob(bytes.into()),
    }
}

/// Whether `id` is text such as '007' or '1.5': a node of its own, which SQL's comparisons may yet
/// find equal to a number.
pub fn is_odd_numeral(id: IdRef) -> bool {
    matches!(id, Id::Text(text) if Value::Text(text.into()).to_number().is_some())
}

/// The time that `value` stands for, if any.
#[inline]
pub fn value_time(value: &Value) -> Option<Time> {
    match value {
        Value::Int(n) => Some(Time::Int(*n)),
        Value::Real(real) => Time::from_real(*real),
        _ => Time::parse(value.as_str()?),
    }
}

/// A time, as a number or as ISO text in UTC.
#[inline]
pub fn time_value(time: Time) -> Value<'static> {
    match time {
        Time::Int(n) => Value::Int(n),
        Time::Real(real) => Value::Real(real),
        Time::Iso(_) => time.to_string().into(),
    }
}

#[inline]
fn is_absent(value: &Value) -> bool {
    matches!(value, Value::Null) || matches!(value, Value::Text(text) if text.is_empty())
}

fn is_blank(value: &Value) -> bool {
    matches!(value, Value::Null)
        || matches!(value, Value::Text(text) if text.trim_ascii().is_empty())
}

const AN_ID: &str = "an ID is an integer, text or a BLOB";
const A_WEIGHT: &str = "a weight is a finite number, such as 2.5";
const A_TYPE: &str = "a type is an integer, text or a BLOB";
const A_TIME: &str = "a time is a finite number, or ISO 8601 text such as '2024-03-04T10:30:00Z'";

/// Turns rows of a [`Source`] into edges and nodes.
pub struct EdgeReader<'a> {
    source: &'a Source,
    shape: Shape,
}

impl<'a> EdgeReader<'a> {
    /// A reader for rows that hold the columns of [`Source::columns`].
    pub fn new(source: &'a Source) -> Self {
        Self { source, shape: source.shape() }
    }

    /// The edge in a row of the edge table, unless the row lacks an endpoint.
    #[inline(always)]
    pub fn edge<'v>(&self, values: &'v [Value]) -> Result<Option<Row<'v>>> {
        let (src, dst) = (&values[0], &values[1]);
        if is_absent(src) || is_absent(dst) {
            return Ok(None);
        }
        let src = value_id(src).ok_or_else(|| self.bad(Field::Src, values, AN_ID))?;
        let dst = value_id(dst).ok_or_else(|| self.bad(Field::Dst, values, AN_ID))?;
        let mut row = Row::new(src, dst);
        if self.shape != Shape::default() {
            self.read_attributes(values, &mut row)?;
        }
        Ok(Some(row))
    }

    /// The node in a row of the node table, unless the row lacks one.
    pub fn node<'v>(&self, value: &'v Value) -> Result<Option<IdRef<'v>>> {
        let id = value_id(value);
        if id.is_none() && !is_absent(value) {
            let (table, column) =
                (self.source.name(Field::NodeTable), self.source.name(Field::Node));
            return Err(invalid!(
                "table \"{table}\", column \"{column}\" has {value}, but {AN_ID}; mend that row"
            ));
        }
        Ok(id.filter(|_| !is_absent(value)))
    }

    /// The error for an edge whose time is ISO where another's is a number, or the reverse.
    #[cold]
    pub fn mixed_times(&self, field: Field, values: &[Value]) -> Error {
        self.bad(field, values, "one graph cannot mix ISO 8601 times with numbers")
    }

    fn read_attributes<'v>(&self, values: &'v [Value], row: &mut Row<'v>) -> Result<()> {
        let mut attributes = values[2..].iter();
        let mut next = |present: bool| if present { attributes.next() } else { None };
        if let Some(value) = next(self.shape.weights).filter(|value| !is_blank(value)) {
            // Adding zero turns -0.0 into 0.0, which SQL does not tell apart.
            row.weight =
                value.to_real().ok_or_else(|| self.bad(Field::Weight, values, A_WEIGHT))? + 0.0;
        }
        if let Some(value) = next(self.shape.types).filter(|value| !value.is_null()) {
            row.edge_type =
                Some(value_id(value).ok_or_else(|| self.bad(Field::Type, values, A_TYPE))?);
        }
        let Some(value) = next(self.shape.times) else { return Ok(()) };
        let time = value_time(value).ok_or_else(|| self.bad(Field::Time, values, A_TIME))?;
        row.time = Some(time);
        if let Some(value) = next(self.shape.ends).filter(|value| !is_blank(value)) {
            let end = value_time(value).ok_or_else(|| self.bad(Field::End, values, A_TIME))?;
            if end.is_iso() != time.is_iso() {
                return Err(self.mixed_times(Field::End, values));
            }
            if end < time {
                return Err(self.bad(
                    Field::End,
                    values,
                    &format!("the edge starts later, at {time}"),
                ));
            }
            row.end = Some(end);
        }
        Ok(())
    }

    #[cold]
    fn bad(&self, field: Field, values: &[Value], rule: &str) -> Error {
        let position = self.source.columns(Role::Edges).position(|(other, _)| other == field);
        let (table, column) = (self.source.name(Field::EdgeTable), self.source.name(field));
        let (value, src, dst) = (&values[position.unwrap_or(0)], &values[0], &values[1]);
        invalid!(
            "table \"{table}\", column \"{column}\": edge {src} -> {dst} has {value}, but {rule}; mend that row"
        )
    }
}
