//! How much memory a call needs from start to end, worked out before it has allocated any.

use super::size::Size;
use crate::engine::arguments::Arguments;
use crate::engine::json_lists;
use crate::engine::param::{self, Backend};
use crate::engine::session::Session;
use crate::error::Result;
use crate::graph::Direction;

/// A call, on a graph that may not have been read yet.
pub struct Job<'a> {
    pub session: &'a Session,
    pub arguments: &'a Arguments,
    pub size: Size,
}

impl Job<'_> {
    /// How many edges there are, counting each once for each way that it is followed.
    pub fn steps(&self) -> Result<usize> {
        let direction = self.arguments.optional(&param::DIRECTION)?;
        let is_both = direction.map_or(!self.size.directed, |it| it == Direction::Both);
        Ok(self.size.edges * if is_both { 2 } else { 1 })
    }

    /// The scratch space that the algorithm declares.
    pub fn scratch(&self) -> Result<usize> {
        let Size { nodes, edges, shape, .. } = self.size;
        let scratch = self.arguments.signature.algorithm.scratch;
        let weighted = shape.weights && self.arguments.get(&param::WEIGHTED)?;
        let threads = self.session.resources().threads;
        let per_node = scratch.per_node + scratch.per_node_and_thread * threads;
        let per_step = scratch.per_step + if weighted { scratch.per_weight } else { 0 };
        // The GPU has a layout of its own, and checks that itself.
        let steps = if self.is_on_gpu()? { 0 } else { self.steps()? };
        Ok(per_node * nodes + scratch.per_edge * edges + per_step * steps)
    }

    /// A limit under which every stage fits. Finding it may read the user's tables.
    pub fn whole(&self) -> Result<usize> {
        let Self { arguments, size, .. } = self;
        let gpu_copy = if self.is_on_gpu()? { size.bytes + 16 * self.steps()? } else { 0 };
        let filters = param::FILTERS.iter().any(|&filter| arguments.has(filter));
        let filtered_copy = if filters { size.bytes } else { 0 };
        let later = (arguments.signature.algorithm.scratch.later)(self)?;
        let copies = size.bytes + filtered_copy + gpu_copy;
        Ok((copies + list_bytes(arguments) + self.scratch()?).saturating_add(later))
    }

    fn is_on_gpu(&self) -> Result<bool> {
        let backend = self.arguments.optional(&param::BACKEND)?;
        Ok(backend.unwrap_or(self.session.settings.get().backend) == Backend::Gpu)
    }
}

/// About how much memory the lists among `arguments` take once they are read.
pub fn list_bytes(arguments: &Arguments) -> usize {
    let positions = 0..arguments.signature.parameters.len();
    positions.filter_map(|position| arguments.given(position)).map(json_lists::bytes).sum()
}
