//! What one call holds so far, and the checks before it takes more.

use std::cell::Cell;
use std::sync::Arc;

use super::estimate::{Estimate, Needs, list_bytes};
use super::size::Size;
use crate::engine::arguments::Arguments;
use crate::engine::input::Input;
use crate::engine::session::Session;
use crate::error::{Error, Result};
use crate::graph::{Graph, View};
use crate::runtime::{Budget, Meter};

/// The memory of one call.
pub struct Account<'a> {
    session: &'a Session,
    input: &'a Input,
    arguments: &'a Arguments,
    needs: Needs,
    /// Whether a search has begun that loads blocks as it meets them.
    is_paged: Cell<bool>,
    held: Cell<usize>,
}

impl<'a> Account<'a> {
    /// The account of a call that holds nothing yet.
    pub fn new(
        session: &'a Session,
        input: &'a Input,
        arguments: &'a Arguments,
        needs: Needs,
    ) -> Self {
        Self { session, input, arguments, needs, is_paged: Cell::new(false), held: Cell::new(0) }
    }

    /// What the whole graph and its filtered copy take, if the call has asked for them.
    pub fn held(&self) -> usize {
        self.held.get()
    }

    /// Checks that `what` may allocate `more` bytes beside those.
    pub fn check(&self, what: &str, more: usize) -> Result<()> {
        self.budget().check(what, self.held(), more)
    }

    /// Checks that the lists among the arguments may be read.
    pub fn check_lists(&self) -> Result<()> {
        self.check("reading these lists", list_bytes(self.arguments))
    }

    /// Checks that there is room for `more` bytes beside `graph`, dropping its layouts if need be.
    pub fn make_room(&self, graph: &Graph, more: usize) -> Result<()> {
        let check =
            || self.budget().check("this algorithm", self.held() + graph.layout_bytes(), more);
        check().or_else(|_| {
            graph.evict_layouts();
            check()
        })
    }

    /// A meter for something that the call makes, whose size is not known in advance.
    pub fn meter(&self, what: &'static str) -> Meter {
        self.budget().meter(what)
    }

    /// The whole graph, if there is room for it and for what the algorithm needs.
    pub fn graph(&self) -> Result<Arc<Graph>> {
        let lists = list_bytes(self.arguments);
        let spare = lists + self.estimate(Size::of(self.input)).scratch()?;
        let graph = self.input.graph(self.session.resources(), spare)?;
        self.held.set(graph.bytes());
        self.make_room(&graph, lists + self.scratch(&graph)?).map(|()| graph)
    }

    /// Counts a filtered copy of the graph, and checks that the algorithm still has room.
    pub fn add_copy(&self, copy: &Graph) -> Result<()> {
        self.held.set(self.held() + copy.bytes());
        self.check("this algorithm", self.scratch(copy)?)
    }

    /// The graph for a local search.
    pub fn view(&self) -> View {
        let view = self.input.view();
        self.is_paged.set(!view.topology().is_in_memory());
        view
    }

    /// A check to make at each poll of a search, from the most that it can have visited by then.
    pub fn search_check(&self, view: &View) -> impl Fn() -> Result<()> + use<> {
        let (budget, Needs { per_node, per_step, .. }) = (self.budget(), self.needs);
        let (nodes, steps) = (view.topology().node_bound(), 2 * view.topology().edge_count());
        let work = Cell::new(0);
        move || {
            // A search that lasts until a poll is large enough for its memory to matter.
            if work.replace(work.get() + View::WORK_PER_POLL) == 0 {
                Budget::default().check("this search", 0, per_node * nodes)?;
            }
            let most = per_node * nodes.min(work.get()) + per_step * steps.min(work.get());
            budget.check_so_far("this search", most, 0)
        }
    }

    /// A `memory_limit` under which the call runs.
    pub fn whole(&self) -> Result<usize> {
        let size = Size::of(self.input);
        // Blocks are kept only up to half of the limit.
        let blocks = if self.is_paged.get() { 2 * size.bytes } else { 0 };
        Ok(self.estimate(size).whole()?.max(blocks))
    }

    /// Makes a refusal name a limit for the whole call, and for `more` bytes besides.
    pub fn advise(&self, error: Error, more: usize) -> Error {
        error.for_whole_job(|| Ok(Some(self.whole()?.saturating_add(more))))
    }

    fn budget(&self) -> Budget {
        self.session.resources().budget
    }

    fn scratch(&self, graph: &Graph) -> Result<usize> {
        self.estimate(Size::of_graph(graph, self.input.is_directed())).scratch()
    }

    fn estimate(&self, size: Size) -> Estimate<'_> {
        Estimate { session: self.session, arguments: self.arguments, needs: self.needs, size }
    }
}
