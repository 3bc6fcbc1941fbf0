//! One run of an algorithm: what its `run` function can ask for.

use std::cell::{Cell, RefCell};
use std::rc::Rc;
use std::sync::Arc;
use std::time::Instant;

use serde_json::{Map, Value as Json};

use super::algorithm::Scratch;
use super::arguments::Arguments;
use super::backend::{self, Attempt, gpu};
use super::memory::estimate::{Job, list_bytes};
use super::memory::size::Size;
use super::output::{Advice, Output};
use super::param::{self, Backend, Param};
use super::session::Session;
use super::settings::Settings;
use crate::error::Result;
use crate::graph::{Attributes, Direction, Filter, Graph, IdBuf, Node, Sieve, View};
use crate::runtime::{Budget, Meter, Stop};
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
    /// Whether it has begun a search that loads blocks as it meets them.
    is_paged: Cell<bool>,
    /// The memory that its whole graphs hold.
    graph_bytes: Cell<usize>,
}

impl<'a> Call<'a> {
    /// A call that has not begun.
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
            is_paged: Cell::new(false),
            graph_bytes: Cell::new(0),
        }
    }

    /// Checks the arguments, and runs the algorithm.
    pub fn run(&self) -> Result<(Output, Figures)> {
        let budget = self.session.resources().budget;
        let mut output =
            self.start().map_err(|error| budget.advise(error, || self.whole().map(Some)))?;
        if budget.limit.is_some() && output.may_grow() {
            output = output.advised(Advice { budget, whole: self.whole()? });
        }
        Ok((output, self.figures.take()))
    }

    /// A `memory_limit` under which the call runs.
    pub fn whole(&self) -> Result<usize> {
        let size = self.size();
        // Blocks are kept only up to half of the limit.
        let blocks = if self.is_paged.get() { 2 * size.bytes } else { 0 };
        Ok(self.job(size).whole()?.max(blocks))
    }

    /// The size of the graph, before any filter.
    pub fn size(&self) -> Size {
        Size::of(self.input)
    }

    /// The memory held by the whole graph and its filtered copy, if the call has asked for them.
    pub fn graph_bytes(&self) -> usize {
        self.graph_bytes.get()
    }

    /// A meter for something that the call makes, whose size is not known in advance.
    pub fn meter(&self, what: &'static str) -> Meter {
        self.session.resources().budget.meter(what)
    }

    fn start(&self) -> Result<Output> {
        let lists = list_bytes(self.arguments);
        self.session.resources().budget.check("reading these lists", 0, lists)?;
        self.arguments.check()?;
        let algorithm = self.arguments.signature.algorithm;
        let started = Instant::now();
        self.note("backend", "cpu");
        if self.requires_gpu()? {
            backend::check_has_kernel(algorithm.name)?;
            // This stands if there turns out to be nothing to compute.
            self.note_gpu([("dispatches", 0)])?;
        }
        let output = (algorithm.run)(self)?;
        self.note("elapsed_ms", started.elapsed().as_micros() as f64 / 1000.0);
        Ok(output)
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
        let view = match self.input {
            Input::Index(snapshot) => snapshot.view(),
            Input::Table(graph) => View::flat(Arc::clone(graph)),
        };
        self.is_paged.set(view.as_flat().is_none());
        self.watched(view)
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
        let (budget, held) = (self.session.resources().budget, self.graph_bytes());
        budget.check("filtering the graph", held, graph.bytes())?;
        let filtered = self.compute(|stop| graph.filtered(&filter, stop))?;
        self.graph_bytes.set(held + filtered.bytes());
        budget.check("this algorithm", self.graph_bytes(), self.scratch(&filtered)?)?;
        Ok(filtered)
    }

    /// Checks that there is room for `more` bytes beside `graph`, dropping its layouts if need be.
    pub fn make_room(&self, graph: &Graph, more: usize) -> Result<()> {
        let budget = self.session.resources().budget;
        let check =
            || budget.check("this algorithm", self.graph_bytes() + graph.layout_bytes(), more);
        check().or_else(|_| {
            graph.evict_layouts();
            check()
        })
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
        match backend::attempt(self.backend()?, is_quicker, || self.on_gpu(graph, on_gpu))? {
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
        let Scratch { per_node, per_step, .. } = self.arguments.signature.algorithm.scratch;
        let (nodes, steps) = (view.topology().node_bound(), 2 * view.topology().edge_count());
        let polls = Cell::new(0);
        // A search that lasts until a poll is large enough for its memory to matter.
        let watch = move || {
            polls.set(polls.get() + 1);
            if polls.get() == 1 {
                Budget::default().check("this search", 0, per_node * nodes)?;
            }
            let work = polls.get() * View::WORK_PER_POLL;
            let most = per_node * nodes.min(work) + per_step * steps.min(work);
            budget.check_so_far("this search", most, 0)?;
            poll()
        };
        view.polling(Rc::new(watch)).filtered(&self.filter()?)
    }

    fn unfiltered_graph(&self) -> Result<Arc<Graph>> {
        let lists = list_bytes(self.arguments);
        let graph = match self.input {
            Input::Index(snapshot) => {
                let spare = lists + self.job(self.size()).scratch()?;
                snapshot.graph(self.session.resources(), spare)?
            }
            Input::Table(graph) => Arc::clone(graph),
        };
        self.graph_bytes.set(graph.bytes());
        self.make_room(&graph, lists + self.scratch(&graph)?)?;
        Ok(graph)
    }

    fn scratch(&self, graph: &Graph) -> Result<usize> {
        self.job(Size::of_graph(graph, self.size().directed)).scratch()
    }

    fn job(&self, size: Size) -> Job<'_> {
        Job { session: self.session, arguments: self.arguments, size }
    }
}
