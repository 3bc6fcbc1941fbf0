//! Depth-first search (Tarjan, 1972): each node reached, in preorder, taking neighbours in ID order.
//!
//! A node's unvisited neighbours are all stacked at once, so each list is read only once. One that
//! a deeper branch has visited meanwhile is passed over when its turn comes.

use super::bfs::Tree;
use crate::error::Result;
use crate::graph::{Direction, NO_NODE, Node, View};

/// Searches from each of `starts` in ID order. All of them have depth 0, so no search enters another
/// start. Depths and parents are those of the search's own tree.
pub fn preorder(
    view: &View,
    starts: &[Node],
    direction: Direction,
    max_depth: usize,
) -> Result<Tree> {
    let mut visited = view.node_map(false);
    let mut next = starts.to_vec();
    next.retain(|&start| !std::mem::replace(visited.slot(start), true));
    view.sort(&mut next)?;
    let mut stack: Vec<_> = next.drain(..).rev().map(|start| (start, 0, NO_NODE)).collect();

    let mut tree = Tree::default();
    while let Some((node, depth, parent)) = stack.pop() {
        if std::mem::replace(visited.slot(node), true) && depth > 0 {
            continue;
        }
        tree.nodes.push(node);
        tree.depths.push(depth);
        tree.parents.push(parent);
        if (depth as usize) < max_depth {
            view.for_each_neighbor(node, direction, |neighbor| {
                if !visited.get(neighbor) {
                    next.push(neighbor);
                }
            })?;
            view.sort(&mut next)?;
            stack.extend(next.drain(..).rev().map(|child| (child, depth + 1, node)));
        }
    }
    Ok(tree)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::algo::testing::{Sample, seeds_and_directions};

    fn descend(steps: &[(usize, usize, f64)], from: Node, left: usize, tree: &mut Tree) {
        let depth = tree.depths[tree.depths.len() - 1];
        for step in steps.iter().filter(|step| left > 0 && step.0 == from as usize) {
            if !tree.nodes.contains(&(step.1 as Node)) {
                tree.nodes.push(step.1 as Node);
                tree.depths.push(depth + 1);
                tree.parents.push(from);
                descend(steps, step.1 as Node, left - 1, tree);
            }
        }
    }

    #[test]
    fn matches_the_recursive_search() {
        for (seed, direction) in seeds_and_directions(60) {
            let sample = Sample::new(seed, 60);
            let max_depth = [3, usize::MAX][seed as usize % 2];
            let mut steps = sample.steps(direction);
            steps.sort_by_key(|step| step.1);
            let mut expected = Tree { nodes: vec![0], depths: vec![0], parents: vec![NO_NODE] };
            descend(&steps, 0, max_depth, &mut expected);
            assert_eq!(
                preorder(&View::flat(sample.graph), &[0], direction, max_depth),
                Ok(expected)
            );
        }
    }
}
