//! RDF, as N-Triples.
//!
//! An edge is one triple. RDF has no parallel edges and no edge properties, so an edge that needs
//! either is also described as an `rdf:Statement`.

use std::io::{self, Write};

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};

use super::document::present;
use super::{Cell, Document, json};

const RDF: &str = "http://www.w3.org/1999/02/22-rdf-syntax-ns#";
const RDFS: &str = "http://www.w3.org/2000/01/rdf-schema#";
const XSD: &str = "http://www.w3.org/2001/XMLSchema#";

const RESERVED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');

/// Whether `text` is an absolute IRI that N-Triples can hold as it is.
pub fn is_iri(text: &str) -> bool {
    let is_scheme = |scheme: &str| {
        scheme.starts_with(|first: char| first.is_ascii_alphabetic())
            && scheme.chars().all(|it| it.is_ascii_alphanumeric() || "+-.".contains(it))
    };
    text.split_once(':').is_some_and(|(scheme, _)| is_scheme(scheme))
        && !text.contains(|it: char| it <= ' ' || "<>\"{}|^`\\".contains(it))
}

/// Writes the graph, with IRIs that start with `base`.
pub fn write(out: &mut impl Write, document: &Document, base: &str) -> io::Result<()> {
    let iri = |kind, name: &str| format!("<{base}{kind}/{}>", utf8_percent_encode(name, RESERVED));
    let property = |name: &str| match name {
        "label" => format!("<{RDFS}label>"),
        _ => iri("property", name),
    };
    let nodes: Vec<_> = document.ids.iter().map(|id| iri("node", &id.text())).collect();

    let attributes = document.node_attributes();
    for (node, id) in document.ids.iter().enumerate() {
        for (name, cell) in [("id", id)].into_iter().chain(present(&attributes, node)) {
            literal(out, &nodes[node], &property(name), cell)?;
        }
        let labels = document.node_labels.get(node).and_then(Cell::as_str).unwrap_or("[]");
        for label in serde_json::from_str::<Vec<String>>(labels)? {
            writeln!(out, "{} <{RDF}type> {} .", nodes[node], iri("label", &label))?;
        }
    }

    let mut attributes = document.edge_attributes();
    attributes.retain(|it| document.edge_types.as_ref().is_none_or(|types| types.name != it.name));
    let triple = |edge: usize| Some((document.edges.get(edge)?, document.edge_type(edge)));
    for (edge, ends) in document.edges.iter().enumerate() {
        let [subject, object] = ends.map(|end| &nodes[end]);
        let predicate = match document.edge_type(edge) {
            Cell::Null => format!("<{base}edge>"),
            name => iri("edge", &name.text()),
        };
        let repeats = edge > 0 && triple(edge - 1) == triple(edge);
        if !repeats {
            writeln!(out, "{subject} {predicate} {object} .")?;
        }
        let mut properties = present(&attributes, edge).peekable();
        if repeats || triple(edge + 1) == triple(edge) || properties.peek().is_some() {
            let statement = format!("_:e{edge}");
            writeln!(out, "{statement} <{RDF}type> <{RDF}Statement> .")?;
            for (part, term) in
                [("subject", subject), ("predicate", &predicate), ("object", object)]
            {
                writeln!(out, "{statement} <{RDF}{part}> {term} .")?;
            }
            properties
                .try_for_each(|(name, cell)| literal(out, &statement, &property(name), cell))?;
        }
    }
    Ok(())
}

fn literal(out: &mut impl Write, subject: &str, predicate: &str, cell: &Cell) -> io::Result<()> {
    write!(out, "{subject} {predicate} ")?;
    // Every escape that a JSON writer uses means the same in N-Triples.
    json::string(out, &cell.text())?;
    match cell {
        Cell::Int(_) => writeln!(out, "^^<{XSD}integer> ."),
        Cell::Real(_) => writeln!(out, "^^<{XSD}double> ."),
        Cell::Blob(_) => writeln!(out, "^^<{XSD}base64Binary> ."),
        Cell::Text(_) | Cell::Json(_) | Cell::Null => writeln!(out, " ."),
    }
}
