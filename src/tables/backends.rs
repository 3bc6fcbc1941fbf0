//! `graph_backends`: the CPU, and each wgpu adapter.

use std::rc::Rc;

use crate::engine::Session;
use crate::engine::backend::gpu;
use crate::engine::param::Backend;
use crate::error::{Result, invalid};
use crate::sqlite::{
    Connected, Cursor, Declaration, Module, Modules, Plan, Question, Table, Value,
};

const COLUMNS: [&str; 4] = ["backend TEXT", "name TEXT", "device_type TEXT", "is_default INTEGER"];

/// Registers the table.
pub fn register(session: &Rc<Session>, modules: &Modules) -> Result<()> {
    let shared = Rc::clone(session);
    let connect = Box::new(move |table: &Declaration| {
        if table.is_new {
            return Err(invalid!("it cannot be created as a table; select from it directly"));
        }
        let table = Box::new(Backends(Rc::clone(&shared)));
        Ok(Connected { table, columns: COLUMNS.map(String::from).into() })
    });
    modules.add::<()>(Module { name: "graph_backends", eponymous: true, connect })
}

struct Backends(Rc<Session>);

impl Table for Backends {
    fn plan(&self, _: &Question) -> Option<Plan> {
        Some(Plan { cost: 10.0, rows: 2, ..Plan::default() })
    }

    fn open(&self) -> Box<dyn Cursor> {
        Box::new(Listing { session: Rc::clone(&self.0), rows: Vec::new(), row: 0 })
    }
}

struct Listing {
    session: Rc<Session>,
    rows: Vec<[Value<'static>; 4]>,
    row: usize,
}

impl Cursor for Listing {
    /// The default is where this connection's setting sends large work.
    fn start(&mut self, _: &str, _: &[Value]) -> Result<bool> {
        let default = usize::from(match self.session.settings.get().backend {
            Backend::Auto => gpu::has_hardware(),
            Backend::Cpu => false,
            Backend::Gpu => true,
        });
        let adapters = gpu::adapters().iter().map(|it| ("gpu", &*it.name, it.device_type));
        let devices = [("cpu", std::env::consts::ARCH, "cpu")].into_iter().chain(adapters);
        let describe = |(row, (backend, name, kind)): (usize, (&'static str, &'static str, _))| {
            [backend.into(), name.into(), Value::from(kind), usize::from(row == default).into()]
        };
        (self.rows, self.row) = (devices.enumerate().map(describe).collect(), 0);
        Ok(true)
    }

    fn advance(&mut self) -> Result<bool> {
        self.row += 1;
        Ok(self.row < self.rows.len())
    }

    fn column(&self, column: usize) -> Result<Value<'_>> {
        Ok(self.rows[self.row][column].borrowed())
    }

    fn rowid(&self) -> Result<i64> {
        Ok(self.row as i64)
    }
}
