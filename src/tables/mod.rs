//! The SQL surface: the index's table, the one table behind every algorithm, and the scalars.

pub mod adjacency;
mod backends;
mod cached;
mod carry_over;
mod commands;
mod export;
mod function;
mod lookup;
mod scalars;
pub mod vectors;

use std::rc::Rc;

use crate::catalogue;
use crate::engine::session::Session;
use crate::error::Result;
use crate::sqlite::{Db, Declaration, Module};

/// Registers every module and function on a connection, unless that has been done.
pub fn register(db: Db) -> Result<()> {
    let Some(session) = Session::start(&db) else { return Ok(()) };

    let shared = Rc::clone(&session);
    let connect = Box::new(move |table: &Declaration| adjacency::connect(&shared, table));
    db.create_module(Module { name: adjacency::MODULE, eponymous: false, connect })?;

    for algorithm in catalogue::algorithms() {
        let session = Rc::clone(&session);
        let connect = Box::new(move |table: &Declaration| {
            let is_function = !table.is_new && table.arguments.is_empty();
            if is_function {
                Ok(function::connect(&session, algorithm))
            } else {
                cached::connect(&session, algorithm, table)
            }
        });
        db.create_module(Module { name: algorithm.name, eponymous: true, connect })?;
    }
    backends::register(&session)?;
    vectors::register(&session)?;
    export::register(&session)?;
    scalars::register(&session)
}

/// The whole graph of the index called `name`, within the connection's settings. It never writes.
#[cfg(not(feature = "extension"))]
pub fn read_graph(db: Db, name: &str) -> Result<std::sync::Arc<crate::graph::Graph>> {
    let _reading = db.hold_read()?;
    let mut settings = crate::engine::settings::Settings::default();
    for key in ["threads", "memory_limit"].map(crate::sqlite::Value::text) {
        let rows = db.query("SELECT graph_config(?)", &[key.borrowed()])?;
        settings.set(&key, &rows[0][0])?;
    }
    match Session::visiting(&db).resolve(name)? {
        crate::engine::session::Target::Index(index) => {
            index.peek(settings.resources)?.graph(settings.resources, 0)
        }
        crate::engine::session::Target::Table(_) => {
            Err(crate::error::invalid!("\"{name}\" is not an index; name a graph_adjacency table"))
        }
    }
}
