//! What the names in an index's clauses have become since it was created.

use serde_json::{Value as Json, json};

use super::clauses::{Clauses, Field};

/// What one table and its columns are called now.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct TableNames {
    pub table: String,
    /// Each column as the clauses name it, and as the table does.
    pub columns: Vec<(String, String)>,
}

impl TableNames {
    /// What the column that the clauses call `declared` was last known as, if it is one.
    pub fn column(&self, declared: &str) -> Option<&str> {
        let found = self.columns.iter().find(|(other, _)| other.eq_ignore_ascii_case(declared));
        found.map(|(_, present)| present.as_str())
    }
}

/// What an earlier binding found. Where it says nothing, names are as declared.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Renames {
    /// By each table's position in the [`Source`](super::Source).
    pub tables: Vec<Option<TableNames>>,
    /// The node clause at each end of each edge clause. A migration may lose the foreign keys
    /// that first said so.
    pub ends: Vec<[usize; 2]>,
}

impl Renames {
    /// The names of the one-table form, given what each field is called now.
    pub fn of_fields(declared: &Clauses, present: impl Fn(Field) -> Option<String>) -> Self {
        let (edges, nodes) = Field::ALL.split_at(Field::NodeTable as usize);
        let names = |fields: &[Field]| {
            let column = |&field: &Field| Some((declared.get(field)?.to_owned(), present(field)?));
            let columns = fields[1..].iter().filter_map(column).collect();
            Some(TableNames { table: present(fields[0])?, columns })
        };
        Self { tables: vec![names(edges), names(nodes)], ends: Vec::new() }
    }

    /// Replaces what is known of the table at `position`.
    pub fn set(&mut self, position: usize, names: TableNames) {
        self.tables.resize(self.tables.len().max(position + 1), None);
        self.tables[position] = Some(names);
    }

    /// As the config keeps them.
    pub fn to_json(&self) -> String {
        let table =
            |names: &Option<TableNames>| names.as_ref().map(|it| json!([it.table, it.columns]));
        json!([self.tables.iter().map(table).collect::<Json>(), self.ends]).to_string()
    }

    /// Undoes [`to_json`](Self::to_json).
    pub fn from_json(text: &str) -> Option<Self> {
        let (tables, ends): (Vec<Option<_>>, _) = serde_json::from_str(text).ok()?;
        let names = |(table, columns)| TableNames { table, columns };
        Some(Self { tables: tables.into_iter().map(|it| it.map(names)).collect(), ends })
    }
}
