//! Node-link JSON, as D3 and NetworkX read it. Each node and edge has a line.

use std::io::{self, Write};

use super::document::present;
use super::{Cell, Document};

/// Writes the graph, with its edges under `edges_key`.
pub fn write(out: &mut impl Write, document: &Document, edges_key: &str) -> io::Result<()> {
    let Document { name, origin, directed, ids, edges, .. } = document;
    write!(out, r#"{{"directed":{directed},"multigraph":true,"graph":{{"name":"#)?;
    string(out, name)?;
    for (option, value) in origin {
        write!(out, r#","{option}":"#)?;
        string(out, value)?;
    }

    out.write_all(br#"},"nodes":["#)?;
    let attributes = document.node_attributes();
    for (node, id) in ids.iter().enumerate() {
        item(out, node, [("id", id)].into_iter().chain(present(&attributes, node)))?;
    }

    out.write_all(b"\n],")?;
    string(out, edges_key)?;
    out.write_all(b":[")?;
    let attributes = document.edge_attributes();
    for (edge, &[src, dst]) in edges.iter().enumerate() {
        let ends = [("source", &ids[src]), ("target", &ids[dst])];
        item(out, edge, ends.into_iter().chain(present(&attributes, edge)))?;
    }
    out.write_all(b"\n]}\n")
}

/// The object at `position` in an array.
fn item<'a>(
    out: &mut impl Write,
    position: usize,
    members: impl Iterator<Item = (&'a str, &'a Cell)>,
) -> io::Result<()> {
    out.write_all(if position == 0 { b"\n" } else { b",\n" })?;
    for (nth, (name, cell)) in members.enumerate() {
        out.write_all(if nth == 0 { b"{" } else { b"," })?;
        string(out, name)?;
        out.write_all(b":")?;
        match cell {
            // JSON has no infinity, but its readers round this to it.
            Cell::Real(real) if real.is_infinite() => write!(out, "{}e999", real.signum())?,
            Cell::Int(_) | Cell::Real(_) => out.write_all(cell.text().as_bytes())?,
            _ => string(out, &cell.text())?,
        }
    }
    out.write_all(b"}")
}

/// Writes `text` in quotes.
pub fn string(out: &mut impl Write, text: &str) -> io::Result<()> {
    Ok(serde_json::to_writer(out, text)?)
}
