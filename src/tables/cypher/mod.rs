//! `graph_cypher`, as a function and as a table.

mod columns;
mod cursor;
mod form;

use std::rc::Rc;

use self::cursor::{Answers, Held};
use self::form::Form;
use super::carry_over::NextCursor;
use super::join;
use crate::catalogue;
use crate::engine::Session;
use crate::engine::cypher::{Cypher, describe};
use crate::error::{Result, invalid};
use crate::sqlite::{
    Connected, Cursor, Declaration, Module, Modules, Plan, Question, Safety, Table, Value,
};

/// Registers the module, and `graph_cypher_columns`.
pub fn register(session: &Rc<Session>, modules: &Modules) -> Result<()> {
    let cypher =
        Rc::new(Cypher::new(session, catalogue::find, |name| describe(catalogue::find, name)));
    let shared = Rc::clone(&cypher);
    session.db.create_function("graph_cypher_columns", 1..=1, Safety::Reads, move |arguments| {
        let text = arguments[0]
            .as_str()
            .ok_or_else(|| invalid!("the query is {}, but it must be text", arguments[0]))?;
        let names = shared.describe(text)?.columns.into_iter().map(|it| it.0);
        Ok(serde_json::Value::from_iter(names).to_string().into())
    })?;
    let connect = Box::new(move |table: &Declaration| {
        let is_function = !table.is_new && table.arguments.is_empty();
        let (form, columns) =
            if is_function { Form::function() } else { Form::view(&cypher, table)? };
        Ok(Connected {
            table: Box::new(CypherTable {
                cypher: Rc::clone(&cypher),
                form: Rc::new(form),
                next_cursor: NextCursor::default(),
            }),
            columns,
        })
    });
    modules.add::<()>(Module { name: "graph_cypher", eponymous: true, connect })
}

struct CypherTable {
    cypher: Rc<Cypher>,
    form: Rc<Form>,
    next_cursor: NextCursor<Held>,
}

impl Table for CypherTable {
    /// The description is the bits of the columns used, and then the position of the argument that
    /// each value is for. After a semicolon, it says what any further values look up.
    fn plan(&self, question: &Question) -> Option<Plan> {
        let columns = &self.form.arguments;
        let mut on_arguments =
            question.constraints.iter().filter(|it| columns.contains(&it.column));
        let usable = Vec::from_iter(on_arguments.clone().filter(|it| it.usable));
        let is_given = |column| usable.iter().any(|it| it.column == column);
        on_arguments.all(|it| is_given(it.column)).then_some(())?;

        let join =
            join::plan(question, |column| Some(column).filter(|it| !columns.contains(it)), None);
        let mut plan = join.unwrap_or(Plan { cost: 1e5, rows: 1000, ..Plan::default() });
        if columns
            .clone()
            .any(|it| it < 63 && question.columns_used >> it & 1 == 1 && !is_given(it))
        {
            plan.cost *= 1e6;
        }
        plan.arguments.splice(0..0, usable.iter().map(|&it| (it.clone(), true)));
        let positions =
            String::from_iter(usable.iter().map(|it| format!(",{}", it.column - columns.start)));
        plan.description = format!("{}{positions};{}", question.columns_used, plan.description);
        Some(plan)
    }

    fn open(&self) -> Box<dyn Cursor> {
        Box::new(Answers::new(
            &self.cypher,
            &self.form,
            self.next_cursor.open(&self.cypher.session.db),
        ))
    }

    fn insert(&self, _: &[Value]) -> Result<()> {
        Err(invalid!(
            "its rows come from a query, and cannot be changed; change the graph's tables instead"
        ))
    }
}
