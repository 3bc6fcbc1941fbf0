//! The changes since the last merge, as a signed multiset.
//!
//! Changes are kept by node ID, and not by slot. So taking in the log loads no blocks, and a query
//! pays only for the changes that it meets.

use std::cell::OnceCell;
use std::sync::Arc;

use foldhash::HashMap;

use crate::error::Error;
use crate::graph::{Attributes, Edge, EdgeList, Id, IdRef, Interner, Node, Row, Side};
use crate::sqlite::Value;
use crate::store::format::encoding::checksum;
use crate::store::format::fingerprint;
use crate::store::source::{EdgeReader, Role, is_odd_numeral};

/// What has changed for one node.
#[derive(Clone, Default)]
pub struct NodeChange {
    /// The edges added (+1) and removed (-1) on each side. Targets are numbers in the overlay.
    pub edges: [Vec<(Edge, i8)>; 2],
    pub degrees: [i64; 2],
    pub listed: i64,
    pub as_digits: i64,
    /// The node's slot in the base, once it has been looked up.
    pub slot: OnceCell<Option<Node>>,
    /// Its edges with the changes applied, once they have been asked for.
    pub patched: [OnceCell<Box<EdgeList>>; 2],
}

/// Why a logged row is not in the overlay.
#[derive(Clone)]
pub enum Obstacle {
    /// It breaks the value rules.
    Invalid(Error),
    /// Only the source tables can tell, as when the base's clock has no tick for its time.
    NeedsScan,
}

/// The net effect of some rows of the log.
#[derive(Clone)]
pub struct Overlay {
    /// The keys of the nodes that the changes name. Each has an entry in `changes`.
    pub keys: Interner,
    pub changes: Vec<NodeChange>,
    /// The base's, with any new edge types.
    pub attributes: Attributes,
    pub edges: i64,
    pub negative_edges: i64,
    /// The change in the number of rows of each [`Role`]'s table.
    pub rows: [i64; 2],
    pub fingerprint: u64,
    pub odd_numerals: bool,
    /// Counted like edges, by a hash of the row, so that mending a row takes its obstacle away.
    obstacles: HashMap<i64, (i64, Obstacle)>,
}

impl Overlay {
    /// No changes, to a base with these attributes.
    pub fn new(attributes: Attributes) -> Self {
        let (keys, changes, edges, negative_edges, rows, fingerprint, odd_numerals, obstacles) =
            Default::default();
        Self {
            keys,
            changes,
            attributes,
            edges,
            negative_edges,
            rows,
            fingerprint,
            odd_numerals,
            obstacles,
        }
    }

    /// Takes in a row that was inserted (`sign` 1) or deleted (-1).
    pub fn apply(&mut self, reader: &EdgeReader, role: Role, values: &[Value], sign: i8) {
        self.rows[role as usize] += i64::from(sign);
        let outcome = match role {
            Role::Edges => (reader.edge(values).map_err(Obstacle::Invalid))
                .and_then(|row| row.map_or(Ok(()), |row| self.apply_edge(&row, sign))),
            Role::Nodes => (reader.node(&values[0]).map_err(Obstacle::Invalid))
                .map(|id| id.into_iter().for_each(|id| _ = self.mention(id, sign, sign))),
        };
        if let Err(obstacle) = outcome {
            let key = checksum(role as i64, values);
            let (count, _) = self.obstacles.entry(key).or_insert((0, obstacle));
            *count += i64::from(sign);
            if *count == 0 {
                self.obstacles.remove(&key);
            }
        }
    }

    /// What stops the overlay from describing the source tables, if anything does.
    pub fn obstacle(&self) -> Option<&Obstacle> {
        // A row that was deleted but not inserted was respelled on the way; only a scan can tell.
        let respelled = self.obstacles.values().any(|(count, _)| *count < 0);
        let first =
            self.obstacles.iter().min_by_key(|(key, _)| **key).map(|(_, (_, obstacle))| obstacle);
        if respelled { Some(&Obstacle::NeedsScan) } else { first }
    }

    fn apply_edge(&mut self, row: &Row, sign: i8) -> Result<(), Obstacle> {
        let types = &mut self.attributes.types;
        if let Some(name) = row.edge_type.filter(|&name| types.get(name).is_none()) {
            Arc::make_mut(types).intern(name);
        }
        let edge = self.attributes.edge(row, 0).ok_or(Obstacle::NeedsScan)?;

        let ((src, src_hash), (dst, dst_hash)) =
            (self.mention(row.src, sign, 0), self.mention(row.dst, sign, 0));
        for (owner, side, target) in [(src, Side::Out, dst), (dst, Side::In, src)] {
            let change = &mut self.changes[owner as usize];
            change.edges[side as usize].push((Edge { target, ..edge }, sign));
            change.degrees[side as usize] += i64::from(sign);
            change.patched[side as usize].take();
        }
        self.edges += i64::from(sign);
        self.negative_edges += i64::from(sign) * i64::from(edge.weight < 0.0);
        let hash = fingerprint::of_edge(src_hash, dst_hash, &edge, &self.attributes);
        self.fingerprint = self.fingerprint.wrapping_add(hash.wrapping_mul(i64::from(sign) as u64));
        Ok(())
    }

    /// Counts one naming of a node, and returns its number and the hash of its key.
    fn mention(&mut self, id: IdRef, sign: i8, listed: i8) -> (u32, u64) {
        let number = self.keys.intern(id.key());
        if number as usize == self.changes.len() {
            self.changes.push(NodeChange::default());
            self.odd_numerals |= is_odd_numeral(id);
        }
        let (listed, as_digits) =
            (listed.into(), if matches!(id, Id::Digits(_)) { sign.into() } else { 0 });
        let change = &mut self.changes[number as usize];
        change.listed += listed;
        change.as_digits += as_digits;
        let hash = fingerprint::of_id(id.key());
        self.fingerprint =
            self.fingerprint.wrapping_add(fingerprint::of_mentions(hash, listed, as_digits));
        (number, hash)
    }
}
