//! `graph_adjacency`: the index as a table, with a row for each node.

use std::cell::OnceCell;
use std::rc::Rc;

use super::cached::link;
use super::carry_over::{Carried, NextCursor};
use super::join::{self, Joiner, Terms};
use super::lookup::{self, Finder, Probe, Selection};
use super::{by_key, commands, warnings};
use crate::engine::hidden::{NODE_PARTS, NodeNames};
use crate::engine::{Input, Session};
use crate::error::{Result, invalid};
use crate::graph::{Node, Side};
use crate::sqlite::{Connected, Cursor, Declaration, Plan, Question, Table, Value};
use crate::store::Definition;
use crate::store::index::{self, Index, Snapshot};
use crate::store::source::{Affinity, value_id};

/// After `node`, whose type is the edge table's.
const COLUMNS: [&str; 6] = [
    "node_idx INTEGER",
    "in_degree INTEGER",
    "out_degree INTEGER",
    "weighted_in_degree REAL",
    "weighted_out_degree REAL",
    "weighted_degree REAL HIDDEN",
];

const COMMANDS: [&str; 5] =
    ["rebuild", "incremental_rebuild", "integrity_check", "stats", "suspend"];

/// Connects an index, building it first if it is new.
pub fn connect(session: &Rc<Session>, declaration: &Declaration) -> Result<Connected> {
    let index = session.index(&declaration.schema, &declaration.name);
    if declaration.is_new {
        commands::check_name(&index.shadows, index::SUFFIXES)?;
        index.create(&Definition::parse(&declaration.arguments)?, session.resources())?;
    }
    let affinity = index.declare_node()?;
    if declaration.is_new {
        warnings::log(&index, session.resources())?;
        // Cached tables may be left from an earlier index of this name.
        index.redeclare_node(false)?;
    }
    let mut columns = vec![format!("node {}", affinity.declaration())];
    columns.extend(COLUMNS.map(String::from));
    let parts = NODE_PARTS.map(|part| part.column);
    let label = commands::add_columns(&mut columns, &declaration.name, &parts);
    let (session, next_cursor) = (Rc::clone(session), NextCursor::default());
    let table = Rc::new(Adjacency { session, index, affinity, label, next_cursor });
    Ok(Connected { table: Box::new(table), columns })
}

struct Adjacency {
    session: Rc<Session>,
    index: Rc<Index>,
    affinity: Affinity,
    /// The column `node_label`, which `node_key` follows.
    label: usize,
    next_cursor: NextCursor<Option<Held>>,
}

/// The graph that a cursor reads, and what it has made to read it with.
struct Held {
    snapshot: Snapshot,
    finder: Finder,
    joiner: Joiner,
    names: OnceCell<NodeNames>,
}

/// The `node_label` of a node, for the `part` 0, or its `node_key`.
fn node_part(
    session: &Session,
    (snapshot, names): (&Snapshot, &OnceCell<NodeNames>),
    node: &Value,
    part: usize,
) -> Result<Value<'static>> {
    let names = names.get_or_init(|| NodeNames::new(session, &Input::Index(snapshot.clone())));
    value_id(node)
        .map_or(Ok(Value::Null), |id| if part == 0 { Ok(names.label(id)) } else { names.key(id) })
}

impl Table for Rc<Adjacency> {
    fn plan(&self, question: &Question) -> Option<Plan> {
        let by_parts = join::plan(question, |column| column.checked_sub(self.label), Some(0));
        Some(lookup::plan(question, Some(0), by_parts))
    }

    fn open(&self) -> Box<dyn Cursor> {
        let carried = self.next_cursor.open(&self.session.db);
        Box::new(Nodes { table: Rc::clone(self), carried, rest: Selection::default(), node: 0 })
    }

    fn insert(&self, row: &[Value]) -> Result<()> {
        let resources = self.session.resources();
        let command = commands::read(&row[1 + COLUMNS.len()..self.label], &COMMANDS)?;
        self.index.check_not_mid_write()?;
        match command.as_str() {
            "rebuild" => {
                self.index.rebuild(resources)?;
                warnings::log(&self.index, resources)?;
                self.index.redeclare_node(false)
            }
            "incremental_rebuild" => {
                self.index.merge(resources).and_then(|()| self.index.redeclare_node(false))
            }
            "integrity_check" => self.index.check(resources),
            "stats" => self.index.refresh_figures(resources),
            _ => self.index.suspend(resources),
        }
    }

    fn check(&self, is_quick: bool) -> Result<()> {
        self.index.find_damage(is_quick, self.session.resources())
    }

    fn rename(&self, new_name: &str) -> Result<()> {
        let new = self.index.shadows.renamed(new_name);
        commands::check_name(&new, index::SUFFIXES)?;
        self.index.rename(&new, self.session.resources())?;
        link::follow_rename(&self.session, &self.index.shadows, new_name)
    }

    fn destroy(&self) -> Result<()> {
        self.index.destroy()
    }
}

struct Nodes {
    table: Rc<Adjacency>,
    carried: Carried<Option<Held>>,
    rest: Selection,
    node: Node,
}

impl Nodes {
    fn held(&self) -> &Held {
        self.carried.held.as_ref().expect("a cursor is started before it is read")
    }

    fn snapshot(&self) -> &Snapshot {
        &self.held().snapshot
    }

    /// The total weight on these sides of the node, for the column `weighted_{degree}`.
    fn weighted(&self, degree: &str, sides: &[Side]) -> Result<Value<'static>> {
        let (snapshot, node) = (self.snapshot(), self.node);
        let weights = sides.iter().map(|&side| snapshot.total_weight(node, side));
        let total: f64 = weights.sum::<Result<_>>()?;
        if total.is_finite() {
            return Ok(total.into());
        }
        Err(invalid!(
            "the weighted_{degree} of node {} overflows; rescale the weights, or leave that column out",
            snapshot.registry().id(node)?
        ))
    }
}

impl Cursor for Nodes {
    fn start(&mut self, description: &str, arguments: &[Value]) -> Result<bool> {
        let Adjacency { session, index, affinity, .. } = &*self.table;
        let Held { snapshot, finder, joiner, names } = match self.carried.recall(|_| None) {
            Some(held) => held,
            none => {
                let snapshot = index.snapshot(session.resources())?;
                let (finder, joiner, names) = Default::default();
                none.insert(Held { snapshot, finder, joiner, names })
            }
        };
        let registry = snapshot.registry();
        let id = |node| {
            if snapshot.exists(node as Node)? { snapshot.id(node as Node) } else { Ok(Value::Null) }
        };
        let find = |node: &Value| match Probe::new(node, *affinity, snapshot.has_odd_numerals()) {
            Probe::Nothing => Ok(Selection::default()),
            Probe::Exactly(id) => {
                Ok(Selection::Rows(registry.find(id)?.iter().map(|&node| node as usize).collect()))
            }
            Probe::Loosely => finder.find(node, registry.node_bound(), id),
        };
        let part = |node, part| node_part(session, (snapshot, names), &id(node)?, part);
        self.rest = if description == lookup::BY_NODE && !arguments.is_empty() {
            Selection::union(arguments, find)?
        } else {
            let terms = Terms::new(description, arguments);
            match by_key::nodes(&snapshot.source, &terms, [0, 1]) {
                Some(nodes) => Selection::union(&nodes, find)?,
                None => joiner.find(&terms, registry.node_bound(), part)?,
            }
        };
        self.advance()
    }

    fn advance(&mut self) -> Result<bool> {
        while let Some(node) = self.rest.next() {
            self.node = node as Node;
            if self.snapshot().exists(self.node)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn column(&self, column: usize) -> Result<Value<'_>> {
        let (snapshot, node, label) = (self.snapshot(), self.node, self.table.label);
        Ok(match column {
            0 => snapshot.id(node)?,
            1 => self.rowid()?.into(),
            2 => snapshot.degree(node, Side::In)?.into(),
            3 => snapshot.degree(node, Side::Out)?.into(),
            4 => self.weighted("in_degree", &[Side::In])?,
            5 => self.weighted("out_degree", &[Side::Out])?,
            6 => self.weighted("degree", &Side::BOTH)?,
            _ if column < label => Value::Null,
            _ => {
                let graph = (snapshot, &self.held().names);
                node_part(&self.table.session, graph, &snapshot.id(node)?, column - label)?
            }
        })
    }

    fn rowid(&self) -> Result<i64> {
        self.snapshot().node_idx(self.node).map(i64::from)
    }
}
