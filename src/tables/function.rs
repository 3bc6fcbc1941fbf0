//! An algorithm as a table function: `graph_pagerank('g')`, or `graph_pagerank('edges', 'src', 'dst')`.

use std::rc::Rc;
use std::sync::Arc;

use super::carry_over::{Memo, Successor};
use super::lookup::{self, Finder, Selection};
use crate::engine::algorithm::Algorithm;
use crate::engine::arguments::{Arguments, Signature};
use crate::engine::call::{Call, Input};
use crate::engine::memory::estimate::Job;
use crate::engine::memory::size::Size;
use crate::engine::output::Output;
use crate::engine::param::{EDGE_TABLE, GRAPH};
use crate::engine::session::{Session, Target};
use crate::error::{Error, Result, invalid};
use crate::sqlite::{Connected, Cursor, Plan, Question, Table, Value, guard};
use crate::store::checksum;
use crate::store::source::{self, Field, Source, scan};

/// Connects the table function of `algorithm`. Its parameters are hidden columns.
pub fn connect(session: &Rc<Session>, algorithm: &'static Algorithm) -> Connected {
    let signature = Signature::of(algorithm);
    // Without BLOB they would have numeric affinity, and IN would turn '007' into 7.
    let hidden =
        signature.parameters.iter().map(|parameter| format!("{} BLOB HIDDEN", parameter.name()));
    let columns = algorithm.columns.iter().map(|column| column.to_string()).chain(hidden).collect();
    let table =
        Function { session: Rc::clone(session), signature, successor: Successor::default() };
    Connected { table: Box::new(table), columns }
}

struct Function {
    session: Rc<Session>,
    signature: Rc<Signature>,
    successor: Successor<Held>,
}

impl Table for Function {
    /// The description is the bits of the columns used, and then the position of the parameter
    /// that each argument is for. Any further arguments are nodes to look up.
    fn plan(&self, question: &Question) -> Option<Plan> {
        let Signature { algorithm, parameters } = &*self.signature;
        let outputs = algorithm.columns.len();
        let on_parameters =
            question.constraints.iter().filter(|constraint| constraint.column >= outputs);
        let usable: Vec<_> = on_parameters.clone().filter(|constraint| constraint.usable).collect();
        let is_given = |column| usable.iter().any(|constraint| constraint.column == column);
        // A plan that cannot yet know a parameter's value would run with its default.
        on_parameters.clone().all(|constraint| is_given(constraint.column)).then_some(())?;

        let mut plan = lookup::plan(question, algorithm.column("node"));
        if self.signature.position("start_node").is_some() {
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
        Box::new(Calls {
            session: Rc::clone(&self.session),
            signature: Rc::clone(&self.signature),
            memo: self.successor.open(&self.session.db),
            rest: Selection::default(),
            row: 0,
        })
    }
}

/// What a cursor keeps from one scan to the next.
#[derive(Default)]
struct Held {
    graph: Option<Named>,
    run: Option<Run>,
}

/// A graph, and what it was asked for by.
struct Named {
    name: String,
    /// `None` for an index, which has its own.
    columns: Option<Source>,
    input: Input,
}

struct Run {
    /// As the query gave them, and with the short form expanded.
    given: Arguments,
    expanded: Arguments,
    columns_used: u64,
    /// The version of the index that was read.
    version: Option<i64>,
    output: Output,
    finder: Finder,
}

struct Calls {
    session: Rc<Session>,
    signature: Rc<Signature>,
    memo: Memo<Held>,
    rest: Selection,
    row: usize,
}

impl Calls {
    #[inline]
    fn run(&self) -> &Run {
        self.memo.held.run.as_ref().expect("a cursor is started before it is read")
    }
}

impl Cursor for Calls {
    fn start(&mut self, description: &str, values: &[Value]) -> Result<bool> {
        let mut numbers = description.split(',').filter_map(|number| number.parse::<u64>().ok());
        let columns_used = numbers.next().unwrap_or(u64::MAX);
        let (mut given, mut values) = (Arguments::new(&self.signature), values.iter());
        numbers
            .zip(&mut values)
            .try_for_each(|(position, value)| given.give(position as usize, value.borrowed()))?;

        let held = self
            .memo
            .recall(|held| Held { graph: None, run: held.run.filter(|run| run.version.is_some()) });
        let Run { output, finder, .. } = held.run(&self.session, given, columns_used)?;
        self.rest = match (&*output, values.as_slice(), self.signature.algorithm.column("node")) {
            (Output::Stream(_), ..) => Selection::Range(0..usize::MAX),
            (Output::Rows(rows), nodes @ [_, ..], Some(column)) => {
                Selection::union(nodes, |node| {
                    finder.find(node, rows.row_count(), |row| rows.value(row, column))
                })?
            }
            (Output::Rows(rows), ..) => Selection::Range(0..rows.row_count()),
        };
        self.advance()
    }

    #[inline]
    fn advance(&mut self) -> Result<bool> {
        let Some(row) = self.rest.next() else { return Ok(false) };
        self.row = row;
        match &mut self.memo.held.run {
            Some(Run { output: Output::Stream(stream), .. }) => stream.advance(),
            _ => Ok(true),
        }
    }

    fn rows_ahead(&self) -> usize {
        match (&self.run().output, &self.rest) {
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
        let Run { output, given, expanded, .. } = self.run();
        match (column.checked_sub(self.signature.algorithm.columns.len()), output) {
            (None, Output::Rows(rows)) => rows.value(self.row, column),
            (None, Output::Stream(stream)) => stream.column(column),
            (Some(position), _) => Ok(given
                .given(position)
                .or(expanded.given(position))
                .map_or(Value::Null, Value::borrowed)),
        }
    }

    /// SQLite tells the rows of an OR's branches apart by rowid, and they may be different runs.
    fn rowid(&self) -> Result<i64> {
        let expanded = &self.run().expanded;
        let values = (0..self.signature.parameters.len())
            .map(|position| expanded.given(position).unwrap_or(&Value::Null));
        Ok((checksum(0, values) >> 2) + self.row as i64)
    }
}

impl Held {
    /// The run for these arguments: the last one, if it will do.
    fn run(&mut self, session: &Session, given: Arguments, columns_used: u64) -> Result<&mut Run> {
        let last = self.run.take().filter(|run| {
            matches!(run.output, Output::Rows(_))
                && run.given == given
                && run.columns_used == columns_used
        });
        let last = match last {
            Some(run) if self.graph.is_some() => return Ok(self.run.insert(run)),
            last => last,
        };

        if !given.has(&EDGE_TABLE) && !given.has(&GRAPH) {
            check_mentions(&given, &given, columns_used)?;
        }
        let mut expanded = given.clone();
        let input = self.input(session, &mut expanded)?;
        let version =
            if let Input::Index(snapshot) = input { Some(snapshot.version()) } else { None };
        if let Some(run) = last.filter(|run| run.version == version) {
            return Ok(self.run.insert(run));
        }
        check_mentions(&given, &expanded, columns_used)?;
        let outcome = guard(|| Call::new(session, input, &expanded, columns_used).run());
        if let (Err(Error::Limit(_)), Input::Index(snapshot)) = (&outcome, input) {
            // What a search loaded before it ran out of memory would starve the next query.
            snapshot.index().evict_blocks();
        }
        let (output, mut figures) = outcome?;
        if let Input::Index(snapshot) = input {
            figures.insert("function".into(), given.signature.algorithm.name.into());
            snapshot.index().last_call.replace(figures);
        }
        Ok(self.run.insert(Run {
            given,
            expanded,
            columns_used,
            version,
            output,
            finder: Finder::default(),
        }))
    }

    /// The graph that `arguments` name: the last one, if that is the same. Expands the short form.
    fn input(&mut self, session: &Session, arguments: &mut Arguments) -> Result<&Input> {
        let name = arguments.graph_name()?;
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
                    let input = scan_table(session, &table.schema, columns, arguments)?;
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
    session: &Session,
    schema: &str,
    mut source: Source,
    arguments: &Arguments,
) -> Result<Input> {
    if let Some(nodes) = source.get(Field::NodeTable) {
        let beside = source::Table::find(&session.db, schema, nodes)?;
        source.take_nodes_from(&beside.map_or_else(|| session.find(nodes), Ok)?);
    }
    let (db, resources) = (&session.db, session.resources());
    let whole = || {
        let size = Size::survey(db, schema, &source)?;
        size.map(|size| Job { session, arguments, size }.whole()).transpose()
    };
    let scanned = session
        .nested(|| scan(db, schema, &source, resources))
        .map_err(|error| resources.budget.advise(error, whole))?;
    Ok(Input::Table(Arc::new(scanned.built.graph)))
}

/// SQLite does not pass on a term such as `damping + 0 = 0.9`. Running with the default, and then
/// testing the term, would quietly give the wrong rows.
fn check_mentions(given: &Arguments, expanded: &Arguments, columns_used: u64) -> Result<()> {
    let Signature { algorithm, parameters } = &*given.signature;
    let is_stray = |&position: &usize| {
        columns_used >> (algorithm.columns.len() + position) & 1 == 1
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
