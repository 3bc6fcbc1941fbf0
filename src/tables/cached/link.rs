//! Which index a cached table reads, by a name that follows renames.

use std::cell::RefCell;
use std::rc::Rc;

use crate::catalogue;
use crate::engine::Session;
use crate::engine::session::Target;
use crate::error::{Error, Result, invalid};
use crate::sqlite::quote;
use crate::store::index::Index;
use crate::store::results::Header;
use crate::store::{Declared, Shadows, source};

/// The index last found, and the schema's epoch and the name that it was found by.
#[derive(Default)]
pub struct Link(RefCell<Option<(u64, String, Rc<Index>)>>);

impl Link {
    /// The index called `graph`, for the table at `shadows`: in its own schema if it is there, so
    /// that a file means the same under any name that it is attached by.
    pub fn index(&self, session: &Session, shadows: &Shadows, graph: String) -> Result<Rc<Index>> {
        let Shadows { db, schema, name } = shadows;
        let epoch = db.schema_epoch(schema)?;
        if let Some((_, _, index)) =
            self.0.borrow().as_ref().filter(|(then, by, _)| (*then, by) == (epoch, &graph))
        {
            return Ok(Rc::clone(index));
        }
        let local = source::Table::find(db, schema, &graph)?;
        let is_local = local.is_some();
        match local.map_or_else(|| session.resolve(&graph), |table| Ok(session.target(table))) {
            Ok(Target::Index(index)) => {
                self.0.replace(is_local.then(|| (epoch, graph, Rc::clone(&index))));
                Ok(index)
            }
            Ok(Target::Table(_)) | Err(Error::Invalid(_)) => Err(invalid!(
                "\"{name}\" reads the index \"{graph}\", and there is no such index; create it with graph_adjacency"
            )),
            Err(other) => Err(other),
        }
    }
}

/// Points every cached table that reads the index at `old` to its new name.
pub fn follow_rename(session: &Session, old: &Shadows, new_name: &str) -> Result<()> {
    for schema in session.db.schemas()? {
        let sql = format!(
            "SELECT name, sql FROM {}.sqlite_master WHERE type = 'table' AND rootpage = 0",
            quote(&schema)
        );
        for row in session.db.query(&sql, &[])? {
            let algorithm =
                row[1].as_str().and_then(|it| catalogue::find(&Declared::parse(it)?.module));
            let Some(name) = algorithm.and(row[0].as_str()) else { continue };
            let shadows = session.shadows(&schema, name);
            let header = Header::salvage(&shadows)?;
            let is_local = schema == old.schema;
            let by_name = header.graph.eq_ignore_ascii_case(&old.name)
                && (is_local || source::Table::find(&session.db, &schema, &old.name)?.is_none());
            if by_name || header.graph.eq_ignore_ascii_case(&format!("{}.{}", old.schema, old.name))
            {
                let graph = if is_local {
                    new_name.to_owned()
                } else {
                    format!("{}.{new_name}", old.schema)
                };
                header.rename_graph(&shadows, graph)?;
            }
        }
    }
    Ok(())
}
