//! What the schema says about one of the user's tables.

use super::options::Declared;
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
    pub not_null: bool,
    /// Whether REPLACE would turn a NULL into a default.
    pub replaces_null: bool,
    /// Its place in the primary key, from 1, or 0.
    pub key_position: usize,
    pub generated: bool,
    /// A virtual table's hidden column.
    pub hidden: bool,
}

/// The columns that tell one row from another: the rowid, or else the primary key.
#[derive(Default)]
pub struct Identity {
    /// Each column's name and collation. There are none in a view, or if no name reaches the rowid.
    pub columns: Vec<(String, String)>,
    pub is_rowid: bool,
    /// False for a rowid that is no INTEGER PRIMARY KEY, which VACUUM and dumps may change.
    pub is_stable: bool,
}

impl Identity {
    /// The condition that finds a row, with a parameter for each column.
    pub fn condition(&self) -> String {
        let term = |(name, collation): &(String, String)| {
            format!("{} = ? COLLATE {}", quote(name), quote(collation))
        };
        self.columns.iter().map(term).collect::<Vec<_>>().join(" AND ")
    }
}

/// A foreign key of a table.
pub struct ForeignKey {
    pub columns: Vec<String>,
    pub parent: String,
    /// What each of `columns` refers to. There are none if the parent is missing.
    pub parent_columns: Vec<String>,
}

/// The names that reach a rowid, unless columns have them.
pub const ROWID_ALIASES: [&str; 3] = ["_rowid_", "rowid", "oid"];

/// Whether `name` is one of those.
pub fn is_rowid_alias(name: &str) -> bool {
    ROWID_ALIASES.iter().any(|alias| alias.eq_ignore_ascii_case(name))
}

/// Whether two lists have the same names, in any order and any letter case.
pub fn same_names(a: &[String], b: &[String]) -> bool {
    a.len() == b.len()
        && a.iter().all(|name| b.iter().any(|other| other.eq_ignore_ascii_case(name)))
}

/// A table or view.
pub struct Table {
    pub schema: String,
    /// As the schema spells it.
    pub name: String,
    pub kind: TableKind,
    pub without_rowid: bool,
    /// The statement that made it.
    pub definition: String,
    /// Its rowid in `sqlite_master`, which is higher for tables made later.
    pub position: i64,
    strict: bool,
    has_rowid_column: bool,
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
        let (_, options) = split_list(&tokens);
        let has_option = |word| options.iter().any(|token| token.is(word));
        Ok(Some(Self {
            schema: schema.to_owned(),
            name: row.get(0).as_str().unwrap_or(name).to_owned(),
            kind: match Declared::of_tokens(sql, &tokens) {
                Some(declared) => TableKind::Virtual(declared),
                None if kind == Value::text("view") => TableKind::View,
                None => TableKind::Ordinary,
            },
            without_rowid: has_option("WITHOUT"),
            strict: has_option("STRICT"),
            definition: sql.to_owned(),
            position: row.get(3).as_int().unwrap_or(0),
            has_rowid_column: false,
            columns: Vec::new(),
        }))
    }

    /// Describes a table that must exist.
    pub fn read(db: &Db, schema: &str, name: &str) -> Result<Self> {
        let mut table = Self::find(db, schema, name)?.ok_or_else(|| {
            invalid!("there is no table \"{name}\" in the schema \"{schema}\"; create it, or check the name")
        })?;
        for row in table.pragma(db, "table_xinfo", &table.name)? {
            table.columns.push(Column {
                name: row[1].to_text_lossy(),
                affinity: Affinity::of(&row[2].to_text_lossy(), table.strict),
                replaces_null: row[3] != Value::Int(0) && !row[4].is_null(),
                not_null: row[3] != Value::Int(0),
                key_position: row[5].to_count().unwrap_or(0),
                generated: matches!(row[6], Value::Int(2 | 3)),
                hidden: row[6] == Value::Int(1),
            });
        }
        // Any other primary key has an index.
        if table.primary_key().len() == 1 {
            let indexes = table.pragma(db, "index_list", &table.name)?;
            table.has_rowid_column = indexes.iter().all(|index| index[3] != Value::text("pk"));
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

    /// The column, which is NULL for an expression, and the collation of each part of an index's key.
    pub fn index_key(&self, db: &Db, index: &str) -> Result<Vec<(Value<'static>, String)>> {
        let parts = self.pragma(db, "index_xinfo", index)?;
        let key = parts.iter().filter(|part| part[5] == Value::Int(1));
        Ok(key.map(|part| (part[2].clone(), part[4].to_text_lossy())).collect())
    }

    /// How many rows it has.
    pub fn count_rows(&self, db: &Db) -> Result<usize> {
        let count = |how| db.integer(format!("SELECT count(*) FROM {}{how}", self.sql()));
        // SQLite counts the smallest index, even if this connection lacks its collation.
        let count = count("")
            .or_else(|error| error.unless_transient().and_then(|()| count(" NOT INDEXED")));
        Ok(count? as usize)
    }

    /// The name of a column's collation.
    pub fn collation(&self, db: &Db, column: &str) -> String {
        db.collation(&self.schema, &self.name, column).unwrap_or_else(|| "BINARY".to_owned())
    }

    /// The columns of the primary key, in its order.
    pub fn primary_key(&self) -> Vec<&str> {
        let mut key: Vec<_> = self.columns.iter().filter(|it| it.key_position > 0).collect();
        key.sort_by_key(|column| column.key_position);
        key.into_iter().map(|column| column.name.as_str()).collect()
    }

    /// The INTEGER PRIMARY KEY, which is another name for the rowid.
    pub fn rowid_column(&self) -> Option<&Column> {
        let [name] = self.primary_key()[..] else { return None };
        self.find_column(name).filter(|_| self.has_rowid_column)
    }

    /// What tells its rows apart.
    pub fn identity(&self, db: &Db) -> Result<Identity> {
        if !matches!(self.kind, TableKind::Ordinary) {
            return Ok(Identity::default());
        }
        if self.without_rowid {
            // Such a table is the index of its own primary key.
            let key = self.index_key(db, &self.name)?.into_iter();
            let columns = key.map(|(name, collation)| (name.to_text_lossy(), collation)).collect();
            return Ok(Identity { columns, is_rowid: false, is_stable: true });
        }
        let own = self.rowid_column().map(|column| column.name.as_str());
        let name =
            ROWID_ALIASES.into_iter().find(|alias| self.find_column(alias).is_none()).or(own);
        Ok(Identity {
            columns: name.map(|name| (name.to_owned(), "BINARY".to_owned())).into_iter().collect(),
            is_rowid: name.is_some(),
            is_stable: own.is_some(),
        })
    }

    /// Its foreign keys, in the order that they were declared.
    pub fn foreign_keys(&self, db: &Db) -> Result<Vec<ForeignKey>> {
        let rows = self.pragma(db, "foreign_key_list", &self.name)?;
        let describe = |rows: &[Vec<Value>]| {
            let names = |at: usize| rows.iter().map(|row| row[at].to_text_lossy()).collect();
            let parent = rows[0][2].to_text_lossy();
            let parent_columns = match Self::read(db, &self.schema, &parent) {
                _ if !rows[0][4].is_null() => names(4),
                Ok(table) => table.primary_key().into_iter().map(str::to_owned).collect(),
                Err(error) => error.unless_transient().map(|()| Vec::new())?,
            };
            Ok(ForeignKey { columns: names(3), parent, parent_columns })
        };
        rows.chunk_by(|a, b| a[0] == b[0]).rev().map(describe).collect()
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
