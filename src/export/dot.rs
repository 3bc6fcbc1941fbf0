//! DOT, which Graphviz draws.

use std::cmp::Reverse;
use std::fmt::{self, Display, Write as _};
use std::io::{self, Write};

use super::cell::{distinct, rank};
use super::document::look;
use super::{Cell, Column, Dialect, Document};

/// The line styles that an edge type can be given.
pub const EDGE_STYLES: [&str; 4] = ["solid", "dashed", "dotted", "bold"];

/// Seven colours and four styles repeat only after 28 types.
const EDGE_COLORS: [&str; 7] =
    ["#66707a", "#2b7bba", "#c2571a", "#2e8b57", "#8a5fb5", "#b8860b", "#c2407a"];

const FONT_SIZE: f64 = 11.0;

const DEFAULTS: &str = r##"  graph [fontname="Helvetica", fontsize=12, nodesep=0.18, ranksep=0.45, newrank=true];
  node [fontname="Helvetica", fontsize=11, shape=box, style="rounded,filled", height=0.3, width=0.4,
        fillcolor="#e8edf2", color="#66707a", penwidth=0.6];
  edge [fontname="Helvetica", fontsize=9, color="#66707a", arrowsize=0.6];
"##;

const CLUSTER: &str = r##"style="rounded,filled"; fillcolor="#f8f9fb"; color="#c5ccd3"; fontcolor="#3c444c"; labeljust=l;"##;

/// Writes the graph.
pub fn write(out: &mut impl Write, document: &Document, dialect: &Dialect) -> io::Result<()> {
    let kind = if document.directed { "digraph" } else { "graph" };
    write!(out, "{kind} {} {{\n{DEFAULTS}", Quoted::name(&document.name))?;
    write_nodes(out, document)?;
    write_edges(out, document, dialect)?;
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

fn write_edges(out: &mut impl Write, document: &Document, dialect: &Dialect) -> io::Result<()> {
    let arrow = if document.directed { "->" } else { "--" };
    let cells = document.edge_types.as_ref().map_or(&[][..], |types| &types.cells);
    let types = distinct(cells);
    let pens = pens(&types, cells, dialect);
    for (edge, ends) in document.edges.iter().enumerate() {
        let [src, dst] = ends.map(|end| document.ids[end].text());
        write!(out, "  {} {arrow} {} [", Quoted::name(&src), Quoted::name(&dst))?;
        match rank(&types, document.edge_type(edge)).map(|code| pens[code]) {
            Some((style, color)) => write!(out, r#"style={style}, color="{color}""#)?,
            None => write!(out, "style=solid")?,
        }
        if let Some(label) = look(&document.looks.edge_label, edge) {
            write!(out, ", label={}", Quoted::label(&label.text()))?;
        }
        finish(out, &document.edge_properties, edge)?;
    }
    Ok(())
}

/// The style and colour of each of `types`. The commonest gets the plainest.
fn pens(types: &[&Cell], cells: &[Cell], dialect: &Dialect) -> Vec<(&'static str, &'static str)> {
    let mut counts = vec![0usize; types.len()];
    cells.iter().filter_map(|cell| rank(types, cell)).for_each(|code| counts[code] += 1);
    let mut by_count: Vec<_> = (0..types.len()).collect();
    by_count.sort_by_key(|&code| Reverse(counts[code]));

    let mut pens = vec![("", ""); types.len()];
    for (nth, code) in by_count.into_iter().enumerate() {
        let choice = dialect.edge_styles.iter().find(|(name, _)| *name == types[code].text());
        let style = choice.map_or(EDGE_STYLES[nth % EDGE_STYLES.len()], |&(_, style)| style);
        pens[code] = (style, EDGE_COLORS[nth % EDGE_COLORS.len()]);
    }
    pens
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
