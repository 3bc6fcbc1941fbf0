//! The simple paths between two nodes, with the short ones first.
//!
//! Left to itself, a depth-first search soon blocks the few ways to the end with its own path, and
//! then walks much of the graph for each row. So a few passes with a growing limit on length come
//! first (Korf, 1985). They give a query with a `LIMIT` its rows at once.

use super::all_paths::SimplePaths;
use crate::error::Result;
use crate::graph::{Direction, Node, View};
use crate::runtime::Meter;

/// The limits of the early passes.
const SHORT_LENGTHS: [usize; 8] = [2, 3, 4, 5, 6, 8, 10, 12];
/// More paths than most queries with a `LIMIT` want.
const PLENTY: usize = 1000;
/// This many edges are read in a few milliseconds.
const SLIGHT_EFFORT: usize = 1 << 20;

/// A search for the simple paths from one node to another, or back to itself.
pub struct Passes {
    search: SimplePaths,
    ends: (Node, Node),
    max_length: usize,
    /// The paths of at most this many edges came from earlier passes.
    covered: usize,
    /// The limit of this pass.
    limit: usize,
    found: usize,
}

impl Passes {
    /// The paths from `start` to `end` of at most `max_length` edges.
    pub fn new(
        view: View,
        start: Node,
        end: Node,
        direction: Direction,
        max_length: usize,
    ) -> Self {
        let search = SimplePaths::new(view, direction);
        Self { search, ends: (start, end), max_length, covered: 0, limit: 0, found: 0 }
    }

    /// The same, but it fails rather than outgrow `meter`.
    pub fn metered(self, meter: Meter) -> Self {
        Self { search: self.search.metered(meter), ..self }
    }

    /// Finds the next path, and says whether there is one.
    pub fn advance(&mut self) -> Result<bool> {
        loop {
            while self.search.advance()? {
                if self.search.length() > self.covered {
                    self.found += 1;
                    return Ok(true);
                }
            }
            if self.limit == self.max_length {
                return Ok(false);
            }
            (self.covered, self.limit) = (self.limit, self.next_limit());
            self.search.begin(self.ends.0, self.ends.1, self.limit)?;
        }
    }

    /// The search, at the path last found.
    pub fn search(&self) -> &SimplePaths {
        &self.search
    }

    /// Each pass repeats the work of those before. So the next is the last once they have found
    /// plenty, or have read as much as there is in the graph.
    fn next_limit(&self) -> usize {
        let affordable = SLIGHT_EFFORT.max(self.search.view().topology().edge_count());
        let is_early = self.found < PLENTY && self.search.effort < affordable;
        let short = SHORT_LENGTHS.into_iter().find(|&length| is_early && length > self.limit);
        short.unwrap_or(usize::MAX).min(self.max_length)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::graph::Graph;

    #[test]
    fn each_path_of_a_clique_comes_once_and_the_short_ones_first() {
        let clique = Graph::from_edges(0, (0..10).flat_map(|a| (0..10).map(move |b| (a, b))));
        let view = View::flat(clique.unwrap().into());
        let mut passes = Passes::new(view, 0, 1, Direction::Forward, usize::MAX);
        let mut lengths = Vec::new();
        while passes.advance().unwrap() {
            lengths.push(passes.search().length());
        }
        assert!(lengths[..PLENTY].is_sorted());
        for length in 1..=9 {
            let arrangements: usize = (10 - length..=8).product();
            assert_eq!(lengths.iter().filter(|&&it| it == length).count(), arrangements);
        }
    }
}
