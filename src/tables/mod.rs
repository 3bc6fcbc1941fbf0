//! What SQL sees: the index's table, each algorithm as a function and as a cached table, and the
//! scalars.

mod adjacency;
mod backends;
mod by_key;
mod cached;
mod carry_over;
mod commands;
#[cfg_attr(not(feature = "cypher"), path = "cypher/absent.rs")]
mod cypher;
mod describe;
mod export;
mod function;
mod hybrid_clock;
mod join;
mod lookup;
mod pack;
mod recording;
mod scalars;
mod suggest;
mod time_order;
mod vectors;
mod warnings;

use std::rc::Rc;

use crate::catalogue;
use crate::engine::Session;
use crate::engine::session::INDEX_MODULE;
use crate::error::Result;
use crate::runtime::prepare_dependencies;
use crate::sqlite::{Db, Declaration, Module, Modules};
use crate::store::index::Index;
use crate::store::results::CachedRows;

/// Registers every module and function on a connection, unless that has been done.
pub fn register(db: Db) -> Result<()> {
    prepare_dependencies();
    let Some(session) = Session::start(&db) else { return Ok(()) };

    let (modules, shared) = (Modules::new(&db), Rc::clone(&session));
    let connect = Box::new(move |table: &Declaration| adjacency::connect(&shared, table));
    modules.add::<Index>(Module { name: INDEX_MODULE, eponymous: false, connect })?;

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
        modules.add::<CachedRows>(Module { name: algorithm.name, eponymous: true, connect })?;
    }
    backends::register(&session, &modules)?;
    cypher::register(&session, &modules)?;
    db.create_aggregate::<pack::Column>()?;
    vectors::register(&session)?;
    export::register(&session)?;
    suggest::register(&session)?;
    scalars::register(&session, modules)
}
