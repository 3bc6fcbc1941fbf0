//! GEXF 1.2, which is Gephi's own format. Labels, weights, colours and sizes are where Gephi looks
//! for them, and all else is a declared attribute.

use std::io::{self, Write};

use quick_xml::events::{BytesDecl, Event};
use quick_xml::{ElementWriter, Writer};

use super::document::Attribute;
use super::graphml::type_of;
use super::{Cell, Document};

const ROOT: [(&str, &str); 3] = [
    ("xmlns", "http://www.gexf.net/1.2draft"),
    ("xmlns:viz", "http://www.gexf.net/1.2draft/viz"),
    ("version", "1.2"),
];

/// The size that Gephi gives a node that has none.
const NODE_SIZE: f64 = 10.0;

/// Writes the graph.
pub fn write(out: impl Write, document: &Document) -> io::Result<()> {
    let mut xml = Writer::new_with_indent(out, b' ', 2);
    xml.write_event(Event::Decl(BytesDecl::new("1.0", Some("UTF-8"), None)))?;
    xml.create_element("gexf").with_attributes(ROOT).write_inner_content(|xml| {
        let kind = if document.directed { "directed" } else { "undirected" };
        let graph = xml.create_element("graph").with_attribute(("defaultedgetype", kind));
        graph.write_inner_content(|xml| write_graph(xml, document)).map(drop)
    })?;
    xml.get_mut().write_all(b"\n")
}

fn write_graph(xml: &mut Writer<impl Write>, document: &Document) -> io::Result<()> {
    let mut of_nodes = document.node_attributes();
    let node_labels = take(&mut of_nodes, "label");
    // A reader would take any other property called `weight` for the weight.
    let weights = document.weights();
    let is_misleading = weights.is_some_and(|column| column.name != "weight");
    let mut of_edges =
        document.edge_attributes_besides(if is_misleading { &["id", "weight"] } else { &["id"] });
    let edge_labels = take(&mut of_edges, "label");
    if weights.is_some() {
        take(&mut of_edges, "weight");
    }
    declare(xml, "node", &of_nodes)?;
    declare(xml, "edge", &of_edges)?;

    xml.create_element("nodes").write_inner_content(|xml| {
        for (node, id) in document.ids.iter().enumerate() {
            let (label, id) = (value(node_labels, node).unwrap_or(id).text(), id.text());
            let element = xml.create_element("node");
            let element = element.with_attributes([("id", &*id), ("label", &*label)]);
            let color = value(document.looks.color.as_deref(), node).and_then(Cell::as_str);
            let size = value(document.looks.size.as_deref(), node).and_then(Cell::to_real);
            fill(element, &of_nodes, node, color, size)?;
        }
        Ok(())
    })?;
    xml.create_element("edges").write_inner_content(|xml| {
        for (edge, ends) in document.edges.iter().enumerate() {
            let [src, dst] = ends.map(|end| document.ids[end].text());
            let label = value(edge_labels, edge).map(Cell::text);
            let weight = weights.and_then(|column| column.cells[edge].to_real());
            let weight = weight.map(|weight| format!("{weight:?}"));
            let element = xml
                .create_element("edge")
                .with_attributes([("id", &*edge.to_string()), ("source", &src), ("target", &dst)])
                .with_attributes(label.as_deref().map(|label| ("label", label)))
                .with_attributes(weight.as_deref().map(|weight| ("weight", weight)));
            fill(element, &of_edges, edge, None, None)?;
        }
        Ok(())
    })?;
    Ok(())
}

/// Removes the attribute that has this name, and returns its values.
fn take<'a>(attributes: &mut Vec<Attribute<'a>>, name: &str) -> Option<&'a [Cell]> {
    let at = attributes.iter().position(|attribute| attribute.name == name)?;
    Some(attributes.remove(at).cells)
}

fn value(cells: Option<&[Cell]>, row: usize) -> Option<&Cell> {
    cells.map(|cells| &cells[row]).filter(|cell| !cell.is_null())
}

fn declare(xml: &mut Writer<impl Write>, class: &str, attributes: &[Attribute]) -> io::Result<()> {
    if attributes.is_empty() {
        return Ok(());
    }
    let list = xml.create_element("attributes").with_attribute(("class", class));
    list.write_inner_content(|xml| {
        for (n, Attribute { name, cells }) in attributes.iter().enumerate() {
            let facts = [("id", &*n.to_string()), ("title", name), ("type", type_of(cells))];
            xml.create_element("attribute").with_attributes(facts).write_empty()?;
        }
        Ok(())
    })?;
    Ok(())
}

/// Finishes the element of a node or an edge. A colour is `#rrggbb`.
fn fill(
    element: ElementWriter<impl Write>,
    attributes: &[Attribute],
    row: usize,
    color: Option<&str>,
    size: Option<f64>,
) -> io::Result<()> {
    let cells = attributes.iter().map(|attribute| &attribute.cells[row]);
    let mut values = cells.enumerate().filter(|(_, cell)| !cell.is_null()).peekable();
    // Each look is an attribute too, so without values there is no look.
    if values.peek().is_none() {
        return element.write_empty().map(drop);
    }
    element.write_inner_content(|xml| {
        xml.create_element("attvalues").write_inner_content(|xml| {
            values.try_for_each(|(n, cell)| {
                let facts = [("for", &*n.to_string()), ("value", &*cell.text())];
                xml.create_element("attvalue").with_attributes(facts).write_empty().map(drop)
            })
        })?;
        if let Some(rgb) = color.and_then(|it| u32::from_str_radix(it.get(1..)?, 16).ok()) {
            let [_, r, g, b] = rgb.to_be_bytes().map(|channel| channel.to_string());
            let channels = [("r", &*r), ("g", &*g), ("b", &*b)];
            xml.create_element("viz:color").with_attributes(channels).write_empty()?;
        }
        if let Some(size) = size {
            let size = format!("{:.1}", NODE_SIZE * size);
            xml.create_element("viz:size").with_attribute(("value", &*size)).write_empty()?;
        }
        Ok(())
    })?;
    Ok(())
}
