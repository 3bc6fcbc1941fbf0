//! Vectors of float32, as SQL holds them.

use crate::sqlite::Value;

/// What a vector is, for error messages.
pub const A_VECTOR: &str = "a BLOB of finite float32 values, 4 bytes each";

/// Little-endian float32 values in a BLOB, as sqlite-vec stores them. There is at least one.
#[derive(Clone, Copy)]
pub struct Vector<'a>(pub &'a [[u8; 4]]);

impl<'a> Vector<'a> {
    /// The vector that `value` holds, if it is a BLOB of the right size.
    pub fn of(value: &'a Value) -> Option<Self> {
        let (elements, rest) = value.as_blob()?.as_chunks();
        (!elements.is_empty() && rest.is_empty()).then_some(Self(elements))
    }

    /// The BLOB for these elements.
    pub fn to_value(elements: &[f32]) -> Value<'static> {
        let bytes: Vec<[u8; 4]> = elements.iter().map(|element| element.to_le_bytes()).collect();
        Value::Blob(bytes.into_flattened().into())
    }

    /// How many elements it has.
    pub fn dimensions(self) -> usize {
        self.0.len()
    }

    /// Each element.
    pub fn elements(self) -> impl Iterator<Item = f32> {
        self.0.iter().copied().map(f32::from_le_bytes)
    }
}
