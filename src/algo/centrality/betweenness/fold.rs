//! Folding the trees that hang from an undirected graph into their roots (Baglioni et al., 2012).
//!
//! Every path out of a tree is forced, so the scores within it follow from the sizes of its
//! branches. The root then stands for the whole tree, with a mass of that many nodes.

use crate::algo::structure::components::weak_components;
use crate::algo::support::simple_graph::Simple;
use crate::error::Result;
use crate::graph::{Graph, Node};
use crate::runtime::Stop;

/// What is left of a graph, and what was taken.
pub struct Folded {
    /// How many nodes each node stands for.
    pub masses: Vec<f64>,
    pub branches: Vec<Branch>,
}

/// A node that was folded into its last neighbour. Paths are counted from both of their ends.
pub struct Branch {
    pub child: Node,
    pub parent: Node,
    /// The paths that use the edge between the two.
    pub paths_along: f64,
    /// Those of them that go on beyond the parent, but not into one of its earlier branches.
    pub paths_through_parent: f64,
}

impl Folded {
    /// Leaves every node as it is.
    pub fn nothing(node_count: usize) -> Self {
        Self { masses: vec![1.0; node_count], branches: Vec::new() }
    }

    /// Folds leaves away until there are none.
    pub fn trees(graph: &Graph, undirected: &Simple, stop: &Stop) -> Result<Self> {
        let Self { mut masses, mut branches } = Self::nothing(graph.node_count());
        let components = weak_components(graph, stop)?;
        let mut degrees: Vec<_> = graph.nodes().map(|it| undirected.degree(it) as u32).collect();
        for mut child in graph.nodes() {
            let total = f64::from(components.sizes[components.groups[child as usize] as usize]);
            while degrees[child as usize] == 1
                && let Some(&parent) =
                    undirected.targets(child).iter().find(|&&other| degrees[other as usize] > 0)
            {
                stop.check()?;
                degrees[child as usize] = 0;
                degrees[parent as usize] -= 1;
                let mass = masses[child as usize];
                masses[parent as usize] += mass;
                branches.push(Branch {
                    child,
                    parent,
                    paths_along: 2.0 * mass * (total - mass),
                    paths_through_parent: 2.0 * mass * (total - masses[parent as usize]),
                });
                child = parent;
            }
        }
        Ok(Self { masses, branches })
    }
}
