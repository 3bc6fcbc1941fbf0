//! The SQL surface: the index's table, the one table behind every algorithm, and the scalars.

mod adjacency;
mod algorithm;
mod arguments;
mod backends;
mod cache;
mod cached;
mod call;
pub mod catalogue;
mod commands;
mod export;
mod function;
mod lookup;
mod memory;
mod param;
mod rows;
mod scalars;
mod session;
mod settings;
mod vectors;

use std::rc::Rc;

use self::session::Session;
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
