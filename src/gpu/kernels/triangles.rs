//! The triangles at each node. A triangle needs two whole lists, so the lists are cut into blocks
//! of nodes, not into tiles, and each block meets itself and those that rank above it.

use std::ops::Range;

use crate::algo::structure::triangles::{Links, Ranked, Triangles};
use crate::error::{Result, invalid};
use crate::gpu::device::MAX_BINDING;
use crate::gpu::job::Job;
use crate::gpu::kernel::{Kernel, kernel};
use crate::gpu::memory::Page;
use crate::gpu::parts::{MOST_PARTS, check_room};
use crate::graph::Node;

const INTERSECT: Kernel = kernel!("triangles");

/// A thread walks two lists, and llvmpipe ends a loop after 65,535 rounds. It takes half a billion
/// edges to make a list this long.
const LONGEST_LIST: usize = 32_000;
/// Times the longest list, this bounds the work of a dispatch.
const WORK_PER_DISPATCH: usize = 1 << 27;
/// A dispatch binds two blocks, and the credits of one.
const ROOM_PER_WORD: usize = 3 * size_of::<u32>();

/// How many triangles each node is in, and its clustering coefficient.
pub fn triangles(job: &mut Job, links: Links) -> Result<Triangles> {
    let (graph, stop) = (job.graph, job.stop);
    let ranked = job.keep("ranked", |_| Ranked::of(graph, stop))?;
    ranked.summarize(links, |links| count(job, &ranked, links))
}

/// Gives each corner of each triangle the worth of the opposite edge, which is 1 or 2.
fn count(job: &mut Job, ranked: &Ranked, links: Links) -> Result<Vec<u32>> {
    let above = &ranked.above;
    let longest = above.iter().map(<[_]>::len).max().unwrap_or(0);
    if longest > LONGEST_LIST {
        return Err(invalid!("the graph is too dense for the GPU's kernel; pass backend = 'cpu'"));
    }
    let words = above.count() + 2 * above.items.len();
    check_room(job, ROOM_PER_WORD * (words / MOST_PARTS + 2 * longest + 2))?;
    job.reserve(2 * size_of::<u32>() * words)?;
    let most_words = (job.room / ROOM_PER_WORD).min(MAX_BINDING / size_of::<u32>());
    let blocks = job.keep((links, most_words), |job| {
        let worths = match links {
            Links::Undirected => vec![1; above.items.len()],
            Links::Directed => ranked.ways(job.graph, job.stop)?,
        };
        Ok(cut(ranked, &worths, most_words))
    })?;

    let mut by_rank = vec![0; above.count()];
    for (nth, low) in blocks.iter().enumerate() {
        let credits = Page::zeros(size_of::<u32>() * low.entry_words().end);
        for middle in &blocks[..=nth] {
            low.meet(job, middle, &credits, WORK_PER_DISPATCH / longest.max(32))?;
        }
        let credits: Vec<u32> = job.read([&credits])?;
        let of_rows = low.rows.clone().zip(&credits);
        let of_entries = above.items[low.entries.clone()].iter().copied();
        for (rank, credit) in of_rows.chain(of_entries.zip(&credits[low.entry_words()])) {
            by_rank[rank as usize] += credit;
        }
    }
    Ok(ranked.ranks.iter().map(|&rank| by_rank[rank as usize]).collect())
}

/// The lists of a run of ranks, as `shaders/triangles.wgsl` gives their words.
struct Block {
    rows: Range<Node>,
    entries: Range<usize>,
    page: Page,
}

fn cut(ranked: &Ranked, worths: &[u8], most_words: usize) -> Vec<Block> {
    let offsets = &ranked.above.offsets;
    let words_before = |rank: usize| rank + 2 * offsets[rank] as usize;
    let (mut blocks, mut first) = (Vec::new(), 0);
    for end in 1..offsets.len() {
        if end + 1 == offsets.len() || words_before(end + 1) - words_before(first) >= most_words {
            blocks.push(Block::new(ranked, worths, first as Node..end as Node));
            first = end;
        }
    }
    blocks
}

impl Block {
    fn new(Ranked { above, .. }: &Ranked, worths: &[u8], rows: Range<Node>) -> Self {
        let offsets = &above.offsets[rows.start as usize..=rows.end as usize];
        let entries = offsets[0] as usize..offsets[rows.len()] as usize;
        let mut words = Vec::with_capacity(offsets.len() + 2 * entries.len());
        words.extend(offsets.iter().map(|offset| offset - offsets[0] + offsets.len() as u32));
        words.extend(entries.clone().map(|at| above.items[at] << 1 | u32::from(worths[at] - 1)));
        words.extend(
            rows.clone().flat_map(|rank| above[rank].iter().map(move |_| rank - rows.start)),
        );
        Self { rows, entries, page: Page::new(words) }
    }

    fn entry_words(&self) -> Range<usize> {
        self.rows.len() + 1..self.rows.len() + 1 + self.entries.len()
    }

    /// Credits the triangles whose low corner is here and whose middle one is in `middle`.
    fn meet(&self, job: &mut Job, middle: &Block, credits: &Page, threads: usize) -> Result<()> {
        self.entry_words().step_by(threads).try_for_each(|start| {
            let end = self.entry_words().end.min(start + threads);
            let parameters =
                [start, end, self.entries.len(), middle.rows.start as usize, middle.rows.len()];
            let pages = [&self.page, &middle.page, credits];
            job.dispatch(&INTERSECT, end - start, &parameters.map(|word| word as u32), &pages)
        })
    }
}
