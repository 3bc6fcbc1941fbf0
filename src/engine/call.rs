//! One call of an algorithm: its arguments, and the graph as they ask for it.

use std::rc::Rc;
use std::sync::Arc;

use super::arguments::Arguments;
use super::input::Input;
use super::memory::{Account, Needs};
use super::param::{self, Param};
use super::run::Run;
use super::session::Session;
use crate::error::Result;
use crate::graph::{Direction, Filter, Graph, IdBuf, Node, Sieve, View};
use crate::store::results::CachedRows;

/// What an algorithm's body is given.
pub struct Call<'a> {
    pub session: &'a Session,
    pub arguments: &'a Arguments,
    pub input: &'a Input,
    /// A cached table's last rows, for a warm start.
    pub previous: Option<&'a CachedRows>,
    pub memory: Account<'a>,
    pub run: Run<'a>,
}

impl<'a> Call<'a> {
    /// A call from a cold start.
    pub fn new(
        session: &'a Session,
        input: &'a Input,
        arguments: &'a Arguments,
        needs: Needs,
    ) -> Self {
        let memory = Account::new(session, input, arguments, needs);
        let run = Run { session, arguments, figures: Default::default() };
        Self { session, arguments, input, previous: None, memory, run }
    }

    /// The value of a parameter that is required, or has a default.
    pub fn get<T>(&self, parameter: &Param<T>) -> Result<T> {
        self.arguments.get(parameter)
    }

    /// The value of a parameter, if it has one.
    pub fn optional<T>(&self, parameter: &Param<T>) -> Result<Option<T>> {
        self.arguments.optional(parameter)
    }

    /// The node that a parameter names, unless it is NULL or not in the graph.
    pub fn node(&self, view: &View, parameter: &Param<IdBuf>) -> Result<Option<Node>> {
        self.optional(parameter)?.map_or(Ok(None), |id| view.find(id.as_ref()))
    }

    /// Which way to follow edges.
    pub fn direction(&self) -> Result<Direction> {
        self.arguments.direction(self.input.is_directed())
    }

    /// Whether the edges have weights, and the call wants them used.
    pub fn weighted(&self) -> Result<bool> {
        Ok(self.input.attributes().shape.weights && self.get(&param::WEIGHTED)?)
    }

    /// Whether the query uses a column.
    pub fn uses(&self, column: &str) -> bool {
        self.arguments.signature.column(column).is_some_and(|it| self.arguments.uses(it))
    }

    /// Which edges the call wants.
    pub fn filter(&self) -> Result<Filter> {
        Ok(Filter {
            edge_types: self.optional(&param::EDGE_TYPES)?,
            time_start: self.optional(&param::TIME_START)?,
            time_end: self.optional(&param::TIME_END)?,
            exclude_nodes: self.optional(&param::EXCLUDE_NODES)?.unwrap_or_default(),
        })
    }

    /// The filtered graph, for a local search on this thread. It loads only what is visited.
    pub fn view(&self) -> Result<View> {
        self.searchable(self.memory.view())
    }

    /// The same as [`view`](Self::view), but with the whole graph in memory behind it.
    pub fn flat_view(&self) -> Result<View> {
        self.searchable(View::flat(self.memory.graph()?))
    }

    /// The whole filtered graph, once there is known to be room for what the algorithm needs.
    pub fn graph(&self) -> Result<Arc<Graph>> {
        let (graph, filter) = (self.memory.graph()?, self.filter()?);
        if filter.is_empty() {
            return Ok(graph);
        }
        Sieve::new(&filter, &*graph)?;
        self.memory.check("filtering the graph", graph.bytes())?;
        let filtered = self.run.on_cpu(|stop| graph.filtered(&filter, stop))?;
        self.memory.add_copy(&filtered).map(|()| filtered)
    }

    fn searchable(&self, view: View) -> Result<View> {
        let (check_memory, poll) = (self.memory.search_check(&view), self.run.poller());
        view.polling(Rc::new(move || check_memory().and_then(|()| poll())))
            .filtered(&self.filter()?)
    }
}
