//! From [`Clauses`] to a [`Source`]: finding each table and column, and refusing what is not there.

use std::sync::Arc;

use super::bound::{Cell, EdgeSource, End, NodeSource, Source, SourceTable, Term};
use super::clauses::{Clause, Clauses, Field, Role};
use super::ends::find_node;
use super::expression::Expression;
use super::renames::{Renames, TableNames};
use super::table::{Affinity, Table, TableKind, is_rowid_alias};
use crate::error::{Error, Result, invalid};
use crate::graph::{Collation, Conversion, Id, KeyPart, Label, Naming, Shape};
use crate::sqlite::{Db, literal, split_list, tokenize};

impl Source {
    /// Binds `clauses` to the tables in `schema`, by the names that `renames` knows.
    pub fn bind(db: &Db, schema: &str, clauses: &Clauses, renames: &Renames) -> Result<Self> {
        let is_one_table = clauses.shorthand.is_some();
        let in_clause = |clause: &Clause, error| match error {
            Error::Invalid(cause) if !is_one_table => invalid!("in {clause}: {cause}"),
            other => other,
        };
        let (tables, nodes, edges, naming, shape, shortcuts) = Default::default();
        let mut source = Self { tables, nodes, edges, naming, shape, is_one_table, shortcuts };
        let mut positions = Vec::new();
        for clause in &clauses.list {
            let elsewhere = clauses.shorthand.as_ref().and_then(|it| it.node_schema.as_deref());
            let schema = elsewhere.filter(|_| clause.role == Role::Nodes).unwrap_or(schema);
            let position = source.add_table(db, schema, clause.table(), renames);
            positions.push(position.map_err(|error| in_clause(clause, error))?);
        }
        let mut labels = Vec::new();
        // An edge's ends are found among the nodes.
        for role in [Role::Nodes, Role::Edges] {
            for (clause, &position) in clauses.list.iter().zip(&positions) {
                let known = renames.tables.get(position).and_then(Option::as_ref);
                let mut binder = Binder { db, clause, known, source: &mut source, position };
                let bound = match role {
                    _ if clause.role != role => Ok(()),
                    Role::Nodes => binder.add_nodes().map(|label| labels.extend(label)),
                    Role::Edges => binder.add_edges(renames),
                };
                bound.map_err(|error| in_clause(clause, error))?;
            }
        }
        let collation = clauses.shorthand.as_ref().map(|it| it.collation).unwrap_or_default();
        let needs_node_rows = !labels.is_empty();
        if collation != Collation::Binary {
            let parts = vec![KeyPart { collation, conversion: Conversion::None }];
            labels.push(Label { name: String::new(), parts });
        }
        source.naming = Arc::new(Naming { labels, needs_node_rows });
        source.shape = source.shape_of_edges();
        Ok(source)
    }

    /// The position of the table that the clauses call `declared`. The one-table form keeps its two
    /// apart, even if they are the same table.
    fn add_table(
        &mut self,
        db: &Db,
        schema: &str,
        declared: &str,
        renames: &Renames,
    ) -> Result<usize> {
        let is_same = |it: &SourceTable| it.declared_name.eq_ignore_ascii_case(declared);
        if let Some(position) = self.tables.iter().position(is_same).filter(|_| !self.is_one_table)
        {
            return Ok(position);
        }
        let known = renames.tables.get(self.tables.len()).and_then(Option::as_ref);
        let table = Table::read(db, schema, known.map_or(declared, |it| &it.table))?;
        if !self.is_one_table && !matches!(table.kind, TableKind::Ordinary) {
            return Err(invalid!(
                "triggers cannot follow a view or a virtual table; name the table under it"
            ));
        }
        self.tables.push(SourceTable {
            declared_name: declared.to_owned(),
            names: TableNames { table: table.name.clone(), columns: Vec::new() },
            cells: Vec::new(),
            identity: table.identity(db)?,
            gives_rowids: false,
            node_clauses: Vec::new(),
            edge_clauses: Vec::new(),
            table,
        });
        Ok(self.tables.len() - 1)
    }

    fn shape_of_edges(&self) -> Shape {
        let any = |has: fn(&EdgeSource) -> bool| self.edges.iter().any(has);
        let times = any(|it| it.time.is_some());
        // An edge with no time is an interval without a start or an end.
        let may_lack_time = |it: &EdgeSource| {
            let table = &self.tables[it.table].table;
            !it.time
                .as_ref()
                .and_then(|time| table.find_column(&time.text))
                .is_some_and(|it| it.not_null)
        };
        let has_timeless = times && !self.is_one_table && self.edges.iter().any(may_lack_time);
        Shape {
            weights: any(|it| it.weight.is_some()),
            types: !self.is_one_table || any(|it| it.type_term.is_some()),
            times,
            ends: has_timeless || any(|it| it.valid_to.is_some()),
            rowids: any(|it| it.keeps_rowids),
        }
    }
}

/// Adds one clause to a source.
struct Binder<'a> {
    db: &'a Db,
    clause: &'a Clause,
    known: Option<&'a TableNames>,
    source: &'a mut Source,
    /// The position of the clause's table.
    position: usize,
}

impl Binder<'_> {
    /// Also gives the label of a node that needs its row, which those of the one-table form do not.
    fn add_nodes(&mut self) -> Result<Option<Label>> {
        let columns = self.key_columns()?;
        let parts = (!self.source.is_one_table)
            .then(|| columns.iter().map(|name| self.key_part(name)).collect());
        let label = self.clause.name().to_owned();
        let parts: Option<Vec<_>> = Option::<Result<_>>::transpose(parts)?;
        self.table_mut().gives_rowids |=
            columns.iter().any(|name| self.table().find_column(name).is_none());
        let nodes = NodeSource {
            table: self.position,
            label: label.clone(),
            key: columns.into_iter().map(|name| self.column_term(name, Field::Node)).collect(),
            filter: self.filter()?,
            label_column: self.optional_column("label_col")?,
            properties_column: self.optional_column("properties_col")?,
        };
        self.source.tables[self.position].node_clauses.push(self.source.nodes.len());
        self.source.nodes.push(nodes);
        Ok(parts.map(|parts| Label { name: label, parts }))
    }

    fn add_edges(&mut self, renames: &Renames) -> Result<()> {
        let remembered = renames.ends.get(self.source.edges.len());
        let ends = [
            self.end(Field::Src, "from", remembered.map(|it| it[0]))?,
            self.end(Field::Dst, "to", remembered.map(|it| it[1]))?,
        ];
        let (filter, key) = (self.filter()?, self.key_columns()?);
        let mut term = |field| self.term(field, filter.as_ref());
        let (weight, type_term) = (term(Field::Weight)?, term(Field::Type)?);
        let (time, valid_to) = (term(Field::Time)?, term(Field::End)?);

        let is_one_table = self.source.is_one_table;
        let leads =
            |first: &&str| ends.iter().flat_map(|end| &end.columns).any(|it| it.text == *first);
        let keeps_rowids = self.table_mut().identity.is_rowid
            && (!is_one_table || self.clause.get("key_col").is_some())
            && !self.table().primary_key().first().is_some_and(leads);
        self.table_mut().gives_rowids |= keeps_rowids;
        let type_name = (!is_one_table && type_term.is_none())
            .then(|| Id::from_text(self.clause.name().as_bytes()).to_buf());
        let (table, properties_column) = (self.position, self.optional_column("properties_col")?);
        self.source.tables[table].edge_clauses.push(self.source.edges.len());
        self.source.edges.push(EdgeSource {
            table,
            filter,
            ends,
            type_name,
            type_term,
            weight,
            time,
            valid_to,
            key,
            properties_column,
            keeps_rowids,
        });
        Ok(())
    }

    /// The end whose columns are in `field`, and whose label may be in `option`.
    fn end(&mut self, field: Field, option: &str, remembered: Option<usize>) -> Result<End> {
        let columns = self.columns(self.clause.get(field.option()).unwrap_or_default())?;
        let (node, columns) = match self.source.is_one_table {
            true => (0, columns),
            false => {
                let wanted = (option, self.clause.get(option));
                find_node(self.db, self.source, self.position, columns, wanted, remembered)?
            }
        };
        let is_rowid = |name: &String| self.table().find_column(name).is_none();
        self.table_mut().gives_rowids |= columns.iter().any(is_rowid);
        Ok(End {
            node,
            columns: columns.into_iter().map(|name| self.column_term(name, field)).collect(),
        })
    }

    fn key_columns(&mut self) -> Result<Vec<String>> {
        if let Some(text) = self.clause.get("key_col") {
            return self.columns(text);
        }
        let primary: Vec<_> = self.table().primary_key().into_iter().map(str::to_owned).collect();
        let rowid = || {
            self.source.tables[self.position].identity.columns.iter().map(|(name, _)| name.clone())
        };
        let key = if primary.is_empty() { rowid().collect() } else { primary };
        if key.is_empty() && !self.source.is_one_table {
            return Err(invalid!(
                "the table has no primary key, and no rowid that can be named; give key_col"
            ));
        }
        Ok(key)
    }

    fn key_part(&self, name: &str) -> Result<KeyPart> {
        let (table, column) = (self.table(), self.table().find_column(name));
        let collation = table.collation(self.db, name);
        Ok(KeyPart {
            collation: Collation::named(&collation).ok_or_else(|| {
                invalid!(
                    "column \"{name}\" has the collation {collation}, and a key needs BINARY, NOCASE \
                     or RTRIM; give another key_col"
                )
            })?,
            conversion: match column.map_or(Affinity::Integer, |it| it.affinity) {
                Affinity::None => Conversion::None,
                Affinity::Text => Conversion::ToText,
                _ => Conversion::ToNumber,
            },
        })
    }

    /// The column, or else the expression, that an edge clause gives for `field`. An expression is
    /// evaluated only on the rows that pass `filter`.
    fn term(&mut self, field: Field, filter: Option<&Term>) -> Result<Option<Term>> {
        let Some(text) = self.clause.get(field.option()) else { return Ok(None) };
        let no_column = match self.column(text) {
            Ok(name) => return Ok(Some(self.column_term(name, field))),
            Err(error) => error,
        };
        // A name that is mistyped or has a space in it is a likelier mistake than an expression.
        if tokenize(text).iter().all(|token| token.is_word() && !token.is("CASE"))
            && text.parse::<f64>().is_err()
        {
            return Err(no_column);
        }
        let text = self.expression(field.option(), text)?;
        let sql = match filter {
            Some(filter) => format!("CASE WHEN ({}) THEN ({text}) END", filter.text),
            None => format!("({text})"),
        };
        Ok(Some(Term { cell: self.cell(Cell::Computed(sql)), text }))
    }

    fn filter(&mut self) -> Result<Option<Term>> {
        let Some(text) = self.clause.get("where") else { return Ok(None) };
        let text = self.expression("where", text)?;
        Ok(Some(Term {
            cell: self.cell(Cell::Computed(format!("CASE WHEN ({text}) THEN 1 END"))),
            text,
        }))
    }

    /// Checks an expression, gives its columns cells, and returns its SQL.
    fn expression(&mut self, option: &str, text: &str) -> Result<String> {
        let mut bind = || {
            let expression = Expression::parse(text, self.clause.table())?;
            for declared in expression.columns() {
                let name = self.column(declared)?;
                let (affinity, collation) =
                    (self.table().column(&name)?.affinity, self.table().collation(self.db, &name));
                self.cell(Cell::Operand { name, affinity, collation });
            }
            expression.check_functions(self.db)?;
            let names = &self.source.tables[self.position].names;
            let sql =
                expression.sql(|declared| names.column(declared).unwrap_or(declared).to_owned());
            self.db
                .prepare(&format!("SELECT 1 FROM {} WHERE ({sql})", self.table().sql()))
                .map(|_| sql)
        };
        bind().or_else(|error: Error| {
            error.clone().unless_transient()?;
            Err(invalid!("{option} is {}, which cannot be used: {error}", literal(text)))
        })
    }

    /// The columns in `text`: one, or else a list such as 'a, b'.
    fn columns(&mut self, text: &str) -> Result<Vec<String>> {
        let whole = self.column(text);
        let list = format!("({text})");
        let tokens = tokenize(&list);
        let (items, _) = split_list(&tokens);
        let is_list = items.len() > 1 && items.iter().all(|item| item.len() == 1);
        let may_be_list = !self.source.is_one_table
            || Some(text) == self.clause.get("key_col").filter(|_| self.clause.role == Role::Edges);
        if whole.is_ok() || !is_list || !may_be_list {
            return whole.map(|name| vec![name]);
        }
        items.iter().map(|item| self.column(&item[0].unquoted())).collect()
    }

    fn optional_column(&mut self, option: &str) -> Result<Option<String>> {
        self.clause.get(option).map(|declared| self.column(declared)).transpose()
    }

    /// The present name of the column that the clause calls `declared`, which may be the rowid.
    fn column(&mut self, declared: &str) -> Result<String> {
        let name = self.known.and_then(|known| known.column(declared)).unwrap_or(declared);
        let SourceTable { table, identity, names, .. } = &mut self.source.tables[self.position];
        if identity.is_rowid && is_rowid_alias(name) && table.find_column(name).is_none() {
            return Ok(table.rowid_column().map_or(&identity.columns[0].0, |it| &it.name).clone());
        }
        let present = table.column(name)?.name.clone();
        if names.column(declared).is_none() {
            names.columns.push((declared.to_owned(), present.clone()));
        }
        Ok(present)
    }

    fn column_term(&mut self, name: String, field: Field) -> Term {
        let field = self.source.is_one_table.then_some(field);
        Term { cell: self.cell(Cell::Column { name: name.clone(), field }), text: name }
    }

    /// The position of `cell` in the table's rows, to which it is added if it is new.
    fn cell(&mut self, cell: Cell) -> usize {
        let cells = &mut self.table_mut().cells;
        cells.iter().position(|other| *other == cell).unwrap_or_else(|| {
            cells.push(cell);
            cells.len() - 1
        })
    }

    fn table(&self) -> &Table {
        &self.source.tables[self.position].table
    }

    fn table_mut(&mut self) -> &mut SourceTable {
        &mut self.source.tables[self.position]
    }
}
