//! CSV, with the column names that Gephi expects.

use std::borrow::Cow;
use std::io::{self, Write};

use super::document::Attribute;
use super::{Cell, Document};

/// Writes a row for each node.
pub fn write_nodes(out: impl Write, document: &Document, raw: bool) -> io::Result<()> {
    let keys = document.ids.iter().map(|id| [id]);
    write(out, ["id"], keys, &document.node_attributes(), raw)
}

/// Writes a row for each edge.
pub fn write_edges(out: impl Write, document: &Document, raw: bool) -> io::Result<()> {
    let keys = document.edges.iter().map(|ends| ends.map(|end| &document.ids[end]));
    write(out, ["source", "target"], keys, &document.edge_attributes(), raw)
}

fn write<'a, const N: usize>(
    out: impl Write,
    key_names: [&str; N],
    keys: impl Iterator<Item = [&'a Cell; N]>,
    attributes: &[Attribute],
    raw: bool,
) -> io::Result<()> {
    let mut csv = ::csv::Writer::from_writer(out);
    let mut record = |fields: &mut dyn Iterator<Item = Cow<str>>| {
        for field in fields {
            let guarded = !raw && needs_guard(&field);
            csv.write_field(&*if guarded { format!("'{field}").into() } else { field })?;
        }
        csv.write_record(None::<&[u8]>)
    };
    let names = attributes.iter().map(|attribute| &*attribute.name);
    record(&mut key_names.into_iter().chain(names).map(Cow::from))?;
    for (row, key) in keys.enumerate() {
        let cells = attributes.iter().map(|attribute| attribute.cells[row].text());
        record(&mut key.into_iter().map(Cell::text).chain(cells))?;
    }
    csv.flush()
}

/// Whether a spreadsheet would run `text` as a formula. Text that already looks guarded is guarded
/// again, or `=a` and `'=a` would become one node.
fn needs_guard(text: &str) -> bool {
    let text = text.trim_start_matches('\'');
    let starts_formula = text.starts_with(['\t', '\r', '\n'])
        || text.trim_start().starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠']);
    starts_formula && !text.parse().is_ok_and(f64::is_finite)
}
