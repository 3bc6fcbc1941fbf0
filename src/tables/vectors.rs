//! The scalar functions on float32 vectors.

use std::rc::Rc;

use crate::algo::embedding::similarity::Products;
use crate::engine::Session;
use crate::engine::vector::{A_VECTOR, Vector};
use crate::error::{Result, invalid};
use crate::sqlite::{Safety, Value};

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
