//! Finding room on the page, so that nothing is drawn over anything else.

use foldhash::HashMap;
use smallvec::SmallVec;

/// An x, and a y that grows downwards.
pub type Point = [f64; 2];

/// The size of plain text.
pub const FONT_SIZE: f64 = 12.0;

/// The side of the squares by which rectangles are found.
const SQUARE: f64 = 96.0;
/// The turn between tries, which spreads any number of them evenly.
const GOLDEN_ANGLE: f64 = 2.399_963;

/// An upright rectangle.
#[derive(Clone, Copy, Debug, Default)]
pub struct Rect {
    pub left: f64,
    pub top: f64,
    pub right: f64,
    pub bottom: f64,
}

impl Rect {
    /// The one that reaches this far each way from `centre`.
    pub fn around([x, y]: Point, across: f64, down: f64) -> Self {
        Self { left: x - across, top: y - down, right: x + across, bottom: y + down }
    }

    /// The smallest one that holds them all.
    pub fn holding(rects: impl Iterator<Item = Self>) -> Self {
        let both = |a: Self, b: Self| Self {
            left: a.left.min(b.left),
            top: a.top.min(b.top),
            right: a.right.max(b.right),
            bottom: a.bottom.max(b.bottom),
        };
        rects.reduce(both).unwrap_or_default()
    }

    pub fn width(self) -> f64 {
        self.right - self.left
    }

    pub fn height(self) -> f64 {
        self.bottom - self.top
    }

    pub fn moved(self, [x, y]: Point) -> Self {
        let Self { left, top, right, bottom } = self;
        Self { left: left + x, top: top + y, right: right + x, bottom: bottom + y }
    }

    fn meets(self, other: Self) -> bool {
        let is_beside = self.right <= other.left || other.right <= self.left;
        !is_beside && self.top < other.bottom && other.top < self.bottom
    }

    fn squares(self) -> impl Iterator<Item = [i32; 2]> {
        let span = |low: f64, high: f64| (low / SQUARE) as i32..=(high / SQUARE) as i32;
        let column = move |x| span(self.top, self.bottom).map(move |y| [x, y]);
        span(self.left, self.right).flat_map(column)
    }
}

/// The rectangles that are taken.
#[derive(Default)]
pub struct Paper {
    taken: Vec<Rect>,
    by_square: HashMap<[i32; 2], SmallVec<[u32; 6]>>,
}

impl Paper {
    /// Whether `rect` meets none that is taken.
    pub fn is_free(&self, rect: Rect) -> bool {
        let mut near = rect.squares().filter_map(|it| self.by_square.get(&it)).flatten();
        !near.any(|&other| self.taken[other as usize].meets(rect))
    }

    /// Takes `rect`, free or not.
    pub fn take(&mut self, rect: Rect) {
        for square in rect.squares() {
            self.by_square.entry(square).or_default().push(self.taken.len() as u32);
        }
        self.taken.push(rect);
    }

    /// Moves `shape` to `wanted`, or else to a free place near it, and takes that. Returns the place.
    ///
    /// The tries spiral outwards in growing steps, so that even a crowd is soon left behind.
    pub fn take_near(&mut self, shape: Rect, wanted: Point) -> Point {
        let (mut place, mut distance, mut angle) = (wanted, 0.0, 0.0f64);
        while !self.is_free(shape.moved(place)) {
            (distance, angle) = (1.02 * distance + 0.5, angle + GOLDEN_ANGLE);
            place = [wanted[0] + distance * angle.cos(), wanted[1] + distance * angle.sin()];
        }
        self.take(shape.moved(place));
        place
    }

    /// The smallest rectangle that holds all that is taken.
    pub fn frame(&self) -> Rect {
        Rect::holding(self.taken.iter().copied())
    }
}

/// At least the width of `text` in Helvetica or Arial, and for other scripts a generous guess.
pub fn text_width(text: &str, size: f64) -> f64 {
    let width = |it: char| match it {
        'i' | 'j' | 'l' | 'f' | 't' | 'I' | ' ' | '.' | ',' | ':' | ';' | '/' | '!' | '\'' => 0.28,
        'r' | '-' | '(' | ')' => 0.34,
        'm' | 'w' | 'M' | 'W' | '%' | '@' => 1.02,
        'A'..='Z' | '&' => 0.78,
        '\0'..='\x7f' => 0.59,
        '\u{80}'..='\u{52f}' => 0.85,
        '\u{530}'..='\u{ffff}' => 1.05,
        _ => 1.3,
    };
    size * text.chars().map(width).sum::<f64>()
}
