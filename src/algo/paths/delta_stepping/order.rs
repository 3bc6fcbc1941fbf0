//! Putting nodes in order of distance, with few comparisons.
//!
//! The nodes are counted into as many bins as there are of them, each for an equal stretch of
//! distance. Few then share a bin, and those that tie are in order already.

use super::sweep::UNREACHED;
use crate::algo::support::neighbor_lists::keep_where;
use crate::graph::Node;

/// A bin with more than this is sorted by comparisons, and not by insertion.
const FEW: u32 = 24;
const KEYS_WORTH_THREADS: usize = 1 << 12;

/// The nodes that have a distance, by that and then by number, and their distances. `best` has the
/// bits of each node's.
pub fn nearest_first(best: &[u64], threads: usize) -> (Vec<Node>, Vec<f64>) {
    let mut reached: Vec<Node> = (0..best.len() as Node).collect();
    // Adding 1 makes the bits of a distance those of the next, and `UNREACHED` the least of all.
    let mut farthest = 0;
    let count = keep_where(&mut reached, |node| {
        farthest = farthest.max(best[node as usize].wrapping_add(1));
        best[node as usize] != UNREACHED
    });
    let (reached, bins_per_unit) = (&reached[..count], count as f64 / f64::from_bits(farthest));
    let bin = |node: Node| {
        let bin = f64::from_bits(best[node as usize]) * bins_per_unit;
        (if bin < count as f64 { bin } else { count as f64 }) as u32
    };
    let bins: Vec<u32> = reached.iter().copied().map(bin).collect();

    // Each bin's size, and then its next free place.
    let mut places = vec![0; count + 1];
    bins.iter().for_each(|&bin| places[bin as usize] += 1);
    let (mut crowded, mut start) = (Vec::new(), 0);
    for place in &mut places {
        if *place > FEW {
            crowded.push(start as usize..(start + *place) as usize);
        }
        start += std::mem::replace(place, start);
    }
    let (mut nodes, mut distances) = (vec![0; count], vec![0.0; count]);
    for (&node, bin) in reached.iter().zip(bins) {
        let place = places[bin as usize];
        places[bin as usize] += 1;
        nodes[place as usize] = node;
        distances[place as usize] = f64::from_bits(best[node as usize]);
    }
    drop(places);

    for bin in crowded {
        sort_by_comparison(&mut nodes[bin.clone()], &mut distances[bin], threads);
    }
    sort_by_insertion(&mut nodes, &mut distances);
    (nodes, distances)
}

/// Keeps the order of nodes that tie.
fn sort_by_insertion(nodes: &mut [Node], distances: &mut [f64]) {
    for next in 1..distances.len() {
        let mut place = next;
        while place > 0 && distances[place - 1] > distances[place] {
            distances.swap(place - 1, place);
            nodes.swap(place - 1, place);
            place -= 1;
        }
    }
}

fn sort_by_comparison(nodes: &mut [Node], distances: &mut [f64], threads: usize) {
    if distances.is_sorted() {
        return;
    }
    let key = |(&node, at): (&Node, &f64)| u128::from(at.to_bits()) << 32 | u128::from(node);
    let mut keys: Vec<u128> = nodes.iter().zip(&*distances).map(key).collect();
    sort(&mut keys, threads);
    for ((node, distance), key) in nodes.iter_mut().zip(distances).zip(keys) {
        (*node, *distance) = (key as Node, f64::from_bits((key >> 32) as u64));
    }
}

/// Splits at the median for each thread, and uses the standard sort, which is quicker than rayon's.
fn sort(keys: &mut [u128], threads: usize) {
    if threads < 2 || keys.len() < KEYS_WORTH_THREADS {
        return keys.sort_unstable();
    }
    let (nearer, _, further) = keys.select_nth_unstable(keys.len() / 2);
    rayon::join(|| sort(nearer, threads / 2), || sort(further, threads / 2));
}
