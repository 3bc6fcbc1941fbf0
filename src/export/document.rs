//! What is to be written, whatever the format.

use std::cmp::Ordering;

use foldhash::HashSet;
use rayon::prelude::*;

use super::cell::{Cell, distinct, rank};
use super::legend::Section;
use crate::error::{Result, invalid};
use crate::runtime::Stop;

/// A named value for each node, or for each edge.
#[derive(Clone, Debug)]
pub struct Column {
    pub name: String,
    pub cells: Vec<Cell>,
}

/// How each node and edge is to be drawn. A NULL leaves the default.
#[derive(Debug, Default)]
pub struct Looks {
    pub label: Option<Vec<Cell>>,
    /// As `#rrggbb`.
    pub color: Option<Vec<Cell>>,
    /// A factor, from 1 up.
    pub size: Option<Vec<Cell>>,
    pub group: Option<Vec<Cell>>,
    pub edge_label: Option<Vec<Cell>>,
    /// The weight of each edge, for the formats that draw it.
    pub weight: Option<Vec<Cell>>,
    /// What the colours and the sizes stand for.
    pub legend: Vec<Section>,
}

/// A graph with its properties.
#[derive(Debug, Default)]
pub struct Document {
    pub name: String,
    /// Where the graph comes from, as option and value.
    pub origin: Vec<(&'static str, String)>,
    pub directed: bool,
    pub ids: Vec<Cell>,
    /// For N-Triples, a JSON array of text for each node, if nodes have labels.
    pub node_labels: Vec<Cell>,
    /// The ends of each edge, as positions in `ids`. Sorted, and then by type.
    pub edges: Vec<[usize; 2]>,
    pub edge_types: Option<Column>,
    pub node_properties: Vec<Column>,
    pub edge_properties: Vec<Column>,
    /// The name of the one that has the weights, if edges have any.
    pub weight_property: Option<String>,
    pub looks: Looks,
}

/// A look or a property, under a name that no other has.
pub struct Attribute<'a> {
    pub name: String,
    pub cells: &'a [Cell],
}

impl Document {
    /// Everything that a node has but its ID.
    pub fn node_attributes(&self) -> Vec<Attribute<'_>> {
        let Looks { label, color, size, group, .. } = &self.looks;
        let looks = [("label", label), ("color", color), ("size", size), ("group", group)];
        attributes(&["id"], &looks, &self.node_properties)
    }

    /// Everything that an edge has but its ends. NetworkX tells parallel edges apart by `key`.
    pub fn edge_attributes(&self) -> Vec<Attribute<'_>> {
        self.edge_attributes_besides(&[])
    }

    /// The same, for a format that has its own use for some more names.
    pub fn edge_attributes_besides(&self, taken: &[&str]) -> Vec<Attribute<'_>> {
        let looks = [("label", &self.looks.edge_label)];
        attributes(&[&["source", "target", "key"], taken].concat(), &looks, &self.edge_properties)
    }

    /// The property that holds the edges' weights, unless it has been left out.
    pub fn weights(&self) -> Option<&Column> {
        self.edge_properties.iter().find(|it| Some(&it.name) == self.weight_property.as_ref())
    }

    /// Each group and its nodes, in order. The first entry has the nodes that are in none.
    pub fn groups(&self) -> Vec<(Option<&Cell>, Vec<usize>)> {
        let names = distinct(self.looks.group.as_deref().unwrap_or_default());
        let names_or_none = [None].into_iter().chain(names.iter().copied().map(Some));
        let mut groups: Vec<_> = names_or_none.map(|name| (name, Vec::new())).collect();
        for node in 0..self.ids.len() {
            let group = look(&self.looks.group, node).and_then(|name| rank(&names, name));
            groups[group.map_or(0, |nth| nth + 1)].1.push(node);
        }
        groups
    }

    /// The type of an edge, which may be NULL.
    pub fn edge_type(&self, edge: usize) -> &Cell {
        self.edge_types.as_ref().map_or(&Cell::Null, |types| &types.cells[edge])
    }

    /// Every name and value that is text.
    pub(super) fn texts(&self) -> impl Iterator<Item = &str> {
        let Looks { label, group, edge_label, .. } = &self.looks;
        let columns =
            || self.node_properties.iter().chain(&self.edge_properties).chain(&self.edge_types);
        let lists = [label, group, edge_label].into_iter().flatten().chain([&self.ids]);
        let cells = lists.chain(columns().map(|column| &column.cells)).flatten();
        let names = columns().map(|column| &column.name).chain([&self.name]);
        cells.filter_map(Cell::as_str).chain(names.map(String::as_str))
    }

    /// Fails if a BLOB, written as text, would be taken for another node.
    pub(super) fn check_ids_differ(&self) -> Result<()> {
        if !self.ids.iter().any(|id| matches!(id, Cell::Blob(_))) {
            return Ok(());
        }
        let mut seen = HashSet::default();
        self.ids.iter().find(|id| !seen.insert(id.text())).map_or(Ok(()), |id| {
            Err(invalid!(
                "a BLOB ID is written in base64 as '{}', which is also another node's ID; \
                 rename one of the two, or leave it out",
                id.text()
            ))
        })
    }
}

/// Sorts edges by their ends and then by each column, so that the order of rows leaves no trace.
pub fn sort_edges(edges: &mut Vec<[usize; 2]>, columns: &mut [Column], stop: &Stop) -> Result<()> {
    let mut order: Vec<_> = edges.iter().copied().zip(0..).collect();
    let by_columns = |a: usize, b: usize| {
        let mut orders = columns.iter().map(|column| column.cells[a].order(&column.cells[b]));
        orders.find(|order| order.is_ne()).unwrap_or(Ordering::Equal)
    };
    order.par_sort_unstable_by(|a, b| a.0.cmp(&b.0).then_with(|| by_columns(a.1, b.1)));
    for Column { cells, .. } in columns {
        stop.check()?;
        *cells = order.iter().map(|&(_, row)| std::mem::take(&mut cells[row])).collect();
    }
    *edges = order.into_iter().map(|(ends, _)| ends).collect();
    Ok(())
}

/// A property whose name is taken gains an underscore, unless it only repeats what has that name.
fn attributes<'a>(
    reserved: &[&str],
    looks: &[(&str, &'a Option<Vec<Cell>>)],
    properties: &'a [Column],
) -> Vec<Attribute<'a>> {
    let look = |&(name, cells): &(&str, &'a Option<Vec<Cell>>)| {
        Some(Attribute { name: name.to_owned(), cells: cells.as_deref()? })
    };
    let mut all: Vec<_> = looks.iter().filter_map(look).collect();
    for Column { name, cells } in properties {
        if all.iter().any(|other| other.name == *name && other.cells == cells) {
            continue;
        }
        let is_taken = |wanted: &String| {
            reserved.contains(&wanted.as_str())
                || all.iter().any(|other| other.name == *wanted)
                || (wanted != name && properties.iter().any(|other| other.name == *wanted))
        };
        let mut name = name.clone();
        while is_taken(&name) {
            name.push('_');
        }
        all.push(Attribute { name, cells });
    }
    all
}

/// The names and values that one node or edge has, without the NULLs.
pub fn present<'a>(
    attributes: &'a [Attribute],
    row: usize,
) -> impl Iterator<Item = (&'a str, &'a Cell)> {
    attributes.iter().map(move |it| (&*it.name, &it.cells[row])).filter(|(_, cell)| !cell.is_null())
}

/// One node's or edge's value of a look, unless it has the default.
pub fn look(cells: &Option<Vec<Cell>>, row: usize) -> Option<&Cell> {
    cells.as_ref().map(|cells| &cells[row]).filter(|cell| !cell.is_null())
}
