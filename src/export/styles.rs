//! Turning users' values into colours and sizes.

use super::cell::{Cell, distinct, rank};

/// Light enough for black text.
const PALETTE: [&str; 10] = [
    "#a6cee3", "#fdbf6f", "#b2df8a", "#fb9a99", "#cab2d6", "#ffed6f", "#8dd3c7", "#fccde5",
    "#d8b99b", "#bdbdbd",
];

/// How many times as large the highest score is drawn as the lowest.
const LARGEST: f64 = 2.5;

/// How a line is drawn.
#[derive(Clone, Copy, Debug)]
pub struct Pen {
    pub style: &'static str,
    pub color: &'static str,
    pub width: f64,
}

/// A colour for each distinct value, unless the values are all `#rrggbb` already.
pub fn colors(cells: &[Cell]) -> Vec<Cell> {
    let is_color = |cell: &&Cell| {
        let digits = cell.as_str().and_then(|text| text.strip_prefix('#'));
        digits.is_some_and(|it| it.len() == 6 && it.bytes().all(|byte| byte.is_ascii_hexdigit()))
    };
    let values = distinct(cells);
    if values.iter().all(is_color) {
        return cells.to_vec();
    }
    let color = |cell| rank(&values, cell).map_or(Cell::Null, |n| Cell::Text(nth_color(n).into()));
    cells.iter().map(color).collect()
}

/// Past the palette, hues are a golden angle apart, so that any run of them is well spread.
pub fn nth_color(n: usize) -> String {
    use std::f64::consts::{PI, TAU};
    if let Some(&color) = PALETTE.get(n) {
        return color.to_owned();
    }
    let hue = n as f64 * PI * (3.0 - 5f64.sqrt());
    let [r, g, b] = [0.0, 1.0, 2.0].map(|i| (205.0 + 50.0 * (hue - i * TAU / 3.0).cos()) as u8);
    format!("#{r:02x}{g:02x}{b:02x}")
}

/// A factor for each score, such that area grows evenly from the lowest to the highest. The error
/// is the position of a value that is not a number.
pub fn sizes(cells: &[Cell]) -> Result<Vec<Cell>, usize> {
    if let Some(bad) = cells.iter().position(|cell| !cell.is_null() && cell.to_real().is_none()) {
        return Err(bad);
    }
    // Halved, so that no difference overflows.
    let scores = || cells.iter().map(|cell| cell.to_real().map(|score| score / 2.0));
    let low = scores().flatten().fold(f64::INFINITY, f64::min);
    let high = scores().flatten().fold(f64::NEG_INFINITY, f64::max);
    let size = |score: f64| {
        let share = if high > low { (score - low) / (high - low) } else { 0.0 };
        let size = (1.0 + share * (LARGEST * LARGEST - 1.0)).sqrt();
        Cell::Real((size * 100.0).round() / 100.0)
    };
    Ok(scores().map(|score| score.map_or(Cell::Null, size)).collect())
}
