//! How much memory the export of a whole graph needs, from the lengths of the values in its tables.

use foldhash::HashSet;

use super::options::Options;
use super::properties::{Feed, Properties, Property};
use super::selection::Origin;
use crate::engine::Size;
use crate::error::Result;
use crate::export::{Cell, Format};
use crate::sqlite::{Db, quote};
use crate::store::source::{Field, Table};

/// About the length of a label, a type, a weight or a time, with its name.
const DERIVED_BYTES: usize = 48;
const LEGEND_BYTES: usize = 1 << 15;

/// A limit under which every stage fits, unless most of the text has to be escaped.
pub fn whole(
    Origin { place, source, .. }: &Origin,
    size: Size,
    format: Format,
    options: &Options,
) -> Result<usize> {
    let Options { label, color, size: sized, group, node_properties, dialect, .. } = options;
    // What surrounds each value, and how often an ID is spelled out for each row that names it.
    let (markup, spellings) = match format {
        Format::NodesCsv | Format::EdgesCsv => (0, 1),
        Format::Dot | Format::Json => (8, 1),
        Format::Svg => (128, 2),
        Format::GraphMl | Format::Mermaid => (32, 1),
        Format::Gexf => (64, 2),
        Format::NTriples => (96 + 2 * dialect.base.len(), 4),
    };
    let looks = [label, color, sized, group].into_iter().flatten().count();
    let mut cells = size.nodes * (1 + looks + node_properties.as_ref().map_or(0, Vec::len));
    let mut held = size.id_bytes + Cell::BYTES_PER_BOX * size.nodes;
    let mut text = (markup + 16) * cells + spellings * size.id_bytes;

    let nodes = Properties::of_nodes(source).into_iter().zip(&source.nodes);
    let nodes = nodes.map(|(it, clause)| (it, clause.key.iter().collect::<Vec<_>>()));
    let edges = Properties::of_edges(source).into_iter().zip(&source.edges);
    let edges =
        edges.map(|(it, clause)| (it, clause.ends.iter().flat_map(|it| &it.columns).collect()));
    let kinds: [(Vec<_>, _); 2] =
        [(nodes.collect(), Format::EdgesCsv), (edges.collect(), Format::NodesCsv)];
    // These are read for their roles, as well as for being properties.
    let weights = source.get(Field::Weight).filter(|_| format.is_picture());
    let again = [source.get(Field::Type), weights, options.edge_label.as_deref()];
    let longest_label = source.naming.labels.iter().map(|it| it.name.len() + 4).max().unwrap_or(0);

    for (clauses, _) in kinds.iter().filter(|(_, left_out_of)| format != *left_out_of) {
        // Each row has a cell for every property, whichever clause has it.
        let (mut names, mut all_rows) = (HashSet::default(), 0);
        for (properties, ids) in clauses {
            let (rows, columns) = weigh(&place.db, &properties.table.table)?;
            for Weight { name, bytes, boxes } in columns {
                let is_named = |other: &&str| other.eq_ignore_ascii_case(name);
                let is_id = ids.iter().any(|it| is_named(&&*it.text));
                let copies = 1 + again.into_iter().flatten().filter(is_named).count();
                let around = if markup == 0 { 1 } else { markup + name.len() };
                let is_held = !is_id || !source.is_one_table;
                cells += (copies - 1) * rows;
                held += if is_held { copies * (bytes + Cell::BYTES_PER_BOX * boxes) } else { 0 };
                text += copies * (rows * around + bytes * if is_id { spellings } else { 1 });
                text += if is_id { rows * spellings * longest_label } else { 0 };
            }
            let is_derived =
                |it: &&Property| !matches!(it.feed, Feed::Column(_) | Feed::Weights(_));
            let derived = properties.list.iter().filter(is_derived).count();
            held += 2 * derived * rows * (Cell::BYTES_PER_BOX + DERIVED_BYTES);
            text += derived * rows * (markup + DERIVED_BYTES);
            names.extend(properties.list.iter().map(|it| it.name.clone()));
            names.extend(keys(&place.db, properties)?);
            all_rows += rows;
        }
        cells += names.len() * all_rows;
        text += if markup == 0 && !source.is_one_table { names.len() * all_rows } else { 0 };
    }
    held += cells * size_of::<Cell>() + format.scratch_bytes(size.nodes, size.edges);
    // A legend and a frame are there however small the graph is.
    text += if format.is_picture() { LEGEND_BYTES } else { 0 };
    let filtered_copy = if options.edge_types.is_some() { size.bytes } else { 0 };
    Ok((size.bytes + filtered_copy).max(held + held.max(2 * (text + text / 8))))
}

/// How much one column holds.
struct Weight<'a> {
    name: &'a str,
    /// The length of its values, spelled out.
    bytes: usize,
    /// How many of them are text or BLOBs.
    boxes: usize,
}

/// How many rows a table has, and what each visible column holds.
fn weigh<'a>(db: &Db, table: &'a Table) -> Result<(usize, Vec<Weight<'a>>)> {
    let visible = || table.columns().iter().filter(|column| !column.hidden);
    let sums = |term: fn(String) -> String| -> Result<Vec<usize>> {
        let sums: Vec<_> = visible().map(|it| format!("sum({})", term(quote(&it.name)))).collect();
        let rows = db.query(&format!("SELECT {} FROM {}", sums.join(", "), table.sql()), &[])?;
        Ok(rows.iter().flatten().map(|sum| sum.to_count().unwrap_or(0)).collect())
    };
    let bytes = sums(|column| format!("length(CAST(quote({column}) AS BLOB))"))?;
    let boxes = sums(|column| format!("typeof({column}) IN ('text', 'blob')"))?;
    let weights = visible().zip(bytes).zip(boxes);
    let weights = weights.map(|((it, bytes), boxes)| Weight { name: &it.name, bytes, boxes });
    let rows = db.integer(format!("SELECT count(*) FROM {}", table.sql()))?;
    Ok((rows as usize, weights.collect()))
}

/// Every key in a clause's JSON objects.
fn keys(db: &Db, properties: &Properties) -> Result<Vec<String>> {
    let Some(column) = properties.object_column.map(quote) else { return Ok(Vec::new()) };
    let sql = format!(
        "SELECT DISTINCT member.key FROM {} AS held, \
         json_each(CASE WHEN json_valid(held.{column}) THEN held.{column} END) AS member",
        properties.table.table.sql()
    );
    Ok(db.query(&sql, &[])?.iter().map(|row| row[0].to_text_lossy()).collect())
}
