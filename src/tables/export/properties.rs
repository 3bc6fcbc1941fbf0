//! Which properties the rows of one clause have, and what they are called.

use crate::graph::Row;
use crate::sqlite::Value;
use crate::store::source::{EdgeSource, Source, SourceTable, Term, id_value, time_value};

/// The property that has a node's labels, as a JSON array.
pub const LABELS: &str = "node_labels";
const TYPE: &str = "edge_type";
const WEIGHT: &str = "weight";

/// Reads something that the graph makes of an edge's row.
pub type Attribute = for<'r> fn(&'r Row<'r>) -> Value<'r>;

/// Where a property's values come from.
#[derive(Clone, Copy)]
pub enum Feed<'a> {
    Column(&'a str),
    /// The column of weights. `.import` leaves those as text, and a blank one is absent.
    Weights(&'a str),
    Label(&'a str),
    /// The same, and then those in a column, if there is one.
    Labels(&'a str, Option<&'a str>),
    Edge(Attribute),
}

/// One property.
pub struct Property<'a> {
    pub name: String,
    pub feed: Feed<'a>,
    /// Whether it is exported without being asked for.
    pub is_default: bool,
}

/// The properties of one clause.
pub struct Properties<'a> {
    pub table: &'a SourceTable,
    pub list: Vec<Property<'a>>,
    /// The column of JSON objects whose keys are further properties.
    pub object_column: Option<&'a str>,
}

impl<'a> Properties<'a> {
    /// Those of each node clause.
    pub fn of_nodes(source: &'a Source) -> Vec<Self> {
        let has_more_labels = source.nodes.iter().any(|it| it.label_column.is_some());
        let mut all = Vec::new();
        for clause in &source.nodes {
            let mut it = Self::new(&source.tables[clause.table], &clause.properties_column);
            if !source.is_one_table {
                it.push("node_label", Feed::Label(&clause.label), true);
                let labels = Feed::Labels(&clause.label, clause.label_column.as_deref());
                it.push(LABELS, labels, has_more_labels);
            }
            let is_key_the_id = !source.naming.is_labelled() && clause.key.len() == 1;
            let ids: Vec<_> = clause.key.iter().filter(|_| is_key_the_id).collect();
            it.add_columns(&ids, None, &[]);
            all.push(it);
        }
        all
    }

    /// Those of each edge clause.
    pub fn of_edges(source: &'a Source) -> Vec<Self> {
        type Role = (&'static str, fn(&EdgeSource) -> Option<&Term>, Attribute);
        let roles: [Role; 4] = [
            (TYPE, |it| it.type_term.as_ref(), |row| row.edge_type.map(id_value).into()),
            (WEIGHT, |it| it.weight.as_ref(), |row| row.weight.into()),
            ("valid_from", |it| it.time.as_ref(), |row| row.time.map(time_value).into()),
            ("valid_to", |it| it.valid_to.as_ref(), |row| row.end.map(time_value).into()),
        ];
        let mut all = Vec::new();
        for clause in &source.edges {
            let mut it = Self::new(&source.tables[clause.table], &clause.properties_column);
            let mut replaced = Vec::new();
            for (name, term, attribute) in roles {
                // In the one-table form, a column speaks for itself.
                let is_wanted = match source.is_one_table {
                    true => term(clause).is_some_and(|term| is_computed(it.table, term)),
                    false => name == TYPE || source.edges.iter().any(|any| term(any).is_some()),
                };
                if is_wanted {
                    it.push(name, Feed::Edge(attribute), true);
                    replaced.extend(term(clause).filter(|term| term.text == name));
                }
            }
            let ends: Vec<_> = clause.ends.iter().flat_map(|end| &end.columns).collect();
            it.add_columns(&ends, clause.weight.as_ref(), &replaced);
            all.push(it);
        }
        all
    }

    /// The property of this name. SQL's letter case is ignored, unless that would confuse two.
    pub fn find(&self, name: &str) -> Option<&Property<'a>> {
        let exact = self.list.iter().find(|it| it.name == name);
        exact.or_else(|| self.list.iter().find(|it| it.name.eq_ignore_ascii_case(name)))
    }

    /// `name`, with an underscore for as long as a property has it, or it is one of its `siblings`.
    pub fn free_name(&self, name: &str, is_sibling: impl Fn(&str) -> bool) -> String {
        let mut free = name.to_owned();
        while self.list.iter().any(|it| it.name == free) || (free != name && is_sibling(&free)) {
            free.push('_');
        }
        free
    }

    fn new(table: &'a SourceTable, object_column: &'a Option<String>) -> Self {
        Self { table, list: Vec::new(), object_column: object_column.as_deref() }
    }

    fn push(&mut self, name: &str, feed: Feed<'a>, is_default: bool) {
        self.list.push(Property { name: name.to_owned(), feed, is_default });
    }

    /// Adds the table's columns, but for those that a property has `replaced`.
    fn add_columns(&mut self, ids: &[&Term], weight: Option<&Term>, replaced: &[&Term]) {
        let table = &self.table.table;
        for column in table.columns() {
            let name = column.name.as_str();
            let is_among = |terms: &[&Term]| terms.iter().any(|term| term.text == name);
            if is_among(replaced) {
                continue;
            }
            let feed =
                if is_among(weight.as_slice()) { Feed::Weights(name) } else { Feed::Column(name) };
            let is_default = !column.hidden && !is_among(ids) && self.object_column != Some(name);
            let name = self.free_name(name, |other| table.find_column(other).is_some());
            self.push(&name, feed, is_default);
        }
    }
}

/// The property that has each edge's type, if edges have one.
pub fn type_property(source: &Source) -> Option<&str> {
    let first = source.edges.first()?;
    Some(if source.is_one_table { property(source, first.type_term.as_ref()?, TYPE) } else { TYPE })
}

/// The same, for its weight.
pub fn weight_property(source: &Source) -> Option<&str> {
    let term = source.edges.iter().find_map(|it| it.weight.as_ref())?;
    Some(if source.is_one_table { property(source, term, WEIGHT) } else { WEIGHT })
}

/// What a term of the one-table form is called: by its column, or else by its `role`.
fn property<'a>(source: &Source, term: &'a Term, role: &'a str) -> &'a str {
    if is_computed(&source.tables[source.edges[0].table], term) { role } else { &term.text }
}

fn is_computed(table: &SourceTable, term: &Term) -> bool {
    table.cells[term.cell].column().is_none()
}
