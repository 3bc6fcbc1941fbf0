//! Building an index whose edges do not fit in `memory_limit`.
//!
//! A [`FirstPass`] numbers the nodes and counts their edges. Each further pass over the source tables
//! collects the edges of as many blocks as fit. Only the nodes are in memory throughout.

use std::ops::Range;
use std::rc::Rc;

use rayon::prelude::*;

use super::first_pass::{FirstPass, WHAT, is_full};
use super::supply::{Sink, Supply};
use crate::error::Result;
use crate::graph::{Attributes, Csr, Edge, IdList, IdRef, NO_NODE, Node, Side, Spellings, Tally};
use crate::runtime::{Budget, Resources, Stop};
use crate::sqlite::release_freed_memory;
use crate::store::Shadows;
use crate::store::format::fingerprint;
use crate::store::source::{Item, RowCounts, Source, for_each_item};

/// A graph of which only the nodes have been kept.
pub struct Passes {
    shadows: Shadows,
    source: Rc<Source>,
    resources: Resources,
    first_pass: FirstPass,
    runs: Vec<Run>,
}

/// For each side, the nodes whose edges one pass collects.
type Run = [Range<Node>; 2];

impl Passes {
    /// Makes the first pass, and checks that there is room for the others.
    pub fn survey(
        shadows: &Shadows,
        source: &Rc<Source>,
        block_size: u32,
        resources: Resources,
    ) -> Result<Self> {
        release_freed_memory();
        let first_pass = FirstPass::take(shadows, source, resources)?;
        let runs = plan(&first_pass, block_size as usize, resources.budget)?;
        Ok(Self { shadows: shadows.clone(), source: source.clone(), resources, first_pass, runs })
    }

    /// Makes one pass.
    fn collect(&self, run: &Run) -> Result<[Csr; 2]> {
        release_freed_memory();
        let (Shadows { db, .. }, first_pass) = (&self.shadows, &self.first_pass);
        let [out, into] = Side::BOTH.map(|side| Lists::new(first_pass, &run[side as usize], side));
        let mut sides = [out?, into?];
        let mut place = |ends: &mut IdList, edges: &mut Vec<Edge>| {
            let number = |id: IdRef| first_pass.keys.get(id.key()).unwrap_or(NO_NODE);
            let numbers: Vec<Node> = ends.iter().map(number).collect();
            if numbers.contains(&NO_NODE) {
                return Err(self.shadows.replaced());
            }
            ends.clear();
            for (&[src, dst], edge) in numbers.as_chunks().0.iter().zip(edges.drain(..)) {
                sides[Side::Out as usize].place(src, Edge { target: dst, ..edge });
                sides[Side::In as usize].place(dst, Edge { target: src, ..edge });
            }
            Ok(())
        };
        let (mut ends, mut edges) = (IdList::default(), Vec::new());
        for_each_item(db, &self.source, |item| {
            let Item::Edge(row) = item else { return Ok(()) };
            ends.push(row.src);
            ends.push(row.dst);
            edges.push(first_pass.attributes.edge(row, 0).ok_or_else(|| self.shadows.replaced())?);
            if is_full(&ends) { place(&mut ends, &mut edges) } else { Ok(()) }
        })?;
        place(&mut ends, &mut edges)?;

        let [out, into] = sides;
        let sort = |stop: &Stop| {
            let (out, into) = rayon::join(|| out.sorted(stop), || into.sorted(stop));
            Ok([out?, into?])
        };
        self.resources.run(|| db.poll(), sort)
    }
}

/// Cuts the sides of the blocks into runs, each of whose edges fit in memory.
fn plan(first_pass: &FirstPass, block_size: usize, budget: Budget) -> Result<Vec<Run>> {
    let FirstPass { keys, tallies, attributes, .. } = first_pass;
    let of_block = |block: &[Tally]| {
        let edges =
            |side| block.iter().map(move |tally| tally.degrees[side] as usize).sum::<usize>();
        [0, 1].map(|side| 8 * block.len() + attributes.shape.edge_bytes() * edges(side))
    };
    let sizes: Vec<[usize; 2]> = tallies.chunks(block_size).map(of_block).collect();
    let largest = sizes.iter().flatten().copied().max().unwrap_or(0);
    let weights = if attributes.shape.weights { size_of::<[f64; 2]>() * tallies.len() } else { 0 };
    // A block's side is encoded, and then SQLite copies it twice.
    let held = keys.bytes() + size_of_val(&tallies[..]) + weights + 3 * largest;
    budget.check(WHAT, held, largest)?;

    // The allocator may hold on to what sorting the nodes took, and SQLite's cache needs a margin.
    let free = budget.limit.unwrap_or(usize::MAX) - held;
    let room = (free.saturating_sub(32 * tallies.len()) / 4 * 3).max(free / 2);
    let (mut runs, mut run, mut used) = (Vec::new(), Run::default(), 0);
    for (start, sizes) in (0..).step_by(block_size).zip(sizes) {
        for (side, size) in sizes.into_iter().enumerate() {
            if used > 0 && used + size > room {
                runs.push(run.clone());
                (run, used) = (run.map(|nodes| nodes.end..nodes.end), 0);
            }
            run[side].end = tallies.len().min(start + block_size) as Node;
            used += size;
        }
    }
    runs.push(run);
    Ok(runs)
}

/// The edges on one side of a run of nodes, as they are placed.
struct Lists {
    first: Node,
    csr: Csr,
    /// The next free position in each node's list.
    free: Vec<u32>,
}

impl Lists {
    fn new(first_pass: &FirstPass, nodes: &Range<Node>, side: Side) -> Result<Self> {
        let degrees =
            nodes.clone().map(|node| first_pass.tallies[node as usize].degrees[side as usize]);
        let (shape, len) = (first_pass.attributes.shape, degrees.clone().sum::<u32>() as usize);
        Budget::default().check(WHAT, 0, len * shape.edge_bytes())?;
        let mut csr = Csr::with_capacity(shape, nodes.len(), len);
        for degree in degrees {
            (0..degree).for_each(|_| csr.edges.push(Edge::to(0)));
            csr.end_node();
        }
        Ok(Self { first: nodes.start, free: csr.offsets[..nodes.len()].to_vec(), csr })
    }

    /// Keeps the edge, if its owner is in the run.
    #[inline]
    fn place(&mut self, owner: Node, edge: Edge) {
        if let Some(free) = self.free.get_mut(owner.wrapping_sub(self.first) as usize) {
            self.csr.edges.set(*free as usize, edge);
            *free += 1;
        }
    }

    fn sorted(self, stop: &Stop) -> Result<Csr> {
        let mut csr = self.csr;
        for node in 0..csr.node_count() as Node {
            stop.check()?;
            csr.edges.sort(csr.positions(node));
        }
        Ok(csr)
    }
}

/// What a run of nodes, and the edges `out` of them, add to the graph's fingerprint.
fn fingerprint_of(first_pass: &FirstPass, nodes: Range<Node>, out: &Csr) -> u64 {
    let hash_of = |node: Node| fingerprint::of_id(first_pass.keys.ids().get(node));
    let of_node = |node: Node| {
        let (key, Tally { listed, as_digits, .. }) =
            (hash_of(node), first_pass.tallies[node as usize]);
        let of_edge = |edge: Edge| {
            fingerprint::of_edge(key, hash_of(edge.target), &edge, &first_pass.attributes)
        };
        let mentions = fingerprint::of_mentions(key, listed.into(), as_digits.into());
        out.edges(node - nodes.start).iter().map(of_edge).fold(mentions, u64::wrapping_add)
    };
    nodes.clone().into_par_iter().map(of_node).reduce(|| 0, u64::wrapping_add)
}

impl Supply for Passes {
    fn node_count(&self) -> usize {
        self.first_pass.tallies.len()
    }

    fn key(&self, node: Node) -> IdRef<'_> {
        self.tally(node).key(self.first_pass.keys.ids().get(node), &self.source.naming)
    }

    fn tally(&self, node: Node) -> Tally {
        self.first_pass.tallies[node as usize]
    }

    fn attributes(&self) -> &Attributes {
        &self.first_pass.attributes
    }

    fn spellings(&self) -> &Spellings {
        &self.first_pass.spellings
    }

    fn counts(&self) -> &RowCounts {
        &self.first_pass.counts
    }

    fn deliver(&self, sink: &mut Sink) -> Result<u64> {
        let (mut sum, first_pass) = (fingerprint::of_spellings(self.spellings()), &self.first_pass);
        for run @ [sources, targets] in &self.runs {
            let [out, into] = self.collect(run)?;
            let hash = |_: &Stop| Ok(fingerprint_of(first_pass, sources.clone(), &out));
            sum = sum.wrapping_add(self.resources.run(|| self.shadows.db.poll(), hash)?);
            sink(Side::Out, sources.start as usize, &out)?;
            sink(Side::In, targets.start as usize, &into)?;
        }
        Ok(sum)
    }
}
