//! Outputs that `SELECT *` leaves out.
//!
//! An algorithm's body may give one, after its visible columns, and a cached table then stores it.
//! Or it is derived: worked out from the row's other columns when it is read. That suits whatever
//! comes from the user's tables, as a cached table never holds a copy that could go stale.

mod edge_names;
mod node_names;

use std::cell::OnceCell;
use std::rc::Rc;

pub use self::edge_names::{EdgeNames, NamedEdge};
pub use self::node_names::NodeNames;
use super::arguments::Arguments;
use super::input::Input;
use super::session::Session;
use crate::error::Result;
use crate::graph::Direction;
use crate::sqlite::Value;
use crate::store::source::value_id;

/// The declaration of a hidden output.
#[derive(Clone, Copy)]
pub struct Hidden {
    /// Its name, and its SQL type if it has one.
    pub column: &'static str,
    /// `None` if the body gives it.
    pub derivation: Option<Derivation>,
}

/// How a hidden output is worked out.
#[derive(Clone, Copy)]
pub struct Derivation {
    /// The columns that the body must then fill in.
    pub reads: &'static [&'static str],
    pub derive: fn(&Row) -> Result<Value<'static>>,
}

impl Hidden {
    /// One that the body gives.
    pub const fn stored(column: &'static str) -> Self {
        Self { column, derivation: None }
    }

    /// One that `derive` works out from the columns that it `reads`.
    pub const fn derived(
        column: &'static str,
        reads: &'static [&'static str],
        derive: fn(&Row) -> Result<Value<'static>>,
    ) -> Self {
        Self { column, derivation: Some(Derivation { reads, derive }) }
    }
}

/// What everything with a `node` column has.
pub const NODE_PARTS: [Hidden; 2] = [
    Hidden::derived("node_label TEXT", &["node"], |row| {
        Ok(value_id(&row.get("node")?).map(|id| row.deriver.nodes.label(id)).into())
    }),
    Hidden::derived("node_key", &["node"], |row| {
        value_id(&row.get("node")?).map_or(Ok(Value::Null), |id| row.deriver.nodes.key(id))
    }),
];

/// The value that the body gave, by its row and column.
pub type Cells<'a> = &'a dyn Fn(usize, usize) -> Result<Value<'a>>;

/// Works out the derived columns of one call's rows.
pub struct Deriver {
    session: Rc<Session>,
    input: Input,
    arguments: Arguments,
    derivations: Vec<Derivation>,
    nodes: NodeNames,
    edges: OnceCell<EdgeNames>,
}

impl Deriver {
    /// `hidden` is what the signature of `arguments` was made from.
    pub fn new(
        session: &Rc<Session>,
        input: Input,
        arguments: Arguments,
        hidden: impl Iterator<Item = Hidden>,
    ) -> Self {
        let derivations = hidden.filter_map(|it| it.derivation).collect();
        let (nodes, edges) = (NodeNames::new(session, &input), OnceCell::new());
        Self { session: Rc::clone(session), input, arguments, derivations, nodes, edges }
    }

    /// The graph that the rows came from.
    pub fn input(&self) -> &Input {
        &self.input
    }

    /// Whether the output at `position` among the signature's is derived.
    #[inline]
    pub fn derives(&self, position: usize) -> bool {
        position >= self.arguments.signature.stored
    }

    /// The derived output at `position`, in the row with this `number`.
    pub fn value<'a>(
        &'a self,
        position: usize,
        number: usize,
        cells: Cells<'a>,
    ) -> Result<Value<'static>> {
        let derivation = self.derivations[position - self.arguments.signature.stored];
        (derivation.derive)(&Row { deriver: self, number, cells })
    }
}

/// One row of a result, as a derivation sees it.
pub struct Row<'a> {
    deriver: &'a Deriver,
    /// Its position in the order that the body gave.
    pub number: usize,
    cells: Cells<'a>,
}

impl<'a> Row<'a> {
    /// A column that the derivation has declared that it reads.
    pub fn get(&self, column: &str) -> Result<Value<'a>> {
        let position = self.arguments().signature.column(column);
        position.map_or(Ok(Value::Null), |position| (self.cells)(self.number, position))
    }

    /// The row before it, in a result that is no stream.
    pub fn previous(&self) -> Option<Self> {
        self.number.checked_sub(1).map(|number| Self { number, ..*self })
    }

    /// What the call was given.
    pub fn arguments(&self) -> &'a Arguments {
        &self.deriver.arguments
    }

    /// Which way the call followed edges.
    pub fn direction(&self) -> Result<Direction> {
        self.arguments().direction(self.deriver.input.is_directed())
    }

    /// The edges that the call kept.
    pub fn edges(&self) -> Result<&'a EdgeNames> {
        let Deriver { session, input, arguments, edges, .. } = self.deriver;
        let make = || EdgeNames::new(session, input, arguments).map(|it| edges.get_or_init(|| it));
        edges.get().map_or_else(make, Ok)
    }
}
