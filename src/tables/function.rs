//! An algorithm as a table function: `graph_pagerank('g')`, or `graph_pagerank('edges', 'src', 'dst')`.

use std::rc::Rc;
use std::sync::Arc;

use super::carry_over::{Carried, NextCursor};
use super::lookup::{self, Finder, Selection};
use crate::engine::param::{EDGE_TABLE, GRAPH};
use crate::engine::session::Target;
use crate::engine::{
    Algorithm, Arguments, Call, Estimate, Input, Output, Session, Signature, Size,
};
use crate::error::{Error, Result, invalid};
use crate::sqlite::{Connected, Cursor, Plan, Question, Table, Value, guard};
use crate::store::checksum;
use crate::store::source::{self, Field, Source, scan};

/// Connects the table function of `algorithm`. Its parameters are hidden columns.
pub fn connect(session: &Rc<Session>, algorithm: &'static Algorithm) -> Connected {
    let signature = algorithm.signature();
    // Without BLOB they would have numeric affinity, and IN would turn '007' into 7.
    let hidden =
        signature.parameters.iter().map(|parameter| format!("{} BLOB HIDDEN", parameter.name()));
    let columns = algorithm.columns.iter().map(|column| column.to_string()).chain(hidden).collect();
    let function = Rc::new(Function { session: Rc::clone(session), algorithm, signature });
    let table = FunctionTable { function, next_cursor: NextCursor::default() };
    Connected { table: Box::new(table), columns }
}

/// One algorithm on one connection.
struct Function {
    session: Rc<Session>,
    algorithm: &'static Algorithm,
    signature: Rc<Signature>,
}

struct FunctionTable {
    function: Rc<Function>,
    next_cursor: NextCursor<Held>,
}

impl Table for FunctionTable {
    /// The description is the bits of the columns used, and then the position of the parameter
    /// that each argument is for. Any further arguments are nodes to look up.
    fn plan(&self, question: &Question) -> Option<Plan> {
        let Signature { columns, parameters, .. } = &*self.function.signature;
        let outputs = columns.len();
        let on_parameters =
            question.constraints.iter().filter(|constraint| constraint.column >= outputs);
        let usable: Vec<_> = on_parameters.clone().filter(|constraint| constraint.usable).collect();
        let is_given = |column| usable.iter().any(|constraint| constraint.column == column);
        // A plan that cannot yet know a parameter's value would run with its default.
        on_parameters.clone().all(|constraint| is_given(constraint.column)).then_some(())?;

        let mut plan = lookup::plan(question, self.function.signature.column("node"));
        if self.function.signature.position("start_node").is_some() {
            // A search is run again for each start, so a look-up in it saves next to nothing.
            (plan.cost, plan.rows) =
                if plan.arguments.is_empty() { (1000.0, 100) } else { (900.0, 1) };
        }
        let is_used = |column: usize| question.columns_used >> column & 1 == 1;
        if (outputs..outputs + parameters.len()).any(|column| is_used(column) && !is_given(column))
        {
            plan.cost *= 1e6;
        }
        plan.arguments.splice(0..0, usable.iter().map(|&&constraint| (constraint, true)));
        let positions = usable.iter().map(|constraint| format!(",{}", constraint.column - outputs));
        plan.description = format!("{}{}", question.columns_used, positions.collect::<String>());
        Some(plan)
    }

    fn open(&self) -> Box<dyn Cursor> {
        let (function, carried) =
            (Rc::clone(&self.function), self.next_cursor.open(&self.function.session.db));
        Box::new(Calls { function, carried, rest: Selection::default(), row: 0 })
    }
}

/// What a cursor keeps from one scan to the next.
#[derive(Default)]
struct Held {
    graph: Option<Named>,
    answer: Option<Answer>,
}

/// A graph, and what it was asked for by.
struct Named {
    name: String,
    /// `None` for an index, which has its own.
    columns: Option<Source>,
    input: Input,
}

struct Answer {
    /// As the query gave them, and with the short form expanded.
    given: Arguments,
    expanded: Arguments,
    /// The version of the index that was read.
    version: Option<i64>,
    output: Output,
    /// The `memory_limit` to name if reading the output is refused.
    whole_bytes: usize,
    finder: Finder,
}

struct Calls {
    function: Rc<Function>,
    carried: Carried<Held>,
    rest: Selection,
    row: usize,
}

impl Calls {
    #[inline]
    fn answer(&self) -> &Answer {
        self.carried.held.answer.as_ref().expect("a cursor is started before it is read")
    }

    #[cold]
    fn advise(&self, error: Error) -> Error {
        let budget = self.function.session.resources().budget;
        budget.advise(error, || Ok(Some(self.answer().whole_bytes)))
    }
}

impl Cursor for Calls {
    fn start(&mut self, description: &str, values: &[Value]) -> Result<bool> {
        let mut numbers = description.split(',').filter_map(|number| number.parse::<u64>().ok());
        let columns_used = numbers.next().unwrap_or(u64::MAX);
        let (mut given, mut values) =
            (Arguments::new(&self.function.signature, columns_used), values.iter());
        numbers
            .zip(&mut values)
            .try_for_each(|(position, value)| given.give(position as usize, value.borrowed()))?;

        let held = self.carried.recall(|held| Held {
            graph: None,
            answer: held.answer.filter(|it| it.version.is_some()),
        });
        let Answer { output, finder, .. } = held.answer(&self.function, given)?;
        self.rest = match (output.row_count(), self.function.signature.column("node")) {
            (Some(rows), Some(column)) if values.len() > 0 => {
                let find = |node: &Value| finder.find(node, rows, |row| output.value(row, column));
                Selection::union(values.as_slice(), find).map_err(|error| self.advise(error))?
            }
            (rows, _) => Selection::Range(0..rows.unwrap_or(usize::MAX)),
        };
        self.advance()
    }

    #[inline]
    fn advance(&mut self) -> Result<bool> {
        let Some(row) = self.rest.next() else { return Ok(false) };
        self.row = row;
        let reached =
            self.carried.held.answer.as_mut().map_or(Ok(false), |it| it.output.reach(row));
        reached.map_err(|error| self.advise(error))
    }

    fn rows_ahead(&self) -> usize {
        match (&self.answer().output, &self.rest) {
            (Output::Rows(_), Selection::Range(rest)) => rest.len(),
            _ => 0,
        }
    }

    fn skip(&mut self, rows: usize) {
        if let Selection::Range(rest) = &mut self.rest {
            rest.start += rows;
            self.row += rows;
        }
    }

    fn column(&self, column: usize) -> Result<Value<'_>> {
        let Answer { output, given, expanded, .. } = self.answer();
        let Some(position) = column.checked_sub(given.signature.columns.len()) else {
            return output.value(self.row, column).map_err(|error| self.advise(error));
        };
        Ok(given.given(position).or(expanded.given(position)).map_or(Value::Null, Value::borrowed))
    }

    /// SQLite tells the rows of an OR's branches apart by rowid, and they may be different runs.
    fn rowid(&self) -> Result<i64> {
        let expanded = &self.answer().expanded;
        let values = (0..self.function.signature.parameters.len())
            .map(|position| expanded.given(position).unwrap_or(&Value::Null));
        Ok((checksum(0, values) >> 2) + self.row as i64)
    }
}

impl Held {
    /// The answer for these arguments: the last one, if it will do.
    fn answer(&mut self, function: &Function, given: Arguments) -> Result<&mut Answer> {
        let Function { session, algorithm, .. } = function;
        let last =
            self.answer.take().filter(|it| it.output.row_count().is_some() && it.given == given);
        let last = match last {
            Some(it) if self.graph.is_some() => return Ok(self.answer.insert(it)),
            last => last,
        };

        if !given.has(&EDGE_TABLE) && !given.has(&GRAPH) {
            check_mentions(&given, &given)?;
        }
        let mut expanded = given.clone();
        let input = self.input(function, &mut expanded)?;
        let version =
            if let Input::Index(snapshot) = input { Some(snapshot.version()) } else { None };
        if let Some(it) = last.filter(|it| it.version == version) {
            return Ok(self.answer.insert(it));
        }
        check_mentions(&given, &expanded)?;
        let call = Call::new(session, input, &expanded, algorithm.memory);
        let outcome = guard(|| algorithm.answer(&call));
        if let Input::Index(snapshot) = input {
            call.run.note("function", algorithm.name);
            match &outcome {
                Ok(_) => drop(snapshot.index().last_call.replace(call.run.figures.take())),
                // What a search loaded before it ran out of memory would starve the next query.
                Err(error) if error.is_limit() => snapshot.index().evict_blocks(),
                Err(_) => {}
            }
        }
        let (output, finder) = (outcome?, Finder::default());
        let may_be_refused = session.resources().budget.limit.is_some() && output.may_grow();
        let whole_bytes = if may_be_refused { call.memory.whole()? } else { 0 };
        Ok(self.answer.insert(Answer { given, expanded, version, output, whole_bytes, finder }))
    }

    /// The graph that `arguments` name: the last one, if that is the same. Expands the short form.
    fn input(&mut self, function: &Function, arguments: &mut Arguments) -> Result<&Input> {
        let (session, name) = (&function.session, arguments.graph_name()?);
        let source = |table: &str| {
            Source::new(|field| {
                if field == Field::EdgeTable { Some(table) } else { arguments.name(field) }
                    .map(str::to_owned)
            })
        };
        let is_same = |last: &Named| {
            last.name == name
                && last.columns.as_ref().is_none_or(|columns| source(&name).as_ref() == Ok(columns))
        };
        let graph = match self.graph.take().filter(is_same) {
            Some(last) => last,
            None => match session.resolve(&name)? {
                Target::Index(index) => {
                    let input = Input::Index(index.snapshot(session.resources())?);
                    Named { name, columns: None, input }
                }
                Target::Table(table) => {
                    let columns = source(&table.name)
                        .map_err(|cause| invalid!("\"{name}\" is not an index, and {cause}"))?;
                    let input = scan_table(function, &table.schema, columns, arguments)?;
                    Named { columns: Some(source(&name)?), name, input }
                }
            },
        };
        let input = &self.graph.insert(graph).input;
        if let Input::Index(snapshot) = input {
            arguments.expand_short_form(&snapshot.source)?;
            arguments.check_names(&snapshot.source)?;
        }
        Ok(input)
    }
}

/// Reads a graph that has no index. Its node table is looked for beside its edge table first.
fn scan_table(
    function: &Function,
    schema: &str,
    mut source: Source,
    arguments: &Arguments,
) -> Result<Input> {
    let (session, needs) = (&*function.session, function.algorithm.memory);
    if let Some(nodes) = source.get(Field::NodeTable) {
        let beside = source::Table::find(&session.db, schema, nodes)?;
        source.take_nodes_from(&beside.map_or_else(|| session.find(nodes), Ok)?);
    }
    let (db, resources) = (&session.db, session.resources());
    let whole = || {
        let size = Size::survey(db, schema, &source)?;
        size.map(|size| Estimate { session, arguments, needs, size }.whole()).transpose()
    };
    let scanned = session
        .nested(|| scan(db, schema, &source, resources))
        .map_err(|error| resources.budget.advise(error, whole))?;
    Ok(Input::Table(Arc::new(scanned.built.graph)))
}

/// SQLite does not pass on a term such as `damping + 0 = 0.9`. Running with the default, and then
/// testing the term, would quietly give the wrong rows.
fn check_mentions(given: &Arguments, expanded: &Arguments) -> Result<()> {
    let Signature { columns, parameters, .. } = &*given.signature;
    let is_stray = |&position: &usize| {
        given.uses(columns.len() + position)
            && given.given(position).or(expanded.given(position)).is_none()
    };
    (0..parameters.len()).find(is_stray).map_or(Ok(()), |position| {
        let name = parameters[position].name();
        Err(invalid!(
            "the query mentions the parameter {name} without giving it a value; give it by position, \
             or as {name} = ... (in the ON clause, for a LEFT JOIN; for a RIGHT or FULL JOIN, \
             put the call in a subquery)"
        ))
    })
}
