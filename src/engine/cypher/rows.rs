//! The properties in one clause's rows: which columns give a field, and what their values mean.

use std::cmp::Ordering;
use std::rc::Rc;

use serde_json::Value as Json;

use super::values::from_sql;
use crate::engine::filters::labels_in;
use crate::error::{Result, invalid};
use crate::graph::write_array;
use crate::query::cypher::tables::Field;
use crate::query::cypher::values::{Value, json};
use crate::runtime::json::parse;
use crate::sqlite::{self, Db, quote};
use crate::store::source::{Source, SourceTable, value_id};

/// A column that is a property.
pub struct Column {
    pub name: Rc<str>,
    /// Whether it is declared so. Its 0 and 1 are then false and true.
    pub is_boolean: bool,
    /// Beside a `properties_col`, a column that only gives labels, a type or an end is left out of
    /// the list of properties, and gives way to a key of its name.
    pub is_listed: bool,
}

/// What the rows of one clause have.
pub struct RowShape {
    /// A position in [`Source::tables`].
    pub table: usize,
    table_name: String,
    pub columns: Vec<Column>,
    pub json: Option<String>,
    labels: Option<String>,
    /// The columns that name an edge's row.
    key: Vec<String>,
}

impl RowShape {
    /// That of each node clause, and that of each edge clause.
    pub fn all(db: &Db, source: &Source) -> Result<[Vec<Self>; 2]> {
        let nodes = source.nodes.iter().map(|it| {
            let shape = Self::new(
                db,
                source,
                it.table,
                &it.properties_column,
                &Vec::from_iter(&it.label_column),
            )?;
            Ok(Self { labels: it.label_column.clone(), ..shape })
        });
        let edges = source.edges.iter().map(|it| {
            let terms = it.ends.iter().flat_map(|end| &end.columns).chain(&it.type_term);
            let shape = Self::new(
                db,
                source,
                it.table,
                &it.properties_column,
                &Vec::from_iter(terms.map(|it| &it.text)),
            )?;
            Ok(Self { key: it.key.clone(), ..shape })
        });
        Ok([nodes.collect::<Result<_>>()?, edges.collect::<Result<_>>()?])
    }

    fn new(
        db: &Db,
        source: &Source,
        table: usize,
        json: &Option<String>,
        structure: &[&String],
    ) -> Result<Self> {
        let described = &source.tables[table].table;
        let declarations = described.pragma(db, "table_xinfo", &described.name)?;
        let columns = described
            .columns()
            .iter()
            .zip(declarations)
            .filter(|it| Some(&it.0.name) != json.as_ref());
        let columns = columns.map(|(column, declared)| Column {
            name: column.name.as_str().into(),
            is_boolean: declared[2].to_text_lossy().to_ascii_uppercase().starts_with("BOOL"),
            is_listed: json.is_none() || !structure.contains(&&column.name),
        });
        let (columns, table_name) = (columns.collect(), described.name.clone());
        Ok(Self { table, table_name, columns, json: json.clone(), labels: None, key: Vec::new() })
    }

    /// The SQL of the values that give `field`. There is none if no row has it.
    pub fn select(&self, field: &Field) -> Vec<String> {
        let (columns, json) = self.parts(field);
        let names = Vec::from_iter(columns.map(|it| &*it.name).chain(json));
        match field {
            Field::Labels => self.labels.iter().map(|it| quote(it)).collect(),
            Field::Key => self.key.iter().map(|it| quote(it)).collect(),
            _ => names.into_iter().map(quote).collect(),
        }
    }

    /// What the [selected](Self::select) `values` of one row make of `field`.
    pub fn read(&self, field: &Field, values: &[sqlite::Value]) -> Result<Value> {
        let (columns, json) = self.parts(field);
        let mut own = columns.zip(values).map(|(column, value)| (column, column.read(value)));
        let members = || {
            json.zip(values.last()).map_or(Ok(Vec::new()), |(column, it)| self.members(column, it))
        };
        match (field, values) {
            (Field::Property(name), _) => match members()?.iter().find(|it| it.0 == **name) {
                Some((_, member)) => json::read(member),
                None => Ok(own.next().map(|it| it.1).into()),
            },
            (Field::Properties, _) => {
                let mut all =
                    Vec::from_iter(own.map(|(column, value)| (Rc::clone(&column.name), value)));
                for (key, member) in members()? {
                    all.push((key.into(), json::read(&member)?));
                }
                Value::map(all.into_iter().filter(|it| !it.1.is_null()))
            }
            (Field::Labels, _) => {
                let labels = values.iter().flat_map(labels_in).map(|it| Value::of_name(&it));
                Value::list(labels.filter(|it| it.as_str() != Some("")))
            }
            (Field::Key, [] | [_]) => Ok(values.first().map(from_sql).into()),
            (Field::Key, _) => {
                let mut array = Vec::new();
                write_array(&Vec::from_iter(values.iter().filter_map(value_id)), &mut array);
                Ok(from_sql(&sqlite::Value::Text(array.into())))
            }
        }
    }

    /// The columns that hold some of the properties in `field`, and the column of JSON if that may.
    fn parts<'a>(
        &'a self,
        field: &'a Field,
    ) -> (impl Iterator<Item = &'a Column>, Option<&'a str>) {
        let is_wanted = move |it: &&Column| match field {
            Field::Property(name) => *it.name == **name,
            _ => *field == Field::Properties && it.is_listed,
        };
        let is_hidden = |_: &&str| {
            *field != Field::Properties
                && self.columns.iter().find(is_wanted).is_some_and(|it| it.is_listed)
        };
        (self.columns.iter().filter(is_wanted), self.json.as_deref().filter(|it| !is_hidden(it)))
    }

    /// The members of a `properties_col`. As in an export, a key that a column has gains an underscore.
    fn members(&self, column: &str, value: &sqlite::Value) -> Result<Vec<(String, Json)>> {
        let parsed = match value.as_str().map(str::trim) {
            Some("") => Ok(Json::Null),
            Some(text) => parse(text),
            None if value.is_null() => Ok(Json::Null),
            None => Err("it is not text".to_owned()),
        };
        let object = match parsed {
            Ok(Json::Null) => return Ok(Vec::new()),
            Ok(Json::Object(object)) => object,
            other => {
                return Err(invalid!(
                    "table \"{}\", column \"{column}\" has {value}, but properties_col needs a JSON object{}; mend that row",
                    self.table_name,
                    other.err().map(|cause| format!(" ({cause})")).unwrap_or_default()
                ));
            }
        };
        let mut members = Vec::from_iter(object);
        let is_column =
            |name: &str| self.columns.iter().any(|it| it.is_listed && *it.name == *name);
        for at in 0..members.len() {
            let mut name = is_column(&members[at].0).then(|| members[at].0.clone());
            while let Some(taken) = name
                .as_mut()
                .filter(|name| is_column(name) || members.iter().any(|it| it.0 == **name))
            {
                taken.push('_');
            }
            name.into_iter().for_each(|name| members[at].0 = name);
        }
        Ok(members)
    }
}

impl Column {
    #[inline]
    fn read(&self, value: &sqlite::Value) -> Value {
        match value {
            sqlite::Value::Int(n @ (0 | 1)) if self.is_boolean => Value::Bool(*n == 1),
            _ => from_sql(value),
        }
    }
}

/// The SQL of what tells a table's rows apart. Of rows that give the same node, the first by this is
/// its row; and those that give edges alike in every way go to them in this order.
pub fn identity(table: &SourceTable) -> impl Iterator<Item = String> {
    table.identity.columns.iter().map(|(name, _)| quote(name))
}

/// Orders two rows by their [`identity`].
pub fn compare_identities(a: &[sqlite::Value], b: &[sqlite::Value]) -> Ordering {
    a.iter().zip(b).map(|(a, b)| a.compare(b)).find(|it| it.is_ne()).unwrap_or(Ordering::Equal)
}
