//! What an algorithm declares about itself. Everything else about its table is generic.

use super::call::Call;
use super::memory::estimate::Job;
use super::output::Output;
use super::param::{AnyParam, COMMON, LEADING};
use crate::error::Result;

/// One algorithm, as SQL sees it.
pub struct Algorithm {
    pub name: &'static str,
    /// Its own parameters, in the order of their positions. New ones go at the end.
    pub parameters: &'static [&'static dyn AnyParam],
    /// Each column's name, and its SQL type if it has one. The one named `node` can be looked up.
    pub columns: &'static [&'static str],
    /// The column whose highest values a cached table can give without reading the rest.
    pub score: Option<&'static str>,
    /// Whether it reads other tables too, and so cannot be cached.
    pub reads_tables: bool,
    pub scratch: Scratch,
    pub run: fn(&Call) -> Result<Output>,
}

/// About how many bytes a run over the whole graph allocates, its result included.
#[derive(Clone, Copy, Debug)]
pub struct Scratch {
    pub per_node: usize,
    pub per_edge: usize,
    pub per_node_and_thread: usize,
    /// For each edge, and again if it is followed both ways.
    pub per_step: usize,
    /// For each step, where weights are used.
    pub per_weight: usize,
    /// The most that the function may ask for besides, once it knows its data. It checks that
    /// itself, so this only serves to name a limit for a call that has been refused.
    pub later: fn(&Job) -> Result<usize>,
}

impl Scratch {
    /// Bytes for each node and for each edge, whatever the threads, the direction and the weights.
    pub const fn of(per_node: usize, per_edge: usize) -> Self {
        Self {
            per_node,
            per_edge,
            per_node_and_thread: 0,
            per_step: 0,
            per_weight: 0,
            later: |_| Ok(0),
        }
    }
}

impl Algorithm {
    /// Every parameter, in the order of their positions.
    pub fn all_parameters(&self) -> Vec<&'static dyn AnyParam> {
        let is_free = |common: &&dyn AnyParam| {
            self.column(common.name()).is_none()
                && self.parameters.iter().all(|own| own.name() != common.name())
        };
        LEADING
            .into_iter()
            .chain(self.parameters.iter().copied())
            .chain(COMMON.into_iter().filter(is_free))
            .collect()
    }

    /// The name of each column.
    pub fn column_names(&self) -> impl Iterator<Item = &'static str> {
        self.columns.iter().map(|column| column.split_once(' ').map_or(*column, |(name, _)| name))
    }

    /// The position of a column.
    pub fn column(&self, name: &str) -> Option<usize> {
        self.column_names().position(|column| column == name)
    }
}
