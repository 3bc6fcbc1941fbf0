//! A Mermaid flowchart, which many Markdown viewers draw. It is a picture, and has no properties.
//!
//! Nodes and groups are named by their positions, so that users' text appears only in labels.

use std::fmt::{self, Display, Write as _};
use std::io::{self, Write};

use super::document::look;
use super::{Cell, Document};

const FONT_SIZE: f64 = 16.0;

/// Writes the graph.
pub fn write(out: &mut impl Write, document: &Document) -> io::Result<()> {
    writeln!(out, "flowchart LR")?;
    for (nth, (group, members)) in document.groups().into_iter().enumerate() {
        if let Some(group) = group {
            writeln!(out, "  subgraph g{nth}[{}]", Label(group))?;
        }
        let indent = if group.is_some() { "    " } else { "  " };
        for node in members {
            let label = look(&document.looks.label, node).unwrap_or(&document.ids[node]);
            writeln!(out, "{indent}n{node}[{}]", Label(label))?;
        }
        if group.is_some() {
            writeln!(out, "  end")?;
        }
    }

    let line = if document.directed { "-->" } else { "---" };
    for (edge, [src, dst]) in document.edges.iter().enumerate() {
        match look(&document.looks.edge_label, edge).unwrap_or(document.edge_type(edge)) {
            Cell::Null => writeln!(out, "  n{src} {line} n{dst}")?,
            label => writeln!(out, "  n{src} {line}|{}| n{dst}", Label(label))?,
        }
    }

    for node in 0..document.ids.len() {
        if let Some(color) = look(&document.looks.color, node) {
            writeln!(out, "  style n{node} fill:{},color:#000", color.text())?;
        }
        if let Some(size) = look(&document.looks.size, node).and_then(Cell::to_real) {
            writeln!(out, "  style n{node} font-size:{:.0}px", FONT_SIZE * size)?;
        }
    }
    Ok(())
}

/// A value in quotes. Mermaid reads Markdown, HTML, icons and some keywords even there, so all but
/// letters, digits and the marks that join them are written as codes, such as `#60;` for `<`.
struct Label<'a>(&'a Cell);

impl Display for Label<'_> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let text = self.0.text();
        // An empty label is a syntax error.
        let text = if text.is_empty() { " " } else { &text };
        f.write_char('"')?;
        for (at, character) in text.char_indices() {
            let (before, after) = (&text[..at], &text[at + character.len_utf8()..]);
            let joins = " _-/".contains(character)
                && before.ends_with(char::is_alphanumeric)
                && after.starts_with(char::is_alphanumeric)
                && !before.ends_with("direction");
            match character {
                '\n' => f.write_str("<br>")?,
                _ if joins || character.is_alphanumeric() => f.write_char(character)?,
                _ => write!(f, "#{};", u32::from(character))?,
            }
        }
        f.write_char('"')
    }
}
