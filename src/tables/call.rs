//! One run of an algorithm: what its `run` function can ask for.

use std::cell::{Cell, RefCell};
use std::rc::Rc;
use std::sync::Arc;
use std::time::Instant;

use serde_json::{Map, Value as Json};

use super::arguments::Arguments;
use super::backends::{self, Attempt, gpu};
use super::param::{self, Backend, Param};
use super::rows::Output;
use super::session::Session;
use super::settings::Settings;
use crate::error::Result;
use crate::graph::{Attributes, Direction, Filter, Graph, IdBuf, Node, Sieve, View};
use crate::runtime::{Budget, Stop};
use crate::store::index::Snapshot;
use crate::store::results::CachedRows;

/// The graph that a call reads.
#[derive(Clone)]
pub enum Input {
    Index(Snapshot),
    /// A table or view, scanned for this statement.
    Table(Arc<Graph>),
}

/// How a run went, as `graph_stats` shows it.
pub type Figures = Map<String, Json>;

/// One run of an algorithm.
pub struct Call<'a> {
    pub session: &'a Session,
    pub arguments: &'a Arguments,
    /// A cached table's last rows, for a warm start.
    pub previous: Option<&'a CachedRows>,
    input: &'a Input,
    /// A bit for each column that the query uses.
    columns_used: u64,
    figures: RefCell<Figures>,
}

impl<'a> Call<'a> {
    /// A call whose arguments have been checked.
    pub fn new(
        session: &'a Session,
        input: &'a Input,
        arguments: &'a Arguments,
        columns_used: u64,
    ) -> Self {
        Self {
            session,
            arguments,
            previous: None,
            input,
            columns_used,
            figures: RefCell::default(),
        }
    }

    /// Runs the algorithm.
    pub fn run(self) -> Result<(Output, Figures)> {
        let algorithm = self.arguments.signature.algorithm;
        let started = Instant::now();
        self.note("backend", "cpu");
        if self.requires_gpu()? {
            backends::check_has_kernel(algorithm.name)?;
            // This stands if there turns out to be nothing to compute.
            self.note_gpu([("dispatches", 0)])?;
        }
        let output = (algorithm.run)(&self)?;
        self.note("elapsed_ms", started.elapsed().as_micros() as f64 / 1000.0);
        Ok((output, self.figures.into_inner()))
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
        let is_undirected = matches!(self.input, Input::Index(snapshot) if !snapshot.directed);
        let default = if is_undirected { Direction::Both } else { Direction::Forward };
        Ok(self.optional(&param::DIRECTION)?.unwrap_or(default))
    }

    /// Which attributes the edges have.
    pub fn attributes(&self) -> &Attributes {
        match self.input {
            Input::Index(snapshot) => snapshot.registry().attributes(),
            Input::Table(graph) => graph.attributes(),
        }
    }

    /// Whether the edges have weights, and the call wants them used.
    pub fn weighted(&self) -> Result<bool> {
        Ok(self.attributes().shape.weights && self.get(&param::WEIGHTED)?)
    }

    /// Whether the query uses a column.
    pub fn uses(&self, column: &str) -> bool {
        self.arguments
            .signature
            .algorithm
            .column(column)
            .is_some_and(|column| self.columns_used >> column & 1 == 1)
    }

    /// Records a figure for `graph_stats`.
    pub fn note(&self, name: &str, figure: impl Into<Json>) {
        self.figures.borrow_mut().insert(name.to_owned(), figure.into());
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
        self.watched(match self.input {
            Input::Index(snapshot) => snapshot.view(),
            Input::Table(graph) => View::flat(Arc::clone(graph)),
        })
    }

    /// The same as [`view`](Self::view), but with the whole graph in memory behind it.
    pub fn flat_view(&self) -> Result<View> {
        self.watched(View::flat(self.unfiltered_graph()?))
    }

    /// The whole filtered graph, once there is known to be room for the algorithm's scratch space.
    pub fn graph(&self) -> Result<Arc<Graph>> {
        let (graph, filter) = (self.unfiltered_graph()?, self.filter()?);
        if filter.is_empty() {
            return Ok(graph);
        }
        Sieve::new(&filter, &*graph)?;
        self.session.resources().budget.check(
            "filtering the graph",
            graph.bytes(),
            graph.bytes(),
        )?;
        self.compute(|stop| graph.filtered(&filter, stop))
    }

    /// Runs a kernel on the worker threads, where it may use rayon. An interrupt sets its [`Stop`].
    pub fn compute<T: Send>(&self, kernel: impl FnOnce(&Stop) -> Result<T> + Send) -> Result<T> {
        self.session.resources().run(|| self.session.db.poll(), kernel)
    }

    /// Asks the host whether to go on. A stream can keep it after the call has returned.
    pub fn poller(&self) -> Rc<dyn Fn() -> Result<()>> {
        let db = self.session.db.clone();
        Rc::new(move || db.poll())
    }

    /// Whether the call must run on the GPU, or fail.
    pub fn requires_gpu(&self) -> Result<bool> {
        Ok(self.backend()? == Backend::Gpu)
    }

    /// Runs a kernel on the GPU, whatever the call's backend.
    pub fn on_gpu<T: Send>(
        &self,
        graph: &Arc<Graph>,
        kernel: impl FnOnce(&mut gpu::Job) -> Result<T> + Send,
    ) -> Result<T> {
        let Settings { gpu_memory, resources, .. } = self.session.settings.get();
        let (done, costs) =
            self.compute(|stop| gpu::run(graph, gpu_memory, resources.budget, stop, kernel))?;
        self.note_gpu(costs)?;
        Ok(done)
    }

    /// Runs one of two kernels that give the same answer, by the call's backend. 'auto' takes a
    /// real GPU for work that `is_large`, and the CPU if that fails.
    pub fn on_either<T: Send>(
        &self,
        graph: &Arc<Graph>,
        is_large: bool,
        on_gpu: impl FnOnce(&mut gpu::Job) -> Result<T> + Send,
        on_cpu: impl FnOnce(&Stop) -> Result<T> + Send,
    ) -> Result<T> {
        let is_quicker = || is_large && gpu::has_hardware();
        match backends::attempt(self.backend()?, is_quicker, || self.on_gpu(graph, on_gpu))? {
            Attempt::Done(done) => return Ok(done),
            Attempt::Failed(error) => self.note("gpu_error", error.to_string()),
            Attempt::Passed => {}
        }
        self.compute(on_cpu)
    }

    fn backend(&self) -> Result<Backend> {
        Ok(self.optional(&param::BACKEND)?.unwrap_or(self.session.settings.get().backend))
    }

    fn note_gpu(&self, costs: impl IntoIterator<Item = (&'static str, usize)>) -> Result<()> {
        self.note("backend", "gpu");
        self.note("adapter", gpu::default_adapter()?.name.as_str());
        costs.into_iter().for_each(|(name, cost)| self.note(name, cost));
        Ok(())
    }

    fn watched(&self, view: View) -> Result<View> {
        let (poll, budget) = (self.poller(), self.session.resources().budget);
        let per_node = self.arguments.signature.algorithm.scratch.per_node;
        let (nodes, polls) = (view.topology().node_bound(), Cell::new(0));
        // A search that lasts until a poll is large enough for its memory to matter.
        let watch = move || {
            polls.set(polls.get() + 1);
            if polls.get() == 1 {
                Budget::default().check("this search", 0, per_node * nodes)?;
            }
            let most_reached = nodes.min(polls.get() * View::WORK_PER_POLL);
            budget.check_so_far("this search", per_node * most_reached, 0)?;
            poll()
        };
        view.polling(Rc::new(watch)).filtered(&self.filter()?)
    }

    fn unfiltered_graph(&self) -> Result<Arc<Graph>> {
        let resources = self.session.resources();
        let scratch = self.arguments.signature.algorithm.scratch;
        let per_node = scratch.per_node + scratch.per_node_and_thread * resources.threads;
        let bytes = |nodes: usize, edges: usize| per_node * nodes + scratch.per_edge * edges;
        let graph = match self.input {
            Input::Index(snapshot) => {
                let registry = snapshot.registry();
                snapshot.graph(resources, bytes(registry.node_bound(), registry.edge_count()))?
            }
            Input::Table(graph) => Arc::clone(graph),
        };
        let more = bytes(graph.node_count(), graph.edge_count());
        let check =
            || resources.budget.check("this algorithm", graph.bytes() + graph.layout_bytes(), more);
        check().or_else(|_| {
            graph.evict_layouts();
            check()
        })?;
        Ok(graph)
    }
}
