//! A graph made of some of another's nodes, and of any edges between them.

use fixedbitset::FixedBitSet;

use super::{Csr, Edge, EdgeList, Graph, IdList, NO_NODE, Node};
use crate::error::Result;
use crate::runtime::Stop;

impl Graph {
    /// The nodes that the node table names.
    pub fn listed(&self) -> &FixedBitSet {
        &self.listed
    }

    /// The graph of these `nodes` and `edges`, which leave `sources` and may be in any order.
    pub fn subgraph(
        &self,
        nodes: &FixedBitSet,
        sources: &[Node],
        edges: &EdgeList,
        stop: &Stop,
    ) -> Result<Graph> {
        let (mut renumbered, count) = (vec![NO_NODE; self.node_count()], nodes.count_ones(..));
        let mut listed = FixedBitSet::with_capacity(count);
        for (new, old) in nodes.ones().enumerate() {
            renumbered[old] = new as Node;
            listed.set(new, self.listed.contains(old));
        }
        let side = |owners: &[Node], others: &[Node]| {
            let mut csr = Csr { offsets: vec![0; count + 1], edges: edges.clone() };
            owners.iter().for_each(|&old| csr.offsets[renumbered[old as usize] as usize + 1] += 1);
            (0..count).for_each(|node| csr.offsets[node + 1] += csr.offsets[node]);
            let mut free = csr.offsets.clone();
            for (at, (&owner, &other)) in owners.iter().zip(others).enumerate() {
                let place = &mut free[renumbered[owner as usize] as usize];
                let edge = Edge { target: renumbered[other as usize], ..edges.get(at) };
                csr.edges.set(*place as usize, edge);
                *place += 1;
            }
            for node in 0..count as Node {
                stop.check()?;
                csr.edges.sort(csr.positions(node));
            }
            Result::Ok(csr)
        };
        let (out, into) =
            rayon::join(|| side(sources, &edges.targets), || side(&edges.targets, sources));
        let ids: IdList = nodes.ones().map(|node| self.ids.get(node as Node)).collect();
        Ok(Graph::new(ids, listed, [out?, into?], self.attributes.clone()))
    }
}
