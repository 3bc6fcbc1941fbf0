//! What checking and planning know of a graph's tables, and of the procedures.

/// The tables behind a graph.
#[derive(Clone, Debug, Default)]
pub struct Schema {
    /// One for each node clause, in their order, or just one if there is no clause.
    pub nodes: Vec<NodeTable>,
    pub edges: Vec<EdgeTable>,
}

/// The nodes of one clause.
#[derive(Clone, Debug, Default)]
pub struct NodeTable {
    /// The label that they all have.
    pub label: Option<String>,
    /// Whether each may have more, from its row.
    pub has_label_column: bool,
    /// Whether each may have properties that are no column's.
    pub has_json: bool,
    pub columns: Vec<(String, Access)>,
    /// Whether an SQL index has every node in order of its key.
    pub has_ordered_key: bool,
    /// About how many there are.
    pub rows: usize,
}

/// How the nodes with some value of a property can be found, from the quickest way.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Access {
    /// None has it.
    Absent,
    /// It is their key.
    Key,
    /// Through an SQL index.
    Indexed,
    /// By a scan of the table.
    Column,
    /// By reading every row's JSON.
    Json,
}

impl NodeTable {
    /// How to find nodes by one value of the property `name`, or if it `is_range` by a range.
    pub fn access(&self, name: &str, is_range: bool) -> Access {
        match self.columns.iter().find(|it| it.0 == name).map(|it| it.1) {
            Some(Access::Key) if is_range && self.has_ordered_key => Access::Indexed,
            Some(Access::Key) if is_range => Access::Column,
            Some(access) => access,
            None if self.has_json => Access::Json,
            None => Access::Absent,
        }
    }
}

/// The edges of one clause.
#[derive(Clone, Debug, Default)]
pub struct EdgeTable {
    /// The type that they all have, unless each has its own.
    pub type_name: Option<String>,
    /// The positions in [`Schema::nodes`] of their sources and of their targets.
    pub ends: [usize; 2],
    /// About how many there are.
    pub rows: usize,
}

/// What `CALL` can name.
#[derive(Clone, Debug, Default)]
pub struct Procedure {
    pub name: &'static str,
    /// Those that go by position.
    pub parameters: Vec<&'static str>,
    /// The name of each, and whether it holds nodes.
    pub outputs: Vec<(&'static str, bool)>,
    /// How many outputs come without being named.
    pub visible: usize,
}

/// Finds a procedure by its name in lower case.
pub type Procedures = fn(&str) -> Option<Procedure>;
