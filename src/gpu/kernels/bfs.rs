//! Breadth-first search, a level at a time. The frontier is the nodes of the latest depth.

use super::by_depth;
use crate::algo::paths::bfs::{Search, Tree};
use crate::error::Result;
use crate::gpu::job::Job;
use crate::gpu::kernel::{Kernel, kernel};
use crate::gpu::memory::Page;
use crate::gpu::parts::Parts;
use crate::gpu::tiles::{Tiles, Work};
use crate::graph::Node;

const EXPAND: Kernel = kernel!("bfs/expand", "piece");
const SETTLE: Kernel = kernel!("bfs/settle", "part", "each");

/// Searches from `starts`.
pub fn bfs(job: &mut Job, starts: &[Node], search: Search) -> Result<Tree> {
    let parts = Parts::of_nodes(job, 12)?;
    let tiles = Tiles::of_steps(job, search.direction, parts, Work::single(4))?;
    let mut visits = vec![0u32; parts.len];
    starts.iter().for_each(|&start| visits[start as usize] = 1);
    let (visits, parents) = (parts.pages(|nodes| Page::of(&visits[nodes])), parts.zeros(4));

    job.until_quiet(search.max_depth, |job, round, status| {
        tiles.push(job, &EXPAND, &[round], |_, row, column| {
            [&visits[row], &visits[column], &parents[column]]
        })?;
        parts.each(job, &SETTLE, 1, &[round], |part| [&parents[part], &visits[part], status])
    })?;

    let (nodes, depths) = by_depth(job.read(&visits)?.into_iter());
    let mut tree = Tree { nodes, depths, parents: Vec::new() };
    if search.parents {
        let complements: Vec<u32> = job.read(&parents)?;
        tree.parents = tree.nodes.iter().map(|&node| !complements[node as usize]).collect();
    }
    Ok(tree)
}
