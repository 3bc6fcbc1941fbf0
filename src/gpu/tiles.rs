//! Edges, laid out so that every thread has about as many, and a dispatch needs few pages.
//!
//! The edges from one part of the nodes (its rows) to another (its columns) are a tile, as in
//! GridGraph (Zhu, Han and Chen, 2015), and a tile is cut into pieces of one page each.
//!
//! A thread takes a task: at most [`TASK_LEN`] edges of one row. A longer row has several, which
//! leave their results in slots for a later stage to join, and so on up a tree. So a hub needs no
//! long loop and no float atomics, and its sum is always added in the same order.
//!
//! Tasks are sorted by length, and edges stored as jagged diagonals (Saad, 1989): the first of
//! every task, then the second. Threads side by side then loop alike and read words side by side.
//! `shaders/lib/piece.wgsl` gives the words of a piece.

use std::any::Any;
use std::cmp::Reverse;
use std::sync::Arc;

use rayon::prelude::*;

use super::job::Job;
use super::kernel::Kernel;
use super::memory::Page;
use super::parts::{Array, Parts, room_for_edges};
use crate::error::Result;
use crate::graph::{Direction, Node};
use crate::runtime::Stop;

const TASK_LEN: usize = 32;
/// The slot of a task that has its whole row, and so gives its result straight to the row.
const NO_SLOT: u32 = u32::MAX >> 6;
/// The worst case is a row just too long for one task, which takes two slots.
const EDGES_PER_SLOT: usize = TASK_LEN / 2;
/// These keep a dispatch short. The size of a result is a fair measure of the work on each edge.
const MOST_EDGES: usize = 1 << 21;
const MOST_RESULT_BYTES: usize = 1 << 28;

/// What a kernel does with each task.
#[derive(Clone, Copy)]
pub struct Work {
    /// How many threads it has.
    pub width: usize,
    /// The size of their results together.
    pub result_bytes: usize,
}

impl Work {
    /// One thread, with a result of this size.
    pub const fn single(result_bytes: usize) -> Self {
        Self { width: 1, result_bytes }
    }

    /// The most edges of `words` words each that one piece may have.
    fn edges_per_piece(self, job: &Job, words: usize) -> usize {
        // At worst each edge is a task of two words.
        let per_edge = 4 * (words + 2) + self.result_bytes.div_ceil(EDGES_PER_SLOT);
        let fitting = room_for_edges(job.room).saturating_sub(4 * TASK_LEN) / per_edge;
        fitting.min(MOST_EDGES).min(MOST_RESULT_BYTES / self.result_bytes).max(1)
    }
}

/// Some edges, ready for one job's kernels.
pub struct Tiles {
    parts: Parts,
    width: usize,
    pieces: Arc<Vec<Piece>>,
    slots: Page,
}

struct Piece {
    row_part: usize,
    column_part: usize,
    page: Page,
    edge_count: usize,
    slot_count: usize,
    /// The first word and the number of each stage's tasks.
    stages: Vec<(usize, usize)>,
}

impl Tiles {
    /// Lays out each node's `edges`, about `count` in all. An edge is its far node, and then any
    /// words of attributes. Edges that follow from the job's graph and a `key` alone stay on the
    /// device for later jobs.
    pub fn new<const N: usize, I: Iterator<Item = [u32; N]>>(
        job: &mut Job,
        key: Option<impl Any + PartialEq + Send>,
        parts: Parts,
        work: Work,
        count: usize,
        edges: impl Fn(Node) -> I + Sync,
    ) -> Result<Self> {
        let build = |job: &mut Job| cut(job, parts, work, count, edges);
        let pieces = match key {
            Some(key) => job.keep((key, parts, N, work.edges_per_piece(job, N)), build)?,
            None => Arc::new(build(job)?),
        };
        let slots = pieces.iter().map(|piece| piece.slot_count).fold(1, usize::max);
        Ok(Self { parts, width: work.width, pieces, slots: Page::zeros(slots * work.result_bytes) })
    }

    /// The graph's [steps](crate::graph::Graph::steps) in `direction`, with no attributes.
    pub fn of_steps(job: &mut Job, direction: Direction, parts: Parts, work: Work) -> Result<Self> {
        let graph = job.graph;
        let edges = |node| graph.steps(node, direction).map(|edge| [edge.target]);
        Self::new(job, Some(("steps", direction)), parts, work, step_count(job, direction), edges)
    }

    /// An array of this many zero bytes for each edge, with a page for each piece.
    pub fn zeros(&self, bytes_each: usize) -> Array {
        self.pieces.iter().map(|piece| Page::zeros(piece.edge_count * bytes_each)).collect()
    }

    /// The first attribute of each edge, in the order of such an array.
    pub fn first_attributes(&self, job: &mut Job) -> Result<Vec<u32>> {
        let mut attributes = Vec::new();
        for Piece { page, edge_count, .. } in self.pieces.iter() {
            attributes.extend(&job.read::<u32>([page])?[TASK_LEN + edge_count..][..*edge_count]);
        }
        Ok(attributes)
    }

    /// Runs a kernel that visits each task's edges and leaves no result. It binds the piece, and
    /// then the `pages` for the piece's number and the parts of its rows and columns.
    pub fn push<'p, const N: usize>(
        &self,
        job: &mut Job,
        kernel: &Kernel,
        parameters: &[u32],
        pages: impl Fn(usize, usize, usize) -> [&'p Page; N],
    ) -> Result<()> {
        self.pieces.iter().enumerate().try_for_each(|(nth, piece)| {
            let pages =
                [&[&piece.page][..], &pages(nth, piece.row_part, piece.column_part)].concat();
            let (threads, header) = self.stage(piece, 0);
            job.dispatch(kernel, threads, &[&header, parameters].concat(), &pages)
        })
    }

    /// Runs a kernel that combines each row's edges into one result. It binds the piece, the
    /// slots, and then the `pages` for the parts of its rows and columns.
    pub fn pull<'p, const N: usize>(
        &self,
        job: &mut Job,
        kernel: &Kernel,
        parameters: &[u32],
        pages: impl Fn(usize, usize) -> [&'p Page; N],
    ) -> Result<()> {
        self.pieces.iter().try_for_each(|piece| {
            let own = [&piece.page, &self.slots];
            let pages = [&own[..], &pages(piece.row_part, piece.column_part)].concat();
            (0..piece.stages.len()).try_for_each(|stage| {
                let (threads, header) = self.stage(piece, stage);
                job.dispatch(kernel, threads, &[&header, parameters].concat(), &pages)
            })
        })
    }

    /// How many threads a stage takes, and the `Stage` with which its parameters start.
    fn stage(&self, piece: &Piece, stage: usize) -> (usize, [u32; 8]) {
        let (tasks_at, task_count) = piece.stages[stage];
        let [first_row, first_column] =
            [piece.row_part, piece.column_part].map(|part| self.parts.range(part).start);
        let header =
            [stage, tasks_at, task_count, self.width, piece.edge_count, first_row, first_column, 0];
        (task_count * self.width, header.map(|word| word as u32))
    }
}

/// At most how many steps the job's graph has in `direction`.
pub fn step_count(job: &Job, direction: Direction) -> usize {
    direction.sides().len() * job.graph.edge_count()
}

fn cut<const N: usize, I: Iterator<Item = [u32; N]>>(
    job: &mut Job,
    parts: Parts,
    work: Work,
    count: usize,
    edges: impl Fn(Node) -> I + Sync,
) -> Result<Vec<Piece>> {
    let tasks = count.min(parts.len * parts.count()) + count / TASK_LEN;
    job.reserve(4 * (N * count + 2 * tasks))?;
    let (most, stop): (_, &Stop) = (work.edges_per_piece(job, N), job.stop);
    let cut_rows = |row_part: usize| {
        let (mut pieces, mut drafts) = (Vec::new(), vec![Draft::<N>::default(); parts.count()]);
        for (node, row) in parts.range(row_part).zip(0..) {
            stop.check()?;
            for mut edge in edges(node as Node) {
                let column_part = (edge[0] / parts.span as u32) as usize;
                edge[0] %= parts.span as u32;
                let draft = &mut drafts[column_part];
                draft.push(row, edge);
                if draft.edges.len() == most {
                    pieces.push(std::mem::take(draft).pack(row_part, column_part));
                }
            }
        }
        let rest = drafts.into_iter().enumerate().filter(|(_, draft)| !draft.edges.is_empty());
        pieces.extend(rest.map(|(column_part, draft)| draft.pack(row_part, column_part)));
        Ok(pieces)
    };
    let bands = (0..parts.count()).into_par_iter().map(cut_rows).collect::<Result<Vec<_>>>()?;
    Ok(bands.into_iter().flatten().collect())
}

/// A piece being filled, a row at a time.
#[derive(Clone, Default)]
struct Draft<const N: usize> {
    /// Each row that has edges, and how many.
    rows: Vec<(u32, usize)>,
    edges: Vec<[u32; N]>,
}

/// A run of edges, or in a later stage of slots.
struct Task {
    row: u32,
    first: usize,
    len: usize,
    slot: u32,
}

impl<const N: usize> Draft<N> {
    #[inline]
    fn push(&mut self, row: u32, edge: [u32; N]) {
        match self.rows.last_mut() {
            Some((last, len)) if *last == row => *len += 1,
            _ => self.rows.push((row, 1)),
        }
        self.edges.push(edge);
    }

    /// The tasks of each stage, and how many slots they use.
    fn plan(&self) -> (Vec<Vec<Task>>, usize) {
        let (mut stages, mut edge_count, mut slot_count) = (Vec::<Vec<Task>>::new(), 0, 0);
        for &(row, degree) in &self.rows {
            let mut inputs = edge_count..edge_count + degree;
            edge_count = inputs.end;
            for stage in 0.. {
                stages.resize_with(stages.len().max(stage + 1), Vec::new);
                if inputs.len() <= TASK_LEN {
                    let (first, len) = (inputs.start, inputs.len());
                    stages[stage].push(Task { row, first, len, slot: NO_SLOT });
                    break;
                }
                let slots = slot_count..slot_count + inputs.len().div_ceil(TASK_LEN);
                for (first, slot) in inputs.clone().step_by(TASK_LEN).zip(slots.clone()) {
                    let len = TASK_LEN.min(inputs.end - first);
                    stages[stage].push(Task { row, first, len, slot: slot as u32 });
                }
                (slot_count, inputs) = (slots.end, slots);
            }
        }
        stages[0].sort_by_key(|task| Reverse(task.len));
        (stages, slot_count)
    }

    fn pack(self, row_part: usize, column_part: usize) -> Piece {
        let ((tasks, slot_count), edge_count) = (self.plan(), self.edges.len());
        let mut words = vec![0; TASK_LEN + N * edge_count];
        let mut diagonal = TASK_LEN;
        for (nth, start) in words[..TASK_LEN].iter_mut().enumerate() {
            *start = diagonal as u32;
            diagonal += tasks[0].partition_point(|task| task.len > nth);
        }
        for (index, task) in tasks[0].iter().enumerate() {
            for (nth, edge) in self.edges[task.first..][..task.len].iter().enumerate() {
                let at = words[nth] as usize + index;
                (0..N).for_each(|column| words[at + column * edge_count] = edge[column]);
            }
        }

        let mut stages = Vec::new();
        for (stage, tasks) in tasks.iter().enumerate() {
            stages.push((words.len(), tasks.len()));
            words.extend(tasks.iter().map(|task| task.row));
            words.extend(tasks.iter().map(|task| task.slot << 6 | task.len as u32));
            words.extend(tasks.iter().filter(|_| stage > 0).map(|task| task.first as u32));
        }
        words.shrink_to_fit();
        Piece { row_part, column_part, page: Page::new(words), edge_count, slot_count, stages }
    }
}
