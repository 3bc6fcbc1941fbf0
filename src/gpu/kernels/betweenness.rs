//! Brandes's algorithm without weights, from a batch of sources at a time.
//!
//! A batch goes out a level at a time, counting paths, and comes back the same way. Its sums are
//! f32, and the batches are added up in f64. `shaders/lib/paths.wgsl` has the structs.

use crate::algo::centrality::betweenness::{Problem, Subject};
use crate::algo::support::neighbor_lists::Lists;
use crate::error::Result;
use crate::gpu::job::Job;
use crate::gpu::kernel::{Kernel, kernel};
use crate::gpu::memory::Page;
use crate::gpu::parts::{Array, Parts, room_for_arrays};
use crate::gpu::tiles::{Tiles, Work};
use crate::graph::{Direction, NO_NODE, Node};

const START: Kernel = kernel!("betweenness/start", "part", "each", "paths");
const GATHER: Kernel = kernel!("betweenness/gather", "piece", "paths");
const ADVANCE: Kernel = kernel!("betweenness/advance", "part", "each", "paths");
const RETREAT: Kernel = kernel!("betweenness/retreat", "part", "each", "paths");
const CREDIT: Kernel = kernel!("betweenness/credit", "piece", "paths");

/// For each node, or each arc, the shortest paths from the sources that pass it. The network
/// follows the job's graph in `direction`, and has no lengths.
pub fn brandes(job: &mut Job, problem: &Problem, direction: Direction) -> Result<Vec<f64>> {
    let mut totals = vec![0.0; problem.sum_count()];
    if !problem.sources.is_empty() {
        let search = Search::new(job, problem, direction)?;
        for batch in problem.sources.chunks(search.batch.size()) {
            search.add(job, batch, &mut totals)?;
        }
    }
    Ok(totals)
}

/// How many sources are searched from at once: `width` lanes of `bits` each.
#[derive(Clone, Copy)]
struct Batch {
    width: usize,
    bits: usize,
}

impl Batch {
    /// Several lanes give a small graph enough threads. One full lane is worth much more memory,
    /// since a pass over the edges serves all of its sources.
    const BYTES_FOR_LANES: usize = 64 << 20;
    const BYTES_FOR_BITS: usize = 1 << 30;
    const MOST_LANES: usize = 32;

    fn new(job: &Job, nodes: usize, sources: usize) -> Self {
        let room = room_for_arrays(job.room);
        let fits = |batch: &Self, most: usize| nodes * batch.bytes_per_node() <= room.min(most);
        let wide = (2..=sources.div_ceil(32).min(Self::MOST_LANES))
            .map(|width| Self { width, bits: 32 })
            // The list of sources is one of the small pages that have a sixteenth of the room.
            .rfind(|batch| fits(batch, Self::BYTES_FOR_LANES) && 8 * batch.size() <= job.room / 16);
        let narrow = (1..=sources.min(32))
            .map(|bits| Self { width: 1, bits })
            .rfind(|batch| batch.bits <= 2 || fits(batch, Self::BYTES_FOR_BITS));
        wide.or(narrow).unwrap_or(Self { width: 1, bits: 1 })
    }

    fn size(self) -> usize {
        self.width * self.bits
    }

    /// A value, a sum and a visit for each source; marks, a frontier and a score for each lane; and
    /// a mass.
    fn bytes_per_node(self) -> usize {
        24 * self.size() + 20 * self.width + 4
    }

    /// The scores of arcs take the room of the slots, which needs them to be no smaller than this.
    fn work(self) -> Work {
        Work { width: self.width, result_bytes: self.width * 8 * (self.bits + 1).max(8) }
    }
}

/// The pages that every batch uses.
struct Search<'a> {
    problem: &'a Problem,
    batch: Batch,
    parts: Parts,
    ahead: Tiles,
    behind: Tiles,
    masses: Array,
    marks: Array,
    frontier: Array,
    values: Array,
    sums: Array,
    visits: Array,
}

impl<'a> Search<'a> {
    fn new(job: &mut Job, problem: &'a Problem, direction: Direction) -> Result<Self> {
        let Problem { network, subject, sources, masses } = problem;
        let batch = Batch::new(job, network.node_count(), sources.len());
        let parts = Parts::new(job, network.node_count(), batch.bytes_per_node())?;
        let (work, count) = (batch.work(), network.ahead.items.len());

        // The network depends on nothing else, except whether it has lost nodes to folding.
        let mut plain = |name: &'static str, lists: &Lists<Node>| {
            let edges = |node: Node| lists[node].iter().map(|&other| [other]);
            Tiles::new(job, Some((name, direction)), parts, work, count, edges)
        };
        let behind = plain("behind", network.behind())?;
        let ahead = match (subject, direction) {
            (Subject::Nodes, Direction::Both) => plain("behind", network.behind())?,
            (Subject::Nodes, _) => plain("ahead", &network.ahead)?,
            (Subject::Arcs, _) => {
                job.reserve(size_of::<f32>() * batch.width * count)?;
                let lists = &network.ahead;
                let edges = |node| lists.positions(node).map(|arc| [lists.items[arc], arc as u32]);
                Tiles::new(job, Some(("numbered arcs", direction)), parts, work, count, edges)?
            }
        };
        Ok(Self {
            problem,
            batch,
            parts,
            ahead,
            behind,
            masses: parts.array(|node| masses[node] as f32),
            marks: parts.zeros(12 * batch.width),
            frontier: parts.zeros(4 * batch.width),
            values: parts.zeros(8 * batch.size()),
            sums: parts.zeros(8 * batch.size()),
            visits: parts.zeros(8 * batch.size()),
        })
    }

    /// Adds the paths from one batch of `sources` to `totals`.
    fn add(&self, job: &mut Job, sources: &[Node], totals: &mut [f64]) -> Result<()> {
        let entry = |&node: &Node| [node, (self.problem.masses[node as usize] as f32).to_bits()];
        let mut sources: Vec<_> = sources.iter().map(entry).collect();
        sources.resize(self.batch.size(), [NO_NODE, 0]);
        let sources = Page::of(&sources);

        let lane_bytes = size_of::<f32>() * self.batch.width;
        let (of_nodes, of_arcs) = (self.parts.zeros(lane_bytes), self.ahead.zeros(lane_bytes));
        let deepest = self.go_out(job, &sources)?;
        for depth in (1..=deepest).rev() {
            if depth < deepest {
                self.gather(job, &self.ahead)?;
            }
            self.retreat(job, depth, &sources, &of_nodes)?;
            if self.problem.subject == Subject::Arcs {
                self.credit(job, &of_arcs)?;
            }
        }

        let (places, scores): (Vec<u32>, Vec<f32>) = match self.problem.subject {
            Subject::Nodes => ((0..totals.len() as u32).collect(), job.read(&of_nodes)?),
            Subject::Arcs => (self.ahead.first_attributes(job)?, job.read(&of_arcs)?),
        };
        for (place, lanes) in places.into_iter().zip(scores.chunks(self.batch.width)) {
            totals[place as usize] += lanes.iter().copied().map(f64::from).sum::<f64>();
        }
        Ok(())
    }

    /// Counts the paths to every node, and returns the greatest depth.
    fn go_out(&self, job: &mut Job, sources: &Page) -> Result<u32> {
        let Self { parts, marks, frontier, values, sums, visits, .. } = self;
        let Batch { width, bits } = self.batch;
        let advance = |job: &mut Job, depth: u32, status: &Page| {
            parts.each(job, &ADVANCE, width, &[bits as u32, depth], |it| {
                [&sums[it], &marks[it], &frontier[it], &values[it], &visits[it], status]
            })
        };
        parts.each(job, &START, width, &[bits as u32], |it| [sources, &marks[it], &sums[it]])?;
        advance(job, 0, &Page::zeros(size_of::<u32>()))?;
        job.until_quiet(usize::MAX, |job, depth, status| {
            self.gather(job, &self.behind)?;
            advance(job, depth, status)
        })
    }

    fn gather(&self, job: &mut Job, tiles: &Tiles) -> Result<()> {
        let Self { marks, frontier, values, sums, .. } = self;
        tiles.pull(job, &GATHER, &[self.batch.bits as u32], |row, column| {
            [&frontier[column], &values[column], &marks[row], &sums[row]]
        })
    }

    fn retreat(&self, job: &mut Job, depth: u32, sources: &Page, scores: &Array) -> Result<()> {
        let Self { masses, marks, frontier, values, sums, visits, .. } = self;
        let Batch { width, bits } = self.batch;
        self.parts.each(job, &RETREAT, width, &[bits as u32, depth], |it| {
            let [masses, sums, visits, marks, frontier, values, scores] =
                [masses, sums, visits, marks, frontier, values, scores].map(|array| &array[it]);
            [sources, masses, sums, visits, marks, frontier, values, scores]
        })
    }

    fn credit(&self, job: &mut Job, scores: &Array) -> Result<()> {
        let Self { marks, frontier, values, .. } = self;
        self.ahead.push(job, &CREDIT, &[self.batch.bits as u32], |piece, row, column| {
            [&marks[row], &values[row], &frontier[column], &values[column], &scores[piece]]
        })
    }
}
