//! How much memory a call needs from start to end, worked out before it has allocated any.

use super::size::Size;
use crate::engine::arguments::Arguments;
use crate::engine::json_lists;
use crate::engine::param::{self, Backend};
use crate::engine::session::Session;
use crate::error::Result;
use crate::graph::Direction;

/// Refining a graph takes an index of its keys, a list of the kept edges, and the graph they make.
pub const REFINED_COPIES: usize = 3;

/// About how many bytes an algorithm allocates, its result included.
#[derive(Clone, Copy)]
pub struct Needs {
    pub per_node: usize,
    pub per_edge: usize,
    pub per_node_and_thread: usize,
    /// For each edge, and again if it is followed both ways.
    pub per_step: usize,
    /// For each step, where weights are used.
    pub per_weight: usize,
    /// The most that it may ask for besides, once it has seen its data. It checks that with its
    /// account, so this only serves to name a limit for a call that has been refused.
    pub besides: fn(&Estimate) -> Result<usize>,
}

impl Needs {
    pub const NONE: Self = Self::of(0, 0);

    /// Bytes for each node and for each edge, whatever the threads, the direction and the weights.
    pub const fn of(per_node: usize, per_edge: usize) -> Self {
        let (per_node_and_thread, per_step, per_weight) = (0, 0, 0);
        Self { per_node, per_edge, per_node_and_thread, per_step, per_weight, besides: |_| Ok(0) }
    }
}

/// The needs of one call, on a graph that may not have been read yet.
pub struct Estimate<'a> {
    pub session: &'a Session,
    pub arguments: &'a Arguments,
    pub needs: Needs,
    pub size: Size,
}

impl Estimate<'_> {
    /// How many edges there are, counting each once for each way that it is followed.
    pub fn steps(&self) -> Result<usize> {
        let is_both = self.arguments.direction(self.size.directed)? == Direction::Both;
        Ok(self.size.edges * if is_both { 2 } else { 1 })
    }

    /// The scratch space that the algorithm declares.
    pub fn scratch(&self) -> Result<usize> {
        let (Size { nodes, edges, shape, .. }, needs) = (self.size, self.needs);
        let weighted = shape.weights && self.arguments.get(&param::WEIGHTED)?;
        let threads = self.session.resources().threads;
        let per_node = needs.per_node + needs.per_node_and_thread * threads;
        let per_step = needs.per_step + if weighted { needs.per_weight } else { 0 };
        // The GPU has a layout of its own, and checks that itself.
        let steps = if self.is_on_gpu()? { 0 } else { self.steps()? };
        Ok(per_node * nodes + needs.per_edge * edges + per_step * steps)
    }

    /// A limit under which every stage fits. Finding it may read the user's tables.
    pub fn whole(&self) -> Result<usize> {
        let Self { arguments, size, .. } = self;
        let gpu_copy = if self.is_on_gpu()? { size.bytes + 16 * self.steps()? } else { 0 };
        let filters = param::FILTERS.iter().any(|&filter| arguments.has(filter));
        let is_refined = arguments.has_any_of(&param::REFINEMENTS);
        let filtered_copy = size.bytes * if is_refined { REFINED_COPIES } else { filters.into() };
        let besides = (self.needs.besides)(self)?;
        let copies = size.bytes + filtered_copy + gpu_copy;
        Ok((copies + list_bytes(arguments) + self.scratch()?).saturating_add(besides))
    }

    fn is_on_gpu(&self) -> Result<bool> {
        Ok(self.arguments.backend(self.session.settings.get().backend)? == Backend::Gpu)
    }
}

/// About how much memory the lists among `arguments` take once they are read.
pub fn list_bytes(arguments: &Arguments) -> usize {
    arguments.all_given().map(json_lists::bytes).sum()
}
