//! The answer that a function's cursor reads, and when the last one will do again.
//!
//! Within a statement, the same arguments give the same rows. So a join, which starts the cursor for
//! each outer row, scans a table once and runs an algorithm once.

use std::rc::Rc;
use std::sync::Arc;

use crate::engine::hidden::Deriver;
use crate::engine::param::{EDGE_TABLE, GRAPH, REFINEMENTS};
use crate::engine::session::Target;
use crate::engine::{
    Algorithm, Arguments, Call, Estimate, Input, Output, Session, Signature, Size,
};
use crate::error::{Result, invalid};
use crate::sqlite::{Value, guard};
use crate::store::source::{self, Clauses, Field, Renames, Source, scan};
use crate::tables::join::Joiner;
use crate::tables::lookup::Finder;
use crate::tables::recording::Recorder;

/// One algorithm on one connection.
pub struct Function {
    pub session: Rc<Session>,
    pub algorithm: &'static Algorithm,
    pub signature: Rc<Signature>,
}

impl Function {
    /// The position of the column that the rows are sorted by.
    pub fn sorted_by(&self) -> Option<usize> {
        self.signature.column(self.algorithm.sorted_by?)
    }
}

/// What a cursor keeps from one scan to the next.
#[derive(Default)]
pub struct Held {
    graph: Option<Named>,
    pub answer: Option<Box<Answer>>,
}

/// A graph, and what it was asked for by.
struct Named {
    name: String,
    /// `None` for an index, which has its own.
    columns: Option<Clauses>,
    input: Input,
}

pub struct Answer {
    /// As the query gave them, and with the short form expanded.
    pub given: Arguments,
    pub expanded: Arguments,
    /// The version of the index that was read.
    version: Option<i64>,
    pub output: Output,
    /// `None` if the query uses no derived column.
    pub deriver: Option<Box<Deriver>>,
    /// The `memory_limit` to name if reading the output is refused.
    pub whole_bytes: usize,
    pub finder: Finder,
    pub joiner: Joiner,
    pub recorder: Recorder,
}

/// One value of an answer, whether the body gave it or it is derived.
#[inline]
pub fn value<'a>(
    output: &'a Output,
    deriver: &Option<Box<Deriver>>,
    row: usize,
    column: usize,
) -> Result<Value<'a>> {
    match deriver.as_ref().filter(|deriver| deriver.derives(column)) {
        Some(deriver) => deriver.value(column, row, &|row, column| output.value(row, column)),
        None => output.value(row, column),
    }
}

impl Held {
    /// What of this still holds after rows have been written. An index's version will tell, unless
    /// the answer has read the rows themselves.
    pub fn after_writes(self) -> Self {
        let holds = |it: &Answer| {
            it.version.is_some() && it.deriver.is_none() && !it.expanded.has_any_of(&REFINEMENTS)
        };
        Self { graph: None, answer: self.answer.filter(|it| holds(it)) }
    }

    /// The same as [`answer`](Self::answer), but a stream is turned into rows once that pays.
    pub fn answer_for_join(
        &mut self,
        function: &Function,
        given: Arguments,
    ) -> Result<&mut Answer> {
        let Answer { output, recorder, given, .. } = self.answer(function, given)?;
        if output.row_count().is_none() && recorder.is_due() {
            let used = Vec::from_iter((0..given.signature.stored).map(|it| given.uses(it)));
            match recorder.record(output, &used, function.session.resources().budget)? {
                Some(rows) => *output = rows,
                None => {
                    let given = given.clone();
                    return self.answer(function, given);
                }
            }
        }
        Ok(self.answer.as_mut().expect("it was just made"))
    }

    /// The answer for these arguments: the last one, if it will do.
    pub fn answer(&mut self, function: &Function, given: Arguments) -> Result<&mut Answer> {
        let last = self.answer.take().filter(|it| it.given == given);
        let recorder = last.as_ref().map(|it| it.recorder).unwrap_or_default();
        let last = last.filter(|it| it.output.row_count().is_some());
        let last = match last {
            Some(it) if self.graph.is_some() => return Ok(self.answer.insert(it)),
            last => last,
        };

        if !given.has(&EDGE_TABLE) && !given.has(&GRAPH) {
            check_mentions(&given, &given)?;
        }
        let mut expanded = given.clone();
        let input = self.input(function, &mut expanded)?;
        if let Some(it) = last.filter(|it| it.version == input.version()) {
            return Ok(self.answer.insert(it));
        }
        let answer = compute(function, input, [given, expanded], recorder)?;
        Ok(self.answer.insert(answer))
    }

    /// The graph that `arguments` name: the last one, if that is the same. Expands the short form.
    fn input(&mut self, function: &Function, arguments: &mut Arguments) -> Result<&Input> {
        let (session, name) = (&function.session, arguments.graph_name()?);
        let source = |table: &str| {
            Clauses::one_table(|field| {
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

/// Runs the algorithm. It has a frame of its own, which is not on the stack while a view is scanned:
/// views can nest calls sixteen deep.
#[inline(never)]
fn compute(
    Function { session, algorithm, .. }: &Function,
    input: &Input,
    [given, expanded]: [Arguments; 2],
    recorder: Recorder,
) -> Result<Box<Answer>> {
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
    let (output, (finder, joiner)) = (outcome?, Default::default());
    let may_be_refused = session.resources().budget.limit.is_some() && output.may_grow();
    let whole_bytes = if may_be_refused { call.memory.whole()? } else { 0 };
    let deriver = given.signature.derived_among(given.columns_used).next().map(|_| {
        Deriver::new(session, input.clone(), expanded.clone(), algorithm.hidden_outputs()).into()
    });
    Ok(Box::new(Answer {
        given,
        expanded,
        version: input.version(),
        output,
        deriver,
        whole_bytes,
        finder,
        joiner,
        recorder,
    }))
}

/// Reads a graph that has no index. Its node table is looked for beside its edge table first.
fn scan_table(
    function: &Function,
    schema: &str,
    mut clauses: Clauses,
    arguments: &Arguments,
) -> Result<Input> {
    let (session, needs) = (&*function.session, function.algorithm.memory);
    if let Some(nodes) = clauses.get(Field::NodeTable) {
        let beside = source::Table::find(&session.db, schema, nodes)?;
        let table = beside.map_or_else(|| session.find(nodes), |it| session.permitted(it))?;
        clauses.take_nodes_from(&table.schema, &table.name);
    }
    let (db, resources) = (&session.db, session.resources());
    let source = Source::bind(db, schema, &clauses, &Renames::default())?;
    let whole = || {
        let size = Size::survey(db, &source)?;
        size.map(|size| Estimate { session, arguments, needs, size }.whole()).transpose()
    };
    let (built, _) = session
        .nested(|| scan(db, &source, resources))
        .map_err(|error| error.for_whole_job(whole))?;
    Ok(Input::Table(Arc::new(built.graph), Rc::new(source)))
}

/// SQLite does not pass on a term such as `damping + 0 = 0.9`. Running with the default, and then
/// testing the term, would quietly give the wrong rows.
fn check_mentions(given: &Arguments, expanded: &Arguments) -> Result<()> {
    let parameters = &given.signature.parameters;
    let is_stray = |&position: &usize| {
        given.mentions(position) && given.given(position).or(expanded.given(position)).is_none()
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
