//! `graph_backends`: the CPU, and each wgpu adapter.

use std::rc::Rc;

use super::session::Session;
use crate::error::Result;

/// Registers the table.
pub fn register(_session: &Rc<Session>) -> Result<()> {
    Ok(())
}
