//! The changes since the last merge, as a signed multiset.
//!
//! Changes are kept by node ID, and not by slot. So taking in the log loads no blocks, and a query
//! pays only for the changes that it meets.

use std::cell::OnceCell;
use std::sync::Arc;

use foldhash::HashMap;

use crate::error::Error;
use crate::graph::{Attributes, Edge, EdgeList, Id, IdRef, Interner, Node, Row, Side, Spelling};
use crate::sqlite::Value;
use crate::store::capture::audit::Logged;
use crate::store::format::fingerprint;
use crate::store::source::{Item, RowReader, is_odd_numeral};

/// What has changed for one node.
#[derive(Clone, Default)]
pub struct NodeChange {
    /// The edges added (+1) and removed (-1) on each side. Targets are numbers in the overlay.
    pub edges: [Vec<(Edge, i8)>; 2],
    pub degrees: [i64; 2],
    pub listed: i64,
    pub as_digits: i64,
    pub spellings: Vec<Spelling>,
    /// The node's slot in the base, once it has been looked up.
    pub slot: OnceCell<Option<Node>>,
    /// Its edges with the changes applied, once they have been asked for.
    pub patched: [OnceCell<Box<EdgeList>>; 2],
}

impl NodeChange {
    /// Applies the change to the node's stored `spellings`.
    pub fn respell(&self, spellings: &mut Vec<Spelling>) {
        self.spellings.iter().for_each(|it| Spelling::add(spellings, it.id.as_ref(), it.counts));
    }
}

/// One thing that a logged row did.
#[derive(Clone, Copy)]
pub struct Event {
    /// The node that it named, or the source of its edge.
    pub node: u32,
    pub edge: Option<Edge>,
    /// 1 if the edge, or else the node's own row, was inserted; -1 if deleted; 0 for a spelling.
    pub sign: i8,
    /// The fingerprint afterwards.
    pub fingerprint: u64,
}

/// Why a logged row is not in the overlay.
#[derive(Clone)]
pub enum Obstacle {
    /// It breaks the value rules.
    Invalid(Error),
    /// Only the source tables can tell, as when the base's clock has no tick for its time, or an
    /// expression fails on it.
    NeedsScan,
}

/// The net effect of some rows of the log.
#[derive(Clone, Default)]
pub struct Overlay {
    /// The keys of the nodes that the changes name. Each has an entry in `changes`.
    pub keys: Interner,
    pub changes: Vec<NodeChange>,
    /// The base's, with any new edge types.
    pub attributes: Attributes,
    pub edges: i64,
    pub negative_edges: i64,
    /// The change in the number of rows of each table.
    pub rows: Vec<i64>,
    pub skipped: i64,
    /// How many nodes have lost more of their own rows than they have gained.
    pub unlisted_nodes: usize,
    pub fingerprint: u64,
    pub odd_numerals: bool,
    /// What led here, in order.
    pub events: Vec<Event>,
    /// Counted like edges, by a hash of the row, so that mending a row takes its obstacle away.
    obstacles: HashMap<i64, (i64, Obstacle)>,
}

impl Overlay {
    /// No changes, to a base with these attributes.
    pub fn new(attributes: Attributes) -> Self {
        Self { attributes, ..Self::default() }
    }

    /// Takes in a row that was inserted (`sign` 1) or deleted (-1), given all its `values`.
    pub fn apply(&mut self, reader: &mut RowReader, row: &Logged, values: &[Value], sign: i8) {
        let mut has_ticks = true;
        reader.forget_times();
        let outcome = reader.read(row.table, values, &mut |item| {
            match item {
                Item::Edge(edge) => has_ticks &= self.apply_edge(edge, sign).is_some(),
                Item::Skipped => self.skipped += i64::from(sign),
                Item::Node(id) => {
                    let (node, _) = self.mention(id, sign, sign);
                    self.record(node, None, sign);
                }
                Item::Spelling { key, id, is_listed } => {
                    self.apply_spelling(key, id, is_listed, sign)
                }
            }
            Ok(())
        });
        let obstacle = outcome.err().map(Obstacle::Invalid);
        self.count_row(row, sign, obstacle.or((!has_ticks).then_some(Obstacle::NeedsScan)));
    }

    /// The same, for a row on which an expression fails.
    pub fn apply_unreadable(&mut self, row: &Logged, sign: i8) {
        self.count_row(row, sign, Some(Obstacle::NeedsScan));
    }

    fn count_row(&mut self, row: &Logged, sign: i8, obstacle: Option<Obstacle>) {
        self.rows.resize(self.rows.len().max(row.table + 1), 0);
        self.rows[row.table] += i64::from(sign);
        let Some(obstacle) = obstacle else { return };
        let (count, _) = self.obstacles.entry(row.hash()).or_insert((0, obstacle));
        *count += i64::from(sign);
        if *count == 0 {
            self.obstacles.remove(&row.hash());
        }
    }

    /// What stops the overlay from describing the source tables, if anything does.
    pub fn obstacle(&self) -> Option<&Obstacle> {
        // A row that was deleted but not inserted has changed on the way, as by a new rowid.
        let has_changed = self.obstacles.values().any(|(count, _)| *count < 0);
        let first =
            self.obstacles.iter().min_by_key(|(key, _)| **key).map(|(_, (_, obstacle))| obstacle);
        if has_changed { Some(&Obstacle::NeedsScan) } else { first }
    }

    /// Gives `None` if the clock has no tick for its times.
    fn apply_edge(&mut self, row: &Row, sign: i8) -> Option<()> {
        let types = &mut self.attributes.types;
        if let Some(name) = row.edge_type.filter(|&name| types.get(name).is_none()) {
            Arc::make_mut(types).intern(name);
        }
        let edge = self.attributes.edge(row, 0)?;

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
        self.record(src, Some(Edge { target: dst, ..edge }), sign);
        Some(())
    }

    fn apply_spelling(&mut self, key: IdRef, id: IdRef, is_listed: bool, sign: i8) {
        let (number, _) = self.mention(key, 0, 0);
        let counts = if is_listed { [0, sign.into()] } else { [sign.into(), 0] };
        Spelling::add(&mut self.changes[number as usize].spellings, id, counts);
        self.fingerprint = self.fingerprint.wrapping_add(fingerprint::of_spelling(id, counts));
        self.record(number, None, 0);
    }

    fn record(&mut self, node: u32, edge: Option<Edge>, sign: i8) {
        self.events.push(Event { node, edge, sign, fingerprint: self.fingerprint });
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
        self.unlisted_nodes -= usize::from(change.listed < 0);
        change.listed += listed;
        self.unlisted_nodes += usize::from(change.listed < 0);
        change.as_digits += as_digits;
        let hash = fingerprint::of_id(id.key());
        self.fingerprint =
            self.fingerprint.wrapping_add(fingerprint::of_mentions(hash, listed, as_digits));
        (number, hash)
    }
}
