//! When an edge can be taken, and when it arrives.
//!
//! A search backwards is a search forwards with time turned round. So searches work in labels:
//! ticks going forwards, and their bitwise complements going backwards, which cannot overflow.

use std::ops::Range;

use crate::graph::{ALWAYS, Clock, Direction, Edge, OPEN, Tick, Time};

/// A time as a search sees it: smaller is better.
pub type Label = i64;

/// The label of a node that has not been reached.
pub const UNREACHED: Label = Label::MAX;

/// What an edge's times mean.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    /// It happens at its start: a message, a payment.
    Contact,
    /// It can be crossed, in no time, while it is valid.
    Interval,
    /// It leaves at its start, and arrives at its end.
    Trip,
}

/// A search, in the user's terms.
#[derive(Clone, Copy, Debug)]
pub struct Query {
    pub direction: Direction,
    /// Whether time runs backwards.
    pub backwards: bool,
    pub mode: Mode,
    /// Whether each hop after the first must leave later than the last one arrived.
    pub strict: bool,
    pub start_time: Time,
    /// A number, which is in seconds for ISO times.
    pub max_span: Option<Time>,
    pub max_depth: usize,
}

/// When one edge is taken.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Hop {
    pub departure: Label,
    pub arrival: Label,
}

/// A [`Query`] in one graph's labels.
#[derive(Clone, Debug)]
pub struct Rules {
    pub query: Query,
    /// The label of the start time. If that falls between two ticks, it borrows the earlier one's,
    /// at which nothing else can arrive.
    pub start: Label,
    /// The earliest label at which an edge can be taken from the start.
    pub first_departure: Label,
    /// The latest arrival allowed.
    pub deadline: Label,
    clock: Clock,
}

impl Rules {
    /// Translates `query` for a graph with this clock.
    pub fn new(query: Query, clock: &Clock) -> Self {
        let (floor, ceil) = (clock.floor(query.start_time), clock.ceil(query.start_time));
        let (start, first_departure) =
            if query.backwards { (!ceil, !floor) } else { (floor, ceil) };
        let (deadline, clock) = (UNREACHED - 1, clock.clone());
        let open_ended = Self { query, start, first_departure, deadline, clock };
        let limit = query.max_span.and_then(|span| open_ended.after(start, span));
        Self { deadline: limit.unwrap_or(deadline), ..open_ended }
    }

    /// The time that a label stands for.
    pub fn time(&self, label: Label) -> Time {
        if label == self.start {
            self.query.start_time
        } else {
            self.clock.time(self.orient(label))
        }
    }

    /// The last label that is no more than `span` after `label`, unless that is past every time.
    pub fn after(&self, label: Label, span: Time) -> Option<Label> {
        Some(match self.query.backwards {
            false => self.clock.floor(self.time(label).shifted(span, 1)?),
            true => !self.clock.ceil(self.time(label).shifted(span, -1)?),
        })
    }

    /// A tick as a label, or a label as a tick.
    #[inline]
    pub fn orient(&self, tick: i64) -> i64 {
        if self.query.backwards { !tick } else { tick }
    }

    /// The earliest label at which an edge can be taken from a node, not the start, that was
    /// reached at `arrival`.
    #[inline]
    pub fn ready(&self, arrival: Label) -> Label {
        self.first_departure.max(arrival + Label::from(self.query.strict))
    }

    /// Takes `edge` from a node that was reached at `arrival` and is [`ready`](Self::ready), if
    /// that can be done. The deadline is not considered. In every mode, an edge without a time is
    /// an interval.
    #[inline]
    pub fn hop(&self, edge: &Edge, arrival: Label, ready: Label) -> Option<Hop> {
        let (from, to) =
            if self.query.backwards { (!edge.end, !edge.time) } else { (edge.time, edge.end) };
        let mode = if edge.time == ALWAYS { Mode::Interval } else { self.query.mode };
        let instant = self.orient(edge.time);
        let (latest, departure, arrival) = match mode {
            Mode::Contact => (instant, instant, instant),
            Mode::Interval => (to, arrival.max(from), arrival.max(from)),
            Mode::Trip if edge.end == OPEN => return None,
            Mode::Trip => (from, from, to),
        };
        (latest >= ready).then_some(Hop { departure, arrival })
    }

    /// Whether the edges that can be taken are just those at one end of a node's time order, and
    /// arrive at the same time whenever the node was reached. Then none is worth a second look.
    /// That leaves out those [without a time](timeless_count).
    #[inline]
    pub fn opens_in_order(&self) -> bool {
        match self.query.mode {
            Mode::Contact => true,
            Mode::Interval => false,
            Mode::Trip => !self.query.backwards,
        }
    }

    /// Where the edges [open in order](Self::opens_in_order): which of a node's edges, that start at
    /// these `times`, have opened now that it is `ready`. `spent` counts those already dealt with.
    #[inline]
    pub fn newly_open(
        &self,
        times: &[Tick],
        spent: &mut u32,
        ready: Label,
        deadline: Label,
    ) -> Range<usize> {
        let (earliest, latest) = (self.orient(ready), self.orient(deadline));
        let skip_late = *spent == 0 && deadline < UNREACHED - 1;
        if self.query.backwards {
            let start = if skip_late {
                times.partition_point(|&time| time < latest)
            } else {
                *spent as usize
            };
            let end = start + times[start..].iter().take_while(|&&time| time <= earliest).count();
            *spent = end as u32;
            start..end
        } else {
            let end = if skip_late {
                times.partition_point(|&time| time <= latest)
            } else {
                times.len() - *spent as usize
            };
            let start =
                end - times[..end].iter().rev().take_while(|&&time| time >= earliest).count();
            *spent = (times.len() - start) as u32;
            start..end
        }
    }
}

/// How many of a node's edges, which start at these `times`, have no time. They come first.
#[inline]
pub fn timeless_count(times: &[Tick]) -> usize {
    times.iter().take_while(|&&time| time == ALWAYS).count()
}
