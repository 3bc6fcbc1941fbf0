//! Building an index whose edges do not fit in `memory_limit`.
//!
//! One pass over the source tables numbers the nodes and counts their edges. Each further pass
//! collects the edges of as many blocks as fit. Only the nodes are in memory throughout.

use std::collections::BTreeSet;
use std::ops::Range;
use std::sync::Arc;

use super::block::Tally;
use super::fingerprint;
use super::rebuild::{Sink, Supply};
use crate::error::Result;
use crate::graph::{
    Attributes, Clock, Csr, Edge, Id, IdList, IdRef, Interner, Node, Row, Side, Time, check_size,
    id_order,
};
use crate::runtime::{Budget, Resources};
use crate::store::Shadows;
use crate::store::source::{Item, ROWS_PER_MEMORY_CHECK, Source, for_each_item};

const WHAT: &str = "building the index in passes";
/// For a node's tally and weights, and for sorting the nodes.
const BYTES_PER_NODE: usize = 48;

/// A graph of which only the nodes have been kept.
pub struct Passes {
    shadows: Shadows,
    source: Source,
    block_size: usize,
    budget: Budget,
    /// The nodes' keys, numbered in ID order.
    keys: Interner,
    ids: IdList,
    tallies: Vec<Tally>,
    attributes: Attributes,
    rows: [usize; 2],
}

/// What the first pass learns.
#[derive(Default)]
struct Census {
    keys: Interner,
    tallies: Vec<Tally>,
    types: Interner,
    /// Those of the plain clocks that hold every time so far.
    clocks: Vec<Clock>,
    edges: usize,
}

impl Census {
    fn mention(&mut self, id: IdRef) -> &mut Tally {
        let number = self.keys.intern(id.key()) as usize;
        self.tallies.resize(self.keys.ids().len(), Tally::default());
        self.tallies[number].as_digits += u32::from(matches!(id, Id::Digits(_)));
        &mut self.tallies[number]
    }

    fn count(&mut self, item: Item) {
        let row = match item {
            Item::Node(id) => return self.mention(id).listed += 1,
            Item::Edge(row) => row,
        };
        self.mention(row.src).degrees[Side::Out as usize] += 1;
        self.mention(row.dst).degrees[Side::In as usize] += 1;
        row.edge_type.into_iter().for_each(|name| _ = self.types.intern(name));
        times_of(row).for_each(|time| self.clocks.retain(|clock| clock.tick(time).is_some()));
        self.edges += 1;
    }
}

fn times_of(row: &Row) -> impl Iterator<Item = Time> {
    row.time.into_iter().chain(row.end)
}

/// The memory that the nodes take throughout. Their IDs are held twice.
fn node_bytes(keys: &Interner) -> usize {
    keys.bytes() + keys.ids().bytes() + BYTES_PER_NODE * keys.ids().len()
}

impl Passes {
    /// Makes the first pass, and checks that there is room for the others.
    pub fn survey(
        shadows: &Shadows,
        source: &Source,
        block_size: u32,
        resources: Resources,
    ) -> Result<Self> {
        let (Shadows { db, schema, .. }, budget) = (shadows, resources.budget);
        let (mut census, mut items) =
            (Census { clocks: Clock::PLAIN.to_vec(), ..Census::default() }, 0);
        let rows = for_each_item(db, schema, source, |item| {
            census.count(item);
            items += 1;
            if items % ROWS_PER_MEMORY_CHECK == 0 {
                check_size(census.tallies.len(), census.edges)?;
                budget.check_so_far(WHAT, 0, node_bytes(&census.keys))?;
            }
            Ok(())
        })?;
        let Census { keys, tallies, types, clocks, .. } = census;
        let unordered = keys.into_ids();
        let order = resources.run(|| db.poll(), |_| Ok(id_order(&unordered)))?;
        let tallies: Vec<Tally> = order.iter().map(move |&old| tallies[old as usize]).collect();
        let spelled = |(&old, tally): (&Node, &Tally)| {
            unordered.get(old).spelled(tally.as_digits as usize, tally.mentions())
        };
        let ids: IdList = order.iter().zip(&tallies).map(spelled).collect();
        drop((unordered, order));
        let mut keys = Interner::default();
        ids.iter().for_each(|id| _ = keys.intern(id.key()));

        let clock =
            clocks.into_iter().next().map_or_else(|| ranked_clock(shadows, source, budget), Ok)?;
        let attributes = Attributes { shape: source.shape(), types: Arc::new(types), clock };
        let (shadows, source, block_size) = (shadows.clone(), source.clone(), block_size as usize);
        let passes =
            Self { shadows, source, block_size, budget, keys, ids, tallies, attributes, rows };
        Side::BOTH.into_iter().try_for_each(|side| passes.runs(side).map(drop))?;
        Ok(passes)
    }

    /// Cuts the nodes into runs of whole blocks, each of whose edges on `side` fit in memory.
    fn runs(&self, side: Side) -> Result<Vec<Range<usize>>> {
        // Edges are placed and then sorted, and SQLite copies each block twice as it is written.
        let edge_bytes = self.attributes.shape.edge_bytes();
        let of_block = |block: &[Tally]| {
            block.iter().map(|tally| 8 + edge_bytes * tally.degrees[side as usize] as usize).sum()
        };
        let sizes: Vec<usize> = self.tallies.chunks(self.block_size).map(of_block).collect();
        let largest = sizes.iter().copied().max().unwrap_or(0);
        let held = node_bytes(&self.keys) + 3 * largest;
        self.budget.check(WHAT, held, largest)?;

        // A margin is left for SQLite's own cache, and for what the allocator holds on to.
        let room = (self.budget.limit.unwrap_or(usize::MAX) - held) / 4 * 3;
        let (mut runs, mut used) = (Vec::<Range<usize>>::new(), 0);
        for (start, size) in (0..).step_by(self.block_size).zip(sizes) {
            let end = self.ids.len().min(start + self.block_size);
            match runs.last_mut().filter(|_| used + size <= room) {
                Some(run) => (run.end, used) = (end, used + size),
                None => {
                    runs.push(start..end);
                    used = size;
                }
            }
        }
        Ok(runs)
    }

    /// Makes one pass, for the edges on one side of these nodes.
    fn collect(&self, side: Side, nodes: Range<usize>) -> Result<Csr> {
        let degrees = self.tallies[nodes.clone()].iter().map(|tally| tally.degrees[side as usize]);
        let (shape, len) = (self.attributes.shape, degrees.clone().sum::<u32>() as usize);
        Budget::default().check(WHAT, 0, len * shape.edge_bytes())?;
        let mut csr = Csr::with_capacity(shape, nodes.len(), len);
        for degree in degrees {
            (0..degree).for_each(|_| csr.edges.push(Edge::to(0)));
            csr.end_node();
        }

        let mut free = csr.offsets.clone();
        // Nodes are numbered in ID order, so most rows are passed over without a look-up.
        let wanted =
            self.keys.ids().get(nodes.start as Node)..=self.keys.ids().get(nodes.end as Node - 1);
        for_each_item(&self.shadows.db, &self.shadows.schema, &self.source, |item| {
            let Item::Edge(row) = item else { return Ok(()) };
            let (owner, target) =
                if side == Side::Out { (row.src, row.dst) } else { (row.dst, row.src) };
            if wanted.contains(&owner.key()) {
                let number = |id: IdRef| self.keys.get(id.key());
                let found = number(owner)
                    .zip(number(target).and_then(|target| self.attributes.edge(row, target)));
                let (owner, edge) = found.ok_or_else(|| self.shadows.replaced())?;
                let position = &mut free[owner as usize - nodes.start];
                csr.edges.set(*position as usize, edge);
                *position += 1;
            }
            Ok(())
        })?;
        (0..nodes.len() as Node).for_each(|node| csr.edges.sort(csr.positions(node)));
        Ok(csr)
    }
}

/// Makes a pass to list the distinct times.
fn ranked_clock(
    Shadows { db, schema, .. }: &Shadows,
    source: &Source,
    budget: Budget,
) -> Result<Clock> {
    let mut times = BTreeSet::new();
    for_each_item(db, schema, source, |item| {
        let Item::Edge(row) = item else { return Ok(()) };
        times.extend(times_of(row));
        budget.check_so_far(WHAT, 4 * size_of::<Time>() * times.len(), 0)
    })?;
    Ok(Clock::Ranked(times.into_iter().collect()))
}

impl Supply for Passes {
    fn ids(&self) -> &IdList {
        &self.ids
    }

    fn tally(&self, node: Node) -> Tally {
        self.tallies[node as usize]
    }

    fn attributes(&self) -> &Attributes {
        &self.attributes
    }

    fn rows(&self) -> [usize; 2] {
        self.rows
    }

    fn deliver(&self, sink: &mut Sink) -> Result<u64> {
        let hash_of = |node: Node| fingerprint::of_id(self.keys.ids().get(node));
        let mut sum = 0u64;
        for side in Side::BOTH {
            for nodes in self.runs(side)? {
                let csr = self.collect(side, nodes.clone())?;
                sink(side, nodes.start, &csr)?;
                for (node, at) in nodes.zip(0..).filter(|_| side == Side::Out) {
                    let (key, Tally { listed, as_digits, .. }) =
                        (hash_of(node as Node), self.tallies[node]);
                    let edges = csr.edges(at).iter().map(|edge| {
                        fingerprint::of_edge(key, hash_of(edge.target), &edge, &self.attributes)
                    });
                    sum = edges.fold(sum, u64::wrapping_add).wrapping_add(
                        fingerprint::of_mentions(key, listed.into(), as_digits.into()),
                    );
                }
            }
        }
        Ok(sum)
    }
}
