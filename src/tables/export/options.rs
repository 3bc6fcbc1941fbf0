//! The JSON options of `graph_export`.

use serde_json::{Map, Value as Json};

use crate::engine::json_lists::json_ids;
use crate::error::{Result, invalid};
use crate::export::{Dialect, EDGE_STYLES, is_iri};
use crate::graph::{Id, IdBuf};
use crate::query::selector::Selector;
use crate::runtime::json;
use crate::sqlite::Value;
use crate::store::source::Field;

const DEFAULT_MAX_NODES: usize = 100_000;

const A_NAME: &str = "the name of a table or column";
const A_FLAG: &str = "true or false";
const A_NODE_COLUMN: &str =
    r#"a column of the node table, "table.column", or {"table": ..., "column": ...}"#;

/// A column that has a value for each node.
pub enum NodeColumn {
    /// One of the node table's, or else `table.column`.
    Named(String),
    /// One of a table that has a `node` column.
    Of { table: String, column: String },
}

/// What the user asked for.
pub struct Options {
    /// The name given for each [`Field`], which only a table without an index needs.
    pub names: [Option<String>; Field::ALL.len()],
    pub directed: Option<bool>,
    pub selector: Option<Selector>,
    pub nodes: Option<Vec<IdBuf>>,
    pub edge_types: Option<Vec<IdBuf>>,
    pub max_nodes: usize,
    pub node_properties: Option<Vec<NodeColumn>>,
    pub edge_properties: Option<Vec<String>>,
    pub label: Option<NodeColumn>,
    pub color: Option<NodeColumn>,
    pub size: Option<NodeColumn>,
    pub group: Option<NodeColumn>,
    pub edge_label: Option<String>,
    pub dialect: Dialect,
}

impl Options {
    /// Reads a JSON object. NULL, there or as a member, means the default, and so does blank text.
    pub fn parse(value: &Value) -> Result<Self> {
        let mut given = Given::parse(value)?;
        let options = Self {
            selector: given
                .take("selector", "text", text)?
                .as_deref()
                .map(Selector::parse)
                .transpose()?,
            nodes: given.take("nodes", "an array of nodes", json_ids)?,
            edge_types: given.take("edge_types", "one type, or an array of types", types)?,
            max_nodes: given
                .take("max_nodes", "a whole number, 0 or more", count)?
                .unwrap_or(DEFAULT_MAX_NODES),
            node_properties: given.take("node_properties", "an array of columns", |json| {
                json.as_array()?.iter().map(node_column).collect()
            })?,
            edge_properties: given.take("edge_properties", "an array of columns", |json| {
                json.as_array()?.iter().map(text).collect()
            })?,
            label: given.take("label", A_NODE_COLUMN, node_column)?,
            color: given.take("color", A_NODE_COLUMN, node_column)?,
            size: given.take("size", A_NODE_COLUMN, node_column)?,
            group: given.take("group", A_NODE_COLUMN, node_column)?,
            edge_label: given.take("edge_label", "a column of the edge table", text)?,
            dialect: dialect(&mut given)?,
            directed: given.take("directed", A_FLAG, flag)?,
            names: names(&mut given)?,
        };
        given.finish().map(|()| options)
    }
}

fn dialect(given: &mut Given) -> Result<Dialect> {
    let styles = format!("an object that gives types one of: {}", EDGE_STYLES.join(", "));
    let edges_key = |json: &Json| text(json).filter(|key| key == "edges" || key == "links");
    let base = |json: &Json| text(json).filter(|base| is_iri(base));
    Ok(Dialect {
        edge_styles: given.take("edge_styles", &styles, edge_styles)?.unwrap_or_default(),
        legend: given.take("legend", A_FLAG, flag)?.unwrap_or(true),
        raw: given.take("raw", A_FLAG, flag)?.unwrap_or(false),
        edges_key: given
            .take("edges_key", r#""edges" or "links""#, edges_key)?
            .unwrap_or_else(|| "edges".into()),
        base: given
            .take("base", r#"an absolute IRI, such as "urn:graph:""#, base)?
            .unwrap_or_else(|| "urn:graph:".into()),
    })
}

fn names(given: &mut Given) -> Result<[Option<String>; Field::ALL.len()]> {
    let mut names = Field::ALL.map(|_| None);
    for field in Field::ALL.into_iter().filter(|&field| field != Field::EdgeTable) {
        names[field as usize] = given.take(field.option(), A_NAME, text)?;
    }
    Ok(names)
}

/// The members that have not been read yet, and the names that have been asked for.
#[derive(Default)]
struct Given {
    members: Map<String, Json>,
    known: Vec<&'static str>,
}

impl Given {
    fn parse(value: &Value) -> Result<Self> {
        if value.is_null() || value.as_str().is_some_and(|text| text.trim_ascii().is_empty()) {
            return Ok(Self::default());
        }
        let problem = match value.as_str().map(json::parse) {
            Some(Ok(Json::Object(members))) => return Ok(Self { members, known: Vec::new() }),
            Some(Err(cause)) => format!(" ({cause})"),
            _ => String::new(),
        };
        Err(invalid!(
            r#"options is {value}{problem}, but it must be a JSON object, such as '{{"label": "name"}}'"#
        ))
    }

    fn take<T>(
        &mut self,
        name: &'static str,
        expected: &str,
        read: impl Fn(&Json) -> Option<T>,
    ) -> Result<Option<T>> {
        self.known.push(name);
        let json = self.members.remove(name).filter(|json| !json.is_null());
        let wrong = |json| invalid!("the option {name} is {json}, but it must be {expected}");
        json.map(|json| read(&json).ok_or_else(|| wrong(json))).transpose()
    }

    fn finish(self) -> Result<()> {
        self.members.keys().next().map_or(Ok(()), |name| {
            Err(invalid!("there is no option \"{name}\" (there are: {})", self.known.join(", ")))
        })
    }
}

fn text(json: &Json) -> Option<String> {
    json.as_str().map(str::to_owned)
}

fn count(json: &Json) -> Option<usize> {
    Value::Real(json.as_f64()?).to_count()
}

/// SQLite's `json_object` writes `true` as 1.
fn flag(json: &Json) -> Option<bool> {
    json.as_bool().or_else(|| Value::Real(json.as_f64()?).to_flag())
}

fn types(json: &Json) -> Option<Vec<IdBuf>> {
    match json {
        Json::String(name) => Some(vec![Id::from_text(name.as_bytes()).to_buf()]),
        Json::Number(n) => Some(vec![Id::Int(n.as_i64()?)]),
        _ => json_ids(json),
    }
}

fn node_column(json: &Json) -> Option<NodeColumn> {
    text(json).map(NodeColumn::Named).or_else(|| {
        Some(NodeColumn::Of {
            table: text(json.get("table")?)?,
            column: text(json.get("column")?)?,
        })
    })
}

fn edge_styles(json: &Json) -> Option<Vec<(String, &'static str)>> {
    let style = |json: &Json| EDGE_STYLES.into_iter().find(|style| json == style);
    json.as_object()?.iter().map(|(name, json)| Some((name.clone(), style(json)?))).collect()
}
