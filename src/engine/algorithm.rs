//! What an algorithm declares about itself. Everything else about its table is generic.

use std::rc::Rc;
use std::time::Instant;

use super::backend::no_kernel;
use super::call::Call;
use super::hidden::{Hidden, NODE_PARTS};
use super::live::Updating;
use super::memory::Needs;
use super::output::Output;
use super::param::AnyParam;
use super::signature::Signature;
use crate::error::Result;

/// One algorithm, as SQL sees it.
pub struct Algorithm {
    pub name: &'static str,
    /// Its own parameters, in the order of their positions.
    pub parameters: &'static [&'static dyn AnyParam],
    /// Those that it has gained since its release. They come after the common ones, which so keep
    /// their positions. New ones go at the end.
    pub later_parameters: &'static [&'static dyn AnyParam],
    /// Each column's name, and its SQL type if it has one.
    pub columns: &'static [&'static str],
    /// The outputs that `SELECT *` leaves out. `node_label` and `node_key` come with any `node`.
    pub hidden: &'static [Hidden],
    /// Whether weights are the lengths of paths, so that `weight_as` applies.
    pub measures_paths: bool,
    /// The column whose highest values a cached table can give without reading the rest.
    pub score: Option<&'static str>,
    /// A column of numbers, never NULL, that does not fall from one row to the next. Its body must
    /// not give a stream. SQLite then need not sort by it.
    pub sorted_by: Option<&'static str>,
    /// Whether it reads other tables too, and so cannot be cached.
    pub reads_tables: bool,
    /// Under `backend = 'gpu'` it must use that kernel, or fail.
    pub has_gpu_kernel: bool,
    pub memory: Needs,
    pub body: fn(&Call) -> Result<Output>,
    /// How a cached table follows writes, if it need not run `body` again.
    pub updating: Option<Updating>,
}

impl Algorithm {
    /// What a declaration starts from: it has nothing but its body.
    pub const fn running(body: fn(&Call) -> Result<Output>) -> Self {
        let (name, parameters, columns, memory) = ("", &[], &[], Needs::NONE);
        let (score, reads_tables, has_gpu_kernel) = (None, false, false);
        let (hidden, measures_paths) = (&[], false);
        Self {
            name,
            parameters,
            later_parameters: &[],
            columns,
            hidden,
            measures_paths,
            score,
            sorted_by: None,
            reads_tables,
            has_gpu_kernel,
            memory,
            body,
            updating: None,
        }
    }

    /// Every hidden output.
    pub fn hidden_outputs(&self) -> impl Iterator<Item = Hidden> {
        let of_nodes = NODE_PARTS.into_iter().filter(|_| self.columns.contains(&"node"));
        of_nodes.chain(self.hidden.iter().copied())
    }

    /// Its columns, and its own parameters among the common ones.
    pub fn signature(&self) -> Rc<Signature> {
        let hidden = self.hidden_outputs().map(|it| (it.column, it.derivation.map(|it| it.reads)));
        let mut signature = Signature::new(self.name, self.parameters, self.columns, hidden);
        signature.add(self.later_parameters);
        signature.measures_paths = self.measures_paths;
        Rc::new(signature)
    }

    /// Checks the call's arguments, and works out its answer.
    pub fn answer(&self, call: &Call) -> Result<Output> {
        let answer = || {
            call.memory.check_lists()?;
            call.arguments.check()?;
            call.check_filter_names()?;
            let started = Instant::now();
            if call.run.requires_gpu()? && !self.has_gpu_kernel {
                return Err(no_kernel(self.name));
            }
            call.run.note_backend()?;
            let output = (self.body)(call)?;
            call.run.note("elapsed_ms", started.elapsed().as_micros() as f64 / 1000.0);
            Ok(output)
        };
        answer().map_err(|error| call.memory.advise(error, 0))
    }
}
