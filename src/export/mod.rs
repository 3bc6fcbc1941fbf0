//! Writing a graph and its properties as text. Nothing here knows about SQLite.
//!
//! In every format, what users wrote stays text: it never becomes markup, a directive or a formula.

mod cell;
mod csv;
mod document;
mod dot;
mod gexf;
mod graphml;
mod json;
mod legend;
mod mermaid;
mod ntriples;
mod pens;
mod sink;
mod styles;
mod svg;

pub use cell::Cell;
pub use document::{Column, Document, sort_edges};
pub use legend::Section;
pub use ntriples::is_iri;
pub use pens::EDGE_STYLES;
pub use sink::Room;
pub use styles::{colors, sizes};

use self::sink::Sink;
use crate::error::{Result, invalid};
use crate::runtime::Stop;

/// A kind of file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    Dot,
    Json,
    GraphMl,
    NodesCsv,
    EdgesCsv,
    NTriples,
    Gexf,
    Mermaid,
    Svg,
}

impl Format {
    /// Each format and what users call it, in the order of their discriminants.
    pub const ALL: [(&str, Format); 9] = [
        ("dot", Format::Dot),
        ("json", Format::Json),
        ("graphml", Format::GraphMl),
        ("nodes_csv", Format::NodesCsv),
        ("edges_csv", Format::EdgesCsv),
        ("ntriples", Format::NTriples),
        ("gexf", Format::Gexf),
        ("mermaid", Format::Mermaid),
        ("svg", Format::Svg),
    ];

    /// Whether it draws weights as widths, and has a legend.
    pub fn is_picture(self) -> bool {
        matches!(self, Format::Dot | Format::Svg)
    }

    /// The memory that writing a graph of this size takes, beside its document and its text.
    pub fn scratch_bytes(self, nodes: usize, edges: usize) -> usize {
        if self == Format::Svg { svg::bytes(nodes, edges) } else { 0 }
    }

    /// Whether the format has no way to spell `character`.
    fn lacks(self, character: char) -> bool {
        match self {
            Format::Dot | Format::Mermaid => character == '\0',
            Format::GraphMl | Format::Gexf => graphml::is_forbidden(character),
            _ => false,
        }
    }
}

/// The choices that only some formats have.
#[derive(Clone, Debug)]
pub struct Dialect {
    /// CSV: leave alone text that a spreadsheet would run. JSON: write long IDs as numbers.
    pub raw: bool,
    /// JSON: the name of the list of edges.
    pub edges_key: String,
    /// N-Triples: what every IRI starts with.
    pub base: String,
    /// DOT and SVG: the line style of some edge types, by their text.
    pub edge_styles: Vec<(String, &'static str)>,
    /// DOT and SVG: whether to draw the legend.
    pub legend: bool,
}

/// `document` as text, if there is `room` for it.
pub fn write(
    document: &Document,
    format: Format,
    dialect: &Dialect,
    room: Room,
    stop: &Stop,
) -> Result<Vec<u8>> {
    check_characters(document, format)?;
    document.check_ids_differ()?;
    let scratch = format.scratch_bytes(document.ids.len(), document.edges.len());
    room.budget.check("the export", room.held, scratch)?;
    let mut sink = Sink::new(Room { held: room.held + scratch, ..room }, stop);
    let outcome = match format {
        Format::Dot => dot::write(&mut sink, document, dialect),
        Format::Json => json::write(&mut sink, document, dialect),
        Format::GraphMl => graphml::write(&mut sink, document),
        Format::NodesCsv => csv::write_nodes(&mut sink, document, dialect.raw),
        Format::EdgesCsv => csv::write_edges(&mut sink, document, dialect.raw),
        Format::NTriples => ntriples::write(&mut sink, document, &dialect.base),
        Format::Gexf => gexf::write(&mut sink, document),
        Format::Mermaid => mermaid::write(&mut sink, document),
        Format::Svg => svg::write(&mut sink, &svg::Picture::new(document, dialect, stop)?),
    };
    sink.finish(outcome)
}

fn check_characters(document: &Document, format: Format) -> Result<()> {
    let lacked = |text: &str| text.chars().find(|&character| format.lacks(character));
    match document.texts().find_map(|text| Some((text, lacked(text)?))) {
        None => Ok(()),
        Some((text, character)) => Err(invalid!(
            "the text {:?} has the character U+{:04X}, which {} cannot hold; \
             export as 'json', or leave that node or property out",
            text.chars().take(120).collect::<String>(),
            u32::from(character),
            Format::ALL[format as usize].0,
        )),
    }
}
