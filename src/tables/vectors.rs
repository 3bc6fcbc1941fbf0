//! The scalar functions on float32 vectors.

use std::rc::Rc;

use crate::algo::embedding::similarity::Products;
use crate::engine::session::Session;
use crate::error::{Result, invalid};
use crate::sqlite::{Safety, Value};

/// What a vector is, for error messages.
pub const A_VECTOR: &str = "a BLOB of finite float32 values, 4 bytes each";

/// Little-endian float32 values in a BLOB, as sqlite-vec stores them. There is at least one.
#[derive(Clone, Copy)]
pub struct Vector<'a>(&'a [[u8; 4]]);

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

/// Registers the functions.
pub fn register(session: &Rc<Session>) -> Result<()> {
    let db = &session.db;
    db.create_function("graph_cosine_similarity", 2..=2, Safety::Pure, |arguments| {
        Ok(products(arguments)?.and_then(Products::cosine_similarity).into())
    })?;
    db.create_function("graph_lorentz_distance", 2..=2, Safety::Pure, |arguments| {
        Ok(products(arguments)?.map(Products::lorentz_distance).transpose()?.into())
    })
}

/// The products of the two arguments, unless one is NULL.
fn products(arguments: &[Value]) -> Result<Option<Products>> {
    if arguments.iter().any(Value::is_null) {
        return Ok(None);
    }
    let unusable = |nth: usize| {
        invalid!("argument {} is {}, but it must be {A_VECTOR}", nth + 1, arguments[nth])
    };
    let vector = |nth: usize| Vector::of(&arguments[nth]).ok_or_else(|| unusable(nth));
    let (a, b) = (vector(0)?, vector(1)?);
    if a.dimensions() != b.dimensions() {
        return Err(invalid!(
            "the vectors have lengths {} and {}; give two of the same length",
            a.dimensions(),
            b.dimensions()
        ));
    }
    let products = Products::of(a.0, b.0);
    match products.squares.iter().position(|square| !square.is_finite()) {
        Some(nth) => Err(unusable(nth)),
        None => Ok(Some(products)),
    }
}
