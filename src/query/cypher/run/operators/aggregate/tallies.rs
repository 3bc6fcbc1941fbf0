//! The groups of an aggregation, and each one's tallies.

use crate::error::Result;
use crate::graph::NodeMap;
use crate::query::cypher::check::{self, Grouping};
use crate::query::cypher::data::Data;
use crate::query::cypher::functions::aggregates::Tally;
use crate::query::cypher::run::context::{Row, Run};
use crate::query::cypher::run::groups::Groups;
use crate::query::cypher::values::Value;

/// What has been made of the rows so far.
pub struct Tallies {
    pub groups: Groups,
    /// The last row's key, and its group. Rows often come in runs.
    key: Vec<Value>,
    group: Option<usize>,
    /// For each group, one for each aggregate.
    pub tallies: Vec<Tally>,
    /// For each aggregate, what it has taken if it is `DISTINCT`.
    seen: Vec<Seen>,
    /// What the tallies point to.
    bytes: usize,
    share: usize,
}

/// The values that each group has had.
struct Seen {
    /// For each node, one more than the first group to have it. Other groups are in `pairs`.
    nodes: NodeMap<u32>,
    pairs: Groups,
}

impl Seen {
    fn new(data: &Data) -> Self {
        Self { nodes: data.view().node_map(0), pairs: Groups::new(2) }
    }

    /// Whether `group` has not had `value` before.
    #[inline]
    fn is_new(&mut self, group: usize, value: &Value) -> bool {
        if let Value::Node(node) = value {
            let (first, own) = (self.nodes.slot(*node), group as u32 + 1);
            if *first == 0 || *first == own {
                return std::mem::replace(first, own) == 0;
            }
        }
        self.pairs.insert(&[group.into(), value.clone()]).1
    }
}

impl Tallies {
    pub fn new(plan: &Grouping) -> Self {
        let (groups, key) = (Groups::new(plan.keys.len()), vec![Value::Null; plan.keys.len()]);
        let (group, tallies, seen, bytes, share) = Default::default();
        Self { groups, key, group, tallies, seen, bytes, share }
    }

    /// Starts again. Without keys there is one group, even of no rows.
    pub fn start(&mut self, plan: &Grouping, run: &Run, row: &mut Row) -> Result<()> {
        self.groups.clear();
        self.tallies.clear();
        self.seen.clear();
        if plan.aggregates.iter().any(|it| it.1.is_distinct) {
            self.seen.extend(plan.aggregates.iter().map(|_| Seen::new(&run.data)));
        }
        (self.group, self.bytes) = (None, 0);
        if plan.keys.is_empty() { self.group_of(plan, run, row).map(drop) } else { Ok(()) }
    }

    /// Takes the row.
    #[inline]
    pub fn add_row(&mut self, plan: &Grouping, run: &Run, row: &mut Row) -> Result<()> {
        let group = self.group_of(plan, run, row)?;
        for (nth, (_, aggregate)) in plan.aggregates.iter().enumerate() {
            self.add((nth, aggregate), (group, group * plan.aggregates.len() + nth), run, row)?;
        }
        Ok(())
    }

    /// The number of the group whose only key is `key`.
    pub fn group_keyed(&mut self, key: Value, plan: &Grouping, run: &Run) -> Result<usize> {
        self.key[0] = key;
        self.find_group(plan, run)
    }

    /// The number of the row's group.
    #[inline(always)]
    pub fn group_of(&mut self, plan: &Grouping, run: &Run, row: &mut Row) -> Result<usize> {
        for (last, (_, expr)) in self.key.iter_mut().zip(&plan.keys) {
            let value = run.eval(expr, row)?;
            if !value.is_surely(last) {
                (*last, self.group) = (value, None);
            }
        }
        self.group.map_or_else(|| self.find_group(plan, run), Ok)
    }

    fn find_group(&mut self, plan: &Grouping, run: &Run) -> Result<usize> {
        run.data.work(self.key.iter().map(Value::bytes).sum::<usize>() / 8)?;
        let (group, is_new) = self.groups.insert(&self.key);
        if is_new {
            self.tallies.extend(plan.aggregates.iter().map(|it| it.1.aggregator.start()));
            self.account(run)?;
        }
        Ok(*self.group.insert(group))
    }

    /// Adds the row to one of its group's tallies.
    #[inline(always)]
    fn add(
        &mut self,
        (nth, it): (usize, &check::Aggregate),
        (group, at): (usize, usize),
        run: &Run,
        row: &mut Row,
    ) -> Result<()> {
        let blame = |error| it.place.blame(error);
        let value = match it.arguments.first() {
            Some(argument) => run.eval(argument, row)?,
            None => Value::Bool(true),
        };
        if value.is_null() || (it.is_distinct && !self.seen[nth].is_new(group, &value)) {
            return Ok(());
        }
        let (tally, weight) = (&mut self.tallies[at], if it.is_distinct { 1 } else { row.weight });
        let added = it.aggregator.add(tally, &value, weight).map_err(blame)?;
        if let Some(fraction) = it.arguments.get(1) {
            it.aggregator.set_fraction(tally, &run.eval(fraction, row)?).map_err(blame)?;
        }
        self.bytes += added;
        if added > 0 || it.is_distinct { self.account(run) } else { Ok(()) }
    }

    #[inline]
    fn account(&mut self, run: &Run) -> Result<()> {
        let seen: usize = self.seen.iter().map(|it| it.pairs.bytes()).sum();
        let tallies = size_of::<Tally>() * self.tallies.capacity() + self.bytes;
        run.data.hold(&mut self.share, self.groups.bytes() + seen + tallies)
    }
}
