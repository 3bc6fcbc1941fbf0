//! What the schema says about one of the user's tables.

use super::Declared;
use crate::error::{Result, invalid};
use crate::sqlite::{Db, Value, quote, split_list, tokenize};

/// What a name in the schema stands for.
pub enum TableKind {
    Ordinary,
    View,
    Virtual(Declared),
}

/// How SQLite converts a value before comparing it with a column.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Affinity {
    None,
    Text,
    Integer,
    Real,
    Numeric,
}

impl Affinity {
    /// A declared type that has this affinity.
    pub fn declaration(self) -> &'static str {
        match self {
            Affinity::None => "",
            Affinity::Text => "TEXT",
            Affinity::Integer => "INTEGER",
            Affinity::Real => "REAL",
            Affinity::Numeric => "NUMERIC",
        }
    }

    fn of(declared_type: &str, strict: bool) -> Self {
        let declared = declared_type.to_ascii_uppercase();
        let has = |words: &[&str]| words.iter().any(|word| declared.contains(word));
        match () {
            () if has(&["INT"]) => Affinity::Integer,
            () if has(&["CHAR", "CLOB", "TEXT"]) => Affinity::Text,
            () if has(&["BLOB"]) || declared.is_empty() || (strict && declared == "ANY") => {
                Affinity::None
            }
            () if has(&["REAL", "FLOA", "DOUB"]) => Affinity::Real,
            () => Affinity::Numeric,
        }
    }
}

/// One column of a [`Table`].
pub struct Column {
    pub name: String,
    pub affinity: Affinity,
    /// Whether REPLACE would turn a NULL into a default.
    pub replaces_null: bool,
    pub in_primary_key: bool,
    pub generated: bool,
    /// A virtual table's hidden column.
    pub hidden: bool,
}

/// A table or view.
pub struct Table {
    pub schema: String,
    /// As the schema spells it.
    pub name: String,
    pub kind: TableKind,
    pub without_rowid: bool,
    /// Its rowid in `sqlite_master`, which is higher for tables made later.
    pub position: i64,
    strict: bool,
    columns: Vec<Column>,
}

impl Table {
    /// Looks `name` up in `schema`, without reading its columns.
    pub fn find(db: &Db, schema: &str, name: &str) -> Result<Option<Self>> {
        let sql = format!(
            "SELECT name, type, sql, rowid FROM {}.sqlite_master \
             WHERE type IN ('table', 'view') AND name = ? COLLATE NOCASE",
            quote(schema)
        );
        let mut row = db.cached(sql)?;
        if !row.find(&[name.into()])? {
            return Ok(None);
        }
        let (kind, sql) = (row.get(1), row.get(2));
        let sql = sql.as_str().unwrap_or_default();
        let tokens = tokenize(sql);
        let has_option = |word| split_list(&tokens).1.iter().any(|token| token.is(word));
        Ok(Some(Self {
            schema: schema.to_owned(),
            name: row.get(0).as_str().unwrap_or(name).to_owned(),
            kind: match Declared::parse(sql) {
                Some(declared) => TableKind::Virtual(declared),
                None if kind == Value::text("view") => TableKind::View,
                None => TableKind::Ordinary,
            },
            without_rowid: has_option("WITHOUT"),
            strict: has_option("STRICT"),
            position: row.get(3).as_int().unwrap_or(0),
            columns: Vec::new(),
        }))
    }

    /// Describes a table that must exist.
    pub fn read(db: &Db, schema: &str, name: &str) -> Result<Self> {
        let mut table = Self::find(db, schema, name)?.ok_or_else(|| {
            invalid!("there is no table \"{name}\" in the schema \"{schema}\"; create it, or check the name")
        })?;
        let text = |value: &Value| match value {
            Value::Text(bytes) => String::from_utf8_lossy(bytes).into_owned(),
            _ => String::new(),
        };
        for row in table.pragma(db, "table_xinfo", &table.name)? {
            table.columns.push(Column {
                name: text(&row[1]),
                affinity: Affinity::of(&text(&row[2]), table.strict),
                replaces_null: row[3] != Value::Int(0) && !row[4].is_null(),
                in_primary_key: row[5] != Value::Int(0),
                generated: matches!(row[6], Value::Int(2 | 3)),
                hidden: row[6] == Value::Int(1),
            });
        }
        Ok(table)
    }

    /// The table, as SQL refers to it.
    pub fn sql(&self) -> String {
        format!("{}.{}", quote(&self.schema), quote(&self.name))
    }

    /// The rows of a PRAGMA about something in this table's schema.
    pub fn pragma(&self, db: &Db, pragma: &str, subject: &str) -> Result<Vec<Vec<Value<'static>>>> {
        db.query(&format!("PRAGMA {}.{pragma}({})", quote(&self.schema), quote(subject)), &[])
    }

    /// Every column, in order.
    pub fn columns(&self) -> &[Column] {
        &self.columns
    }

    /// The column of this name, if there is one.
    pub fn find_column(&self, name: &str) -> Option<&Column> {
        self.columns.iter().find(|column| column.name.eq_ignore_ascii_case(name))
    }

    /// A column that must exist. SQLite would read an unknown quoted name as a string.
    pub fn column(&self, name: &str) -> Result<&Column> {
        self.find_column(name).ok_or_else(|| {
            let shown = |name: &str| match name
                .bytes()
                .all(|byte| byte.is_ascii_alphanumeric() || byte == b'_')
            {
                true => name.to_owned(),
                false => format!("{name:?}"),
            };
            let names: Vec<_> =
                self.columns.iter().filter(|c| !c.hidden).map(|c| shown(&c.name)).collect();
            let hint = match &self.columns[..] {
                [only] if only.name.contains([';', '\t', ',', '|']) => {
                    "; was it imported with the wrong separator?"
                }
                [first, ..] if first.name.contains(char::REPLACEMENT_CHARACTER) => {
                    "; was it imported from a file that is not UTF-8?"
                }
                _ => "",
            };
            invalid!(
                "table \"{}\" has no column \"{name}\" (it has: {}){hint}",
                self.name,
                names.join(", ")
            )
        })
    }
}
