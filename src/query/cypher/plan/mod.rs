//! The third stage: choosing how to find the rows.
//!
//! Clauses keep their order. They are planned from the last to the first, so that each knows what is
//! needed of it. The choices are within a `MATCH`: [`order`] picks the order in which its nodes are
//! bound, by [`estimates`] and [`anchors`], and [`matching`] turns that into steps.

mod anchors;
mod conditions;
mod estimates;
mod explain;
mod matching;
mod needs;
mod order;
mod steps;

use std::sync::Arc;

pub use steps::{Demand, Expand, Hop, Scan, Seek, Shortest, Sort, Step, Values, Walk};

use self::matching::{Context, Matching};
use self::needs::Needs;
use super::check::{Answer, Checked, Clause, Layout};
use super::schema::Schema;
use crate::error::Result;
use crate::runtime::check_stack;

/// How to run a query on graphs of one schema.
pub struct Plan {
    pub steps: Vec<Step>,
    pub subqueries: Vec<(Answer, Vec<Step>)>,
    pub layout: Layout,
    pub schema: Arc<Schema>,
    /// Whether it can run without the whole graph in memory, as it tries no table's every node.
    pub is_local: bool,
}

/// Plans a query.
pub fn plan(query: Checked, schema: Arc<Schema>) -> Result<Plan> {
    let context = Context::new(&query, &schema);
    let planned = |clauses, mut needs: Needs, runs_once| {
        plan_clauses(&context, clauses, &mut needs, runs_once)
    };
    let needs = |demand, slots: &[usize]| Needs::new(&query, demand, slots);
    let columns = Vec::from_iter(query.layout.columns.iter().map(|it| it.1));
    let steps = planned(&query.clauses, needs(Demand::Rows, &columns), true)?;
    let subqueries = query.subqueries.iter().map(|it| {
        let needs = match it.answer {
            Answer::Exists => needs(Demand::One, &[]),
            Answer::Count => needs(Demand::Count, &[]),
            Answer::Collect(slot) => needs(Demand::Rows, &[slot]),
        };
        Ok((it.answer, planned(&it.clauses, needs, false)?))
    });
    let (subqueries, is_local) = (subqueries.collect::<Result<_>>()?, context.is_local.get());
    Ok(Plan { steps, subqueries, layout: query.layout, schema, is_local })
}

/// `needs` starts as what is needed of the clauses, and ends as what they need.
fn plan_clauses(
    context: &Context,
    clauses: &[Clause],
    needs: &mut Needs,
    runs_once: bool,
) -> Result<Vec<Step>> {
    check_stack()?;
    let mut backwards = Vec::new();
    for (at, clause) in clauses.iter().enumerate().rev() {
        let (after, is_first) = (needs.clone(), runs_once && at == 0);
        needs.step_back(clause);
        let mut input = || plan_clauses(context, &clauses[..at], needs, runs_once);
        let (step, holds_input) = match clause {
            Clause::Match(matched) => {
                let steps = Matching::plan(context, matched, &after, is_first);
                if !matched.is_optional {
                    backwards.extend(steps.into_iter().rev());
                    continue;
                }
                (Step::Optional(steps, matched.slots().collect()), false)
            }
            Clause::Unwind(slot, list) => (Step::Unwind(*slot, Arc::new(list.clone())), false),
            Clause::Call(call) => (Step::Call(Arc::clone(call)), false),
            Clause::Project(values) => (Step::Project(values[..].into()), false),
            Clause::Filter(conditions) => (Step::Filter(conditions[..].into()), false),
            Clause::Union(branches) => {
                let mut planned = Vec::new();
                for branch in branches {
                    let mut own = after.clone();
                    planned.push(plan_clauses(context, branch, &mut own, is_first)?);
                    needs.include(&own, planned.len() == 1);
                }
                (Step::Union(planned), false)
            }
            Clause::Aggregate(grouping) => (Step::Aggregate(input()?, Arc::clone(grouping)), true),
            Clause::Distinct(slots) => (Step::Distinct(input()?, slots[..].into()), true),
            Clause::Page(page) => (Step::Page(input()?, Arc::new(page.clone())), true),
            Clause::Sort(keys, page) => {
                let carried =
                    after.slots().filter(|slot| keys.iter().all(|key| key.0 != *slot)).collect();
                let sort = Sort { keys: keys.clone(), carried, page: page.clone() };
                (Step::Sort(input()?, Arc::new(sort)), true)
            }
        };
        backwards.push(step);
        if holds_input {
            break;
        }
    }
    backwards.reverse();
    Ok(backwards)
}
