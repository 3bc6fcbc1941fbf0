//! Reading the edges and properties of the selected nodes from the user's tables.

use std::cell::Cell as Counter;

use super::options::{NodeColumn, Options};
use super::selection::Selection;
use crate::engine::Session;
use crate::error::{Result, invalid};
use crate::export::{self, Cell, Column, Document, Format};
use crate::graph::IdRef;
use crate::runtime::Meter;
use crate::sqlite::{Value, quote};
use crate::store::source::{Field, Table, id_value, value_id};

/// Reads one export.
pub struct Gatherer<'a> {
    session: &'a Session,
    selection: &'a Selection,
    options: &'a Options,
    bytes: Counter<usize>,
    meter: Meter,
}

impl<'a> Gatherer<'a> {
    /// Nothing is read yet.
    pub fn new(session: &'a Session, selection: &'a Selection, options: &'a Options) -> Self {
        let meter = session.resources().budget.meter("the export");
        Self { session, selection, options, bytes: Counter::new(0), meter }
    }

    /// The memory that the values read so far hold.
    pub fn bytes(&self) -> usize {
        self.bytes.get()
    }

    /// As much of the graph as `format` shows.
    pub fn document(&self, format: Format) -> Result<Document> {
        let Selection { name, schema, source, directed, ids, .. } = self.selection;
        let names = Field::ALL.into_iter().filter_map(|it| Some((it.option(), source.get(it)?)));
        let origin = [("schema", schema.as_str())].into_iter().chain(names);
        let mut document = Document {
            name: name.clone(),
            origin: origin.map(|(option, name)| (option, name.to_owned())).collect(),
            directed: *directed,
            ids: ids.iter().map(|id| self.cell(id_value(id), "an ID")).collect::<Result<_>>()?,
            ..Document::default()
        };
        if format != Format::EdgesCsv {
            self.add_nodes(&mut document)?;
        }
        if format != Format::NodesCsv {
            self.add_edges(&mut document)?;
        }
        Ok(document)
    }

    fn add_nodes(&self, document: &mut Document) -> Result<()> {
        let Options { node_properties, label, color, size, group, .. } = self.options;
        let table = self.table(Field::NodeTable)?;
        let key = self.selection.source.name(Field::Node);
        let read = |wanted| self.node_column(table.as_ref(), wanted);
        document.node_properties = match (node_properties, &table) {
            (Some(wanted), _) => wanted.iter().map(read).collect::<Result<_>>()?,
            (None, Some(table)) => self.by_node(table, key, &other_columns(table, &[key]))?,
            (None, None) => Vec::new(),
        };

        let look = |wanted: &'a Option<NodeColumn>| wanted.as_ref().map(read).transpose();
        let looks = &mut document.looks;
        looks.label = look(label)?.map(|column| column.cells);
        looks.color = look(color)?.map(|column| export::colors(column.cells));
        looks.size = look(size)?.map(|column| self.sizes(&column)).transpose()?;
        looks.group = look(group)?.map(|column| column.cells);
        Ok(())
    }

    fn sizes(&self, Column { name, cells }: &Column) -> Result<Vec<Cell>> {
        export::sizes(cells).map_err(|node| {
            let (id, value) = (self.selection.ids.get(node as u32), cells[node].text());
            invalid!("size needs finite numbers, but node {id} has '{value}' in \"{name}\"; choose another column")
        })
    }

    fn node_column(&self, node_table: Option<&Table>, wanted: &NodeColumn) -> Result<Column> {
        let only = |table: &Table, key, column| Ok(self.by_node(table, key, &[column])?.remove(0));
        let (table, column) = match wanted {
            NodeColumn::Of { table, column } => (table.as_str(), column.as_str()),
            NodeColumn::Named(name) => match (node_table, name.rsplit_once('.')) {
                (Some(own), parts) if parts.is_none() || own.find_column(name).is_some() => {
                    return only(own, self.selection.source.name(Field::Node), name);
                }
                (_, Some(parts)) => parts,
                (_, None) => {
                    return Err(invalid!(
                        "the graph has no node_table to take \"{name}\" from; name a table that \
                         has a node column, as in \"my_table.{name}\""
                    ));
                }
            },
        };
        let table = self.session.find(table)?;
        let table = Table::read(&self.session.db, &table.schema, &table.name)?;
        let is_own = node_table.is_some_and(|own| own.sql() == table.sql());
        only(&table, if is_own { self.selection.source.name(Field::Node) } else { "node" }, column)
    }

    /// Some columns of a table whose column `key` names nodes.
    fn by_node(&self, table: &Table, key: &str, names: &[&str]) -> Result<Vec<Column>> {
        let mut columns = empty_columns(table, names)?;
        let count = self.selection.ids.len();
        self.count(count * names.len() * size_of::<Cell>())?;
        columns.iter_mut().for_each(|column| column.cells.resize(count, Cell::Null));
        if columns.is_empty() {
            return Ok(columns);
        }
        let mut seen = vec![false; count];
        self.scan(table, &[&[key], names].concat(), |row| {
            let Some(node) = self.position(&row[0]) else { return Ok(()) };
            for (Column { name, cells }, value) in columns.iter_mut().zip(&row[1..]) {
                let cell = self.cell(value.borrowed(), name)?;
                if seen[node] && cells[node] != cell {
                    return Err(invalid!(
                        "table \"{}\" gives node {} two values of \"{name}\"; keep one row for each \
                         node, or leave the column out (node_properties lists those to export)",
                        table.name,
                        row[0]
                    ));
                }
                cells[node] = cell;
            }
            seen[node] = true;
            Ok(())
        })?;
        Ok(columns)
    }

    fn add_edges(&self, document: &mut Document) -> Result<()> {
        let Some(table) = self.table(Field::EdgeTable)? else { return Ok(()) };
        let source = &self.selection.source;
        let ends = [source.name(Field::Src), source.name(Field::Dst)];
        let (type_col, label) = (source.get(Field::Type), self.options.edge_label.as_deref());
        let mut names: Vec<_> = type_col.into_iter().chain(label).collect();
        match &self.options.edge_properties {
            Some(wanted) => names.extend(wanted.iter().map(String::as_str)),
            None => names.extend(other_columns(&table, &ends)),
        }

        let mut columns = empty_columns(&table, &names)?;
        let is_weight =
            |name: &str| source.get(Field::Weight).is_some_and(|it| it.eq_ignore_ascii_case(name));
        self.scan(&table, &[&ends, &names[..]].concat(), |row| {
            let Some(ends) = self.position(&row[0]).zip(self.position(&row[1])) else {
                return Ok(());
            };
            if type_col.is_some() && !self.wants_type(value_id(&row[2])) {
                return Ok(());
            }
            document.edges.push(ends.into());
            for (Column { name, cells }, value) in columns.iter_mut().zip(&row[2..]) {
                // `.import` leaves weights as text, and a blank one is absent.
                let is_text_weight = matches!(value, Value::Text(_)) && is_weight(name);
                let value = if is_text_weight {
                    value.to_number().unwrap_or_default()
                } else {
                    value.borrowed()
                };
                cells.push(self.cell(value, name)?);
            }
            self.count(size_of::<[usize; 3]>())
        })?;
        let (resources, edges) = (self.session.resources(), &mut document.edges);
        resources
            .run(|| self.session.db.poll(), |stop| export::sort_edges(edges, &mut columns, stop))?;

        let mut columns = columns.into_iter();
        document.edge_types = type_col.and_then(|_| columns.next());
        document.looks.edge_label = label.and_then(|_| columns.next()).map(|column| column.cells);
        document.edge_properties = columns.collect();
        Ok(())
    }

    fn wants_type(&self, edge_type: Option<IdRef>) -> bool {
        let (wanted, key) = (self.options.edge_types.as_ref(), edge_type.map(IdRef::key));
        wanted.is_none_or(|types| types.iter().any(|it| Some(it.as_ref().key()) == key))
    }

    fn position(&self, value: &Value) -> Option<usize> {
        self.selection.position(value_id(value)?)
    }

    fn table(&self, field: Field) -> Result<Option<Table>> {
        let Selection { schema, source, .. } = self.selection;
        source.get(field).map(|name| Table::read(&self.session.db, schema, name)).transpose()
    }

    /// Visits these columns of each row, unless no node is exported.
    fn scan(
        &self,
        table: &Table,
        names: &[&str],
        mut visit: impl FnMut(&[Value]) -> Result<()>,
    ) -> Result<()> {
        let columns = names.iter().map(|name| Ok(quote(&table.column(name)?.name)));
        let columns = columns.collect::<Result<Vec<_>>>()?.join(", ");
        let mut rows =
            self.session.db.prepare(&format!("SELECT {columns} FROM {}", table.sql()))?;
        while !self.selection.ids.is_empty() && rows.step()? {
            visit(&rows.row().collect::<Vec<_>>())?;
        }
        Ok(())
    }

    /// Copies a value of the column called `name`.
    fn cell(&self, value: Value, name: &str) -> Result<Cell> {
        let cell = match &value {
            Value::Null => Cell::Null,
            Value::Int(n) => Cell::Int(*n),
            Value::Real(real) => Cell::Real(*real),
            Value::Blob(bytes) => Cell::Blob(bytes.as_ref().into()),
            Value::Text(_) => Cell::Text(value.as_str().map(Box::from).ok_or_else(|| {
                invalid!(
                    "the text {value} ({name}) is not valid UTF-8; mend it, or cast it to a BLOB"
                )
            })?),
        };
        self.count(cell.bytes()).map(|()| cell)
    }

    /// Counts memory that is now held, and makes sure that lists have room to double.
    fn count(&self, more: usize) -> Result<()> {
        self.bytes.set(self.bytes() + more);
        self.meter.check(self.bytes(), self.bytes())
    }
}

fn empty_columns(table: &Table, names: &[&str]) -> Result<Vec<Column>> {
    let column = |name| Ok(Column { name: table.column(name)?.name.clone(), cells: Vec::new() });
    names.iter().copied().map(column).collect()
}

/// The names of the visible columns, but for `keys`.
fn other_columns<'t>(table: &'t Table, keys: &[&str]) -> Vec<&'t str> {
    let visible = table.columns().iter().filter(|column| !column.hidden).map(|it| it.name.as_str());
    visible.filter(|name| !keys.iter().any(|key| key.eq_ignore_ascii_case(name))).collect()
}
