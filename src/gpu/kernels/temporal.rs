//! Earliest arrivals, a hop at a time. Times keep all 64 bits, as pairs of words.

use super::{by_depth, words};
use crate::algo::temporal::{Mode, Reached, Rules, UNREACHED};
use crate::error::Result;
use crate::gpu::job::Job;
use crate::gpu::kernel::{Kernel, kernel};
use crate::gpu::parts::Parts;
use crate::gpu::tiles::{Tiles, Work, step_count};
use crate::graph::{ALWAYS, Edge, EdgeList, Node, Side};

const RELAX: Kernel = kernel!("temporal/relax", "piece", "pull", "long", "arrival");
const SETTLE: Kernel = kernel!("temporal/settle", "part", "each", "long", "arrival");

/// Searches from `start`.
pub fn reach(job: &mut Job, rules: &Rules, start: Node) -> Result<Reached> {
    let parts = Parts::of_nodes(job, 24)?;
    // A contact has no use for its end, unless it has no time.
    let EdgeList { times, ends, .. } = &job.graph.csr(Side::Out).edges;
    let has_timeless = || times.as_ref().is_some_and(|times| times.contains(&ALWAYS));
    let has_ends = ends.is_some() && (rules.query.mode != Mode::Contact || has_timeless());
    let tiles = lay_out(job, parts, rules, has_ends)?;
    let arrivals = parts.array(|node| match node == start as usize {
        true => [words(rules.start), [1, 1]],
        false => [words(UNREACHED), [0, 0]],
    });
    let offers = parts.array(|_| UNREACHED);

    let limits = [words(rules.first_departure), words(rules.deadline)].concat();
    job.until_quiet(rules.query.max_depth, |job, round, status| {
        let is_strict = rules.query.strict && round > 1;
        let flags = [is_strict, rules.query.backwards, has_ends].map(u32::from);
        let parameters = [&limits[..], &[round, rules.query.mode as u32], &flags].concat();
        tiles.pull(job, &RELAX, &parameters, |row, column| [&arrivals[column], &offers[row]])?;
        parts.each(job, &SETTLE, 1, &[round], |part| [&offers[part], &arrivals[part], status])
    })?;

    let found: Vec<[[u32; 2]; 2]> = job.read(&arrivals)?;
    let (nodes, depths) = by_depth(found.iter().map(|&[_, [first_visit, _]]| first_visit));
    let arrivals = nodes.iter().map(|&node| bytemuck::cast(found[node as usize][0])).collect();
    Ok(Reached { nodes, arrivals, depths })
}

/// Each row has the edges that lead to it, with their times.
fn lay_out(job: &mut Job, parts: Parts, rules: &Rules, has_ends: bool) -> Result<Tiles> {
    let (graph, towards) = (job.graph, rules.query.direction.reversed());
    let (key, work, count) = (Some(("times", towards)), Work::single(8), step_count(job, towards));
    let instant = |edge: Edge| {
        let [low, high] = words(edge.time);
        [edge.target, low, high]
    };
    let interval = |edge: Edge| {
        let ([target, low, high], [end_low, end_high]) = (instant(edge), words(edge.end));
        [target, low, high, end_low, end_high]
    };
    if has_ends {
        Tiles::new(job, key, parts, work, count, |node| graph.steps(node, towards).map(interval))
    } else {
        Tiles::new(job, key, parts, work, count, |node| graph.steps(node, towards).map(instant))
    }
}
