//! Keeps the rows that meet some conditions.

use std::sync::Arc;

use crate::error::Result;
use crate::query::cypher::check::Expr;
use crate::query::cypher::run::context::{Row, Run};
use crate::query::join::Loop;

pub struct Filter {
    conditions: Arc<[Expr]>,
    is_due: bool,
}

impl Filter {
    pub fn new(conditions: &Arc<[Expr]>) -> Self {
        Self { conditions: Arc::clone(conditions), is_due: false }
    }
}

impl Loop<Run, Row> for Filter {
    fn start(&mut self, run: &Run, row: &mut Row) -> Result<()> {
        self.is_due = run.holds(&self.conditions, row)?;
        Ok(())
    }

    fn next(&mut self, _: &Run, _: &mut Row) -> Result<bool> {
        Ok(std::mem::take(&mut self.is_due))
    }
}
