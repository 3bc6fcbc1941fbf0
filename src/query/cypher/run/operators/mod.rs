//! The operators, one for each kind of step. Each is a loop that fills in its own slots of the row.

mod aggregate;
mod call;
mod distinct;
mod expand;
mod filter;
mod intersect;
mod optional;
mod page;
mod path;
mod project;
mod reach;
mod scan;
mod shortest;
mod sort;
mod trails;
mod union;
mod unwind;

use super::context::{Operator, Pipeline, Row};
use crate::error::Result;
use crate::query::cypher::data::Data;
use crate::query::cypher::plan::Step;
use crate::runtime::check_stack;

/// The operators for `steps`. The `row` has the query's constants.
pub fn pipeline(steps: &[Step], data: &Data, row: &Row) -> Result<Pipeline> {
    check_stack()?;
    let mut operators = Vec::<Box<Operator>>::with_capacity(steps.len());
    for step in steps {
        operators.push(match step {
            Step::Optional(inner, slots) => {
                Box::new(optional::Optional::new(pipeline(inner, data, row)?, slots))
            }
            Step::Aggregate(input, plan) => {
                let batches =
                    input.last().and_then(|last| aggregate::Batches::new(last, plan, data, row));
                let input =
                    pipeline(&input[..input.len() - usize::from(batches.is_some())], data, row)?;
                Box::new(aggregate::Aggregate::new(input, batches, plan))
            }
            Step::Distinct(input, slots) => {
                Box::new(distinct::Distinct::new(pipeline(input, data, row)?, slots))
            }
            Step::Sort(input, plan) => Box::new(sort::Sort::new(pipeline(input, data, row)?, plan)),
            Step::Page(input, page) => Box::new(page::Page::new(pipeline(input, data, row)?, page)),
            Step::Union(branches) => {
                let branches = branches.iter().map(|it| pipeline(it, data, row));
                Box::new(union::Union::new(branches.collect::<Result<_>>()?))
            }
            _ => simple(step, data, row),
        });
    }
    Ok(Pipeline::new(operators))
}

/// The operator for a step that holds no others. It is apart so that their stack is not held.
#[inline(never)]
fn simple(step: &Step, data: &Data, row: &Row) -> Box<Operator> {
    match step {
        Step::Scan(plan) => Box::new(scan::Scan::new(data, plan, row)),
        Step::Expand(plan) => Box::new(expand::Expand::new(data, plan, row)),
        Step::Intersect(slot, hops) => Box::new(intersect::Intersect::new(data, *slot, hops)),
        Step::Trails(walk) => Box::new(trails::Trails::new(data, walk)),
        Step::Reach(walk) => Box::new(reach::Reach::new(data, walk)),
        Step::Shortest(plan) => Box::new(shortest::Shortest::new(data, plan)),
        Step::Path(path) => Box::new(path::Path::new(path)),
        Step::Filter(conditions) => Box::new(filter::Filter::new(conditions)),
        Step::Unwind(slot, list) => Box::new(unwind::Unwind::new(*slot, list)),
        Step::Call(call) => Box::new(call::Call::new(call)),
        Step::Project(values) => Box::new(project::Project::new(values)),
        _ => unreachable!("the others hold steps"),
    }
}
