//! The first pass of a build in [`passes`](super::passes): everything but the edges themselves.

use std::sync::Arc;

use crate::error::Result;
use crate::graph::{
    Attributes, Clock, Id, IdList, IdRef, Interner, Row, Side, SpellingCounter, Spellings, Tally,
    Time, check_size, id_order,
};
use crate::runtime::{Budget, Resources};
use crate::store::Shadows;
use crate::store::source::{Item, RowCounts, Source, for_each_item};

pub const WHAT: &str = "building the index in passes";
/// For a node's tally, and for sorting the nodes.
const BYTES_PER_NODE: usize = 48;

/// A graph's nodes, numbered in ID order.
pub struct FirstPass {
    pub keys: Interner,
    pub tallies: Vec<Tally>,
    pub attributes: Attributes,
    pub spellings: Spellings,
    pub counts: RowCounts,
}

impl FirstPass {
    /// Reads the source tables.
    pub fn take(shadows: &Shadows, source: &Source, resources: Resources) -> Result<Self> {
        let (Shadows { db, .. }, budget) = (shadows, resources.budget);
        let mut count = Count { clocks: Clock::PLAIN.to_vec(), ..Count::default() };
        let counts = for_each_item(db, source, |item| count.add(item, budget))?;
        count.flush(budget)?;

        let Count { keys, tallies, types, clocks, spellings, .. } = count;
        let unordered = keys.into_ids();
        let order = resources.run(|| db.poll(), |_| Ok(id_order(&unordered)))?;
        let tallies = order.iter().map(move |&old| tallies[old as usize]).collect();
        let mut keys = Interner::default();
        order.iter().for_each(|&old| _ = keys.intern(unordered.get(old)));
        drop((unordered, order));

        let clock =
            clocks.into_iter().next().map_or_else(|| ranked_clock(shadows, source, budget), Ok)?;
        let (shape, naming) = (source.shape, Arc::clone(&source.naming));
        let spellings = spellings.finish(keys.ids(), &naming);
        let attributes = Attributes { shape, types: Arc::new(types), clock, naming };
        Ok(Self { keys, tallies, attributes, spellings, counts })
    }
}

/// Whether a batch of IDs is long enough to look up. The cache misses of a batch overlap, where
/// those of single rows would each wait behind SQLite's next step.
pub fn is_full(batch: &IdList) -> bool {
    batch.len() >= 1 << 10 || batch.text_len() >= 1 << 15
}

/// The rows so far.
#[derive(Default)]
struct Count {
    keys: Interner,
    tallies: Vec<Tally>,
    types: Interner,
    spellings: SpellingCounter,
    /// Those of the plain clocks that hold every time so far.
    clocks: Vec<Clock>,
    edges: usize,
    /// Not yet counted: each edge's source and target, and the listed nodes.
    ends: IdList,
    listed: IdList,
}

impl Count {
    fn add(&mut self, item: Item, budget: Budget) -> Result<()> {
        match item {
            Item::Node(id) => self.listed.push(id),
            Item::Spelling { id, is_listed, .. } => self.spellings.add(id, is_listed),
            Item::Skipped => {}
            Item::Edge(row) => {
                self.ends.push(row.src);
                self.ends.push(row.dst);
                row.edge_type.into_iter().for_each(|name| _ = self.types.intern(name));
                times_of(row).for_each(|time| self.clocks.retain(|it| it.tick(time).is_some()));
                self.edges += 1;
            }
        }
        if is_full(&self.ends) || is_full(&self.listed) { self.flush(budget) } else { Ok(()) }
    }

    fn flush(&mut self, budget: Budget) -> Result<()> {
        let Self { keys, tallies, ends, listed, .. } = self;
        let numbers: Vec<_> =
            ends.iter().chain(listed.iter()).map(|id| keys.intern(id.key()) as usize).collect();
        tallies.resize(keys.ids().len(), Tally::default());
        let is_digits = |id: IdRef| u32::from(matches!(id, Id::Digits(_)));
        for ((id, &number), side) in ends.iter().zip(&numbers).zip(Side::BOTH.into_iter().cycle()) {
            tallies[number].degrees[side as usize] += 1;
            tallies[number].as_digits += is_digits(id);
        }
        for (id, &number) in listed.iter().zip(&numbers[ends.len()..]) {
            tallies[number].listed += 1;
            tallies[number].as_digits += is_digits(id);
        }
        ends.clear();
        listed.clear();

        check_size(tallies.len(), self.edges)?;
        // The IDs are held twice while they are put in order.
        let nodes = keys.bytes() + keys.ids().bytes() + BYTES_PER_NODE * tallies.len();
        budget.check_so_far(WHAT, nodes + self.types.bytes() + self.spellings.bytes(), 0)
    }
}

fn times_of(row: &Row) -> impl Iterator<Item = Time> {
    row.time.into_iter().chain(row.end)
}

/// Makes a pass to list the distinct times.
fn ranked_clock(Shadows { db, .. }: &Shadows, source: &Source, budget: Budget) -> Result<Clock> {
    let settle = |times: &mut Vec<Time>| {
        times.sort_unstable();
        times.dedup();
    };
    let (mut times, mut settled) = (Vec::new(), 0);
    for_each_item(db, source, |item| {
        let Item::Edge(row) = item else { return Ok(()) };
        times.extend(times_of(row));
        if times.len() < 2 * settled + 1024 {
            return Ok(());
        }
        settle(&mut times);
        settled = times.len();
        budget.check_so_far(WHAT, 3 * size_of::<Time>() * settled, 0)
    })?;
    settle(&mut times);
    Ok(Clock::Ranked(times.into_iter().collect()))
}
