//! The user's tables: which columns make a graph, and what their values mean.

mod options;
mod scan;
mod table;
mod values;

pub use options::{Declared, Options};
pub use scan::{Item, Scanned, for_each_item, scan};
pub use table::{Affinity, Column, Table, TableKind};
pub use values::{EdgeReader, id_value, is_odd_numeral, time_value, value_id, value_time};

use crate::error::{Result, invalid};
use crate::graph::Shape;
use crate::sqlite::Db;

/// One of the names that say where a graph comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Field {
    EdgeTable,
    Src,
    Dst,
    Weight,
    Type,
    Time,
    End,
    NodeTable,
    Node,
}

impl Field {
    /// Every field, in the order of their discriminants.
    pub const ALL: [Field; 9] = {
        use Field::*;
        [EdgeTable, Src, Dst, Weight, Type, Time, End, NodeTable, Node]
    };

    /// The option or parameter that gives it.
    pub const fn option(self) -> &'static str {
        match self {
            Field::EdgeTable => "edge_table",
            Field::Src => "src_col",
            Field::Dst => "dst_col",
            Field::Weight => "weight_col",
            Field::Type => "type_col",
            Field::Time => "timestamp_col",
            Field::End => "valid_to_col",
            Field::NodeTable => "node_table",
            Field::Node => "node_col",
        }
    }
}

/// What a table gives to a graph.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Role {
    Edges,
    Nodes,
}

impl Role {
    /// The field that names the table.
    pub fn table(self) -> Field {
        match self {
            Role::Edges => Field::EdgeTable,
            Role::Nodes => Field::NodeTable,
        }
    }

    /// The fields that can name its columns.
    pub fn columns(self) -> &'static [Field] {
        match self {
            Role::Edges => &Field::ALL[Field::Src as usize..=Field::End as usize],
            Role::Nodes => &[Field::Node],
        }
    }
}

/// The tables and columns that a graph comes from.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Source {
    names: [Option<String>; Field::ALL.len()],
    /// Where the node table is, if not beside the edge table. An index never has one.
    node_schema: Option<String>,
}

impl Source {
    /// Gathers the names, and checks that those which need each other are all there.
    pub fn new(name_of: impl FnMut(Field) -> Option<String>) -> Result<Self> {
        use Field::*;
        let source = Self { names: Field::ALL.map(name_of), node_schema: None };
        if let Some(field) =
            [EdgeTable, Src, Dst].into_iter().find(|&field| source.get(field).is_none())
        {
            return Err(invalid!(
                "{} is missing; give edge_table, src_col and dst_col, as in \
                 edge_table='edges', src_col='src', dst_col='dst'",
                field.option()
            ));
        }
        for (given, needed) in [(End, Time), (NodeTable, Node), (Node, NodeTable)] {
            if source.get(given).is_some() && source.get(needed).is_none() {
                return Err(invalid!("{} needs {}; give both", given.option(), needed.option()));
            }
        }
        Ok(source)
    }

    /// One name, if it is given.
    pub fn get(&self, field: Field) -> Option<&str> {
        self.names[field as usize].as_deref()
    }

    /// One name that is known to be given.
    pub fn name(&self, field: Field) -> &str {
        self.get(field).unwrap_or_default()
    }

    /// Changes a name that is given.
    pub fn rename(&mut self, field: Field, name: &str) {
        self.names[field as usize].iter_mut().for_each(|old| name.clone_into(old));
    }

    /// Makes `table`, which may be in any schema, the node table.
    pub fn take_nodes_from(&mut self, table: &Table) {
        self.rename(Field::NodeTable, &table.name);
        self.node_schema = Some(table.schema.clone());
    }

    /// The roles that have a table.
    pub fn roles(&self) -> impl Iterator<Item = Role> {
        [Role::Edges, Role::Nodes].into_iter().filter(|role| self.get(role.table()).is_some())
    }

    /// The columns that are read from the table of `role`, in the order that rows hold them.
    pub fn columns(&self, role: Role) -> impl Iterator<Item = (Field, &str)> {
        role.columns().iter().filter_map(|&field| Some((field, self.get(field)?)))
    }

    /// Which attributes the edges have.
    pub fn shape(&self) -> Shape {
        let has = |field| self.get(field).is_some();
        Shape {
            weights: has(Field::Weight),
            types: has(Field::Type),
            times: has(Field::Time),
            ends: has(Field::End),
        }
    }

    /// Describes the table of each role, checking that it has the columns named.
    pub fn tables(&self, db: &Db, schema: &str) -> Result<Vec<(Role, Table)>> {
        let describe = |role: Role| {
            let schema =
                self.node_schema.as_deref().filter(|_| role == Role::Nodes).unwrap_or(schema);
            let table = Table::read(db, schema, self.name(role.table()))?;
            self.columns(role).try_for_each(|(_, name)| table.column(name).map(drop))?;
            Ok((role, table))
        };
        self.roles().map(describe).collect()
    }
}
