//! Groups all the rows by their keys, and gives a row for each group.

mod batches;
mod tallies;

use std::sync::Arc;

pub use self::batches::Batches;
use self::tallies::Tallies;
use crate::error::Result;
use crate::query::cypher::check::Grouping;
use crate::query::cypher::functions::aggregates::Tally;
use crate::query::cypher::run::context::{Pipeline, Row, Run, WORK_PER_ROW};
use crate::query::join::Loop;

pub struct Aggregate {
    input: Pipeline,
    /// The last step of the input, if that is apart from the rest.
    batches: Option<Box<Batches>>,
    plan: Arc<Grouping>,
    tallies: Tallies,
    given: usize,
}

impl Aggregate {
    pub fn new(input: Pipeline, batches: Option<Box<Batches>>, plan: &Arc<Grouping>) -> Self {
        Self { input, batches, plan: Arc::clone(plan), tallies: Tallies::new(plan), given: 0 }
    }
}

impl Loop<Run, Row> for Aggregate {
    fn start(&mut self, run: &Run, row: &mut Row) -> Result<()> {
        let (plan, weight) = (&*self.plan, std::mem::replace(&mut row.weight, 1));
        self.tallies.start(plan, run, row)?;
        self.batches.iter_mut().for_each(|it| it.forget());
        self.input.rewind();
        while self.input.next(run, row)? {
            match &mut self.batches {
                Some(batches) => batches.add(&mut self.tallies, plan, run, row)?,
                None => self.tallies.add_row(plan, run, row)?,
            }
        }
        (row.weight, self.given) = (weight, 0);
        Ok(())
    }

    fn next(&mut self, run: &Run, row: &mut Row) -> Result<bool> {
        let (plan, all) = (&*self.plan, &mut self.tallies);
        if self.given == all.groups.len() {
            return Ok(false);
        }
        for ((slot, _), value) in plan.keys.iter().zip(all.groups.get(self.given)) {
            row.set(*slot, value.clone());
        }
        for ((slot, it), tally) in
            plan.aggregates.iter().zip(&mut all.tallies[self.given * plan.aggregates.len()..])
        {
            let tally = std::mem::replace(tally, Tally::Count(0));
            row.set(*slot, it.aggregator.finish(tally).map_err(|error| it.place.blame(error))?);
        }
        self.given += 1;
        run.data.work(WORK_PER_ROW).map(|()| true)
    }
}
