//! `graph_cypher` in a library that was built without it.

mod columns;

use std::rc::Rc;

use crate::engine::Session;
use crate::error::{Error, Result, invalid};
use crate::sqlite::{
    Connected, Cursor, Declaration, Module, Modules, Plan, Question, Table, Value,
};

/// Registers a function that has the usual columns, and only says what is missing.
pub fn register(_: &Rc<Session>, modules: &Modules) -> Result<()> {
    let connect =
        Box::new(|table: &Declaration| match table.is_new || !table.arguments.is_empty() {
            true => Err(missing()),
            false => Ok(Connected { table: Box::new(Absent), columns: columns::of_function() }),
        });
    modules.add::<()>(Module { name: "graph_cypher", eponymous: true, connect })
}

fn missing() -> Error {
    invalid!("this library was built without Cypher; build it with the cargo feature \"cypher\"")
}

struct Absent;

impl Table for Absent {
    fn plan(&self, _: &Question) -> Option<Plan> {
        Some(Plan::default())
    }

    fn open(&self) -> Box<dyn Cursor> {
        Box::new(Absent)
    }
}

impl Cursor for Absent {
    fn start(&mut self, _: &str, _: &[Value]) -> Result<bool> {
        Err(missing())
    }

    fn advance(&mut self) -> Result<bool> {
        Err(missing())
    }

    fn column(&self, _: usize) -> Result<Value<'_>> {
        Err(missing())
    }

    fn rowid(&self) -> Result<i64> {
        Err(missing())
    }
}
