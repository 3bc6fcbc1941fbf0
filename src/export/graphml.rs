//! GraphML, as Gephi, yEd, igraph and NetworkX read it.

use std::io::{self, Write};

use quick_xml::events::{BytesDecl, BytesText, Event};
use quick_xml::{ElementWriter, Writer};

use super::document::Attribute;
use super::{Cell, Document};

const NAMESPACE: &str = "http://graphml.graphdrawing.org/xmlns";

/// Whether XML 1.0 forbids `character`, even as a reference.
pub fn is_forbidden(character: char) -> bool {
    matches!(character, '\0'..='\x08' | '\x0b' | '\x0c' | '\x0e'..='\x1f' | '\u{fffe}' | '\u{ffff}')
}

/// An attribute, and the ID of the `key` element that declares it.
struct Key<'a> {
    id: String,
    attribute: Attribute<'a>,
}

/// Writes the graph.
pub fn write(out: impl Write, document: &Document) -> io::Result<()> {
    let mut xml = Writer::new_with_indent(out, b' ', 2);
    xml.write_event(Event::Decl(BytesDecl::new("1.0", Some("UTF-8"), None)))?;
    let root = xml.create_element("graphml").with_attribute(("xmlns", NAMESPACE));
    root.write_inner_content(|xml| {
        let node_keys = declare(xml, "node", document.node_attributes())?;
        let edge_keys = declare(xml, "edge", document.edge_attributes())?;
        let default = if document.directed { "directed" } else { "undirected" };
        let graph = xml.create_element("graph").with_attribute(("edgedefault", default));
        graph.write_inner_content(|xml| {
            for (node, id) in document.ids.iter().enumerate() {
                let element = xml.create_element("node").with_attribute(("id", &*id.text()));
                fill(element, &node_keys, node)?;
            }
            for (edge, ends) in document.edges.iter().enumerate() {
                let [src, dst] = ends.map(|end| document.ids[end].text());
                let ends = [("source", &*src), ("target", &*dst)];
                fill(xml.create_element("edge").with_attributes(ends), &edge_keys, edge)?;
            }
            Ok(())
        })?;
        Ok(())
    })?;
    xml.get_mut().write_all(b"\n")
}

fn declare<'a>(
    xml: &mut Writer<impl Write>,
    domain: &str,
    attributes: Vec<Attribute<'a>>,
) -> io::Result<Vec<Key<'a>>> {
    let declare = |(n, attribute): (usize, Attribute<'a>)| {
        let id = format!("{domain}{n}");
        let (name, kind) = (&*attribute.name, type_of(attribute.cells));
        let facts = [("id", &*id), ("for", domain), ("attr.name", name), ("attr.type", kind)];
        xml.create_element("key").with_attributes(facts).write_empty()?;
        Ok(Key { id, attribute })
    };
    attributes.into_iter().enumerate().map(declare).collect()
}

/// The narrowest type that holds every value exactly.
pub fn type_of(cells: &[Cell]) -> &'static str {
    let fits_double = |cell: &Cell| match cell {
        Cell::Int(n) => n.unsigned_abs() <= 1 << f64::MANTISSA_DIGITS,
        _ => matches!(cell, Cell::Null | Cell::Real(_)),
    };
    if cells.iter().all(|cell| matches!(cell, Cell::Null | Cell::Int(_))) {
        "long"
    } else if cells.iter().all(fits_double) {
        "double"
    } else {
        "string"
    }
}

/// Finishes the element of a node or an edge.
fn fill(element: ElementWriter<impl Write>, keys: &[Key], row: usize) -> io::Result<()> {
    let cells = keys.iter().map(|key| (&*key.id, &key.attribute.cells[row]));
    let mut data = cells.filter(|(_, cell)| !cell.is_null()).peekable();
    if data.peek().is_none() {
        return element.write_empty().map(drop);
    }
    element.write_inner_content(|xml| {
        data.try_for_each(|(key, cell)| {
            let element = xml.create_element("data").with_attribute(("key", key));
            element.write_text_content(BytesText::new(&cell.text())).map(drop)
        })
    })?;
    Ok(())
}
