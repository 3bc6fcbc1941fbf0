//! An algorithm as a table that keeps its rows: `CREATE VIRTUAL TABLE pr USING graph_pagerank(graph='g')`.

mod collect;
mod create;
mod following;
pub mod link;
pub mod refresh;
mod score_order;
mod version;

use std::cell::OnceCell;
use std::ops::Range;
use std::rc::Rc;

use self::refresh::Cache;
use self::score_order::Ranking;
use super::carry_over::{Carried, NextCursor};
use super::join::{self, Joiner, Terms};
use super::lookup::{self, Finder, Probe, Selection};
use super::{by_key, commands};
use crate::engine::hidden::Deriver;
use crate::engine::{Algorithm, Session};
use crate::error::Result;
use crate::sqlite::{Connected, Cursor, Declaration, Plan, Question, Table, Value};
use crate::store::results::{self, Columns, Order, Rows};
use crate::store::source::Affinity;

const COMMANDS: [&str; 2] = ["rebuild", "integrity_check"];
const BY_SCORE: &str = "score";
const BY_SCORE_AND_NODE: &str = "score,node";
/// Ends the description of a plan that uses a hidden column which is stored.
const WHOLE_ROWS: &str = " whole";

/// Connects a cached table, making its shadow tables first if it is new.
pub fn connect(
    session: &Rc<Session>,
    algorithm: &'static Algorithm,
    declaration: &Declaration,
) -> Result<Connected> {
    let shadows = session.shadows(&declaration.schema, &declaration.name);
    let cache = Rc::new(Cache::new(session, algorithm, shadows, &declaration.arguments)?);
    session.connect(&cache.shadows, Rc::<Cache>::downgrade(&cache));
    if declaration.is_new {
        cache.create()?;
    }
    let affinity = cache.declare_node()?;
    let column = |&column: &&str| match column {
        "node" => format!("node {}", affinity.declaration()),
        other => other.to_owned(),
    };
    let mut columns = algorithm.columns.iter().map(column).collect();
    let hidden = &cache.arguments.signature.outputs[algorithm.columns.len()..];
    let commands =
        algorithm.columns.len()..commands::add_columns(&mut columns, &declaration.name, hidden);
    let table = Cached { cache, affinity, commands, next_cursor: NextCursor::default() };
    Ok(Connected { table: Box::new(table), columns })
}

/// The rows that a cursor reads, and what it has made to read them with.
struct Held {
    rows: Rc<dyn Rows>,
    finder: Finder,
    /// For each [`Order`].
    joiners: [Joiner; 3],
    deriver: OnceCell<Deriver>,
}

struct Cached {
    cache: Rc<Cache>,
    affinity: Affinity,
    /// The columns between the visible outputs and the hidden ones.
    commands: Range<usize>,
    next_cursor: NextCursor<Option<Held>>,
}

/// The position of the output in this column, unless it takes `commands`.
#[inline]
fn output_at(commands: &Range<usize>, column: usize) -> Option<usize> {
    let gap = if column < commands.start { 0 } else { commands.len() };
    (!commands.contains(&column)).then(|| column - gap)
}

impl Table for Cached {
    fn plan(&self, question: &Question) -> Option<Plan> {
        let Columns { visible, stored, node, score } = self.cache.columns();
        let label = self.cache.arguments.signature.column("node_label");
        let join = join::plan(question, |column| output_at(&self.commands, column), label);
        let mut plan = lookup::plan(question, node, join);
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
        // Rows that an older version saved may lack a hidden column, which a derived one can read.
        let signature = &self.cache.arguments.signature;
        let named = (visible..signature.outputs.len())
            .filter(|it| question.columns_used >> (self.commands.end + it - visible) & 1 == 1);
        let read = signature.with_what_they_read(named.fold(0, |all, it| all | signature.bit(it)));
        if (visible..stored).any(|it| read & signature.bit(it) != 0) {
            plan.description += WHOLE_ROWS;
        }
        Some(plan)
    }

    fn open(&self) -> Box<dyn Cursor> {
        let (cache, carried) =
            (Rc::clone(&self.cache), self.next_cursor.open(&self.cache.session.db));
        Box::new(Scan {
            cache,
            affinity: self.affinity,
            commands: self.commands.clone(),
            carried,
            order: Order::Natural,
            rest: Rest::Selected(Selection::default()),
            position: 0,
        })
    }

    fn insert(&self, row: &[Value]) -> Result<()> {
        match commands::read(&row[self.commands.clone()], &COMMANDS)?.as_str() {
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
    commands: Range<usize>,
    carried: Carried<Option<Held>>,
    order: Order,
    rest: Rest,
    position: usize,
}

#[inline]
fn held(carried: &Carried<Option<Held>>) -> &Held {
    carried.held.as_ref().expect("a cursor is started before it is read")
}

/// The outputs of some rows, whether they are stored or derived.
struct Outputs<'a> {
    cache: &'a Cache,
    rows: &'a dyn Rows,
    deriver: &'a OnceCell<Deriver>,
}

impl<'a> Outputs<'a> {
    #[inline]
    fn value(&self, order: Order, position: usize, output: usize) -> Result<Value<'a>> {
        if output < self.cache.arguments.signature.stored {
            return self.rows.value(order, position, output);
        }
        // It is stored, and so may be anything.
        let number = self.rows.natural_position(order, position)? as usize;
        let number = number.min(self.rows.row_count() - 1);
        let cells = |row, column| self.rows.value(Order::Natural, row, column);
        self.deriver()?.value(output, number, &cells)
    }

    fn deriver(&self) -> Result<&'a Deriver> {
        let make = || self.cache.deriver().map(|it| self.deriver.get_or_init(|| it));
        self.deriver.get().map_or_else(make, Ok)
    }

    /// The nodes that `terms` on `node_key` come to, if they do.
    fn nodes_by_key(&self, terms: &Terms) -> Result<Option<Vec<Value<'static>>>> {
        let parts = ["node_label", "node_key"].map(|it| self.cache.arguments.signature.column(it));
        Ok(match parts {
            [Some(label), Some(key)] if terms.binary(key).is_some() => {
                by_key::nodes(self.deriver()?.input().source(), terms, [label, key])
            }
            _ => None,
        })
    }
}

impl Cursor for Scan {
    fn start(&mut self, description: &str, arguments: &[Value]) -> Result<bool> {
        let Columns { visible, stored, node, score } = self.cache.columns();
        let width = if description.ends_with(WHOLE_ROWS) { stored } else { visible };
        let Held { rows, finder, joiners, deriver } = match self.carried.recall(|_| None) {
            Some(held) if held.rows.width() >= width => held,
            other => {
                let (finder, joiners, deriver) = Default::default();
                other.insert(Held { rows: self.cache.rows(width)?, finder, joiners, deriver })
            }
        };
        let (outputs, column) =
            (Outputs { cache: &self.cache, rows: &**rows, deriver }, node.unwrap_or(0));
        let find = |node: &Value| match Probe::new(node, self.affinity, rows.has_odd_numerals()) {
            Probe::Nothing => Ok(Selection::default()),
            Probe::Exactly(id) => rows.find(id).map(Selection::Range),
            Probe::Loosely => {
                finder.find(node, rows.row_count(), |row| rows.value(Order::ByNode, row, column))
            }
        };
        let first_word = description.split(' ').next().unwrap_or_default();
        let terms = Terms::new(description, arguments);
        let by_key;
        let (order, nodes) = match first_word {
            lookup::BY_NODE if !arguments.is_empty() => (Order::ByNode, arguments),
            BY_SCORE | BY_SCORE_AND_NODE => (Order::ByScore, arguments),
            _ => {
                by_key = outputs.nodes_by_key(&terms)?;
                by_key.as_deref().map_or((Order::Natural, arguments), |ids| (Order::ByNode, ids))
            }
        };
        let cell = |row, column| outputs.value(order, row, column);
        let positions = match order {
            Order::ByNode => Selection::union(nodes, find)?,
            _ => joiners[order as usize].find(&terms, rows.row_count(), cell)?,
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
            Rest::Ranked(ranking) => ranking.next(&*held(&self.carried).rows)?,
        };
        Ok(next.map(|position| self.position = position).is_some())
    }

    fn column(&self, column: usize) -> Result<Value<'_>> {
        let Some(output) = output_at(&self.commands, column) else { return Ok(Value::Null) };
        let Held { rows, deriver, .. } = held(&self.carried);
        Outputs { cache: &self.cache, rows: &**rows, deriver }.value(
            self.order,
            self.position,
            output,
        )
    }

    fn rowid(&self) -> Result<i64> {
        held(&self.carried).rows.natural_position(self.order, self.position)
    }
}

impl Drop for Scan {
    fn drop(&mut self) {
        self.cache.trim();
    }
}
