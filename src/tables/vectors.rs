//! The scalar functions on float32 vectors.

use std::rc::Rc;

use super::session::Session;
use crate::error::Result;

/// Registers the functions.
pub fn register(_session: &Rc<Session>) -> Result<()> {
    Ok(())
}
