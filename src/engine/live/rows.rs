//! Reading rows that follow writes, in each of a cached table's orders.

use std::ops::Range;

use super::LiveRows;
use crate::algo::support::update::Number;
use crate::error::Result;
use crate::graph::{IdRef, Node};
use crate::sqlite::Value;
use crate::store::results::{Order, Rows, score};
use crate::store::source::id_value;

/// Picking this many of the best takes one pass. Only a query that reads further sorts them all.
const BEST_PICKED_FIRST: usize = 256;

impl LiveRows {
    #[inline]
    fn cell(&self, node: Node, column: usize) -> Value<'_> {
        let Some(column) = column.checked_sub(1) else { return id_value(self.roster.id(node)) };
        match self.update.value(&self.roster, node, column) {
            Number::Int(n) => Value::Int(n),
            Number::Real(real) => Value::Real(real),
        }
    }

    #[inline]
    fn node_at(&self, order: Order, position: usize) -> Node {
        let Some(column) = self.columns.score.filter(|_| order == Order::ByScore) else {
            return self.order[position];
        };
        let mut best = self.best.borrow_mut();
        if position >= best.len() {
            let count = if position < BEST_PICKED_FIRST { BEST_PICKED_FIRST } else { usize::MAX };
            *best = self.best_by(column, count);
        }
        best[position]
    }

    /// The first `count` nodes by falling score. Ties go in the order of the IDs, as in saved rows.
    fn best_by(&self, column: usize, count: usize) -> Vec<Node> {
        let scored = self.order.iter().map(|&node| (score(&self.cell(node, column)), node));
        let (mut scored, roster): (Vec<_>, _) = (scored.collect(), &self.roster);
        let order = |a: &(f64, Node), b: &(f64, Node)| {
            b.0.total_cmp(&a.0).then_with(|| roster.id(a.1).key().cmp(&roster.id(b.1).key()))
        };
        if count < scored.len() {
            scored.select_nth_unstable_by(count, order);
            scored.truncate(count);
        }
        scored.sort_unstable_by(order);
        scored.into_iter().map(|(_, node)| node).collect()
    }

    fn position(&self, node: Node) -> Option<usize> {
        self.order.binary_search_by(|&other| self.roster.compare(other, node)).ok()
    }
}

/// Their natural order serves as [`Order::ByNode`] too.
impl Rows for LiveRows {
    fn row_count(&self) -> usize {
        self.order.len()
    }

    fn width(&self) -> usize {
        self.columns.stored
    }

    fn value(&self, order: Order, position: usize, column: usize) -> Result<Value<'_>> {
        Ok(self.cell(self.node_at(order, position), column))
    }

    fn natural_position(&self, order: Order, position: usize) -> Result<i64> {
        let is_natural = order != Order::ByScore;
        let found = if is_natural { None } else { self.position(self.node_at(order, position)) };
        Ok(found.unwrap_or(position) as i64)
    }

    fn find(&self, id: IdRef) -> Result<Range<usize>> {
        let position = self.roster.find(id).and_then(|node| self.position(node));
        Ok(position.map_or(0..0, |position| position..position + 1))
    }

    fn has_odd_numerals(&self) -> bool {
        self.odd_numerals
    }
}
