//! Which tables are nodes, and which foreign keys are edges.

use foldhash::HashSet;

use super::schema::{Reference, Schema, unfit_as_key};
use crate::error::Result;
use crate::sqlite::Db;
use crate::store::source::{Table, same_names};

/// The clauses to suggest.
#[derive(Default)]
pub struct Plan<'a> {
    pub nodes: Vec<NodeClause<'a>>,
    pub edges: Vec<EdgeClause<'a>>,
    /// A sentence for each thing that is left out.
    pub notes: Vec<String>,
}

pub struct NodeClause<'a> {
    pub table: &'a Table,
    pub label: String,
    pub key: Vec<String>,
}

pub struct EdgeClause<'a> {
    pub table: &'a Table,
    pub type_name: String,
    pub ends: [End; 2],
}

pub struct End {
    /// A position in [`Plan::nodes`].
    pub node: usize,
    /// In the order of that node's key.
    pub columns: Vec<String>,
}

impl<'a> Plan<'a> {
    /// The plan for `schema`. Each foreign key becomes an end of an edge, or else a note.
    pub fn of(db: &Db, schema: &'a Schema) -> Result<Self> {
        let mut plan = Self::default();
        let keys: Vec<_> = (0..schema.tables.len()).map(|at| referred_key(schema, at)).collect();
        let obstacle = |it: &Reference| {
            let key = it.parent.and_then(|parent| keys[parent].as_ref());
            let other = key.filter(|key| !same_names(key, &it.key.parent_columns));
            it.obstacle.clone().or_else(|| {
                let key = other?.join(", ");
                Some(format!("a node has one key, and that of {} is {key}", it.key.parent))
            })
        };
        let mut edges = Vec::new();
        for (position, table) in schema.tables.iter().enumerate() {
            let own: Vec<_> = schema.references.iter().filter(|it| it.child == position).collect();
            let mut usable = Vec::new();
            for &reference in &own {
                match obstacle(reference) {
                    Some(cause) => plan.leave_out(table, reference, &cause),
                    None => usable.push(reference),
                }
            }
            let key = keys[position].clone();
            let is_at_an_end = |it: &Reference| it.child == position || it.parent == Some(position);
            if let ([a, b], 2, None) = (&usable[..], own.len(), &key)
                && let Some([from, to]) = as_link(db, table, [a, b])?
            {
                edges.push((table, Some(from), to));
            } else if schema.references.iter().any(is_at_an_end) && plan.add_node(db, table, key)? {
                edges.extend(usable.into_iter().map(|to| (table, None, to)));
            }
        }
        for (table, from, to) in edges {
            plan.add_edge(table, from, to);
        }
        plan.tell_names_apart();
        Ok(plan)
    }

    fn leave_out(&mut self, table: &Table, Reference { key, .. }: &Reference, cause: &str) {
        let (table, columns, parent) = (&table.name, key.columns.join(", "), &key.parent);
        self.notes.push(format!("Left out {table}({columns}) -> {parent}: {cause}."));
    }

    /// Says whether the table has a key, and so could be added.
    fn add_node(&mut self, db: &Db, table: &'a Table, key: Option<Vec<String>>) -> Result<bool> {
        let (name, primary) = (&table.name, primary_key(table));
        let key = match key {
            Some(key) => {
                let is_required = |it: &String| table.find_column(it).is_some_and(|it| it.not_null);
                if key != primary && !key.iter().all(is_required) {
                    let key = key.join(", ");
                    self.notes
                        .push(format!("Left out any row of {name} with NULL in its key, {key}."));
                }
                key
            }
            None => {
                let cause = match primary.is_empty() {
                    true => Some("it has no primary key, and columns hide its rowid".to_owned()),
                    false => unfit_as_key(db, table, &primary)?,
                };
                match (cause, rowid_name(db, table)?) {
                    (None, _) => primary,
                    (_, Some(rowid)) => vec![rowid],
                    (Some(cause), None) => {
                        self.notes.push(format!("Left out {name} and its foreign keys: {cause}."));
                        return Ok(false);
                    }
                }
            }
        };
        let label = if name.is_empty() { "_".into() } else { name.replace(':', "_") };
        self.nodes.push(NodeClause { table, label, key });
        Ok(true)
    }

    /// The edge from what `from` refers to, or else from the row itself.
    fn add_edge(&mut self, table: &'a Table, from: Option<&Reference>, to: &Reference) {
        let node_of = |name: &str| {
            let found = self.nodes.iter().position(|it| it.table.name.eq_ignore_ascii_case(name));
            found.expect("what a usable foreign key starts from or refers to is a node")
        };
        let end = |Reference { key, .. }: &Reference| {
            let node = node_of(&key.parent);
            let child_of = |part: &String| {
                let at = key.parent_columns.iter().position(|it| it.eq_ignore_ascii_case(part))?;
                Some(key.columns[at].clone())
            };
            End { node, columns: self.nodes[node].key.iter().filter_map(child_of).collect() }
        };
        let (type_name, start) = match from {
            Some(from) => (table.name.clone(), end(from)),
            None => {
                let node = node_of(&table.name);
                let name = format!("{}_{}", table.name, to.key.columns.join("_"));
                (name, End { node, columns: self.nodes[node].key.clone() })
            }
        };
        let ends = [start, end(to)];
        self.edges.push(EdgeClause { table, type_name, ends });
    }

    fn tell_names_apart(&mut self) {
        number_repeats(self.nodes.iter_mut().map(|it| (it.table, &mut it.label)).collect());
        number_repeats(self.edges.iter_mut().map(|it| (it.table, &mut it.type_name)).collect());
    }
}

/// Puts a number after each name that is taken. One that is its table's own name keeps it.
fn number_repeats(mut names: Vec<(&Table, &mut String)>) {
    names.sort_by_key(|(table, name)| table.name != **name);
    let mut taken = HashSet::default();
    for (_, name) in names {
        let (stem, mut count) = (name.clone(), 1);
        while !taken.insert(name.clone()) {
            count += 1;
            *name = format!("{stem}_{count}");
        }
    }
}

/// The columns of a table that most foreign keys refer to. The primary key wins a tie.
fn referred_key(schema: &Schema, position: usize) -> Option<Vec<String>> {
    let table = &schema.tables[position];
    let usable = || {
        let all = schema.references.iter();
        all.filter(|it| it.parent == Some(position) && it.obstacle.is_none())
            .map(|it| &it.key.parent_columns)
    };
    let primary = primary_key(table);
    let merit = |key: &&Vec<String>| {
        (usable().filter(|other| same_names(other, key)).count(), same_names(key, &primary))
    };
    let best = usable().rev().max_by_key(merit)?;
    if same_names(best, &primary) {
        return Some(primary);
    }
    best.iter().map(|name| Some(table.find_column(name)?.name.clone())).collect()
}

/// The two foreign keys of a table as the ends of an edge, if its rows are nothing more than that.
fn as_link<'r>(
    db: &Db,
    table: &Table,
    mut ends: [&'r Reference; 2],
) -> Result<Option<[&'r Reference; 2]>> {
    let primary = primary_key(table);
    if primary.is_empty() {
        return Ok(rowid_name(db, table)?.map(|_| ends));
    }
    let place = |name: &String| primary.iter().position(|it| it == name);
    ends.sort_by_key(|end| end.key.columns.iter().map(place).collect::<Vec<_>>());
    let mut columns: Vec<_> = ends.iter().flat_map(|end| end.key.columns.clone()).collect();
    columns.sort();
    columns.dedup();
    Ok(same_names(&columns, &primary).then_some(ends))
}

fn primary_key(table: &Table) -> Vec<String> {
    table.primary_key().into_iter().map(str::to_owned).collect()
}

/// The plainest name that reaches the table's rowid, if one does.
fn rowid_name(db: &Db, table: &Table) -> Result<Option<String>> {
    let identity = table.identity(db)?;
    let name = identity.columns.into_iter().next().filter(|_| identity.is_rowid);
    Ok(name
        .map(|(name, _)| if table.find_column("rowid").is_none() { "rowid".into() } else { name }))
}
