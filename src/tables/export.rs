//! `graph_export`: gathering a graph and its properties for a writer.

use std::rc::Rc;

use super::session::Session;
use crate::error::Result;

/// Registers the functions.
pub fn register(_session: &Rc<Session>) -> Result<()> {
    Ok(())
}
