//! The path with the fewest edges between two nodes.
//!
//! Breadth-first searches grow from both ends, the cheaper one first, until they meet (Pohl, 1971).
//! Of several such paths, the answer is the one that a search from the start alone would give: each
//! node comes after the smallest of its neighbours that are one hop nearer.

use crate::algo::support::wave::{UNREACHED, Wave};
use crate::error::Result;
use crate::graph::{Direction, Node, View};

/// The nodes from `start` to `end`, or none if there is no path.
pub fn shortest_path(
    view: &View,
    start: Node,
    end: Node,
    direction: Direction,
) -> Result<Vec<Node>> {
    let mut ahead = Wave::new(view, start, direction);
    let mut back = Wave::new(view, end, direction.reversed());
    let mut have_met = start == end;
    while !have_met {
        let (wave, other) = match ahead.cost(view)? <= back.cost(view)? {
            true => (&mut ahead, &back),
            false => (&mut back, &ahead),
        };
        wave.grow(view, |_| true)?;
        if wave.is_spent() {
            return Ok(Vec::new());
        }
        have_met = wave.frontier().iter().any(|&node| other.depth(node) != UNREACHED);
    }

    // The search from the start goes on to the end, along shortest paths only.
    ahead.narrow(|node| back.depth(node) == back.radius());
    for left in (0..back.radius()).rev() {
        ahead.grow(view, |node| back.depth(node) == left)?;
    }

    let (mut path, mut nearer) = (vec![end], Vec::new());
    for depth in (0..ahead.radius()).rev() {
        nearer.clear();
        view.for_each_neighbor(path[path.len() - 1], direction.reversed(), |node| {
            if ahead.depth(node) == depth {
                nearer.push(node);
            }
        })?;
        view.sort(&mut nearer)?;
        path.extend(nearer.first());
    }
    path.reverse();
    Ok(path)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::algo::paths::bfs::{self, Search};
    use crate::algo::testing::{Sample, seeds_and_directions};

    #[test]
    fn paths_follow_the_parents_of_a_search_from_the_start() {
        for (seed, direction) in seeds_and_directions(60) {
            let graph = Sample::new(seed, 80).graph;
            let (view, start) = (View::flat(graph.clone()), graph.nodes().end / 2);
            let search = Search { direction, max_depth: usize::MAX, parents: true };
            let tree = bfs::local(&view, &[start], search, usize::MAX).unwrap().unwrap();
            let row = |node: Node| tree.nodes.iter().position(|&other| other == node);
            for end in graph.nodes() {
                let rows = std::iter::successors(row(end), |&child| row(tree.parents[child]));
                let mut expected: Vec<_> = rows.map(|row| tree.nodes[row]).collect();
                expected.reverse();
                assert_eq!(shortest_path(&view, start, end, direction), Ok(expected));
            }
        }
    }
}
