//! A schema's foreign keys, and whether each one can be followed.

use crate::engine::Session;
use crate::error::Result;
use crate::graph::Collation;
use crate::sqlite::{Db, Value, quote};
use crate::store::source::{ForeignKey, Table, TableKind, same_names};

/// The ordinary tables of one schema, in the order of their names, and their foreign keys.
pub struct Schema {
    pub tables: Vec<Table>,
    /// By table, and then by the place of their columns in it.
    pub references: Vec<Reference>,
}

/// One foreign key.
pub struct Reference {
    /// Positions in [`Schema::tables`].
    pub child: usize,
    pub parent: Option<usize>,
    pub key: ForeignKey,
    /// Why it can be no edge.
    pub obstacle: Option<String>,
}

impl Schema {
    /// Reads the schema called `name`.
    pub fn read(session: &Session, name: &str) -> Result<Self> {
        let db = &session.db;
        let mut schema = Self { tables: Vec::new(), references: Vec::new() };
        for table in ordinary_tables(db, name)? {
            schema.tables.push(session.permitted(Table::read(db, name, &table)?)?);
        }
        for (child, table) in schema.tables.iter().enumerate() {
            let mut keys = table.foreign_keys(db)?;
            let place = |name: &String| table.columns().iter().position(|it| it.name == *name);
            keys.sort_by_key(|key| key.columns.iter().map(place).collect::<Vec<_>>());
            keys.dedup_by(|a, b| {
                a.columns == b.columns
                    && a.parent.eq_ignore_ascii_case(&b.parent)
                    && same_names(&a.parent_columns, &b.parent_columns)
            });
            for key in keys {
                let is_parent = |it: &Table| it.name.eq_ignore_ascii_case(&key.parent);
                let parent = schema.tables.iter().position(is_parent);
                let obstacle = match parent {
                    Some(parent) => obstacle(db, table, &schema.tables[parent], &key)?,
                    None => Some(what_stands_for(db, name, &key.parent)?),
                };
                schema.references.push(Reference { child, parent, key, obstacle });
            }
        }
        Ok(schema)
    }
}

/// Those that are neither virtual, nor a virtual table's own, nor SQLite's.
fn ordinary_tables(db: &Db, schema: &str) -> Result<Vec<String>> {
    let schema = quote(schema);
    let mut shadows = db.query(&format!("PRAGMA {schema}.table_list"), &[])?;
    shadows.retain(|row| row[2] == Value::text("shadow"));
    let sql = format!(
        "SELECT name FROM {schema}.sqlite_master WHERE type = 'table' AND rootpage > 0 \
         AND substr(name, 1, 7) <> 'sqlite_' ORDER BY name COLLATE NOCASE"
    );
    let mut rows = db.query(&sql, &[])?;
    rows.retain(|row| shadows.iter().all(|shadow| shadow[1] != row[0]));
    Ok(rows.iter().filter_map(|row| Some(row[0].as_str()?.to_owned())).collect())
}

/// What is in the place of a parent that is no ordinary table.
fn what_stands_for(db: &Db, schema: &str, name: &str) -> Result<String> {
    Ok(match Table::find(db, schema, name)?.map(|table| table.kind) {
        None => format!("there is no table {name}"),
        Some(TableKind::View) => format!("{name} is a view, which triggers cannot follow"),
        Some(TableKind::Virtual(_)) => format!("{name} is virtual, so triggers cannot follow it"),
        Some(TableKind::Ordinary) => format!("{name} belongs to a virtual table or to SQLite"),
    })
}

fn obstacle(db: &Db, child: &Table, parent: &Table, key: &ForeignKey) -> Result<Option<String>> {
    if key.parent_columns.len() != key.columns.len() {
        return Ok(Some(format!("it does not match a primary key of {}", parent.name)));
    }
    if let Some(name) = key.parent_columns.iter().find(|name| parent.find_column(name).is_none()) {
        return Ok(Some(format!("{} has no column {name}", parent.name)));
    }
    match unfit_as_key(db, parent, &key.parent_columns)? {
        None => fraction(db, child, &key.columns),
        found => Ok(found),
    }
}

/// Why these columns cannot be the key of a node, if they cannot.
pub fn unfit_as_key(db: &Db, table: &Table, columns: &[String]) -> Result<Option<String>> {
    for name in columns {
        let collation = table.collation(db, name);
        if Collation::named(&collation).is_none() {
            return Ok(Some(format!(
                "{}.{name} has the collation {collation}, and a key needs BINARY, NOCASE or RTRIM",
                table.name
            )));
        }
    }
    if !is_unique(db, table, columns)? {
        return Ok(Some(format!("{}({}) is no unique key", table.name, columns.join(", "))));
    }
    fraction(db, table, columns)
}

/// Whether the schema keeps two rows from being equal in these columns, by their own collations.
fn is_unique(db: &Db, table: &Table, columns: &[String]) -> Result<bool> {
    if is_rowid(table, columns) {
        return Ok(true);
    }
    let is_as_strict = |(name, collation): &(Value, String)| {
        let own = table.collation(db, &name.to_text_lossy());
        ["BINARY", collation].iter().any(|it| own.eq_ignore_ascii_case(it))
    };
    for index in table.pragma(db, "index_list", &table.name)? {
        let is_unique_and_whole = index[2] == Value::Int(1) && index[4] == Value::Int(0);
        let parts = table.index_key(db, &index[1].to_text_lossy())?;
        let names: Vec<_> = parts.iter().map(|(name, _)| name.to_text_lossy()).collect();
        if is_unique_and_whole && same_names(&names, columns) && parts.iter().all(is_as_strict) {
            return Ok(true);
        }
    }
    Ok(false)
}

fn is_rowid(table: &Table, columns: &[String]) -> bool {
    table.rowid_column().is_some_and(|it| same_names(std::slice::from_ref(&it.name), columns))
}

/// Names a value in these columns that is no ID, and so would fail the build.
fn fraction(db: &Db, table: &Table, columns: &[String]) -> Result<Option<String>> {
    for name in columns.iter().filter(|_| !is_rowid(table, columns)) {
        let sql = format!(
            "SELECT {0} FROM {1} WHERE typeof({0}) = 'real' \
             AND {0} <> CAST({0} AS INTEGER) COLLATE BINARY LIMIT 1",
            quote(name),
            table.sql()
        );
        let found = match db.query(&sql, &[]) {
            Ok(rows) => rows.first().map(|row| format!("holds {}, which is no ID", row[0])),
            Err(error) => {
                error.clone().unless_transient()?;
                Some(format!("cannot be read ({error})"))
            }
        };
        if let Some(found) = found {
            return Ok(Some(format!("{}.{name} {found}", table.name)));
        }
    }
    Ok(None)
}
