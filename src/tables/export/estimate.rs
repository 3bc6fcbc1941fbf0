//! How much memory the export of a whole graph needs, from the lengths of the values in its tables.

use super::options::Options;
use super::selection::Origin;
use crate::engine::Size;
use crate::error::Result;
use crate::export::{Cell, Format};
use crate::sqlite::{Db, quote};
use crate::store::source::{Field, SourceTable, Table};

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
        Format::GraphMl => (32, 1),
        Format::NTriples => (96 + 2 * dialect.base.len(), 4),
    };
    let looks = [label, color, sized, group].into_iter().flatten().count();
    let mut cells = size.nodes * (1 + looks + node_properties.as_ref().map_or(0, Vec::len));
    let mut held = size.id_bytes + Cell::BYTES_PER_BOX * size.nodes;
    let mut text = (markup + 16) * cells + spellings * size.id_bytes;

    for (position, SourceTable { table, .. }) in source.tables.iter().enumerate() {
        let nodes = source.nodes.iter().filter(|it| it.table == position).flat_map(|it| &it.key);
        let edges = source.edges.iter().filter(|it| it.table == position).flat_map(|it| &it.ends);
        let has_nodes = nodes.clone().next().is_some();
        if format == if has_nodes { Format::EdgesCsv } else { Format::NodesCsv } {
            continue;
        }
        let (rows, columns) = weigh(&place.db, table)?;
        let ids: Vec<_> =
            nodes.chain(edges.flat_map(|end| &end.columns)).map(|it| it.text.as_str()).collect();
        // These are read for their roles, as well as for being properties.
        let again = [source.get(Field::Type), options.edge_label.as_deref()];
        for Weight { name, bytes, boxes } in columns {
            let is_named = |other: &&str| other.eq_ignore_ascii_case(name);
            let is_id = ids.iter().any(is_named);
            let copies = 1 + again.into_iter().flatten().filter(is_named).count();
            let around = if markup == 0 { 1 } else { markup + name.len() };
            cells += copies * rows;
            held += if is_id { 0 } else { copies * (bytes + Cell::BYTES_PER_BOX * boxes) };
            text += copies * (rows * around + bytes * if is_id { spellings } else { 1 });
        }
    }
    held += cells * size_of::<Cell>();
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
