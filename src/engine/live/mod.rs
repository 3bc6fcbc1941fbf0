//! Rows that follow writes: a cached table's last rows, led through the changes since by its
//! algorithm's [`Update`].
//!
//! The rows remember only the version of the graph that they are for. The index says what has changed
//! since then, whether by a write, a rollback or another connection. Where it cannot say, or the
//! update gives up, the table computes its rows afresh.

mod rows;
mod start;

use std::cell::RefCell;

use fixedbitset::FixedBitSet;

pub use self::start::Start;
use super::call::Call;
use super::param::REFINEMENTS;
use super::run::Figures;
use crate::algo::support::replay::{Halt, Host, Outcome, Replay};
use crate::algo::support::update::{self, Number, Update};
use crate::error::Result;
use crate::graph::{Node, Roster, Topology};
use crate::store::index::{Changed, Snapshot};
use crate::store::results::{Columns, Rows};
use crate::store::source::is_odd_numeral;

/// A smaller graph is computed afresh in about the time that it takes to start an update.
const LEAST_EDGES: usize = 4096;
/// The most that any update holds, with the order of the rows.
const BYTES_PER_NODE: usize = 64;

/// The part of an algorithm's declaration that lets its cached tables follow writes. Its rows must be
/// one for each node, and its columns `node` and then numbers.
#[derive(Clone, Copy)]
pub struct Updating {
    /// Whether a table with these arguments can.
    pub applies: fn(&Call) -> Result<bool>,
    pub start: fn(&Call, &Start) -> Outcome<Box<dyn Update>>,
}

impl Updating {
    /// For an algorithm that can with any arguments.
    pub const fn always(start: fn(&Call, &Start) -> Outcome<Box<dyn Update>>) -> Self {
        Self { applies: |_| Ok(true), start }
    }
}

/// One update of one table's rows to the graph of `snapshot`, which `call` reads.
pub struct Updater<'a> {
    updating: Updating,
    call: &'a Call<'a>,
    snapshot: &'a Snapshot,
    columns: Columns,
}

/// A row for each node, held as the update's own arrays.
#[derive(Clone)]
pub struct LiveRows {
    /// The version of the graph that they are for.
    pub version: i64,
    update: Box<dyn Update>,
    roster: Roster,
    /// The nodes that have rows, as a set and in the order of their IDs.
    present: FixedBitSet,
    order: Vec<Node>,
    /// The start of their order by score, as far as it has been asked for.
    best: RefCell<Vec<Node>>,
    columns: Columns,
    odd_numerals: bool,
}

impl<'a> Updater<'a> {
    /// `None` if such a call must be computed afresh. Conditions on rows read columns that no
    /// trigger logs, so nothing says what has changed for them.
    pub fn new(
        updating: Option<Updating>,
        call: &'a Call<'a>,
        snapshot: &'a Snapshot,
        columns: Columns,
    ) -> Result<Option<Self>> {
        let Some(updating) = updating else { return Ok(None) };
        let applies = snapshot.registry().edge_count() >= LEAST_EDGES
            && !(call.arguments.has_any_of(&REFINEMENTS) || call.run.requires_gpu()?)
            && (updating.applies)(call)?;
        Ok(applies.then_some(Self { updating, call, snapshot, columns }))
    }

    /// Starts from `rows`, which are for `version` and came with `memo`. `None` if it gives up.
    pub fn start(&self, rows: &dyn Rows, version: i64, memo: &[f64]) -> Result<Option<LiveRows>> {
        unless_given_up(self.since(version, |changed, graph| {
            let mut live = self.resume(rows, memo, graph)?;
            live.follow(changed, graph, self.snapshot.version()).map(|()| live)
        }))
    }

    /// Brings `live` up to date, and says whether it could. If not, it is good only for a warm start.
    pub fn advance(&self, live: &mut LiveRows) -> Result<bool> {
        let outcome = self.since(live.version, |changed, graph| {
            if live.roster.leads_to(graph.roster()) {
                live.roster.catch_up(graph.roster(), &changed.nodes);
            } else {
                // The graph has been folded or loaded again, and so has other numbers.
                *live = self.resume(live, &live.memo(), graph)?;
            }
            live.follow(changed, graph, self.snapshot.version())
        });
        unless_given_up(outcome).map(|done| done.is_some())
    }

    /// Lends `body` the changes since `version`, and the graph as it was then.
    fn since<T>(
        &self,
        version: i64,
        body: impl FnOnce(&Changed, &mut Replay) -> Outcome<T>,
    ) -> Outcome<T> {
        let Self { call, snapshot, .. } = self;
        let changed = snapshot.changes_since(version)?.ok_or(Halt::GaveUp)?;
        let (graph, resources) = (&changed.graph, call.session.resources());
        let bytes =
            graph.base().bytes() + graph.patch_bytes() + BYTES_PER_NODE * graph.node_bound();
        resources.budget.check("updating these rows", bytes, 0)?;
        let host =
            Host { resources, poll: &|| call.session.db.poll(), instant: snapshot.instant() };
        let wanted = (&call.arguments.filter()?, call.weighted()?);
        body(&changed, &mut Replay::before(graph, &changed.edges, wanted, host)?)
    }

    fn resume(&self, rows: &dyn Rows, memo: &[f64], graph: &Replay) -> Outcome<LiveRows> {
        let start = Start::new(graph, rows, memo)?;
        let update = (self.updating.start)(self.call, &start)?;
        let mut present = FixedBitSet::with_capacity(graph.node_bound());
        present.extend(start.nodes.iter().map(|&node| node as usize));
        Ok(LiveRows {
            version: 0,
            update,
            roster: graph.roster().clone(),
            present,
            order: start.nodes,
            best: RefCell::default(),
            columns: self.columns,
            odd_numerals: rows.has_odd_numerals(),
        })
    }
}

impl LiveRows {
    /// What `graph_stats` shows of them.
    pub fn figures(&self) -> Figures {
        let json = |number| match number {
            Number::Int(n) => n.into(),
            Number::Real(real) => real.into(),
        };
        self.update.figures().into_iter().map(|(name, it)| (name, json(it))).collect()
    }

    /// What it takes besides the rows to carry on from them.
    pub fn memo(&self) -> Vec<f64> {
        self.update.memo()
    }

    /// About what their IDs take.
    pub fn id_bytes(&self) -> usize {
        self.roster.sorted_bytes() + self.roster.bytes()
    }

    fn follow(&mut self, changed: &Changed, graph: &mut Replay, version: i64) -> Outcome {
        let Self { update, roster, present, order, .. } = self;
        present.grow(roster.bound());
        let flipped = update::run(&mut **update, graph, present, (&changed.nodes, &changed.edges))?;
        flipped.iter().for_each(|&node| present.toggle(node as usize));
        if let [node] = flipped[..] {
            match order.binary_search_by(|&other| roster.compare(other, node)) {
                Ok(position) => _ = order.remove(position),
                Err(position) => order.insert(position, node),
            }
        } else if !flipped.is_empty() {
            order.extend(&flipped);
            order.retain(|&node| present.contains(node as usize));
            order.sort_by(|&a, &b| roster.compare(a, b));
        }
        self.odd_numerals |= changed.nodes.iter().any(|&node| is_odd_numeral(roster.id(node)));
        (self.version, self.best) = (version, RefCell::default());
        Ok(())
    }
}

/// Whatever stops an update, a fresh run either gets past it or says better what is wrong.
fn unless_given_up<T>(outcome: Outcome<T>) -> Result<Option<T>> {
    match outcome {
        Ok(done) => Ok(Some(done)),
        Err(Halt::Failed(error)) if !error.is_limit() => error.unless_transient().map(|()| None),
        Err(_) => Ok(None),
    }
}
