//! What stands in for `crate::gpu` in a build without the `gpu` feature. No [`Job`] can exist.

use std::sync::Arc;

use crate::algo::{bfs, pagerank, temporal};
use crate::error::{Result, invalid};
use crate::graph::{Graph, Node, Tick};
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
    _: impl FnOnce(&mut Job) -> Result<T>,
) -> Result<(T, Costs)> {
    absent()
}

pub fn bfs(job: &mut Job, _: &[Node], _: bfs::Search) -> Result<bfs::Tree> {
    match *job {}
}

pub fn overlapping(job: &mut Job, _: (Tick, Tick)) -> Result<Vec<u32>> {
    match *job {}
}

pub fn pagerank(job: &mut Job, _: &pagerank::Config) -> Result<pagerank::Ranked> {
    match *job {}
}

pub fn reach(job: &mut Job, _: &temporal::Rules, _: Node) -> Result<temporal::Reached> {
    match *job {}
}
