//! What the colours, sizes and lines of a picture stand for.

use std::cmp::Reverse;

use super::cell::{Cell, distinct, rank};
use super::styles::Pen;

/// The most entries that a section lists.
const MOST_ENTRIES: usize = 12;
/// The most characters in a caption.
const LONGEST_CAPTION: usize = 40;

/// What is drawn beside a caption.
#[derive(Clone, Debug)]
pub enum Sample {
    /// As `#rrggbb`.
    Color(String),
    /// A factor, from 1 up.
    Size(f64),
    Line(Pen),
    Nothing,
}

/// The part of a legend that explains one look.
#[derive(Clone, Debug)]
pub struct Section {
    pub title: String,
    pub entries: Vec<(Sample, String)>,
}

impl Section {
    /// Lists the first of `entries`, and counts the rest. There is no section without any.
    pub fn new(title: &str, mut entries: impl Iterator<Item = (Sample, String)>) -> Option<Self> {
        let listed = entries.by_ref().take(MOST_ENTRIES);
        let mut listed: Vec<_> = listed.map(|(sample, text)| (sample, caption(&text))).collect();
        if let more @ 1.. = entries.count() {
            listed.push((Sample::Nothing, format!("and {more} more")));
        }
        (!listed.is_empty()).then(|| Self { title: caption(title), entries: listed })
    }

    /// Which of the `colors` each of the `values` has, commonest first, unless they are the colours.
    pub fn of_colors(title: &str, values: &[Cell], colors: &[Cell]) -> Option<Self> {
        let entry = |row: usize| {
            (Sample::Color(colors[row].text().into_owned()), values[row].text().into_owned())
        };
        let rows = if values == colors { Vec::new() } else { commonest_first(values) };
        Self::new(title, rows.into_iter().map(entry))
    }

    /// The `sizes` of the lowest and the highest of the `scores`, if those differ.
    pub fn of_sizes(title: &str, scores: &[Cell], sizes: &[Cell]) -> Option<Self> {
        let pairs = || scores.iter().zip(sizes).filter_map(|(a, b)| a.to_real().zip(b.to_real()));
        let low = pairs().min_by(|a, b| a.0.total_cmp(&b.0))?;
        let high =
            pairs().find(|it| it.0 > low.0).and(pairs().max_by(|a, b| a.0.total_cmp(&b.0)))?;
        let entries = [low, high].map(|(score, size)| (Sample::Size(size), number(score)));
        Self::new(title, entries.into_iter())
    }
}

/// A row for each distinct value but NULL, by how many rows have it and then by value.
pub fn commonest_first(cells: &[Cell]) -> Vec<usize> {
    let values = distinct(cells);
    let mut tallies = vec![(0usize, 0); values.len()];
    for (row, cell) in cells.iter().enumerate() {
        if let Some(code) = rank(&values, cell) {
            tallies[code] = (tallies[code].0 + 1, row);
        }
    }
    tallies.sort_by_key(|&(count, _)| Reverse(count));
    tallies.into_iter().map(|(_, row)| row).collect()
}

/// `text` as one short line. Long names often differ only at the end, so it is the middle that goes.
pub fn caption(text: &str) -> String {
    let (count, half) = (text.chars().count(), LONGEST_CAPTION / 2);
    if count <= LONGEST_CAPTION {
        return one_line(text).collect();
    }
    one_line(text).take(half - 1).chain(['…']).chain(one_line(text).skip(count - half)).collect()
}

/// The characters of `text`, with a stand-in for each that cannot be drawn or that XML forbids.
pub fn one_line(text: &str) -> impl Iterator<Item = char> {
    text.chars().map(|it| match it {
        '\t' | '\n' | '\r' => ' ',
        _ if it.is_control() || matches!(it, '\u{fffe}' | '\u{ffff}') => {
            char::REPLACEMENT_CHARACTER
        }
        _ => it,
    })
}

/// A number, to three digits or to the nearest whole one.
pub fn number(value: f64) -> String {
    match value.abs() {
        0.0 => "0".into(),
        100.0..1e12 => format!("{value:.0}"),
        1e-4..100.0 => format!("{value:.2e}").parse().unwrap_or(value).to_string(),
        _ => format!("{value:.2e}"),
    }
}
