//! The two forms of `graph_cypher`: their columns, and how each starts a query from its arguments.

use std::ops::Range;
use std::rc::Rc;

use serde_json::Value as Json;

use super::columns::{ARGUMENTS, of_function};
use crate::engine::cypher::{Cypher, from_sql};
use crate::engine::session::Target;
use crate::error::{Result, invalid};
use crate::query::cypher::values::{self, json};
use crate::query::cypher::{Parameter, Query, Rows};
use crate::runtime::json::parse;
use crate::sqlite::{Declaration, Value, quote};
use crate::store::Options;
use crate::store::index::Index;
use crate::store::source::Table;
use crate::tables::commands::{check_name, hidden_column};

/// One form.
pub struct Form {
    /// The hidden columns that take arguments.
    pub arguments: Range<usize>,
    pub width: usize,
    /// `None` for the function.
    view: Option<View>,
}

/// What `CREATE VIRTUAL TABLE` says.
struct View {
    schema: String,
    graph: String,
    query: String,
    /// The parameters whose text is always JSON.
    json: Vec<String>,
}

impl Form {
    /// `graph_cypher(graph, query, parameters)`, and its columns.
    pub fn function() -> (Self, Vec<String>) {
        let columns = of_function();
        (Self { arguments: 1..1 + ARGUMENTS.len(), width: columns.len(), view: None }, columns)
    }

    /// A table with a query of its own, and its columns. One whose name is taken gains an underscore.
    pub fn view(cypher: &Cypher, table: &Declaration) -> Result<(Self, Vec<String>)> {
        let options = Options::parse(&table.arguments)?;
        options.check_known(&["graph", "query", "json"])?;
        let option = |name| {
            options.name(name).ok_or_else(|| invalid!("{name} is missing; add {name}='...'"))
        };
        let json = options.name("json").unwrap_or_default();
        let json =
            json.split([',', ' ', '$']).filter(|it| !it.is_empty()).map(str::to_owned).collect();
        let view = View {
            schema: table.schema.clone(),
            graph: option("graph")?,
            query: option("query")?,
            json,
        };
        let layout = cypher.describe(&view.query)?;
        if let Some(name) =
            view.json.iter().find(|name| layout.parameters.iter().all(|it| it.name != **name))
        {
            return Err(invalid!(
                "json names ${name}, which the query lacks; name only its parameters"
            ));
        }
        if table.is_new {
            check_name(&cypher.session.shadows(&table.schema, &table.name), [])?;
            view.index(cypher)?;
        }
        let mut names = Vec::<String>::new();
        for name in
            layout.columns.iter().map(|it| &it.0).chain(layout.parameters.iter().map(|it| &it.name))
        {
            let mut name = name.replace('\0', "");
            while names.iter().any(|other| other.eq_ignore_ascii_case(&name)) {
                name.push('_');
            }
            names.push(name);
        }
        let arguments = layout.columns.len()..names.len();
        let column = |(at, name): (usize, &String)| {
            if arguments.contains(&at) { hidden_column(&quote(name), "") } else { quote(name) }
        };
        let columns = names.iter().enumerate().map(column).collect();
        Ok((Self { arguments, width: names.len(), view: Some(view) }, columns))
    }

    /// The position of the result in a column that takes no argument, unless that is `row`.
    #[inline]
    pub fn result_in(&self, column: usize) -> Option<usize> {
        if self.view.is_some() { Some(column) } else { column.checked_sub(self.arguments.end) }
    }

    /// Starts the query. There are no rows if it is NULL.
    pub fn start(
        &self,
        cypher: &Cypher,
        arguments: &[Option<Value>],
    ) -> Result<Option<(Rc<Query>, Rows)>> {
        if let Some(view) = &self.view {
            let argument = |nth: usize, it: &Parameter| {
                arguments[nth].as_ref().map(|value| view.read(it, value)).transpose()
            };
            return cypher.start(&view.index(cypher)?, &view.query, argument).map(Some);
        }
        let text = |at: usize| match &arguments[at] {
            Some(Value::Null) => Ok(None),
            Some(value) => value
                .as_str()
                .map(Some)
                .ok_or_else(|| invalid!("{} is {value}, but it must be text", ARGUMENTS[at])),
            None if at == 2 => Ok(None),
            None => Err(invalid!(
                "it needs an index and a query, as in graph_cypher('g', 'MATCH (n) RETURN n')"
            )),
        };
        let (Some(graph), Some(query)) = (text(0)?, text(1)?) else { return Ok(None) };
        let parameters = match text(2)?.filter(|it| !it.trim().is_empty()).map(parse) {
            None => Json::Null,
            Some(Ok(object @ Json::Object(_))) => object,
            Some(other) => {
                let cause = other.err().map(|cause| format!(" ({cause})")).unwrap_or_default();
                return Err(invalid!(
                    "parameters must be a JSON object{cause}; make it with json_object('name', value)"
                ));
            }
        };
        let index = index(cypher.session.resolve(graph)?, graph)?;
        cypher
            .start(&index, query, |_, it| parameters.get(&it.name).map(json::read).transpose())
            .map(Some)
    }
}

impl View {
    /// The value that an argument gives its parameter. Text that could be either a string or a
    /// collection is an error, as SQL does not say which was meant.
    fn read(&self, parameter: &Parameter, value: &Value) -> Result<values::Value> {
        let (name, is_json) = (&parameter.name, self.json.contains(&parameter.name));
        let text = value.as_str().filter(|it| is_json || it.trim_start().starts_with(['[', '{']));
        match (text.map(parse), is_json || parameter.is_collection) {
            (Some(Ok(parsed)), true) => json::read(&parsed),
            (Some(Err(cause)), true) => Err(invalid!("cannot read {value} as JSON: {cause}")),
            (Some(Ok(_)), false) => Err(invalid!(
                "${name} is {value}, which could be JSON or a string; create the table with json='{name}', and then pass any string through json_quote()"
            )),
            _ => Ok(from_sql(value)),
        }
    }

    /// The index in the table's own schema, if it is there, so that a file means the same under any
    /// name that it is attached by.
    fn index(&self, Cypher { session, .. }: &Cypher) -> Result<Rc<Index>> {
        let target = match Table::find(&session.db, &self.schema, &self.graph)? {
            Some(local) => session.target(local),
            None => session.resolve(&self.graph)?,
        };
        let index = index(target, &self.graph)?;
        let home = &index.shadows.schema;
        if self.schema != "temp" && *home != self.schema {
            return Err(invalid!(
                "like a view, a table in \"{}\" cannot read \"{}\" in \"{home}\"; create it there, or in temp",
                self.schema,
                self.graph
            ));
        }
        Ok(index)
    }
}

fn index(target: Target, name: &str) -> Result<Rc<Index>> {
    match target {
        Target::Index(index) => Ok(index),
        Target::Table(_) => Err(invalid!(
            "\"{name}\" is not an index; make one for it with graph_adjacency, and name that"
        )),
    }
}
