//! The edges of an acyclic graph that no longer path makes needless (Aho, Garey and Ullman, 1972).
//!
//! Nodes are put in dependency order, and taken as targets a block at a time. One pass backwards
//! gives each node a bit for every target that it reaches. An edge is needless if another
//! successor of its source reaches its target. The pass goes back only to the earliest node that
//! has an edge into the block, so it is short where edges are.

use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use crate::algo::paths::toposort::toposort;
use crate::algo::support::neighbor_lists::{Lists, keep_where, places_in, write_list};
use crate::algo::support::workers::share_out;
use crate::error::Result;
use crate::graph::{Direction, Graph, NO_NODE, Node, Side};
use crate::runtime::Stop;

const WORDS: usize = 4;
const TARGETS_PER_BLOCK: usize = 64 * WORDS;

/// A bit for each target of a block.
type Targets = [u64; WORDS];

/// The source and the target of each edge that is left, in order. Parallel edges come once. Fails
/// if the graph has a cycle, or `direction` makes it undirected.
pub fn transitive_reduction(
    graph: &Graph,
    direction: Direction,
    stop: &Stop,
) -> Result<Vec<(Node, Node)>> {
    let mut order = toposort(graph, direction, None, stop)?.nodes;
    if direction == Direction::Reverse {
        order.reverse();
    }
    let (places, csr) = (places_in(&order, order.len()), graph.csr(Side::Out));
    let fill = |place: Node, slots: &mut [Node]| {
        write_list(slots, csr.targets(order[place as usize]).iter().map(|&it| places[it as usize]));
        slots.sort_unstable();
        let mut last = NO_NODE;
        keep_where(slots, |next| std::mem::replace(&mut last, next) != next)
    };
    let ahead = Lists::build(order.len(), |place| csr.degree(order[place as usize]), fill, stop)?;

    // Only a node with several successors can have a needless edge.
    let mut earliest = vec![NO_NODE; order.len().div_ceil(TARGETS_PER_BLOCK)];
    for (successors, place) in ahead.iter().zip(0..) {
        for &next in successors.iter().skip(1) {
            let first = &mut earliest[next as usize / TARGETS_PER_BLOCK];
            *first = place.min(*first);
        }
    }
    let is_needless: Vec<_> = ahead.items.iter().map(|_| AtomicBool::new(false)).collect();
    let blocks = earliest.into_iter().enumerate().filter(|&(_, first)| first != NO_NODE);
    share_out(blocks, Vec::new, |reached, (block, first)| {
        let start = block * TARGETS_PER_BLOCK;
        let block = start as Node..order.len().min(start + TARGETS_PER_BLOCK) as Node;
        mark_needless(&ahead, first, block, reached, &is_needless, stop)
    })?;

    let mut kept = Vec::new();
    for (src, &place) in graph.nodes().zip(&places) {
        stop.check()?;
        let start = kept.len();
        let needed = ahead.positions(place).filter(|&at| !is_needless[at].load(Relaxed));
        kept.extend(needed.map(|at| (src, order[ahead.items[at] as usize])));
        kept[start..].sort_unstable();
    }
    Ok(kept)
}

/// Marks the needless edges into `block`, none of which leaves a node before `first`.
fn mark_needless(
    ahead: &Lists<Node>,
    first: Node,
    block: Range<Node>,
    reached: &mut Vec<Targets>,
    is_needless: &[AtomicBool],
    stop: &Stop,
) -> Result<()> {
    reached.clear();
    for place in (first..block.end).rev() {
        stop.check()?;
        let mut all = Targets::default();
        // Successors are in order, so any that reaches another comes before it.
        let edges = ahead[place].iter().zip(ahead.positions(place));
        for (&next, at) in edges.take_while(|&(&next, _)| next < block.end) {
            if let Some(bit) = next.checked_sub(block.start) {
                let (word, mask) = (&mut all[bit as usize / 64], 1 << (bit % 64));
                if *word & mask != 0 {
                    is_needless[at].store(true, Relaxed);
                }
                *word |= mask;
            }
            let theirs = reached[(block.end - 1 - next) as usize];
            all.iter_mut().zip(theirs).for_each(|(word, theirs)| *word |= theirs);
        }
        reached.push(all);
    }
    Ok(())
}
