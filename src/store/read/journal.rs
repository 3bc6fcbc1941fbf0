//! The states that a connection has lately seen its index in, and what led from each to the next.
//!
//! A state goes by its fingerprint. So whatever was worked out from an earlier state need remember
//! only that, to be told what has changed since. The log alone would not do, as a merge empties it
//! and a rollback takes rows out of it. Here a merge is no event, and a rollback adds the events that
//! take its rows back.
//!
//! If another connection writes and then merges, this one never sees those rows. The journal then
//! starts again from the blocks, and what it has lost is loaded or computed afresh.

use foldhash::HashMap;

use super::difference::Difference;
use super::layered::Layered;
use super::overlay::Event;
use crate::error::Result;
use crate::graph::{Changes, Edge, Interner, Topology, UNTYPED};

/// A longer way back is no quicker than starting afresh.
const EDGES_PER_EVENT: usize = 32;
const LEAST_EVENTS_KEPT: usize = 1 << 14;

/// The events since some state of one build of an index.
pub struct Journal {
    build_stamp: i64,
    /// The fingerprint before the first event.
    start: u64,
    events: Vec<Event>,
    /// What their numbers for nodes and types stand for.
    keys: Interner,
    types: Interner,
}

impl Journal {
    /// The way from the blocks of `layered` to the end of its log.
    pub fn new(layered: &Layered) -> Self {
        let (meta, (events, keys, types)) = (&layered.base.meta, Default::default());
        let mut journal =
            Self { build_stamp: meta.build_stamp, start: meta.fingerprint, events, keys, types };
        journal.copy_from(layered, 0);
        journal
    }

    /// Makes the journal end at `layered`.
    pub fn catch_up(&mut self, layered: &Layered) {
        let most = LEAST_EVENTS_KEPT.max(layered.edge_count() / EDGES_PER_EVENT);
        let is_usable = self.build_stamp == layered.base.meta.build_stamp
            && self.events.len() <= most + layered.overlay().events.len();
        match is_usable.then(|| self.return_to_log(layered)).flatten() {
            Some(position) => self.copy_from(layered, position),
            None => *self = Self::new(layered),
        }
    }

    /// What has changed since the latest state that `is_start`, if the journal has one, it ends at
    /// `layered`, and no more than `most_events` lie between.
    pub fn changes(
        &self,
        layered: &Layered,
        is_start: impl Fn(u64) -> bool,
        most_events: usize,
    ) -> Result<Option<Changes>> {
        let ends_there = (self.build_stamp, self.state(self.events.len()))
            == (layered.base.meta.build_stamp, layered.fingerprint());
        let mut positions = (0..=self.events.len()).rev().take(most_events.saturating_add(1));
        let start = positions.find(|&position| is_start(self.state(position)));
        let Some(start) = start.filter(|_| ends_there) else { return Ok(None) };

        let (keys, types) = (self.keys.ids(), self.types.ids());
        let mut difference = Difference::new(layered);
        for &Event { node, edge, sign, .. } in &self.events[start..] {
            match edge {
                Some(edge) => {
                    let name = (edge.type_code != UNTYPED).then(|| types.get(edge.type_code));
                    difference.add_edge(
                        [node, edge.target].map(|it| keys.get(it)),
                        edge,
                        name,
                        sign,
                    );
                }
                None => difference.add_node_rows(keys.get(node), sign),
            }
        }
        difference.finish().map(Some)
    }

    /// The fingerprint after this many events.
    fn state(&self, position: usize) -> u64 {
        position.checked_sub(1).map_or(self.start, |last| self.events[last].fingerprint)
    }

    /// Takes back events until the journal ends at a state that the log of `layered` passes through,
    /// and says where in the log that is.
    fn return_to_log(&mut self, layered: &Layered) -> Option<usize> {
        let end = self.state(self.events.len());
        if let Some((position, _)) = states(layered).rfind(|&(_, state)| state == end) {
            return Some(position);
        }
        let in_log: HashMap<_, _> = states(layered).map(|(at, state)| (state, at)).collect();
        let shared = (0..self.events.len()).rfind(|&at| in_log.contains_key(&self.state(at)))?;
        for at in (shared..self.events.len()).rev() {
            let event = self.events[at];
            self.events.push(Event { sign: -event.sign, fingerprint: self.state(at), ..event });
        }
        Some(in_log[&self.state(shared)])
    }

    /// Appends the events of the log from `position` on.
    fn copy_from(&mut self, layered: &Layered, position: usize) {
        let overlay = layered.overlay();
        for event in &overlay.events[position..] {
            let mut number = |node| self.keys.intern(overlay.keys.ids().get(node));
            let node = number(event.node);
            let edge = event.edge.map(|edge| {
                let name = overlay.attributes.type_name(edge.type_code);
                let type_code = name.map_or(UNTYPED, |name| self.types.intern(name));
                Edge { target: number(edge.target), type_code, ..edge }
            });
            let fingerprint = layered.base.meta.fingerprint.wrapping_add(event.fingerprint);
            self.events.push(Event { node, edge, fingerprint, ..*event });
        }
    }
}

/// Each state from the blocks of `layered` to the end of its log, and how many events lead to it.
pub fn states(layered: &Layered) -> impl DoubleEndedIterator<Item = (usize, u64)> {
    let (start, events) = (layered.base.meta.fingerprint, &layered.overlay().events);
    let later = events.iter().enumerate();
    let later = later.map(move |(at, event)| (at + 1, start.wrapping_add(event.fingerprint)));
    [(0, start)].into_iter().chain(later)
}
