//! A graph's clauses, bound to the tables as they are now.
//!
//! Each table has one layout of row, which serves all its clauses: its [`Cell`]s, and then what
//! identifies it. For `edge(table='orders', src_col='user_id', dst_col='item_id', weight_col='price
//! * n')` that is `user_id, item_id, price, n, price * n, rowid`.

use std::rc::Rc;
use std::sync::Arc;

use super::clauses::Field;
use super::renames::{Renames, TableNames};
use super::row_maps::Shortcuts;
use super::table::{Affinity, Identity, Table};
use crate::error::Result;
use crate::graph::{Collation, IdBuf, IdRef, Naming, Shape};
use crate::sqlite::{Db, quote};

/// The tables and columns that a graph comes from.
pub struct Source {
    pub tables: Vec<SourceTable>,
    /// In the order of the labels in `naming`, if it has any.
    pub nodes: Vec<NodeSource>,
    pub edges: Vec<EdgeSource>,
    pub naming: Arc<Naming>,
    pub shape: Shape,
    /// Whether it was written in the one-table form.
    pub is_one_table: bool,
    pub(super) shortcuts: Shortcuts,
}

/// One of the user's tables, and what is read from each of its rows.
pub struct SourceTable {
    pub table: Table,
    /// Its name and its columns' names, as declared and as they are now.
    pub declared_name: String,
    pub names: TableNames,
    pub cells: Vec<Cell>,
    pub identity: Identity,
    /// Whether the graph holds its rowids: on edges, or as the keys of nodes.
    pub gives_rowids: bool,
    /// The positions of the clauses that read it.
    pub node_clauses: Vec<usize>,
    pub edge_clauses: Vec<usize>,
}

/// One value in a row.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Cell {
    /// A column, whose value is taken as it is. The one-table form says which field it is.
    Column { name: String, field: Option<Field> },
    /// A column that an expression reads, which must then compare as it does in its table.
    Operand { name: String, affinity: Affinity, collation: String },
    /// The SQL of an expression over those.
    Computed(String),
}

impl Cell {
    /// The column, unless it is computed.
    pub fn column(&self) -> Option<&str> {
        match self {
            Cell::Column { name, .. } | Cell::Operand { name, .. } => Some(name),
            Cell::Computed(_) => None,
        }
    }

    /// What selects it from its table.
    pub fn sql(&self) -> String {
        match self {
            Cell::Column { name, .. } | Cell::Operand { name, .. } => quote(name),
            Cell::Computed(sql) => sql.clone(),
        }
    }
}

/// A column or an expression that a clause uses.
#[derive(Clone, Debug)]
pub struct Term {
    /// Its position in the row.
    pub cell: usize,
    /// The column's name or the expression's SQL, as things are called now.
    pub text: String,
}

/// A `node(...)` clause.
pub struct NodeSource {
    /// A position in [`Source::tables`].
    pub table: usize,
    pub label: String,
    /// Its cell is 1 in the rows that are wanted, and otherwise NULL.
    pub filter: Option<Term>,
    pub key: Vec<Term>,
    pub label_column: Option<String>,
    pub properties_column: Option<String>,
}

/// An `edge(...)` clause.
pub struct EdgeSource {
    /// A position in [`Source::tables`].
    pub table: usize,
    /// The same as a [`NodeSource::filter`].
    pub filter: Option<Term>,
    /// Where it starts, and where it ends.
    pub ends: [End; 2],
    /// The type of all its edges, unless `type_term` gives each its own.
    pub type_name: Option<IdBuf>,
    pub type_term: Option<Term>,
    pub weight: Option<Term>,
    pub time: Option<Term>,
    pub valid_to: Option<Term>,
    /// The columns that name an edge's row. They are read from the table when they are wanted.
    pub key: Vec<String>,
    pub properties_column: Option<String>,
    /// Whether its edges hold their rowids. They need not where the primary key leads to them.
    pub keeps_rowids: bool,
}

/// One end of an [`EdgeSource`].
pub struct End {
    /// A position in [`Source::nodes`], or 0 where nodes need no rows.
    pub node: usize,
    /// In the order of that node's key.
    pub columns: Vec<Term>,
}

impl Source {
    /// One of the one-table form's names, as it is now. It keeps the letter case that it was given.
    pub fn get(&self, field: Field) -> Option<&str> {
        let (edges, nodes) =
            (self.edges.first().filter(|_| self.is_one_table)?, self.nodes.first());
        let is_of_nodes = matches!(field, Field::NodeTable | Field::Node);
        let table = &self.tables[if is_of_nodes { nodes?.table } else { edges.table }];
        let present = match field {
            Field::EdgeTable | Field::NodeTable => &table.table.name,
            Field::Src => &edges.ends[0].columns.first()?.text,
            Field::Dst => &edges.ends[1].columns.first()?.text,
            Field::Weight => &edges.weight.as_ref()?.text,
            Field::Type => &edges.type_term.as_ref()?.text,
            Field::Time => &edges.time.as_ref()?.text,
            Field::End => &edges.valid_to.as_ref()?.text,
            Field::Node => &nodes?.key.first()?.text,
        };
        let given = match field {
            Field::EdgeTable | Field::NodeTable => vec![&table.declared_name],
            _ => table.names.columns.iter().map(|(declared, _)| declared).collect(),
        };
        Some(given.into_iter().find(|it| it.eq_ignore_ascii_case(present)).unwrap_or(present))
    }

    /// How the one-table form compares IDs.
    pub fn collation(&self) -> Collation {
        let label = self.naming.labels.first().filter(|_| self.is_one_table);
        label.map(|it| it.parts[0].collation).unwrap_or_default()
    }

    /// What a later binding needs in order to find the same tables and columns.
    pub fn renames(&self) -> Renames {
        Renames {
            tables: self.tables.iter().map(|it| Some(it.names.clone())).collect(),
            ends: self.edges.iter().map(|it| it.ends.each_ref().map(|end| end.node)).collect(),
        }
    }

    /// The position of the clause that the node with this ID belongs to, if there is any.
    pub fn node_clause(&self, id: IdRef) -> Option<usize> {
        self.naming.strip_label(id).map(|(label, _)| label).filter(|&at| at < self.nodes.len())
    }

    /// The leading columns, by which `=` can seek, of each SQL index of one of its tables.
    pub fn indexes(&self, db: &Db, table: usize) -> Result<Rc<[Vec<String>]>> {
        self.shortcuts.indexes(db, table, &self.tables[table].table)
    }

    /// The affinity of a node clause's key. Several columns make the text of a JSON array.
    pub fn key_affinity(&self, clause: usize) -> Affinity {
        let NodeSource { table, key, .. } = &self.nodes[clause];
        let [only] = &key[..] else { return Affinity::Text };
        let column = self.tables[*table].table.find_column(&only.text);
        column.map_or(Affinity::Integer, |it| it.affinity)
    }

    /// The affinity that a column of nodes should have.
    pub fn node_affinity(&self) -> Affinity {
        let (table, key) = match (&self.nodes[..], self.edges.first()) {
            (_, Some(edges)) if !self.naming.needs_node_rows => {
                (edges.table, &edges.ends[0].columns)
            }
            ([only], _) if only.key.len() == 1 => (only.table, &only.key),
            _ => return Affinity::Text,
        };
        self.tables[table]
            .table
            .find_column(&key[0].text)
            .map_or(Affinity::Integer, |it| it.affinity)
    }
}

impl SourceTable {
    /// What selects each value of a row: the cells, and then the identity.
    pub fn select_list(&self) -> impl Iterator<Item = String> {
        let identity = self.identity.columns.iter().map(|(name, _)| quote(name));
        self.cells.iter().map(Cell::sql).chain(identity)
    }

    /// Whether VACUUM or a dump can change what the graph holds of this table.
    pub fn depends_on_loose_rowids(&self) -> bool {
        self.gives_rowids && !self.identity.is_stable
    }
}
