//! Leiden and Louvain, with the local-moving phase of every level on the device. Refining and
//! merging the levels are the CPU's.
//!
//! Every random choice is a hash of the seed, and totals are integers, so no result depends on the
//! order in which threads run.

use std::cell::RefCell;

use crate::algo::community::leiden::{self, Config, Level, LocalMoving};
use crate::algo::support::partition::Partition;
use crate::error::Result;
use crate::gpu::job::Job;
use crate::gpu::kernel::{Kernel, kernel};
use crate::gpu::memory::Page;
use crate::gpu::parts::{Array, Parts};
use crate::gpu::tiles::{Tiles, Work};
use crate::graph::Node;
use crate::runtime::Stop;

const TALLY: Kernel = kernel!("communities/tally", "part", "each", "long", "moving");
const LOCATE: Kernel = kernel!("communities/locate", "part", "each", "long", "moving");
const DRAW: Kernel = kernel!("communities/draw", "piece", "pull", "long", "moving");
const WEIGH: Kernel = kernel!("communities/weigh", "piece", "pull", "long", "moving");
const CHOOSE: Kernel = kernel!("communities/choose", "part", "each", "long", "moving");

const DRAW_BYTES: usize = 48;
/// The most that one kernel binds for a node: its profile, total, draw, weights and place.
const BYTES_PER_NODE: usize = 12 + 8 + DRAW_BYTES + 16 + 12;
/// The phase ends after this many reads, or once one finds that hardly a node has moved.
const MOST_READS: u32 = 10;
const ROUNDS_PER_READ: u32 = 8;
const NODES_PER_STRAY_MOVE: usize = 500;

/// Finds communities, with each edge taken as undirected.
pub fn communities(job: &mut Job, config: &Config) -> Result<Partition> {
    let (graph, stop) = (job.graph, job.stop);
    let moving = Halves { job: RefCell::new(job), weighted: config.weighted };
    leiden::communities(graph, config, &moving, stop)
}

/// Moves half the nodes at a time.
struct Halves<'a, 'b> {
    job: RefCell<&'a mut Job<'b>>,
    weighted: bool,
}

impl LocalMoving for Halves<'_, '_> {
    fn improve(&self, level: &Level, order: &[Node], labels: &mut [u32], _: &Stop) -> Result<()> {
        // The order is all that the phase is told of the seed.
        let seed = xxhash_rust::xxh3::xxh3_64(bytemuck::cast_slice(order)) as u32;
        self.job.borrow_mut().for_a_while(|job| {
            let phase = Phase::new(job, level, labels, self.weighted)?;
            for first in (0..MOST_READS).map(|read| read * ROUNDS_PER_READ) {
                let move_count = Page::zeros(size_of::<u32>());
                (first..first + ROUNDS_PER_READ)
                    .try_for_each(|round| phase.round(job, [seed, round], &move_count))?;
                let moves: u32 = job.read([&move_count])?[0];
                if moves as usize <= labels.len() / NODES_PER_STRAY_MOVE {
                    break;
                }
            }
            let places: Vec<[u32; 3]> = job.read(&phase.places)?;
            labels.iter_mut().zip(places).for_each(|(label, place)| *label = place[0]);
            Ok(())
        })
    }
}

/// One level on the device, in the structs of `shaders/lib/moving.wgsl`.
struct Phase {
    parts: Parts,
    links: Tiles,
    profiles: Array,
    places: Array,
    draws: Array,
    weights: Array,
}

impl Phase {
    fn new(job: &mut Job, level: &Level, labels: &[u32], weighted: bool) -> Result<Self> {
        let parts = Parts::new(job, level.node_count(), BYTES_PER_NODE)?;
        let (work, count) = (Work::single(DRAW_BYTES), level.links.items.len());
        let edges = |node| level.links[node].iter().map(|&(to, weight)| [to, weight.to_bits()]);
        // Only the first level is as large as the graph, and only it is the same every time.
        let key = (level.node_count() == job.graph.node_count()).then_some(("links", weighted));
        let links = Tiles::new(job, key, parts, work, count, edges)?;
        let total = level.strengths.iter().sum::<f64>().max(f64::MIN_POSITIVE);
        let profiles = parts.array(|node| {
            let strength = level.strengths[node];
            let cost = level.penalty * strength * total;
            [strength / total, cost, strength].map(|real| real as f32)
        });
        let places = parts.array(|node| [labels[node], 0, 0]);
        let (draws, weights) = (parts.zeros(DRAW_BYTES), parts.zeros(16));
        Ok(Self { parts, links, profiles, places, draws, weights })
    }

    /// `turn` is the seed and the number of the round.
    fn round(&self, job: &mut Job, turn: [u32; 2], move_count: &Page) -> Result<()> {
        let Self { parts, links, profiles, places, draws, weights } = self;
        let totals = parts.zeros(8);
        for (labels, totals) in totals.iter().enumerate() {
            let first = [parts.range(labels).start as u32];
            parts.each(job, &TALLY, 1, &first, |it| [&profiles[it], &places[it], totals])?;
            parts.each(job, &LOCATE, 1, &first, |it| [&profiles[it], totals, &places[it]])?;
        }
        links
            .pull(job, &DRAW, &turn, |row, column| [&places[row], &places[column], &draws[row]])?;
        links.pull(job, &WEIGH, &turn, |row, column| {
            [&places[row], &draws[row], &places[column], &weights[row]]
        })?;
        parts.each(job, &CHOOSE, 1, &turn, |it| {
            [&profiles[it], &totals[it], &draws[it], &weights[it], &places[it], move_count]
        })
    }
}
