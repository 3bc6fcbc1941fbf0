//! Follows one relationship from a bound node, to a new node or to another that is bound.
//!
//! Where nothing later reads the relationship or the new node, it gives one row for them all, with
//! their number as its weight. But a pattern may not use a relationship twice. So one that a later
//! hop could also take is *contested*, and still gets a row of its own, for that hop to see. In
//! `(a)-->(b)-->(c)`, counted from `b`, only a loop on `b` is.

use std::sync::Arc;

use smallvec::SmallVec;

use crate::error::Result;
use crate::graph::{Node, NodeMap, Side};
use crate::query::cypher::data::Data;
use crate::query::cypher::plan::{self, Demand};
use crate::query::cypher::run::context::{Row, Run, WORK_PER_ROW, probe};
use crate::query::cypher::run::edges::Followed;
use crate::query::cypher::run::sieves::{NodeSieve, RelSieve};
use crate::query::cypher::values::arithmetic::overflow;
use crate::query::cypher::values::{Rel, Value};
use crate::query::join::{Loop, Probe};

/// What the slots of counted relationships and nodes hold. All that is asked is whether it is null.
const COUNTED: Value = Value::Bool(true);

pub struct Expand {
    plan: Arc<plan::Expand>,
    state: State,
}

struct State {
    probe: Probe,
    probes: Vec<Probe>,
    node_sieve: NodeSieve,
    rel_sieve: RelSieve,
    /// For each node with a long list, one more than its relationships that meet the conditions.
    counts: NodeMap<u32>,
    from: Node,
    used: Vec<Rel>,
    /// The nodes that the new one may not be.
    avoided: Vec<Node>,
    /// A later hop could take any relationship on this side of this node.
    contested: Vec<(Node, Side)>,
    /// Relationships that are yet to be tested and given, from `tried` on.
    found: Vec<Rel>,
    tried: usize,
    scratch: Vec<Rel>,
    /// How many relationships the next row stands for, if it is to be a count.
    counted: i64,
    /// Whether those that are not contested have been given already.
    has_counted: bool,
    weight: i64,
}

impl Expand {
    pub fn new(data: &Data, plan: &Arc<plan::Expand>, row: &Row) -> Self {
        let (used, avoided, contested, found, scratch) = Default::default();
        let state = State {
            probe: probe(data, &plan.leg.hop),
            probes: plan.probes.iter().map(|(hop, _)| probe(data, hop)).collect(),
            node_sieve: NodeSieve::new(data, plan.leg.to, &plan.node_conditions, row),
            rel_sieve: RelSieve::new(plan.leg.slot, &plan.rel_conditions, row),
            counts: data.view().node_map(0),
            from: 0,
            used,
            avoided,
            contested,
            found,
            tried: 0,
            scratch,
            counted: 0,
            has_counted: false,
            weight: 1,
        };
        Self { plan: Arc::clone(plan), state }
    }

    /// Once it has started, gives the node that it is at and all its relationships, in place of rows.
    #[inline]
    pub fn all(&mut self, run: &Run, row: &mut Row) -> Result<(Node, &[Rel])> {
        let (plan, state, mut kept) = (&*self.plan, &mut self.state, 0);
        if !(state.used.is_empty() && state.avoided.is_empty() && plan.is_unconditional()) {
            for at in 0..state.found.len() {
                let rel = state.found[at];
                state.found[kept] = rel;
                kept += usize::from(state.is_free(rel) && state.passes(plan, run, row, rel)?);
            }
            state.found.truncate(kept);
        }
        Ok((state.from, &state.found))
    }
}

impl State {
    /// Reads what the row says of this hop. Says whether it can have any relationship.
    #[inline]
    fn prepare(&mut self, plan: &plan::Expand, row: &Row) -> Result<bool> {
        let Some(from) = row.node(plan.leg.hop.from, plan.leg.hop.place)? else { return Ok(false) };
        self.from = from;
        self.used.clear();
        row.rels_in(&plan.leg.used, &mut self.used);
        self.avoided.clear();
        for &slot in &plan.avoided {
            match row.slots[slot] {
                Value::Node(node) => self.avoided.push(node),
                Value::Null => return Ok(false),
                _ => {}
            }
        }
        self.contested.clear();
        for hop in &plan.rivals {
            let Some(node) = row.node(hop.from, hop.place)? else { return Ok(false) };
            self.contested.extend(hop.direction.sides().iter().map(|&side| (node, side)));
        }
        Ok(true)
    }

    /// Appends to `found` the relationships on one side: all, or those that lead to `target`. They
    /// are yet to be [tested](Self::passes).
    #[inline]
    fn gather(
        &mut self,
        plan: &plan::Expand,
        run: &Run,
        row: &Row,
        side: Side,
        target: Option<Node>,
    ) -> Result<()> {
        let (lists, node) = (&run.data.lists, self.from);
        let followed = Followed { probe: &self.probe, list: lists.get(node, side)?, node, side };
        let list = followed.list;
        let positions = target.map_or(0..list.targets.len(), |target| list.leading_to(target));
        run.data.work(positions.len())?;
        let rels = if self.probes.is_empty() { &mut self.found } else { &mut self.scratch };
        match (self.rel_sieve.quick(&run.data, node, side), self.node_sieve.quick(&run.data)) {
            (None, None) => followed.append(positions, rels, |_| true),
            (rel, far) => followed.append(positions, rels, |at| {
                rel.as_ref().is_none_or(|it| it(list.place(at)))
                    && far.as_ref().is_none_or(|it| it(list.targets[at]))
            }),
        }
        for (probe, &(ref hop, is_wanted)) in self.probes.iter().zip(&plan.probes) {
            match row.node(hop.from, hop.place)? {
                Some(other) => probe
                    .sift(lists, other, is_wanted, &mut self.scratch, |it| it.other_end(node))?,
                None if is_wanted => self.scratch.clear(),
                None => {}
            }
        }
        self.found.append(&mut self.scratch);
        Ok(())
    }

    /// Whether a relationship that was gathered meets the conditions.
    #[inline(always)]
    fn passes(&mut self, plan: &plan::Expand, run: &Run, row: &mut Row, rel: Rel) -> Result<bool> {
        Ok(self.rel_sieve.passes(run, &plan.rel_conditions, row, rel)?
            && self.node_sieve.passes(run, &plan.node_conditions, row, rel.other_end(self.from))?)
    }

    /// Whether the rest of the row leaves `rel` free to be used.
    #[inline(always)]
    fn is_free(&self, rel: Rel) -> bool {
        !self.used.contains(&rel)
            && self.avoided.iter().all(|&node| node != rel.other_end(self.from))
    }

    #[inline(always)]
    fn is_contested(&self, rel: Rel) -> bool {
        self.contested.iter().any(|&(node, side)| side.ends([rel.src, rel.dst])[0] == node)
    }

    /// Counts the relationships that need no row of their own, and leaves the others in `found`.
    /// It takes all that meet the conditions, less the few that the rest of the row bears on.
    fn count(&mut self, plan: &plan::Expand, run: &Run, row: &mut Row) -> Result<()> {
        let total = self.total(plan, run, row)?;
        let (from, mut ends) = (self.from, SmallVec::<[Node; 8]>::new());
        for &side in self.probe.direction.sides() {
            let near = |rel: &&Rel| side.ends([rel.src, rel.dst])[0] == from;
            ends.extend(self.used.iter().filter(near).map(|rel| rel.other_end(from)));
            ends.extend(self.contested.iter().filter(|it| it.1 != side).map(|it| it.0));
            ends.extend_from_slice(&self.avoided);
            ends.sort_unstable();
            ends.dedup();
            ends.drain(..).try_for_each(|end| self.gather(plan, run, row, side, Some(end)))?;
        }
        self.counted = i64::from(total);
        for at in 0..self.found.len() {
            let rel = self.found[at];
            if !self.is_free(rel) || self.is_contested(rel) {
                self.counted -= i64::from(self.passes(plan, run, row, rel)?);
            }
        }
        Ok(())
    }

    /// How many of the node's relationships meet the conditions.
    #[inline]
    fn total(&mut self, plan: &plan::Expand, run: &Run, row: &mut Row) -> Result<u32> {
        const WORTH_KEEPING: usize = 32;

        let (data, node) = (&run.data, self.from);
        if let Some(known) = self.counts.get(node).checked_sub(1) {
            return Ok(known);
        }
        let (mut total, mut read) = (0, 0);
        for &side in self.probe.direction.sides() {
            let followed =
                Followed { probe: &self.probe, list: data.lists.get(node, side)?, node, side };
            let (list, rel, far) = (
                followed.list,
                self.rel_sieve.quick(data, node, side),
                self.node_sieve.quick(data),
            );
            read += list.targets.len();
            total +=
                match (plan.rel_conditions.is_empty(), rel, plan.node_conditions.is_empty(), far) {
                    (true, _, true, _) if !followed.is_second() => self.probe.types.count_in(&list),
                    (true, _, true, _) => followed.count(|_| true),
                    (true, _, _, Some(far)) => followed.count(|at| far(list.targets[at])),
                    (_, Some(rel), true, _) => followed.count(|at| rel(list.place(at))),
                    (_, Some(rel), _, Some(far)) => {
                        followed.count(|at| rel(list.place(at)) & far(list.targets[at]))
                    }
                    _ => {
                        self.gather(plan, run, row, side, None)?;
                        let mut passed = 0;
                        while let Some(rel) = self.found.pop() {
                            passed += usize::from(self.passes(plan, run, row, rel)?);
                        }
                        passed
                    }
                };
        }
        data.work(read)?;
        if read >= WORTH_KEEPING || !plan.is_unconditional() {
            *self.counts.slot(node) = total as u32 + 1;
        }
        Ok(total as u32)
    }

    /// Counts those of `found` that pass, and need no row of their own.
    fn count_found(&mut self, plan: &plan::Expand, run: &Run, row: &mut Row) -> Result<()> {
        for at in 0..self.found.len() {
            let rel = self.found[at];
            self.counted += i64::from(
                self.is_free(rel) && !self.is_contested(rel) && self.passes(plan, run, row, rel)?,
            );
        }
        Ok(())
    }
}

impl Loop<Run, Row> for Expand {
    fn start(&mut self, run: &Run, row: &mut Row) -> Result<()> {
        let (plan, state) = (&*self.plan, &mut self.state);
        state.found.clear();
        (state.tried, state.counted, state.weight) = (0, 0, row.weight);
        state.has_counted = plan.demand == Demand::Count;
        let target =
            if plan.leg.is_bound { row.node(plan.leg.to, plan.leg.hop.place)? } else { None };
        if !state.prepare(plan, row)? || (plan.leg.is_bound && target.is_none()) {
            return Ok(());
        }
        let sides = state.probe.direction.sides();
        let are_all_contested =
            || sides.iter().any(|&side| state.contested.contains(&(state.from, side)));
        if state.has_counted && target.is_none() && state.probes.is_empty() && !are_all_contested()
        {
            state.count(plan, run, row)?;
        } else {
            sides.iter().try_for_each(|&side| state.gather(plan, run, row, side, target))?;
            if state.has_counted {
                state.count_found(plan, run, row)?;
            }
        }
        Ok(())
    }

    fn next(&mut self, run: &Run, row: &mut Row) -> Result<bool> {
        let (plan, state) = (&*self.plan, &mut self.state);
        let leg = &plan.leg;
        if state.counted > 0 {
            row.weight = state
                .weight
                .checked_mul(std::mem::take(&mut state.counted))
                .ok_or_else(overflow)?;
            row.set(leg.slot, COUNTED);
            if !leg.is_bound {
                row.set(leg.to, COUNTED);
            }
            return Ok(true);
        }
        row.weight = state.weight;
        if state.has_counted && state.contested.is_empty() {
            return Ok(false);
        }
        while let Some(&rel) = state.found.get(state.tried) {
            state.tried += 1;
            let is_like_others = plan.demand != Demand::Rows && !state.is_contested(rel);
            if !(is_like_others && state.has_counted)
                && state.is_free(rel)
                && state.passes(plan, run, row, rel)?
            {
                state.has_counted |= is_like_others;
                row.set(leg.slot, Value::Rel(rel));
                row.set(leg.to, Value::Node(rel.other_end(state.from)));
                return run.data.work(WORK_PER_ROW).map(|()| true);
            }
        }
        Ok(false)
    }
}
