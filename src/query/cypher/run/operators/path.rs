//! Puts a named path together, from its first node and its relationships.

use std::rc::Rc;
use std::sync::Arc;

use crate::error::Result;
use crate::query::cypher::check::NamedPath;
use crate::query::cypher::run::context::{Row, Run};
use crate::query::cypher::values::{self, Value};
use crate::query::join::Loop;

pub struct Path {
    path: Arc<NamedPath>,
    is_due: bool,
}

impl Path {
    pub fn new(path: &Arc<NamedPath>) -> Self {
        Self { path: Arc::clone(path), is_due: false }
    }
}

impl Loop<Run, Row> for Path {
    fn start(&mut self, _: &Run, row: &mut Row) -> Result<()> {
        row.set(self.path.slot, path_in(&self.path, row));
        self.is_due = true;
        Ok(())
    }

    fn next(&mut self, _: &Run, _: &mut Row) -> Result<bool> {
        Ok(std::mem::take(&mut self.is_due))
    }
}

/// The value of `path`, whose parts are all in the row.
pub fn path_in(path: &NamedPath, row: &Row) -> Value {
    let Value::Node(start) = row.slots[path.start] else { return Value::Null };
    let mut rels = Vec::new();
    row.rels_in(&path.links, &mut rels);
    Value::Path(Rc::new(values::Path { start, rels }))
}
