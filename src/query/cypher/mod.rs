//! Read-only openCypher.
//!
//! A query passes through four stages, each a folder: [`parse`], [`check`], [`plan`] and [`run`].
//! They share [`values`] and [`functions`]. Nothing here calls SQLite: the layer that does describes
//! the graph's tables in a [`Schema`], and reads their rows through [`Tables`](tables::Tables).

mod check;
mod data;
mod functions;
#[cfg(fuzzing)]
pub mod fuzzing;
mod parse;
mod place;
mod plan;
mod run;
pub mod schema;
pub mod tables;
pub mod values;

use std::rc::Rc;
use std::sync::Arc;

pub use check::{Layout, Parameter};
pub use data::Data;
pub use run::Rows;

use self::check::{Checked, Clause, Expr, Literal, Op};
use self::plan::Plan;
use self::schema::{Procedures, Schema};
use self::tables::Tables;
use self::values::Value;
use crate::error::Result;
use crate::query::join::Lists;
use crate::runtime::Budget;

/// A query that has been planned. Planning takes more stack than a host's thread may have, so this
/// can be sent from another.
pub struct Planned {
    plan: Plan,
}

impl Planned {
    /// Parses, checks and plans `text`.
    pub fn new(text: &str, schema: Arc<Schema>, procedures: Procedures) -> Result<Self> {
        let parsed = parse::parse(text)?;
        let plan = plan::plan(check::check(&parsed, procedures)?, Arc::clone(&schema))?;
        let plan =
            if parsed.explains { plan::plan(listing(plan.explain()), schema)? } else { plan };
        Ok(Self { plan })
    }

    /// The columns and the parameters of `text`, which need no graph.
    pub fn describe(text: &str, procedures: Procedures) -> Result<Layout> {
        let parsed = parse::parse(text)?;
        let checked = check::check(&parsed, procedures)?;
        Ok(if parsed.explains { listing(Vec::new()) } else { checked }.layout)
    }
}

/// The query that gives these lines, in a column called `plan`.
fn listing(lines: Vec<String>) -> Checked {
    let [list, line] = [lines.len(), lines.len() + 1];
    let literals = lines.into_iter().map(Literal::Text).chain([Literal::List((0..list).collect())]);
    let layout = Layout {
        names: vec![String::new(); line + 1],
        columns: vec![("plan".to_owned(), line)],
        constants: literals.enumerate().collect(),
        ..Layout::default()
    };
    let list = Expr::new(Op::Constant(list), [], place::Place { line: 1, column: 1 });
    Checked {
        clauses: vec![Clause::Unwind(line, list)],
        subqueries: Vec::new(),
        layout,
        is_volatile: false,
    }
}

/// A query that is ready to run, any number of times.
pub struct Query {
    plan: Plan,
    /// A row with the values of its literals.
    literals: Vec<Value>,
}

impl Query {
    /// Makes the values that the plan's literals stand for.
    pub fn new(Planned { plan }: Planned) -> Result<Self> {
        let mut literals = vec![Value::Null; plan.layout.names.len()];
        for (slot, literal) in &plan.layout.constants {
            literals[*slot] = match literal {
                Literal::Null => Value::Null,
                Literal::Bool(truth) => Value::Bool(*truth),
                Literal::Int(n) => Value::Int(*n),
                Literal::Float(bits) => Value::Float(f64::from_bits(*bits)),
                Literal::Text(text) => text.as_str().into(),
                Literal::List(items) => Value::list(items.iter().map(|&it| literals[it].clone()))?,
            };
        }
        Ok(Self { plan, literals })
    }

    /// Its columns, its parameters and the names that it uses.
    pub fn layout(&self) -> &Layout {
        &self.plan.layout
    }

    /// Whether it can run on a view that is not flat.
    pub fn is_local(&self) -> bool {
        self.plan.is_local
    }

    /// Starts a run. `argument` gives the value of each parameter, if it has one. `memory` is the
    /// budget, and how much of it the graph takes.
    pub fn start(
        &self,
        (lists, tables): (Lists, Rc<dyn Tables>),
        memory: (Budget, usize),
        mut argument: impl FnMut(usize, &Parameter) -> Result<Option<Value>>,
    ) -> Result<Rows> {
        let (Plan { layout, schema, .. }, mut slots) = (&self.plan, self.literals.clone());
        for (nth, it) in layout.parameters.iter().enumerate() {
            let missing = || {
                it.place.error(format_args!("the parameter ${} has no value; give it one", it.name))
            };
            slots[it.slot] = argument(nth, it)?.ok_or_else(missing)?;
        }
        let data =
            Data::new(lists, tables, (Arc::clone(schema), Arc::clone(&layout.fields)), memory);
        Rows::new(&self.plan, data, slots)
    }
}
