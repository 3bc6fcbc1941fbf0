//! What stands in for `crate::gpu` in a build without the `gpu` feature. No [`Job`] can exist.

use std::sync::Arc;

use crate::algo::centrality::{betweenness, pagerank};
use crate::algo::community::leiden;
use crate::algo::embedding::aggregate;
use crate::algo::paths::bfs;
use crate::algo::structure::triangles;
use crate::algo::support::partition::Partition;
use crate::algo::temporal;
use crate::error::{Result, invalid};
use crate::graph::{Direction, Graph, Node, Tick};
use crate::runtime::{Budget, Stop};

pub enum Job {}

pub struct Adapter {
    pub name: String,
    pub device_type: &'static str,
}

pub type Costs = [(&'static str, usize); 0];

fn absent<T>() -> Result<T> {
    Err(invalid!(
        "this build has no GPU backend; build it with the gpu feature, or pass backend = 'cpu'"
    ))
}

pub fn adapters() -> &'static [Adapter] {
    &[]
}

pub fn default_adapter() -> Result<&'static Adapter> {
    absent()
}

pub fn has_hardware() -> bool {
    false
}

pub fn run<T>(
    _: &Arc<Graph>,
    _: Option<usize>,
    _: Budget,
    _: &Stop,
    _: impl Fn(&mut Job) -> Result<T>,
) -> Result<(T, Costs)> {
    absent()
}

/// Declares kernels that take a [`Job`], and so are never called.
macro_rules! kernels {
    ($(fn $name:ident($($input:ty),*) -> $output:ty;)*) => {$(
        pub fn $name(job: &mut Job, $(_: $input),*) -> Result<$output> {
            match *job {}
        }
    )*};
}

kernels! {
    fn aggregate_numbers(&[f64], aggregate::Config) -> Vec<f64>;
    fn aggregate_vectors(&aggregate::Vectors, aggregate::Config) -> aggregate::Vectors;
    fn bfs(&[Node], bfs::Search) -> bfs::Tree;
    fn brandes(&betweenness::Problem, Direction) -> Vec<f64>;
    fn communities(&leiden::Config) -> Partition;
    fn overlapping((Tick, Tick)) -> Vec<u32>;
    fn pagerank(&pagerank::Config) -> pagerank::Ranked;
    fn reach(&temporal::Rules, Node) -> temporal::Reached;
    fn triangles(triangles::Links) -> triangles::Triangles;
}
