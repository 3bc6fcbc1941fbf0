//! How edges are drawn: a style and a colour for each type, and a width by weight.

use super::cell::{Cell, distinct, rank};
use super::document::{Document, look};
use super::legend::{Sample, Section, commonest_first, number};
use super::styles::Pen;

/// The line styles that an edge type can be given.
pub const EDGE_STYLES: [&str; 4] = ["solid", "dashed", "dotted", "bold"];

/// With the styles, these repeat only after 21 types or more.
const COLORS: [&str; 7] =
    [PLAIN.color, "#2b7bba", "#c2571a", "#2e8b57", "#8a5fb5", "#b8860b", "#c2407a"];

const PLAIN: Pen = Pen { style: "solid", color: "#66707a", width: 1.0 };
const THINNEST: f64 = 0.8;
const THICKEST: f64 = 6.0;

/// The pens of one picture.
pub struct Pens<'a> {
    document: &'a Document,
    types: Vec<&'a Cell>,
    /// The pen of each of `types`.
    pens: Vec<Pen>,
    /// An edge of each type, commonest first.
    examples: Vec<usize>,
    /// The lowest and the highest weight, if they differ.
    range: Option<[f64; 2]>,
}

impl<'a> Pens<'a> {
    /// Pens for lines of these `weights`. Unless its style is `chosen`, the commonest type gets the
    /// plainest.
    pub fn new(
        document: &'a Document,
        chosen: &[(String, &'static str)],
        weights: impl Iterator<Item = f64>,
    ) -> Self {
        let widen = |[low, high]: [f64; 2], it: f64| [low.min(it), high.max(it)];
        let range = Some(weights.fold([f64::MAX, f64::MIN], widen)).filter(|it| it[0] < it[1]);
        // A bold line would pass for a heavy one.
        let styles = if range.is_some() { &EDGE_STYLES[..3] } else { &EDGE_STYLES[..] };

        let cells = document.edge_types.as_ref().map_or(&[][..], |types| &types.cells);
        let (types, examples) = (distinct(cells), commonest_first(cells));
        let mut pens = vec![PLAIN; types.len()];
        for (nth, code) in examples.iter().filter_map(|&it| rank(&types, &cells[it])).enumerate() {
            let choice = chosen.iter().find(|(name, _)| *name == types[code].text());
            let style = choice.map_or(styles[nth % styles.len()], |&(_, style)| style);
            let width = if style == "bold" { 2.0 } else { 1.0 };
            pens[code] = Pen { style, color: COLORS[nth % COLORS.len()], width };
        }
        Self { document, types, pens, examples, range }
    }

    /// The pen for `edge`, or for a line of its type, at this weight.
    pub fn of(&self, edge: usize, weight: f64) -> Pen {
        let pen = self.of_type(edge);
        Pen { width: pen.width * self.width(weight), ..pen }
    }

    /// Explains the types, and the widths under `title`.
    pub fn legend(&self, title: &str) -> impl Iterator<Item = Section> + use<> {
        let types = self.examples.iter().map(|&edge| {
            (Sample::Line(self.of_type(edge)), self.document.edge_type(edge).text().into_owned())
        });
        let widths = self.range.into_iter().flatten().map(|weight| {
            (Sample::Line(Pen { width: self.width(weight), ..PLAIN }), number(weight))
        });
        let name = self.document.edge_types.as_ref().map_or("", |types| &types.name);
        [Section::new(name, types), Section::new(title, widths)].into_iter().flatten()
    }

    fn of_type(&self, edge: usize) -> Pen {
        rank(&self.types, self.document.edge_type(edge)).map_or(PLAIN, |code| self.pens[code])
    }

    /// It grows more slowly than the weight, as a few edges tend to be far heavier than the rest.
    fn width(&self, weight: f64) -> f64 {
        // Halved, so that no difference overflows.
        let share = |[low, high]: [f64; 2]| {
            (weight / 2.0 - low / 2.0) / (high / 2.0 - low / 2.0).max(f64::MIN_POSITIVE)
        };
        self.range.map_or(1.0, |it| THINNEST + (THICKEST - THINNEST) * share(it).powf(0.75))
    }
}

/// The weight of an edge of a picture.
pub fn weight(document: &Document, edge: usize) -> f64 {
    look(&document.looks.weight, edge).and_then(Cell::to_real).unwrap_or(1.0)
}
