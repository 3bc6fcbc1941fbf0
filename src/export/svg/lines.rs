//! The lines between nodes. Parallel edges that would look the same are one line.

use super::paper::Point;
use crate::export::document::{Document, look};
use crate::export::pens::weight;
use crate::export::styles::Pen;

/// How far apart the middles of the lines between two nodes are, while there is room.
const SPACING: f64 = 16.0;

/// One or more edges with the same ends, type and label.
pub struct Line {
    pub ends: [usize; 2],
    /// The first of them.
    pub edge: usize,
    /// Their total.
    pub weight: f64,
}

impl Line {
    /// Its ends, the lower first.
    pub fn pair(&self) -> [usize; 2] {
        let [a, b] = self.ends;
        [a.min(b), a.max(b)]
    }
}

/// The lines of a graph, with those between the same two nodes side by side.
pub fn merge(document: &Document) -> Vec<Line> {
    let line = |(edge, &ends)| {
        let line = Line { ends, edge, weight: weight(document, edge) };
        Line { ends: if document.directed { ends } else { line.pair() }, ..line }
    };
    let key = |it: &Line| {
        (it.pair(), it.ends, document.edge_type(it.edge), look(&document.looks.edge_label, it.edge))
    };
    let mut lines: Vec<_> = document.edges.iter().enumerate().map(line).collect();
    lines.sort_by(|a, b| key(a).partial_cmp(&key(b)).expect("no cell is NaN"));
    lines.dedup_by(|next, kept| {
        let is_same = key(next) == key(kept);
        if is_same {
            kept.weight = (kept.weight + next.weight).clamp(f64::MIN, f64::MAX);
        }
        is_same
    });
    lines
}

/// A line as it is drawn.
pub struct Curve {
    /// Those of a cubic Bézier curve.
    pub points: [Point; 4],
    /// The corners of its arrowhead.
    pub head: Option<[Point; 3]>,
    pub pen: Pen,
}

impl Curve {
    /// The `nth` of `count` lines between two circles, which bow apart. Those from a circle to
    /// itself are ever larger loops above it.
    pub fn new(
        line: &Line,
        circles: [(Point, f64); 2],
        [nth, count]: [usize; 2],
        pen: Pen,
    ) -> Self {
        let [(from, from_radius), (to, to_radius)] = circles;
        let spacing = SPACING.min(8.0 * SPACING / count as f64);
        let [first, second] = if line.ends[0] == line.ends[1] {
            let reach = from_radius + 24.0 + spacing * nth as f64;
            [-0.7, 0.7].map(|side| [from[0] + side * reach, from[1] - reach])
        } else {
            let side = if line.ends == line.pair() { 1.0 } else { -1.0 };
            let bow = side * spacing * (nth as f64 - (count - 1) as f64 / 2.0) / 0.75;
            let ([x, y], length) = (heading(from, to), distance(from, to));
            let thirds =
                [1.0, 2.0].map(|it| from_radius + (length - from_radius - to_radius) * it / 3.0);
            thirds.map(|it| [from[0] + it * x - bow * y, from[1] + it * y + bow * x])
        };
        let points =
            [toward(from, first, from_radius), first, second, toward(to, second, to_radius)];
        Self { points, head: None, pen }
    }

    /// The same, ending in an arrowhead.
    pub fn with_head(mut self) -> Self {
        let [.., before, tip] = self.points;
        let (length, [x, y]) = (5.0 + 1.6 * self.pen.width, heading(tip, before));
        let base = toward(tip, before, length);
        let corner = |side: f64| [base[0] - side * length * y, base[1] + side * length * x];
        (self.points[3], self.head) = (base, Some([tip, corner(0.42), corner(-0.42)]));
        self.points[2] = toward(tip, before, distance(tip, before).max(length));
        self
    }

    /// The point this share of the way along.
    pub fn at(&self, share: f64) -> Point {
        let (t, s) = (share, 1.0 - share);
        let shares = [s * s * s, 3.0 * s * s * t, 3.0 * s * t * t, t * t * t];
        [0, 1].map(|axis| self.points.iter().zip(shares).map(|(it, share)| it[axis] * share).sum())
    }
}

/// How far apart two points are.
pub fn distance(a: Point, b: Point) -> f64 {
    (b[0] - a[0]).hypot(b[1] - a[1])
}

/// A step of length 1 from one point towards another.
fn heading(from: Point, to: Point) -> Point {
    [0, 1].map(|axis| (to[axis] - from[axis]) / distance(from, to).max(1e-9))
}

fn toward(from: Point, to: Point, length: f64) -> Point {
    let [x, y] = heading(from, to);
    [from[0] + length * x, from[1] + length * y]
}
