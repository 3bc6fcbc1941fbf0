//! Where the nodes go. Each group or component is laid out by itself, and they are set in rows.

use super::lines::distance;
use super::paper::{Paper, Point, Rect};
use crate::algo::embedding::layout::{Config, layout};
use crate::error::Result;
use crate::graph::Graph;
use crate::runtime::Stop;

const LAYOUT: Config = Config { iterations: 50, seed: 0, weighted: true };

/// How many times its own area each node is given, with its label.
const ROOM: f64 = 4.0;
/// A drawing grows, up to this many times, until three in four of its edges are this long.
const MOST_GROWTH: f64 = 3.0;
const EDGE_LENGTH: f64 = 64.0;
/// A few nodes can afford longer edges. They share this much more.
const SPARE_LENGTH: f64 = 400.0;
/// How far a node moves from its place in the layout to the one that would fill a disc evenly.
const EVENNESS: f64 = 0.6;
/// Labels are wide, and so are screens.
const STRETCH: f64 = 1.25;
/// The space around the nodes in a box, and between boxes.
const PADDING: f64 = 20.0;

/// Nodes that are laid out together.
pub struct Panel {
    pub members: Vec<usize>,
    /// The ends of each edge, as positions in `members`, and how hard it pulls.
    pub springs: Vec<(u32, u32, f64)>,
    /// The width of the name of its box, or 0.
    pub name_width: f64,
}

/// The place of each node, such that their `shapes` do not meet, and the box of each panel.
pub fn place(panels: &[Panel], shapes: &[Rect], stop: &Stop) -> Result<(Vec<Point>, Vec<Rect>)> {
    let mut places = vec![[0.0; 2]; shapes.len()];
    let boxes = panels.iter().map(|panel| place_members(panel, shapes, &mut places, stop));
    let mut boxes = boxes.collect::<Result<Vec<_>>>()?;

    let area: f64 = boxes.iter().map(|it| (it.width() + PADDING) * (it.height() + PADDING)).sum();
    let mut order: Vec<_> = (0..panels.len()).collect();
    order.sort_by(|&a, &b| boxes[b].height().total_cmp(&boxes[a].height()));
    let (mut x, mut y, mut height) = (0.0, 0.0, 0.0);
    for nth in order {
        let rect = boxes[nth];
        if x > 0.0 && x + rect.width() / 2.0 > STRETCH * area.sqrt() {
            (x, y, height) = (0.0, y + height + PADDING, 0.0);
        }
        let shift = [x - rect.left, y - rect.top];
        for &node in &panels[nth].members {
            places[node] = [0, 1].map(|axis| places[node][axis] + shift[axis]);
        }
        boxes[nth] = rect.moved(shift);
        (x, height) = (x + rect.width() + PADDING, rect.height().max(height));
    }
    Ok((places, boxes))
}

/// Sets the `places` of one panel's members, and returns a box around them.
fn place_members(
    panel: &Panel,
    shapes: &[Rect],
    places: &mut [Point],
    stop: &Stop,
) -> Result<Rect> {
    let Panel { members, springs, name_width } = panel;
    let graph = Graph::from_weighted_edges(members.len() as u32, springs.iter().copied())?;
    let mut points = layout(&graph, LAYOUT, stop)?;
    even_out(&mut points);

    let area = |nth: usize| shapes[members[nth]].width() * shapes[members[nth]].height();
    let least = (ROOM * (0..members.len()).map(area).sum::<f64>() / std::f64::consts::PI).sqrt();
    let length = EDGE_LENGTH + SPARE_LENGTH / members.len() as f64;
    let scale = (length / short_length(springs, &points)).clamp(least, MOST_GROWTH * least);

    // The tallest are the largest nodes, which should be the last to give way.
    let mut order: Vec<_> = (0..members.len()).collect();
    order.sort_by(|&a, &b| shapes[members[b]].height().total_cmp(&shapes[members[a]].height()));
    let mut paper = Paper::default();
    for nth in order {
        stop.check()?;
        let wanted = [points[nth][0] * scale * STRETCH, points[nth][1] * scale];
        places[members[nth]] = paper.take_near(shapes[members[nth]], wanted);
    }
    let Rect { left, top, right, bottom } = paper.frame();
    let right = right.max(left + name_width) + PADDING;
    Ok(Rect { left: left - PADDING, top: top - 1.6 * PADDING, right, bottom: bottom + PADDING })
}

/// Fits `points` into the unit circle. Forces crowd the middle and fling loose ends far out, so each
/// point also moves in or out along its ray, and they keep their order by distance.
fn even_out(points: &mut [Point]) {
    let count = points.len() as f64;
    let centre = [0, 1].map(|axis| points.iter().map(|it| it[axis]).sum::<f64>() / count);
    let mut by_distance: Vec<_> = points.iter().map(|&it| distance(centre, it)).zip(0..).collect();
    by_distance.sort_by(|a: &(f64, usize), b| a.0.total_cmp(&b.0));
    let farthest = by_distance.last().map_or(0.0, |it| it.0).max(1e-9);
    for (nth, (length, point)) in by_distance.into_iter().enumerate() {
        let even = ((nth as f64 + 0.5) / count).sqrt();
        let scale = (EVENNESS * even + (1.0 - EVENNESS) * length / farthest) / length.max(1e-9);
        points[point] = [0, 1].map(|axis| (points[point][axis] - centre[axis]) * scale);
    }
}

/// The length that a quarter of the springs are under.
fn short_length(springs: &[(u32, u32, f64)], points: &[Point]) -> f64 {
    let length = |&(a, b, _): &(u32, u32, f64)| distance(points[a as usize], points[b as usize]);
    let mut lengths: Vec<_> = springs.iter().map(length).filter(|&it| it > 0.0).collect();
    match lengths.len() {
        0 => f64::INFINITY,
        count => *lengths.select_nth_unstable_by(count / 4, f64::total_cmp).1,
    }
}
