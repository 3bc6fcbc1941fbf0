//! Node-link JSON, as D3 and NetworkX read it. Each node and edge has a line.
//!
//! JavaScript reads every number as a double, in which 2⁵³ and 2⁵³ + 1 are equal. So an ID of that
//! size is a string, and so is a property that repeats it, such as a parent.

use std::io::{self, Write};

use foldhash::HashSet;

use super::document::present;
use super::{Cell, Dialect, Document};

/// Writes the graph.
pub fn write(out: &mut impl Write, document: &Document, dialect: &Dialect) -> io::Result<()> {
    let Document { name, origin, directed, ids, edges, .. } = document;
    let quoted = if dialect.raw { HashSet::default() } else { long_integers(ids) };
    write!(out, r#"{{"directed":{directed},"multigraph":true,"graph":{{"name":"#)?;
    string(out, name)?;
    for (option, value) in origin {
        write!(out, r#","{option}":"#)?;
        string(out, value)?;
    }

    out.write_all(br#"},"nodes":["#)?;
    let attributes = document.node_attributes();
    for (node, id) in ids.iter().enumerate() {
        item(out, node, [("id", id)].into_iter().chain(present(&attributes, node)), &quoted)?;
    }

    out.write_all(b"\n],")?;
    string(out, &dialect.edges_key)?;
    out.write_all(b":[")?;
    let attributes = document.edge_attributes();
    for (edge, &[src, dst]) in edges.iter().enumerate() {
        let ends = [("source", &ids[src]), ("target", &ids[dst])];
        item(out, edge, ends.into_iter().chain(present(&attributes, edge)), &quoted)?;
    }
    out.write_all(b"\n]}\n")
}

/// The integers among `ids` that a double cannot tell from their neighbours.
fn long_integers(ids: &[Cell]) -> HashSet<i64> {
    let long = |id: &Cell| match *id {
        Cell::Int(n) if n.unsigned_abs() >= 1 << f64::MANTISSA_DIGITS => Some(n),
        _ => None,
    };
    ids.iter().filter_map(long).collect()
}

/// The object at `position` in an array. The integers in `quoted` are written as strings.
fn item<'a>(
    out: &mut impl Write,
    position: usize,
    members: impl Iterator<Item = (&'a str, &'a Cell)>,
    quoted: &HashSet<i64>,
) -> io::Result<()> {
    out.write_all(if position == 0 { b"\n" } else { b",\n" })?;
    for (nth, (name, cell)) in members.enumerate() {
        out.write_all(if nth == 0 { b"{" } else { b"," })?;
        string(out, name)?;
        out.write_all(b":")?;
        match cell {
            // JSON has no infinity, but its readers round this to it.
            Cell::Real(real) if real.is_infinite() => write!(out, "{}e999", real.signum())?,
            Cell::Int(n) if quoted.contains(n) => string(out, &cell.text())?,
            Cell::Int(_) | Cell::Real(_) | Cell::Json(_) => {
                out.write_all(cell.text().as_bytes())?
            }
            _ => string(out, &cell.text())?,
        }
    }
    out.write_all(b"}")
}

/// Writes `text` in quotes.
pub fn string(out: &mut impl Write, text: &str) -> io::Result<()> {
    Ok(serde_json::to_writer(out, text)?)
}
