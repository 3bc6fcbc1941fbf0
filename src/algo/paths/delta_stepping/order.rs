//! Putting nodes in order of distance, with few comparisons.
//!
//! The nodes are counted into as many bins as there are of them, each for an equal stretch of
//! distance. Few then share a bin, and those that tie are in order already.

use super::buckets::Entry;
use super::sweep::UNREACHED;
use crate::algo::support::neighbor_lists::keep_where;

/// A bin with more than this is sorted by comparisons, and not by insertion.
const FEW: usize = 24;
const ENTRIES_WORTH_THREADS: usize = 1 << 12;

/// The nodes that have a distance, by that and then by number. `distances` has the bits of each.
pub fn nearest_first(distances: Vec<u64>, threads: usize) -> Vec<Entry> {
    let mut reached: Vec<Entry> = distances.into_iter().zip(0..).collect();
    let count = keep_where(&mut reached, |(bits, _)| bits != UNREACHED);
    reached.truncate(count);
    let farthest = f64::from_bits(reached.iter().map(|&(bits, _)| bits).max().unwrap_or(0));
    let bins_per_unit = count as f64 / farthest;
    let bin = |bits: u64| ((f64::from_bits(bits) * bins_per_unit) as u32 as usize).min(count);

    // While entries are placed, `starts[bin + 1]` is the next free slot of `bin`.
    let mut starts = vec![0u32; count + 3];
    reached.iter().for_each(|&(bits, _)| starts[bin(bits) + 2] += 1);
    starts.iter_mut().fold(0, |before, start| {
        *start += before;
        *start
    });
    let mut entries = vec![(0, 0); count];
    for entry in reached {
        let next = &mut starts[bin(entry.0) + 1];
        entries[*next as usize] = entry;
        *next += 1;
    }

    for ends in starts.windows(2).filter(|ends| (ends[1] - ends[0]) as usize > FEW) {
        sort(&mut entries[ends[0] as usize..ends[1] as usize], threads);
    }
    sort_by_insertion(&mut entries);
    entries
}

/// Keeps the order of entries that tie.
fn sort_by_insertion(entries: &mut [Entry]) {
    for next in 1..entries.len() {
        let (entry, mut place) = (entries[next], next);
        while place > 0 && entries[place - 1].0 > entry.0 {
            entries[place] = entries[place - 1];
            place -= 1;
        }
        entries[place] = entry;
    }
}

/// Splits at the median for each thread, and uses the standard sort, which is quicker than rayon's.
fn sort(entries: &mut [Entry], threads: usize) {
    let key = |&(bits, node): &Entry| u128::from(bits) << 32 | u128::from(node);
    if threads < 2 || entries.len() < ENTRIES_WORTH_THREADS || entries.is_sorted() {
        return entries.sort_unstable_by_key(key);
    }
    let (nearer, _, further) = entries.select_nth_unstable_by_key(entries.len() / 2, key);
    rayon::join(|| sort(nearer, threads / 2), || sort(further, threads / 2));
}
