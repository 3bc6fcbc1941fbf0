//! From rows that were inserted and deleted to the [`Changes`] in the graph that users see.
//!
//! The two differ where nodes need rows of their own. An edge's row then changes nothing while one of
//! its nodes is missing, and a node's row brings or takes all the edges that it has.

use super::layered::Layered;
use crate::error::Result;
use crate::graph::{
    Changes, Edge, EdgeChange, IdRef, Interner, Node, NodeState, Side, Topology, UNTYPED,
};

/// Some writes, which end at `layered`. Nodes go by their positions in `keys`.
pub struct Difference<'a> {
    layered: &'a Layered,
    keys: Interner,
    /// How many rows of its own each node has gained.
    new_rows: Vec<i64>,
    /// The number of each in `layered`, and whether it had a row before, as far as they are known.
    found: Vec<(Option<Node>, bool)>,
    changes: Changes,
}

impl<'a> Difference<'a> {
    pub fn new(layered: &'a Layered) -> Self {
        let (keys, new_rows, found, changes) = Default::default();
        Self { layered, keys, new_rows, found, changes }
    }

    /// Counts a node's own rows. With a `sign` of 0, it may still be spelled anew.
    pub fn add_node_rows(&mut self, key: IdRef, sign: i8) {
        let node = self.number(key);
        self.new_rows[node as usize] += i64::from(sign);
    }

    /// Counts an edge between the nodes with these keys.
    pub fn add_edge(&mut self, ends: [IdRef; 2], edge: Edge, type_name: Option<IdRef>, sign: i8) {
        let [src, target] = ends.map(|key| self.number(key));
        let type_code = type_name.map_or(UNTYPED, |name| self.changes.types.intern(name));
        self.changes.edges.push(EdgeChange { src, edge: Edge { target, type_code, ..edge }, sign });
    }

    /// What it all comes to.
    pub fn finish(mut self) -> Result<Changes> {
        self.look_up_new_nodes()?;
        if self.layered.attributes().naming.needs_node_rows {
            let found = &self.found;
            self.changes.edges.retain(|it| it.ends().iter().all(|&end| found[end as usize].1));
            for node in 0..self.found.len() {
                self.show_or_hide_edges(node)?;
            }
        }
        let has_negative_weight = self.layered.has_negative_weight();
        Ok(Changes { edges: cancel(self.changes.edges), has_negative_weight, ..self.changes })
    }

    fn number(&mut self, key: IdRef) -> u32 {
        let node = self.keys.intern(key);
        self.new_rows.resize(self.keys.ids().len(), 0);
        node
    }

    fn look_up_new_nodes(&mut self) -> Result<()> {
        let (layered, naming) = (self.layered, &self.layered.attributes().naming);
        for at in self.found.len()..self.new_rows.len() {
            let key = self.keys.ids().get(at as u32);
            let node = layered.find_key(key)?;
            let tally = node.map(|node| layered.tally(node)).transpose()?.unwrap_or_default();
            let exists = tally.exists(naming);
            let id = node.filter(|_| exists).map_or(Ok(key.to_buf()), |it| layered.copy_id(it))?;
            self.found.push((node, i64::from(tally.listed) > self.new_rows[at]));
            self.changes.nodes.push(NodeState { id, exists, is_listed: tally.listed > 0 });
        }
        Ok(())
    }

    /// So far, an edge counts if both its nodes were there before. This mends the count for the
    /// edges that a node has now, if it has come or gone.
    fn show_or_hide_edges(&mut self, at: usize) -> Result<()> {
        let (layered, (node, was_here)) = (self.layered, self.found[at]);
        let is_here = self.changes.nodes[at].exists;
        let Some(node) = node.filter(|_| was_here != is_here) else { return Ok(()) };
        for side in Side::BOTH {
            for edge in layered.all_edges(node, side)?.iter() {
                let far_key = layered.key(edge.target)?;
                let far = self.number(far_key) as usize;
                self.look_up_new_nodes()?;
                let (was_there, is_there) = (self.found[far].1, self.changes.nodes[far].exists);
                let sign = i8::from(is_here && is_there) - i8::from(was_here && was_there);
                // An edge between two such nodes counts at the one that it leaves.
                if sign != 0 && (side == Side::Out || was_there == is_there) {
                    let name = layered.attributes().type_name(edge.type_code);
                    self.add_edge(side.ends([layered.key(node)?, far_key]), edge, name, sign);
                }
            }
        }
        Ok(())
    }
}

/// Leaves out the inserts and deletes that take each other back, and puts the inserts first.
fn cancel(mut edges: Vec<EdgeChange>) -> Vec<EdgeChange> {
    let order = |a: &EdgeChange, b: &EdgeChange| a.src.cmp(&b.src).then(a.edge.order(&b.edge));
    edges.sort_unstable_by(order);
    let net = |equal: &[EdgeChange]| {
        let count: isize = equal.iter().map(|it| isize::from(it.sign)).sum();
        let change = EdgeChange { sign: count.signum() as i8, ..equal[0] };
        std::iter::repeat_n(change, count.unsigned_abs())
    };
    let mut left: Vec<_> = edges.chunk_by(|a, b| order(a, b).is_eq()).flat_map(net).collect();
    left.sort_by_key(|change| !change.is_insert());
    left
}
