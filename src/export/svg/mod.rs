//! SVG: a finished picture, which needs no other program.

mod lines;
mod paper;
mod picture;
mod places;

use std::io::{self, Write};

use quick_xml::escape::escape;

use self::lines::Curve;
use self::paper::{FONT_SIZE, Rect, text_width};
pub use self::picture::Picture;
use self::picture::{FILL, RADIUS, Text};
use super::legend::{Sample, Section, one_line};
use super::styles::Pen;

const MARGIN: f64 = 24.0;
/// The height of an entry in the legend, and the room for its sample.
const ENTRY_HEIGHT: f64 = 20.0;
const SAMPLE_WIDTH: f64 = 44.0;

const OUTLINE: &str = r##"stroke="#4a535c" stroke-width="0.8""##;
/// A white rim keeps edges from striking through text.
const LETTERING: &str = r##"text-anchor="middle" stroke="#fff" stroke-width="3.5" stroke-linejoin="round" paint-order="stroke""##;

/// About the most memory that a picture takes to make, beside its document and its text.
pub fn bytes(nodes: usize, edges: usize) -> usize {
    640 * nodes + 320 * edges
}

/// Writes boxes, edges, nodes, labels and the legend, each over those before.
pub fn write(out: &mut impl Write, picture: &Picture) -> io::Result<()> {
    let (frame, [legend_width, legend_height]) = (picture.frame, measure(&picture.legend));
    let width = (frame.width() + legend_width + 2.0 * MARGIN).ceil();
    let height = (frame.height().max(legend_height) + 2.0 * MARGIN).ceil();
    writeln!(
        out,
        r##"<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" viewBox="0 0 {width} {height}" font-family="Helvetica, Arial, sans-serif" font-size="{FONT_SIZE}" fill="#1c2329">"##
    )?;
    writeln!(out, "<title>{}</title>", text(picture.name))?;
    writeln!(out, r##"<rect width="100%" height="100%" fill="#fff"/>"##)?;
    let (x, y) = (MARGIN - frame.left, MARGIN - frame.top);
    writeln!(out, r#"<g transform="translate({x:.1} {y:.1})">"#)?;
    write_boxes(out, &picture.boxes)?;
    write_edges(out, &picture.curves)?;
    write_nodes(out, picture)?;
    write_labels(out, r##"class="edge-labels" fill="#4a535c""##, &picture.edge_labels)?;
    write_labels(out, r#"class="labels""#, &picture.labels)?;
    writeln!(out, "</g>")?;
    write_legend(out, &picture.legend, frame.width() + 2.0 * MARGIN)?;
    writeln!(out, "</svg>")
}

fn write_boxes(out: &mut impl Write, boxes: &[(Rect, String)]) -> io::Result<()> {
    for (rect, name) in boxes {
        let (x, y, width, height) = (rect.left, rect.top, rect.width(), rect.height());
        writeln!(
            out,
            r##"<g class="group"><rect x="{x:.1}" y="{y:.1}" width="{width:.1}" height="{height:.1}" rx="10" fill="#f8f9fb" stroke="#c5ccd3"/><text x="{:.1}" y="{:.1}" font-weight="bold">{}</text></g>"##,
            x + 10.0,
            y + 18.0,
            text(name)
        )?;
    }
    Ok(())
}

fn write_edges(out: &mut impl Write, curves: &[Curve]) -> io::Result<()> {
    // The more there are, the fainter each is.
    let opacity = (9.0 / (curves.len() as f64).sqrt()).clamp(0.2, 0.7);
    writeln!(
        out,
        r#"<g class="edges" fill="none" stroke-opacity="{opacity:.2}" fill-opacity="{:.2}">"#,
        opacity + 0.2
    )?;
    for Curve { points: [a, b, c, d], head, pen } in curves {
        let [a, b, c, d] = [a, b, c, d].map(spelled);
        writeln!(out, r#"<path d="M{a}C{b} {c} {d}" {}/>"#, stroke(pen))?;
        if let Some(corners) = head {
            let corners = corners.each_ref().map(spelled).join(" ");
            writeln!(out, r#"<polygon points="{corners}" fill="{}"/>"#, pen.color)?;
        }
    }
    writeln!(out, "</g>")
}

fn write_nodes(out: &mut impl Write, picture: &Picture) -> io::Result<()> {
    writeln!(out, r#"<g class="nodes" {OUTLINE}>"#)?;
    for node in &picture.nodes {
        let ([x, y], radius, color) = (node.centre, node.radius, &node.color);
        writeln!(
            out,
            r#"<circle cx="{x:.1}" cy="{y:.1}" r="{radius:.1}" fill="{color}"><title>{}</title></circle>"#,
            text(&node.name)
        )?;
    }
    writeln!(out, "</g>")
}

fn write_labels(out: &mut impl Write, attributes: &str, labels: &[Text]) -> io::Result<()> {
    writeln!(out, "<g {attributes} {LETTERING}>")?;
    for Text { at: [x, y], size, words } in labels {
        let words = text(words);
        writeln!(out, r#"<text x="{x:.1}" y="{y:.1}" font-size="{size:.1}">{words}</text>"#)?;
    }
    writeln!(out, "</g>")
}

fn write_legend(out: &mut impl Write, legend: &[Section], left: f64) -> io::Result<()> {
    writeln!(out, r#"<g class="legend" transform="translate({left:.1} {MARGIN})">"#)?;
    let (mut top, x) = (0.0, SAMPLE_WIDTH / 2.0 - 6.0);
    for Section { title, entries } in legend {
        writeln!(out, r#"<text y="{}" font-weight="bold">{}</text>"#, top + 12.0, text(title))?;
        top += ENTRY_HEIGHT;
        for (sample, caption) in entries {
            let y = top + height(sample) / 2.0;
            let circle = |radius: f64, fill: &str| {
                format!(r#"<circle cx="{x}" cy="{y}" r="{radius:.1}" fill="{fill}" {OUTLINE}/>"#)
            };
            let mark = match sample {
                Sample::Color(color) => circle(RADIUS, color),
                Sample::Size(factor) => circle(RADIUS * factor, FILL),
                Sample::Line(pen) => format!(r#"<path d="M0 {y}h{}" {}/>"#, 2.0 * x, stroke(pen)),
                Sample::Nothing => String::new(),
            };
            let (y, caption) = (y + 4.0, text(caption));
            writeln!(out, r#"{mark}<text x="{SAMPLE_WIDTH}" y="{y}">{caption}</text>"#)?;
            top += height(sample);
        }
        top += ENTRY_HEIGHT;
    }
    writeln!(out, "</g>")
}

/// The width and the height of a legend, with the margin on its left.
fn measure(legend: &[Section]) -> [f64; 2] {
    let entries = || legend.iter().flat_map(|section| &section.entries);
    let captions = entries().map(|it| &it.1).chain(legend.iter().map(|it| &it.title));
    let widths = captions.map(|it| MARGIN + SAMPLE_WIDTH + text_width(it, FONT_SIZE));
    let heights = entries().map(|it| height(&it.0));
    [widths.fold(0.0, f64::max), heights.sum::<f64>() + 2.0 * ENTRY_HEIGHT * legend.len() as f64]
}

fn height(sample: &Sample) -> f64 {
    match sample {
        Sample::Size(factor) => ENTRY_HEIGHT.max((2.0 * RADIUS * factor + 6.0).ceil()),
        _ => ENTRY_HEIGHT,
    }
}

fn stroke(&Pen { style, color, width }: &Pen) -> String {
    let unit = width.max(1.0);
    let dashes = match style {
        "dashed" => format!(r#" stroke-dasharray="{:.1} {:.1}""#, 3.0 + 3.0 * unit, 2.0 + unit),
        "dotted" => format!(r#" stroke-dasharray="{unit:.1} {:.1}""#, 1.0 + unit),
        _ => String::new(),
    };
    format!(r#"stroke="{color}" stroke-width="{width:.1}"{dashes}"#)
}

fn spelled([x, y]: &[f64; 2]) -> String {
    format!("{x:.1},{y:.1}")
}

fn text(words: &str) -> String {
    escape(one_line(words).collect::<String>()).into_owned()
}
