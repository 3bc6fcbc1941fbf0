//! `UNION ALL` and `CALL { }`: the rows of each branch in turn.

use crate::error::Result;
use crate::query::cypher::run::context::{Pipeline, Row, Run};
use crate::query::join::Loop;

pub struct Union {
    branches: Vec<Pipeline>,
    ended: usize,
}

impl Union {
    pub fn new(branches: Vec<Pipeline>) -> Self {
        Self { branches, ended: 0 }
    }
}

impl Loop<Run, Row> for Union {
    fn start(&mut self, run: &Run, _: &mut Row) -> Result<()> {
        self.branches.iter_mut().for_each(Pipeline::rewind);
        self.ended = 0;
        run.data.work(16 * self.branches.len())
    }

    fn next(&mut self, run: &Run, row: &mut Row) -> Result<bool> {
        while let Some(branch) = self.branches.get_mut(self.ended) {
            if branch.next(run, row)? {
                return Ok(true);
            }
            self.ended += 1;
        }
        Ok(false)
    }
}
