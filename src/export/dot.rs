//! DOT, which Graphviz draws.

use std::fmt::{self, Display, Write as _};
use std::io::{self, Write};

use quick_xml::escape::partial_escape;

use super::document::look;
use super::legend::{Sample, Section};
use super::pens::{Pens, weight};
use super::styles::Pen;
use super::{Cell, Column, Dialect, Document};

const FONT_SIZE: f64 = 11.0;

const DEFAULTS: &str = r##"  graph [fontname="Helvetica", fontsize=12, nodesep=0.18, ranksep=0.45, newrank=true,
         outputorder=edgesfirst, overlap=false, sep="+4", pad=0.2];
  node [fontname="Helvetica", fontsize=11, shape=box, style="rounded,filled", height=0.3, width=0.4,
        fillcolor="#e8edf2", color="#66707a", penwidth=0.6];
  edge [fontname="Helvetica", fontsize=9, color="#66707a", arrowsize=0.6];
"##;

const CLUSTER: &str = r##"style="rounded,filled"; fillcolor="#f8f9fb"; color="#c5ccd3"; fontcolor="#3c444c"; labeljust=l;"##;

/// Writes the graph.
pub fn write(out: &mut impl Write, document: &Document, dialect: &Dialect) -> io::Result<()> {
    let kind = if document.directed { "digraph" } else { "graph" };
    write!(out, "{kind} {} {{\n{DEFAULTS}", Quoted::name(&document.name))?;
    let weights = (0..document.edges.len()).map(|edge| weight(document, edge));
    let pens = Pens::new(document, &dialect.edge_styles, weights);
    write_nodes(out, document)?;
    write_edges(out, document, &pens)?;
    let mut legend = document.looks.legend.clone();
    legend.extend(pens.legend(document.weight_property.as_deref().unwrap_or_default()));
    if dialect.legend && !legend.is_empty() {
        write_legend(out, &legend)?;
    }
    writeln!(out, "}}")
}

fn write_nodes(out: &mut impl Write, document: &Document) -> io::Result<()> {
    for (nth, (group, members)) in document.groups().into_iter().enumerate() {
        let Some(group) = group else {
            members.iter().try_for_each(|&node| write_node(out, document, node, "  "))?;
            continue;
        };
        writeln!(out, "  subgraph cluster_{} {{", nth - 1)?;
        writeln!(out, "    label={}; {CLUSTER}", Quoted::label(&group.text()))?;
        members.iter().try_for_each(|&node| write_node(out, document, node, "    "))?;
        writeln!(out, "  }}")?;
    }
    Ok(())
}

fn write_node(
    out: &mut impl Write,
    document: &Document,
    node: usize,
    indent: &str,
) -> io::Result<()> {
    let (id, looks) = (&document.ids[node], &document.looks);
    let label = look(&looks.label, node).unwrap_or(id).text();
    write!(out, "{indent}{} [label={}", Quoted::name(&id.text()), Quoted::label(&label))?;
    if let Some(color) = look(&looks.color, node) {
        write!(out, ", fillcolor={}", Quoted::name(&color.text()))?;
    }
    if let Some(size) = look(&looks.size, node).and_then(Cell::to_real) {
        write!(out, ", fontsize={:.1}", FONT_SIZE * size)?;
    }
    finish(out, &document.node_properties, node)
}

fn write_edges(out: &mut impl Write, document: &Document, pens: &Pens) -> io::Result<()> {
    let arrow = if document.directed { "->" } else { "--" };
    for (edge, ends) in document.edges.iter().enumerate() {
        let [src, dst] = ends.map(|end| document.ids[end].text());
        let Pen { style, color, width } = pens.of(edge, weight(document, edge));
        write!(out, "  {} {arrow} {} [style={style}", Quoted::name(&src), Quoted::name(&dst))?;
        if !document.edge_type(edge).is_null() {
            write!(out, r#", color="{color}""#)?;
        }
        if width != 1.0 {
            write!(out, ", penwidth={width:.1}")?;
        }
        if let Some(label) = look(&document.looks.edge_label, edge) {
            write!(out, ", label={}", Quoted::label(&label.text()))?;
        }
        finish(out, &document.edge_properties, edge)?;
    }
    Ok(())
}

/// It is a table in the graph's label, so that a program which reads the file finds no extra nodes.
fn write_legend(out: &mut impl Write, legend: &[Section]) -> io::Result<()> {
    // Graphviz expands escapes such as `\G` here too, and refuses markup around no text.
    let text = |words: &str| partial_escape(words).replace('\\', "\\\\") + " ";
    let heading = |Section { title, .. }: &Section| {
        format!(r#"<td colspan="2" align="left"><b>{}</b></td><td width="16"></td>"#, text(title))
    };
    writeln!(out, r#"  label=<<table border="0" cellspacing="0" cellpadding="2">"#)?;
    writeln!(out, r#"    <tr><td height="16"></td></tr>"#)?;
    writeln!(out, "    <tr>{}</tr>", legend.iter().map(heading).collect::<String>())?;
    for row in 0..legend.iter().map(|it| it.entries.len()).max().unwrap_or(0) {
        let cells = |section: &Section| {
            let entry = section.entries.get(row).map(|(sample, it)| (drawn(sample), text(it)));
            let (sample, caption) = entry.unwrap_or_default();
            format!(r#"<td>{sample}</td><td align="left">{caption}</td><td></td>"#)
        };
        writeln!(out, "    <tr>{}</tr>", legend.iter().map(cells).collect::<String>())?;
    }
    writeln!(out, "  </table>>;")
}

/// A sample, for a cell of a table. A line is a row of bars, as a table can have no other.
fn drawn(sample: &Sample) -> String {
    let bars = |count: usize, gap: usize, [width, height]: [usize; 2], color: &str| {
        let bar = format!(
            r#"<td fixedsize="true" width="{width}" height="{height}" bgcolor="{color}"></td>"#
        );
        let (all_width, all_height) = (count * (width + gap) + gap, height + 2 * gap);
        format!(
            r#"<table border="0" cellpadding="0" cellspacing="{gap}" fixedsize="true" width="{all_width}" height="{all_height}"><tr>{}</tr></table>"#,
            bar.repeat(count)
        )
    };
    match *sample {
        Sample::Color(ref color) => bars(1, 0, [22, 12], color),
        Sample::Size(factor) => {
            format!(r#"<font point-size="{:.1}">Aa</font>"#, FONT_SIZE * factor)
        }
        Sample::Line(Pen { style, color, width }) => {
            let height = width.ceil() as usize;
            match style {
                "dashed" => bars(3, 3, [6, height], color),
                "dotted" => bars(7, 3, [1, height], color),
                _ => bars(1, 0, [26, height], color),
            }
        }
        Sample::Nothing => String::new(),
    }
}

/// Ends a list of attributes with the properties. Without the prefix, Graphviz would obey a column
/// called `image`, `URL` or `weight`.
fn finish(out: &mut impl Write, properties: &[Column], row: usize) -> io::Result<()> {
    for Column { name, cells } in properties.iter().filter(|it| !it.cells[row].is_null()) {
        let (name, value) = (format!("data_{name}"), cells[row].text());
        write!(out, ", {}={}", Quoted::name(&name), Quoted::name(&value))?;
    }
    writeln!(out, "];")
}

/// Text in DOT's quotes.
struct Quoted<'a> {
    text: &'a str,
    is_drawn: bool,
}

impl<'a> Quoted<'a> {
    fn name(text: &'a str) -> Self {
        Self { text, is_drawn: false }
    }

    /// Graphviz reads `&lt;` in a label as `<`.
    fn label(text: &'a str) -> Self {
        Self { text, is_drawn: true }
    }
}

impl Display for Quoted<'_> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        /// Graphviz's lexer fails on 16 KiB in one pair of quotes.
        const CHARACTERS_PER_PIECE: usize = 2048;

        f.write_char('"')?;
        for (n, character) in self.text.chars().enumerate() {
            if n > 0 && n % CHARACTERS_PER_PIECE == 0 {
                f.write_str(r#"" + ""#)?;
            }
            match character {
                '"' | '\\' => write!(f, "\\{character}")?,
                // Graphviz drops a real one that comes next to an escape.
                '\n' => f.write_str("\\n")?,
                '&' if self.is_drawn => f.write_str("&amp;")?,
                _ => f.write_char(character)?,
            }
        }
        f.write_char('"')
    }
}
