//! One call of an algorithm: its arguments, and the graph as they ask for it.

use std::rc::Rc;
use std::sync::Arc;

use super::arguments::Arguments;
use super::filters::{BareNodes, Kept, Refined, Refinement};
use super::input::Input;
use super::memory::{Account, Needs, REFINED_COPIES};
use super::param::{self, AnyParam, Param};
use super::run::Run;
use super::session::Session;
use super::strict;
use crate::error::Result;
use crate::graph::{Direction, Graph, IdBuf, IdRef, Node, Sieve, View};
use crate::store::results::Rows;

/// What an algorithm's body is given.
pub struct Call<'a> {
    pub session: &'a Session,
    pub arguments: &'a Arguments,
    pub input: &'a Input,
    /// A cached table's last rows, for a warm start.
    pub previous: Option<&'a dyn Rows>,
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
        self.optional(parameter)?.map_or(Ok(None), |id| self.find(view, parameter, id.as_ref()))
    }

    /// The node with an ID that came from `parameter`, if `view` has it.
    pub fn find(&self, view: &View, parameter: &dyn AnyParam, id: IdRef) -> Result<Option<Node>> {
        let node = view.find(id)?;
        if node.is_none() && self.is_strict() {
            strict::check_node(self.session, self.input, parameter.name(), id)?;
        }
        Ok(node)
    }

    /// Under `strict_names`, fails unless the graph has these edge types, which `parameter` names.
    pub fn check_types(&self, parameter: &dyn AnyParam, types: &[IdBuf]) -> Result<()> {
        let applies = self.is_strict() && self.input.attributes().shape.types;
        if applies { strict::check_types(self.input, parameter.name(), types) } else { Ok(()) }
    }

    /// Under `strict_names`, fails if a filter names a type or a label that the graph lacks.
    pub fn check_filter_names(&self) -> Result<()> {
        use param::{EDGE_TYPES, EDGE_WHERE, NODE_LABELS, NODE_WHERE};
        if !self.is_strict() {
            return Ok(());
        }
        let names_in = |parameter| {
            self.optional(parameter)
                .map(|it| it.map(param::Condition::into_names).unwrap_or_default())
        };
        let check_labels = |parameter: &dyn AnyParam, labels: Vec<IdBuf>| {
            strict::check_labels(self.session, self.input, parameter.name(), &labels)
        };
        self.check_types(&EDGE_TYPES, &self.optional(&EDGE_TYPES)?.unwrap_or_default())?;
        self.check_types(&EDGE_WHERE, &names_in(&EDGE_WHERE)?)?;
        check_labels(&NODE_LABELS, self.optional(&NODE_LABELS)?.unwrap_or_default())?;
        check_labels(&NODE_WHERE, names_in(&NODE_WHERE)?)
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
        self.arguments.uses_named(column)
    }

    /// The filtered graph, for a local search on this thread. It loads only what is visited.
    pub fn view(&self) -> Result<View> {
        let mut view = self.memory.view();
        if let Some(refinement) = self.refinement()? {
            let sieved = view.filtered(&self.arguments.filter()?)?.polling(self.run.poller());
            view =
                View::paged(Rc::new(Refined::new(self.session, self.input, sieved, refinement)?));
        }
        self.searchable(view)
    }

    /// The same as [`view`](Self::view), but with the whole graph in memory behind it.
    pub fn flat_view(&self) -> Result<View> {
        let graph = self.memory.graph()?;
        self.searchable(View::flat(self.refined(&graph, BareNodes::Kept)?.unwrap_or(graph)))
    }

    /// A [`flat_view`](Self::flat_view) in place of `view`, unless there is no room for one. `view` is
    /// let go first, as a graph that it still held would be copied rather than folded in place.
    pub fn widen(&self, view: View) -> Result<View> {
        drop(view);
        self.flat_view().or_else(|error| if error.is_limit() { self.view() } else { Err(error) })
    }

    /// The whole filtered graph, once there is known to be room for what the algorithm needs.
    pub fn graph(&self) -> Result<Arc<Graph>> {
        let (graph, filter) = (self.memory.graph()?, self.arguments.filter()?);
        if let Some(refined) = self.refined(&graph, BareNodes::Dropped)? {
            return Ok(refined);
        }
        if filter.is_empty() {
            return Ok(graph);
        }
        Sieve::new(&filter, &*graph)?;
        self.memory.check("filtering the graph", graph.bytes())?;
        let filtered = self.run.on_cpu(|stop| graph.filtered(&filter, stop))?;
        self.memory.add_copy(&filtered).map(|()| filtered)
    }

    fn refinement(&self) -> Result<Option<Refinement>> {
        Refinement::of(self.session, self.input, self.arguments)
    }

    /// What every filter leaves of `graph`, if the call has a refinement.
    fn refined(&self, graph: &Graph, bare: BareNodes) -> Result<Option<Arc<Graph>>> {
        let Some(refinement) = self.refinement()? else { return Ok(None) };
        let sieve = Sieve::new(&self.arguments.filter()?, graph)?;
        self.memory.check("filtering the graph", REFINED_COPIES * graph.bytes())?;
        let kept = Kept::find(self.session, self.input, graph, &sieve, &refinement)?;
        let refined = self.run.on_cpu(|stop| kept.into_graph(graph, bare, stop))?;
        self.memory.add_copy(&refined).map(|()| Some(Arc::new(refined)))
    }

    fn searchable(&self, view: View) -> Result<View> {
        let (check_memory, poll) = (self.memory.search_check(&view), self.run.poller());
        view.polling(Rc::new(move || check_memory().and_then(|()| poll())))
            .filtered(&self.arguments.filter()?)
    }

    fn is_strict(&self) -> bool {
        self.session.settings.get().strict_names
    }
}
