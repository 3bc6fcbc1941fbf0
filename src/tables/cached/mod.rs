//! An algorithm as a table that keeps its rows: `CREATE VIRTUAL TABLE pr USING graph_pagerank(graph='g')`.

mod collect;
pub mod refresh;
mod score_order;

use std::rc::Rc;

use self::refresh::Cache;
use self::score_order::Ranking;
use super::carry_over::{Carried, NextCursor};
use super::commands;
use super::join::{self, Joiner};
use super::lookup::{self, Finder, Probe, Selection};
use crate::engine::{Algorithm, Session};
use crate::error::Result;
use crate::sqlite::{Connected, Cursor, Declaration, Plan, Question, Table, Value};
use crate::store::results::{self, CachedRows, Columns, Order};
use crate::store::source::Affinity;

const COMMANDS: [&str; 2] = ["rebuild", "integrity_check"];
const BY_SCORE: &str = "score";
const BY_SCORE_AND_NODE: &str = "score,node";

/// Connects a cached table, making its shadow tables first if it is new.
pub fn connect(
    session: &Rc<Session>,
    algorithm: &'static Algorithm,
    declaration: &Declaration,
) -> Result<Connected> {
    let shadows = session.shadows(&declaration.schema, &declaration.name);
    let cache = Cache::new(session, algorithm, shadows, &declaration.arguments)?;
    if declaration.is_new {
        cache.create()?;
    }
    let affinity = cache.declare_node()?;
    let column = |&column: &&str| match column {
        "node" => format!("node {}", affinity.declaration()),
        other => other.to_owned(),
    };
    let mut columns = algorithm.columns.iter().map(column).collect();
    commands::add_columns(&mut columns, &declaration.name);
    let table = Cached { cache: Rc::new(cache), affinity, next_cursor: NextCursor::default() };
    Ok(Connected { table: Box::new(table), columns })
}

/// The rows, what finds them by node, and what finds them by other columns in each [`Order`].
type Held = Option<(Rc<CachedRows>, Finder, [Joiner; 3])>;

struct Cached {
    cache: Rc<Cache>,
    affinity: Affinity,
    next_cursor: NextCursor<Held>,
}

impl Table for Cached {
    fn plan(&self, question: &Question) -> Option<Plan> {
        let Columns { count, node, score } = self.cache.columns();
        let mut plan = lookup::plan(question, node, join::plan(question, count));
        let order = match question.order_by[..] {
            [(first, true)] if Some(first) == score => Some(BY_SCORE),
            // A table with a score has one row for each node, so further terms settle nothing.
            [(first, true), (second, false), ..]
                if (Some(first), Some(second)) == (score, node) && question.sorts_as_utf8 =>
            {
                Some(BY_SCORE_AND_NODE)
            }
            _ => None,
        };
        if let Some(order) = order.filter(|_| plan.description != lookup::BY_NODE) {
            (plan.ordered, plan.description) = (true, format!("{order} {}", plan.description));
        }
        Some(plan)
    }

    fn open(&self) -> Box<dyn Cursor> {
        let (cache, carried) =
            (Rc::clone(&self.cache), self.next_cursor.open(&self.cache.session.db));
        Box::new(Scan {
            cache,
            affinity: self.affinity,
            carried,
            order: Order::Natural,
            rest: Rest::Selected(Selection::default()),
            position: 0,
        })
    }

    fn insert(&self, row: &[Value]) -> Result<()> {
        match commands::read(row, self.cache.columns().count, &COMMANDS)?.as_str() {
            "rebuild" => self.cache.rebuild(),
            _ => self.cache.check(),
        }
    }

    fn check(&self, _: bool) -> Result<()> {
        self.cache.check()
    }

    fn rename(&self, new_name: &str) -> Result<()> {
        let (old, new) = (&self.cache.shadows, self.cache.shadows.renamed(new_name));
        commands::check_name(&new, results::SUFFIXES)?;
        new.check_free(&results::SUFFIXES)?;
        self.cache.release();
        old.rename_tables(&results::SUFFIXES, &new)
    }

    fn destroy(&self) -> Result<()> {
        self.cache.shadows.drop_tables(&results::SUFFIXES)
    }
}

/// The positions that a scan has yet to visit.
enum Rest {
    Selected(Selection),
    Ranked(Ranking),
}

struct Scan {
    cache: Rc<Cache>,
    affinity: Affinity,
    carried: Carried<Held>,
    order: Order,
    rest: Rest,
    position: usize,
}

#[inline]
fn rows(carried: &Carried<Held>) -> &CachedRows {
    &carried.held.as_ref().expect("a cursor is started before it is read").0
}

impl Cursor for Scan {
    fn start(&mut self, description: &str, arguments: &[Value]) -> Result<bool> {
        let (rows, finder, joiners) = match self.carried.recall(|_| None) {
            Some(held) => held,
            none => none.insert((self.cache.rows()?, Finder::default(), Default::default())),
        };
        let Columns { node, score, .. } = self.cache.columns();
        let column = node.unwrap_or(0);
        let find = |node: &Value| match Probe::new(node, self.affinity, rows.summary.odd_numerals) {
            Probe::Nothing => Ok(Selection::default()),
            Probe::Exactly(id) => rows.find(id).map(Selection::Range),
            Probe::Loosely => {
                finder.find(node, rows.row_count(), |row| rows.value(Order::ByNode, row, column))
            }
        };
        let first_word = description.split(' ').next().unwrap_or_default();
        let order = match first_word {
            lookup::BY_NODE if !arguments.is_empty() => Order::ByNode,
            BY_SCORE | BY_SCORE_AND_NODE => Order::ByScore,
            _ => Order::Natural,
        };
        let cell = |row, column| rows.value(order, row, column);
        let positions = match order {
            Order::ByNode => Selection::union(arguments, find)?,
            _ => joiners[order as usize].find(description, arguments, rows.row_count(), cell)?,
        };
        self.order = order;
        self.rest = match first_word {
            BY_SCORE_AND_NODE => Rest::Ranked(Ranking::new(column, score.unwrap_or(0), positions)),
            _ => Rest::Selected(positions),
        };
        self.advance()
    }

    fn advance(&mut self) -> Result<bool> {
        let next = match &mut self.rest {
            Rest::Selected(selection) => selection.next(),
            Rest::Ranked(ranking) => ranking.next(rows(&self.carried))?,
        };
        Ok(next.map(|position| self.position = position).is_some())
    }

    fn column(&self, column: usize) -> Result<Value<'_>> {
        if column < self.cache.algorithm.columns.len() {
            rows(&self.carried).value(self.order, self.position, column)
        } else {
            Ok(Value::Null)
        }
    }

    fn rowid(&self) -> Result<i64> {
        rows(&self.carried).natural_position(self.order, self.position)
    }
}

impl Drop for Scan {
    fn drop(&mut self) {
        self.cache.trim();
    }
}
