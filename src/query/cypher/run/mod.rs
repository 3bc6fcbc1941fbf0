//! The last stage: finding the rows, one at a time, as they are asked for.
//!
//! A plan's steps become nested loops over one row. The loops work a list of edges at a time, and
//! read properties from columns once those pay, so most of the work is in plain loops over arrays.

mod context;
mod edges;
mod eval;
mod groups;
mod operators;
mod sieves;
mod walking;

use self::context::{Pipeline, Row, Run};
use super::check::Slot;
use super::data::Data;
use super::plan::Plan;
use super::values::Value;
use crate::error::Result;

/// One run of a plan.
pub struct Rows {
    run: Run,
    row: Row,
    pipeline: Pipeline,
}

impl Rows {
    /// Nothing is read yet. `slots` has the values of the constants and the parameters.
    pub fn new(plan: &Plan, data: Data, slots: Vec<Value>) -> Result<Self> {
        let row = Row { slots, weight: 1 };
        let pipeline = operators::pipeline(&plan.steps, &data, &row)?;
        let subqueries = plan
            .subqueries
            .iter()
            .map(|(answer, steps)| Ok((*answer, operators::pipeline(steps, &data, &row)?.into())));
        let subqueries = subqueries.collect::<Result<_>>()?;
        Ok(Self { run: Run { data, subqueries, matcher: Default::default() }, row, pipeline })
    }

    /// Finds the next row, and says whether there is one.
    #[inline]
    pub fn advance(&mut self) -> Result<bool> {
        self.pipeline.next(&self.run, &mut self.row)
    }

    /// One value of the row last found.
    #[inline]
    pub fn get(&self, slot: Slot) -> &Value {
        &self.row.slots[slot]
    }

    /// The graph that its nodes and relationships are of.
    pub fn data(&self) -> &Data {
        &self.run.data
    }
}
