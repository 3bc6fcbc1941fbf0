//! Reading the edges and properties of the selected nodes from the user's tables.

use super::options::{NodeColumn, Options};
use super::properties::{LABELS, Properties, type_property, weight_property};
use super::rows::Reading;
use super::selection::Selection;
use super::sheet::{Held, Sheet, cell};
use crate::engine::Session;
use crate::error::{Error, Result, invalid};
use crate::export::{self, Cell, Column, Document, Format, Section};
use crate::graph::IdRef;
use crate::sqlite::{Statement, Value, quote};
use crate::store::source::{Field, Item, RowReader, Table, id_value, value_id};

/// Reads one export.
pub struct Gatherer<'a> {
    session: &'a Session,
    selection: &'a Selection,
    options: &'a Options,
    /// Those of each node clause.
    nodes: Vec<Properties<'a>>,
    held: Held,
}

impl<'a> Gatherer<'a> {
    /// Nothing is read yet.
    pub fn new(session: &'a Session, selection: &'a Selection, options: &'a Options) -> Self {
        let (nodes, held) =
            (Properties::of_nodes(&selection.source), Held::new(session.resources().budget));
        Self { session, selection, options, nodes, held }
    }

    /// The memory that the values read so far hold.
    pub fn bytes(&self) -> usize {
        self.held.bytes()
    }

    /// As much of the graph as `format` shows.
    pub fn document(&self, format: Format) -> Result<Document> {
        let Selection { name, schema, source, directed, ids, .. } = self.selection;
        let names = Field::ALL.into_iter().filter_map(|it| Some((it.option(), source.get(it)?)));
        let origin = [("schema", schema.as_str())].into_iter().chain(names);
        let copy = |id| {
            let cell = cell(&id_value(id), "an ID")?;
            self.held.count(cell.bytes()).map(|()| cell)
        };
        let mut document = Document {
            name: name.clone(),
            origin: origin.map(|(option, name)| (option, name.to_owned())).collect(),
            directed: *directed,
            ids: ids.iter().map(copy).collect::<Result<_>>()?,
            ..Document::default()
        };
        if format != Format::EdgesCsv {
            self.add_nodes(&mut document, format)?;
        }
        if format == Format::NTriples && source.naming.needs_node_rows {
            document.node_labels = self.own_column(LABELS, None)?.cells;
        }
        if format != Format::NodesCsv {
            self.add_edges(&mut document, format)?;
        }
        Ok(document)
    }

    fn add_nodes(&self, document: &mut Document, format: Format) -> Result<()> {
        let Options { node_properties, label, color, size, group, .. } = self.options;
        let read = |wanted| self.node_column(wanted);
        document.node_properties = match node_properties {
            Some(wanted) => wanted.iter().map(read).collect::<Result<_>>()?,
            None if format == Format::Svg => Vec::new(),
            None => {
                let mut sheet = self.node_sheet(&[])?;
                sheet.add_defaults(&self.nodes)?;
                self.read_nodes(sheet, 0..self.nodes.len())?
            }
        };

        let look = |wanted: &'a Option<NodeColumn>| wanted.as_ref().map(read).transpose();
        let looks = &mut document.looks;
        looks.label = look(label)?.map(|column| column.cells);
        if let Some(Column { name, cells }) = look(color)? {
            let colors = looks.color.insert(export::colors(&cells));
            looks.legend.extend(Section::of_colors(&name, &cells, colors));
        }
        if let Some(column) = look(size)? {
            let sizes = looks.size.insert(self.sizes(&column)?);
            looks.legend.extend(Section::of_sizes(&column.name, &column.cells, sizes));
        }
        looks.group = look(group)?.map(|column| column.cells);
        Ok(())
    }

    fn sizes(&self, Column { name, cells }: &Column) -> Result<Vec<Cell>> {
        export::sizes(cells).map_err(|node| {
            let (id, value) = (self.selection.ids.get(node as u32), cells[node].text());
            invalid!("size needs finite numbers, but node {id} has '{value}' in \"{name}\"; choose another column")
        })
    }

    fn node_column(&self, wanted: &NodeColumn) -> Result<Column> {
        let is_property = |name| self.nodes.iter().any(|it| it.find(name).is_some());
        let (table, column) = match wanted {
            NodeColumn::Of { table, column } => (table.as_str(), column.as_str()),
            NodeColumn::Named(name) => match name.rsplit_once('.') {
                Some(parts) if !is_property(name) => parts,
                _ if !self.nodes.is_empty() => return self.own_column(name, None),
                _ => {
                    return Err(invalid!(
                        "the graph has no node_table to take \"{name}\" from; name a table that \
                         has a node column, as in \"my_table.{name}\""
                    ));
                }
            },
        };
        let table = self.session.find(table)?;
        match self.nodes.iter().any(|it| it.table.table.sql() == table.sql()) {
            true => self.own_column(column, Some(&table)),
            false => {
                self.joined(&Table::read(&self.session.db, &table.schema, &table.name)?, column)
            }
        }
    }

    /// A property of the nodes, or `only` of those from one table.
    fn own_column(&self, name: &str, only: Option<&Table>) -> Result<Column> {
        let is_wanted =
            |at: &usize| only.is_none_or(|it| it.sql() == self.nodes[*at].table.table.sql());
        let clauses = (0..self.nodes.len()).filter(is_wanted);
        let name = spelled(name, &clauses.clone().map(|at| &self.nodes[at]).collect::<Vec<_>>())?;
        Ok(self.read_nodes(self.node_sheet(&[name])?, clauses)?.remove(0))
    }

    /// Fills `sheet` from the node clauses at these positions.
    fn read_nodes(
        &self,
        mut sheet: Sheet,
        clauses: impl Iterator<Item = usize>,
    ) -> Result<Vec<Column>> {
        let mut reader = RowReader::new(&self.selection.source);
        for at in clauses {
            let mut reading = Reading::new(&self.session.db, &self.nodes[at], &mut sheet)?;
            if reading.is_empty() {
                continue;
            }
            self.for_each_row(reading.rows()?, |values| {
                reader.read_node(at, values, &mut |item| {
                    let Item::Node(key) = item else { return Ok(()) };
                    let Some(node) = self.selection.position(key) else { return Ok(()) };
                    let cells = reading.cells(values, None, &mut sheet)?;
                    self.set_node(&mut sheet, node, cells, &self.nodes[at].table.table)
                })
            })?;
        }
        Ok(sheet.finish())
    }

    /// A column of a table whose column `node` has IDs.
    fn joined(&self, table: &Table, column: &str) -> Result<Column> {
        let (name, ids) = (&table.column(column)?.name, &table.column("node")?.name);
        let sql = format!("SELECT {}, {} FROM {}", quote(ids), quote(name), table.sql());
        let (mut sheet, mut buffer) = (self.node_sheet(&[name])?, Vec::new());
        self.for_each_row(self.session.db.prepare(&sql)?, |row| {
            let key = value_id(&row[0]).map(|id| self.selection.source.naming.key(id, &mut buffer));
            let Some(node) = key.and_then(|key| self.selection.position(key)) else {
                return Ok(());
            };
            self.set_node(&mut sheet, node, vec![(0, cell(&row[1], name)?)], table)
        })?;
        Ok(sheet.finish().remove(0))
    }

    fn node_sheet(&self, names: &[&str]) -> Result<Sheet<'_>> {
        Sheet::new(&self.held, names, self.selection.ids.len())
    }

    fn set_node(
        &self,
        sheet: &mut Sheet,
        node: usize,
        cells: Vec<(usize, Cell)>,
        from: &Table,
    ) -> Result<()> {
        let Some(name) = sheet.set(node, cells)? else { return Ok(()) };
        Err(invalid!(
            "table \"{}\" gives node {} two values of \"{name}\"; keep one row for each node, or \
             leave the column out (node_properties lists those to export)",
            from.name,
            self.selection.ids.get(node as u32)
        ))
    }

    fn add_edges(&self, document: &mut Document, format: Format) -> Result<()> {
        let (source, Options { edge_label, edge_properties, .. }) =
            (&*self.selection.source, self.options);
        let (clauses, types) = (Properties::of_edges(source), type_property(source));
        let asked = edge_label.iter().chain(edge_properties.iter().flatten()).map(String::as_str);
        let all: Vec<_> = clauses.iter().collect();
        let weights = weight_property(source).filter(|_| format.is_picture());
        let names = types.into_iter().chain(weights).chain(asked).map(|name| spelled(name, &all));
        let mut sheet = Sheet::new(&self.held, &names.collect::<Result<Vec<_>>>()?, 0)?;
        if edge_properties.is_none() && format != Format::Svg {
            sheet.add_defaults(&clauses)?;
        }

        let (mut reader, edges) = (RowReader::new(source), &mut document.edges);
        for (clause, properties) in source.edges.iter().zip(&clauses) {
            let mut reading = Reading::new(&self.session.db, properties, &mut sheet)?;
            self.for_each_row(reading.rows()?, |values| {
                reader.read_edge(clause, values, &mut |item| {
                    let Item::Edge(row) = item else { return Ok(()) };
                    let ends =
                        self.selection.position(row.src).zip(self.selection.position(row.dst));
                    let Some(ends) = ends.filter(|_| self.wants_type(row.edge_type)) else {
                        return Ok(());
                    };
                    edges.push(ends.into());
                    self.held.count(size_of::<[usize; 3]>())?;
                    let cells = reading.cells(values, Some(row), &mut sheet)?;
                    sheet.push(cells)
                })
            })?;
        }
        let (resources, mut columns) = (self.session.resources(), sheet.finish());
        resources
            .run(|| self.session.db.poll(), |stop| export::sort_edges(edges, &mut columns, stop))?;

        let mut columns = columns.into_iter();
        document.edge_types = types.and_then(|_| columns.next());
        document.looks.weight = weights.and_then(|_| columns.next()).map(|column| column.cells);
        document.looks.edge_label =
            edge_label.as_ref().and_then(|_| columns.next()).map(|column| column.cells);
        document.edge_properties = columns.collect();
        document.weight_property = weight_property(source).map(str::to_owned);
        Ok(())
    }

    fn wants_type(&self, edge_type: Option<IdRef>) -> bool {
        let (wanted, key) = (self.options.edge_types.as_ref(), edge_type.map(IdRef::key));
        wanted.is_none_or(|types| types.iter().any(|it| Some(it.as_ref().key()) == key))
    }

    /// Visits each row, unless no node is exported.
    fn for_each_row(
        &self,
        mut rows: Statement,
        mut visit: impl FnMut(&[Value]) -> Result<()>,
    ) -> Result<()> {
        while !self.selection.ids.is_empty() && rows.step()? {
            visit(&rows.row().collect::<Vec<_>>())?;
        }
        Ok(())
    }
}

/// How these clauses spell the property that the user calls `name`. A JSON object may have any.
fn spelled<'n>(name: &'n str, clauses: &[&'n Properties]) -> Result<&'n str> {
    let found = || clauses.iter().filter_map(|it| it.find(name)).map(|it| it.name.as_str());
    match found().find(|it| *it == name).or_else(|| found().next()) {
        Some(spelling) => Ok(spelling),
        None if clauses.iter().any(|it| it.object_column.is_some()) => Ok(name),
        None => Err(no_property(name, clauses)),
    }
}

fn no_property(name: &str, clauses: &[&Properties]) -> Error {
    if let [only] = clauses
        && let Err(error) = only.table.table.column(name)
    {
        return error;
    }
    let mut names: Vec<_> = clauses.iter().flat_map(|it| &it.list).map(|it| &*it.name).collect();
    names.sort_unstable();
    names.dedup();
    invalid!("the graph's tables have no column \"{name}\" (there are: {})", names.join(", "))
}
