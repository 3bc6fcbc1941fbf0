//! The push of all bodies on one, in logarithmic time: those in a square that is far enough away
//! count as one, at their centre of mass (Barnes and Hut, 1986).

use rayon::prelude::*;

use crate::graph::Node;

/// A square is far enough if it is this many times its side away. Being above √2, that also opens
/// each square that holds the body itself.
const FAR: f64 = 1.42;
/// How often a square can be quartered.
const LEVELS: u32 = 24;

/// An x and a y.
pub type Point = [f64; 2];

/// The middle of the smallest upright square that holds `points`, and its side.
pub fn bounds(points: &[Point]) -> (Point, f64) {
    let [(left, right), (bottom, top)] = [0, 1].map(|axis| {
        let widen = |(low, high): (f64, f64), it: &Point| (low.min(it[axis]), high.max(it[axis]));
        points.iter().fold((f64::INFINITY, f64::NEG_INFINITY), widen)
    });
    ([(left + right) / 2.0, (bottom + top) / 2.0], (right - left).max(top - bottom))
}

/// A square, or one body.
#[derive(Clone, Copy, Default)]
struct Cell {
    centre: Point,
    mass: f64,
    /// The square of the distance from which it counts as one.
    far: f32,
    /// The position of the first cell that is not within it.
    end: u32,
}

/// The bodies, sorted into squares.
pub struct Quadtree {
    /// The bodies, with those that are close together mostly side by side.
    pub order: Vec<Node>,
    /// Each is followed by those within it.
    cells: Vec<Cell>,
    side: f64,
}

impl Quadtree {
    /// Sorts bodies, of which there is at least one.
    pub fn new(points: &[Point], masses: &[f64]) -> Self {
        let (middle, side) = bounds(points);
        let code = |point: &Point| {
            let share = |axis: usize| (point[axis] - middle[axis]) / side + 0.5;
            let [x, y] = [0, 1].map(|axis| (share(axis) * f64::from((1 << LEVELS) - 1)) as u32);
            spread_bits(x) | spread_bits(y) << 1
        };
        let mut coded: Vec<(u64, Node)> = points.iter().map(code).zip(0..).collect();
        coded.par_sort_unstable();
        let order = coded.iter().map(|&(_, node)| node).collect();
        let mut tree = Self { order, cells: Vec::with_capacity(2 * points.len()), side };
        tree.add(&coded, points, masses);
        tree
    }

    /// The force on a body of mass 1 at `point`, from all that are elsewhere.
    #[inline]
    pub fn push_on(&self, [x, y]: Point) -> Point {
        let (mut fx, mut fy, mut at) = (0.0, 0.0, 0);
        while let Some(cell) = self.cells.get(at) {
            let (dx, dy) = (x - cell.centre[0], y - cell.centre[1]);
            let square = dx * dx + dy * dy;
            if square > f64::from(cell.far) {
                let push = cell.mass / square;
                (fx, fy, at) = (fx + push * dx, fy + push * dy, cell.end as usize);
            } else {
                at += 1;
            }
        }
        [fx, fy]
    }

    /// Adds the smallest cell that holds these bodies. It recurses no deeper than `LEVELS`.
    fn add(&mut self, bodies: &[(u64, Node)], points: &[Point], masses: &[f64]) -> Cell {
        let at = self.cells.len();
        if let [(_, node)] = *bodies {
            let (centre, mass) = (points[node as usize], masses[node as usize]);
            self.cells.push(Cell { centre, mass, far: f32::MIN_POSITIVE, end: at as u32 + 1 });
            return self.cells[at];
        }
        self.cells.push(Cell::default());
        let differing = (bodies[0].0 ^ bodies[bodies.len() - 1].0).checked_ilog2();
        let level = differing.map(|bit| bit / 2);
        let (mut moment, mut mass) = ([0.0; 2], 0.0);
        let same_quarter = |a: &(u64, Node), b: &(u64, Node)| {
            level.is_some_and(|level| (a.0 ^ b.0) >> (2 * level) == 0)
        };
        for quarter in bodies.chunk_by(same_quarter) {
            let inner = self.add(quarter, points, masses);
            moment = [0, 1].map(|axis| moment[axis] + inner.mass * inner.centre[axis]);
            mass += inner.mass;
        }
        let side = self.side / f64::from(1 << (LEVELS - level.map_or(0, |it| it + 1)));
        let (far, end) = ((FAR * side).powi(2) as f32, self.cells.len() as u32);
        self.cells[at] = Cell { centre: moment.map(|it| it / mass), mass, far, end };
        self.cells[at]
    }
}

/// Puts a 0 above each bit, so that two numbers can be interleaved.
fn spread_bits(bits: u32) -> u64 {
    let spread = |bits: u64, shift: u32| (bits | bits << shift) & (u64::MAX / ((1 << shift) + 1));
    [16, 8, 4, 2, 1].into_iter().fold(bits.into(), spread)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn pushes_are_close_to_the_sums_over_every_body() {
        let mut rng = fastrand::Rng::with_seed(1);
        let mut points: Vec<Point> = (0..500).map(|_| [rng.f64().powi(3), rng.f64()]).collect();
        points.extend_from_within(..3);
        let masses: Vec<f64> = points.iter().map(|_| 1.0 + rng.f64()).collect();
        let tree = Quadtree::new(&points, &masses);
        for &[x, y] in &points {
            let (mut exact, mut sizes) = ([0.0; 2], 0.0);
            for (other, mass) in points.iter().zip(&masses).filter(|it| *it.0 != [x, y]) {
                let (dx, dy) = (x - other[0], y - other[1]);
                let push = mass / (dx * dx + dy * dy);
                (exact, sizes) =
                    ([exact[0] + push * dx, exact[1] + push * dy], sizes + push * dx.hypot(dy));
            }
            let [fx, fy] = tree.push_on([x, y]);
            assert!((fx - exact[0]).hypot(fy - exact[1]) < 0.03 * sizes);
        }
    }
}
