//! Where the kernels of one call run, and the figures that say how they went.

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;

use serde_json::Value as Json;

use super::arguments::Arguments;
use super::backend::{self, Attempt, gpu};
use super::param::Backend;
use super::session::Session;
use super::settings::Settings;
use crate::error::Result;
use crate::graph::Graph;
use crate::runtime::Stop;

/// How a run went, as `graph_stats` shows it.
pub type Figures = Vec<(&'static str, Json)>;

/// The threads and the GPU, as one call may use them.
pub struct Run<'a> {
    pub(super) session: &'a Session,
    pub(super) arguments: &'a Arguments,
    pub figures: RefCell<Figures>,
}

impl Run<'_> {
    /// Records a figure for `graph_stats`.
    pub fn note(&self, name: &'static str, figure: impl Into<Json>) {
        let mut figures = self.figures.borrow_mut();
        match figures.iter_mut().find(|(other, _)| *other == name) {
            Some((_, earlier)) => *earlier = figure.into(),
            None => figures.push((name, figure.into())),
        }
    }

    /// Records the backend, which stands if there turns out to be nothing to compute.
    pub fn note_backend(&self) -> Result<()> {
        self.note("backend", "cpu");
        if self.requires_gpu()? { self.note_gpu([("dispatches", 0)]) } else { Ok(()) }
    }

    /// Runs a kernel on the worker threads, where it may use rayon. An interrupt sets its [`Stop`].
    pub fn on_cpu<T: Send>(&self, kernel: impl FnOnce(&Stop) -> Result<T> + Send) -> Result<T> {
        self.session.resources().run(|| self.session.db.poll(), kernel)
    }

    /// The same for a kernel that heeds [`Stop::threads`], and whose time is bounded by its `work`,
    /// in nodes and edges. A brief one runs on this thread.
    pub fn on_cpu_by_size<T: Send>(
        &self,
        work: usize,
        kernel: impl FnOnce(&Stop) -> Result<T> + Send,
    ) -> Result<T> {
        const WORK_WORTH_THREADS: usize = 1 << 18;
        if work < WORK_WORTH_THREADS {
            kernel(&Stop::on_calling_thread())
        } else {
            self.on_cpu(kernel)
        }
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
        kernel: impl Fn(&mut gpu::Job) -> Result<T> + Send,
    ) -> Result<T> {
        let Settings { gpu_memory, resources, .. } = self.session.settings.get();
        let (done, costs) =
            self.on_cpu(|stop| gpu::run(graph, gpu_memory, resources.budget, stop, kernel))?;
        self.note_gpu(costs)?;
        Ok(done)
    }

    /// Runs one of two kernels that give the same answer, by the call's backend. 'auto' takes a
    /// real GPU for work that `is_large`, and the CPU if that fails.
    pub fn on_either<T: Send>(
        &self,
        graph: &Arc<Graph>,
        is_large: bool,
        on_gpu: impl Fn(&mut gpu::Job) -> Result<T> + Send,
        on_cpu: impl FnOnce(&Stop) -> Result<T> + Send,
    ) -> Result<T> {
        let is_quicker = || is_large && gpu::has_hardware();
        match backend::attempt(self.backend()?, is_quicker, || self.on_gpu(graph, on_gpu))? {
            Attempt::Done(done) => return Ok(done),
            Attempt::Failed(error) => self.note("gpu_error", error.to_string()),
            Attempt::Passed => {}
        }
        self.on_cpu(on_cpu)
    }

    fn backend(&self) -> Result<Backend> {
        self.arguments.backend(self.session.settings.get().backend)
    }

    fn note_gpu(&self, costs: impl IntoIterator<Item = (&'static str, usize)>) -> Result<()> {
        self.note("backend", "gpu");
        self.note("adapter", gpu::default_adapter()?.name.as_str());
        costs.into_iter().for_each(|(name, cost)| self.note(name, cost));
        Ok(())
    }
}
