//! Times, and the eight bytes that stand for each one on an edge.
//!
//! An edge holds a [`Tick`], and its graph's [`Clock`] turns that back into the [`Time`] with nothing
//! lost. Ticks order as times do, so kernels compare integers: under [`Clock::Nanos`],
//! `1970-01-01T00:00:01Z` is the tick 1,000,000,000.

use std::cmp::Ordering;
use std::fmt;
use std::ops::RangeInclusive;
use std::sync::Arc;

use jiff::SignedDuration;
use jiff::civil::{self, DateTime};
use jiff::fmt::temporal::Pieces;

use super::exact_integer;

const EPOCH: DateTime = civil::datetime(1970, 1, 1, 0, 0, 0, 0);

/// A time as the user gave it, at full precision.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Time {
    /// A whole number, in any unit.
    Int(i64),
    /// A finite number that no `Int` equals.
    Real(f64),
    /// An instant written in ISO 8601, held in UTC.
    Iso(DateTime),
}

impl Time {
    /// The time that `real` stands for, unless it is not finite.
    pub fn from_real(real: f64) -> Option<Self> {
        real.is_finite().then(|| exact_integer(real).map_or(Time::Real(real), Time::Int))
    }

    /// Reads a number, or an ISO 8601 date with an optional time and offset.
    pub fn parse(text: &str) -> Option<Self> {
        let text = text.trim();
        let whole = text
            .split_once('.')
            .filter(|(_, fraction)| fraction.bytes().all(|digit| digit == b'0'));
        if let Ok(integer) = whole.map_or(text, |(whole, _)| whole).parse() {
            return Some(Time::Int(integer));
        }
        if let Ok(real) = text.parse() {
            return Self::from_real(real);
        }
        // A leap second would be taken for the second before it, and so be out of order.
        let pieces = Pieces::parse(text).ok().filter(|_| !text.contains(":60"))?;
        let offset = match pieces.to_numeric_offset() {
            Some(offset) => offset.seconds(),
            // A zone's name alone would need a time-zone database to mean anything.
            None if pieces.time_zone_annotation().is_some() => return None,
            None => 0,
        };
        let local = pieces.date().to_datetime(pieces.time().unwrap_or_default());
        local.checked_sub(SignedDuration::from_secs(offset.into())).ok().map(Time::Iso)
    }

    /// The instant this many nanoseconds after 1970 began, if it is in the years -9999 to 9999.
    pub fn from_nanos(nanos: i128) -> Option<Self> {
        EPOCH.checked_add(SignedDuration::try_from_nanos_i128(nanos)?).ok().map(Time::Iso)
    }

    /// Nanoseconds since 1970 began, for an ISO time.
    pub fn nanos(self) -> Option<i128> {
        match self {
            Time::Iso(instant) => Some(instant.duration_since(EPOCH).as_nanos()),
            Time::Int(_) | Time::Real(_) => None,
        }
    }

    /// This time moved by `span`, later if `sign` is 1 and earlier if it is -1. `None` is past
    /// every time. The span is a number, which is in seconds for an ISO time.
    pub fn shifted(self, span: Time, sign: i8) -> Option<Self> {
        const EXACT_AS_REAL: u64 = 1 << f64::MANTISSA_DIGITS;
        let add = |from: i128, span: i128| from.saturating_add(span.saturating_mul(sign.into()));
        let whole =
            |sum: i128| i64::try_from(sum).ok().map(Time::Int).or(Self::from_real(sum as f64));
        let by_nanos = |nanos: i128| Self::from_nanos(add(self.nanos()?, nanos));
        match (self, span) {
            (Time::Iso(_), Time::Int(seconds)) => by_nanos(i128::from(seconds) * 1_000_000_000),
            (Time::Iso(_), _) => by_nanos((span.to_real() * 1e9).round() as i128),
            (Time::Int(from), Time::Int(span)) => whole(add(from.into(), span.into())),
            // Every time near so large an integer is an integer too, and a real sum would blur it.
            (Time::Int(from), Time::Real(span))
                if from.unsigned_abs() >= EXACT_AS_REAL / 2 && span < 1e30 =>
            {
                whole(add(from.into(), span as i128))
            }
            _ => Self::from_real(self.to_real() + f64::from(sign) * span.to_real()),
        }
    }

    /// How far apart two times of one graph are, in a form that sorts: whole units, and a fraction.
    pub fn distance(self, other: Time) -> (i128, f64) {
        let exact =
            |time: Time| if let Time::Int(n) = time { Some(n.into()) } else { time.nanos() };
        if let Some((a, b)) = exact(self).zip(exact(other)) {
            return ((a - b).abs(), 0.0);
        }
        let distance = (self.to_real() - other.to_real()).abs();
        (distance as i128, distance - distance as i128 as f64)
    }

    fn to_real(self) -> f64 {
        match self {
            Time::Int(n) => n as f64,
            Time::Real(real) => real,
            Time::Iso(instant) => instant.duration_since(EPOCH).as_secs_f64(),
        }
    }

    /// Whether this is an ISO time, and not a number.
    pub fn is_iso(self) -> bool {
        matches!(self, Time::Iso(_))
    }
}

impl Ord for Time {
    fn cmp(&self, other: &Self) -> Ordering {
        match (*self, *other) {
            (Time::Int(a), Time::Int(b)) => a.cmp(&b),
            (Time::Real(a), Time::Real(b)) => a.total_cmp(&b),
            // `b` equals no integer, so it is above every integer up to its floor.
            (Time::Int(a), Time::Real(b)) => {
                i128::from(a).cmp(&(b.floor() as i128)).then(Ordering::Less)
            }
            (Time::Real(_), Time::Int(_)) => other.cmp(self).reverse(),
            (Time::Iso(a), Time::Iso(b)) => a.cmp(&b),
            _ => self.is_iso().cmp(&other.is_iso()),
        }
    }
}

impl PartialOrd for Time {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Eq for Time {}

impl fmt::Display for Time {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Time::Int(n) => write!(f, "{n}"),
            Time::Real(real) => write!(f, "{real:?}"),
            Time::Iso(instant) => write!(f, "{instant}Z"),
        }
    }
}

/// A time on an edge. Ticks order as their times do; the graph's [`Clock`] says what they mean.
pub type Tick = i64;

/// The end of an edge that is still valid. It is later than every time.
pub const OPEN: Tick = Tick::MAX;

/// The start of an edge that has no time, and so has always been valid. It is before every time.
pub const ALWAYS: Tick = Tick::MIN;

/// How one graph's times are packed into ticks. It is always lossless, so no answer depends on it.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub enum Clock {
    /// The integer itself.
    #[default]
    Integer,
    /// The bits of a real, arranged to sort as integers.
    Real,
    /// Nanoseconds since 1970, which reach from 1678 to 2261.
    Nanos,
    /// Microseconds since 1970, which reach any year.
    Micros,
    /// A position in this sorted list: for mixes that nothing above can hold.
    Ranked(Arc<[Time]>),
}

impl Clock {
    /// The clocks that need no list of times, plainest first.
    pub const PLAIN: [Clock; 4] = [Clock::Integer, Clock::Real, Clock::Nanos, Clock::Micros];

    /// The plainest clock that holds all of `times`, which are all ISO or all numbers.
    pub fn fitting(times: impl Iterator<Item = Time> + Clone) -> Self {
        let fits = |clock: &Clock| times.clone().all(|time| clock.tick(time).is_some());
        Self::PLAIN.into_iter().find(fits).unwrap_or_else(|| {
            let mut sorted: Vec<Time> = times.clone().collect();
            sorted.sort_unstable();
            sorted.dedup();
            Clock::Ranked(sorted.into())
        })
    }

    /// Whether the times are ISO, and not numbers.
    pub fn is_iso(&self) -> bool {
        match self {
            Clock::Integer | Clock::Real => false,
            Clock::Nanos | Clock::Micros => true,
            Clock::Ranked(times) => times.first().is_some_and(|time| time.is_iso()),
        }
    }

    /// The tick of exactly this time, if the clock has one.
    #[inline]
    pub fn tick(&self, time: Time) -> Option<Tick> {
        let tick = match (self, time) {
            (Clock::Integer, Time::Int(n)) => n,
            (Clock::Real, Time::Int(n)) if exact_integer(n as f64) == Some(n) => {
                real_tick(n as f64)
            }
            (Clock::Real, Time::Real(real)) => real_tick(real),
            (Clock::Nanos, _) => time.nanos()?.try_into().ok()?,
            (Clock::Micros, _) => (time.nanos().filter(|nanos| nanos % 1000 == 0)? / 1000) as i64,
            (Clock::Ranked(times), _) => times.binary_search(&time).ok()? as i64,
            _ => return None,
        };
        self.ticks().contains(&tick).then_some(tick)
    }

    /// The time of `tick`, which must be among [`ticks`](Self::ticks).
    #[inline]
    pub fn time(&self, tick: Tick) -> Time {
        let time = match self {
            Clock::Integer => Some(Time::Int(tick)),
            Clock::Real => {
                Time::from_real(f64::from_bits(tick.unsigned_abs()).copysign(tick as f64))
            }
            Clock::Nanos => Time::from_nanos(tick.into()),
            Clock::Micros => Time::from_nanos(i128::from(tick) * 1000),
            Clock::Ranked(times) => times.get(tick as usize).copied(),
        };
        time.expect("ticks are checked against their clock when they are made or loaded")
    }

    /// Every tick that stands for a time. One more fits on either side, and `OPEN` and
    /// `ALWAYS` are outside.
    #[inline]
    pub fn ticks(&self) -> RangeInclusive<Tick> {
        const YEARS_IN_MICROS: RangeInclusive<Tick> =
            -377_705_116_800_000_000..=253_402_300_799_999_999;
        match self {
            Clock::Integer | Clock::Nanos => Tick::MIN + 1..=Tick::MAX - 1,
            Clock::Real => real_tick(f64::MIN)..=real_tick(f64::MAX),
            Clock::Micros => YEARS_IN_MICROS,
            Clock::Ranked(times) => 0..=times.len() as i64 - 1,
        }
    }

    /// The first tick whose time is not `early`, or one past the last tick. `early` must hold for
    /// all times up to some point, and for none after it.
    pub fn partition_point(&self, early: impl Fn(Time) -> bool) -> Tick {
        let (mut low, mut high) = (*self.ticks().start(), self.ticks().end() + 1);
        while low < high {
            let middle = low.saturating_add_unsigned(high.abs_diff(low) / 2);
            if early(self.time(middle)) { low = middle + 1 } else { high = middle }
        }
        low
    }

    /// The first tick at or after `time`.
    pub fn ceil(&self, time: Time) -> Tick {
        self.tick(time).unwrap_or_else(|| self.partition_point(|other| other < time))
    }

    /// The last tick at or before `time`.
    pub fn floor(&self, time: Time) -> Tick {
        self.tick(time).unwrap_or_else(|| self.partition_point(|other| other <= time) - 1)
    }
}

#[inline]
fn real_tick(real: f64) -> Tick {
    let magnitude = real.abs().to_bits() as i64;
    if real < 0.0 { -magnitude } else { magnitude }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(text: &str) -> Time {
        Time::parse(text).unwrap()
    }

    #[test]
    fn iso_times_come_back_in_utc() {
        assert_eq!(parse("2024-03-04").to_string(), "2024-03-04T00:00:00Z");
        assert_eq!(parse("2024-03-04 10:30").to_string(), "2024-03-04T10:30:00Z");
        assert_eq!(parse("2024-03-04T01:00:00.25+02:00").to_string(), "2024-03-03T23:00:00.25Z");
    }

    #[test]
    fn ambiguous_and_infinite_times_are_refused() {
        for text in [
            "03/04/2024",
            "n/a",
            "",
            "inf",
            "NaN",
            "1,5",
            "2024-02-30",
            "2016-12-31T23:59:60.1Z",
            "2024-03-04T10:00[Europe/Paris]",
        ] {
            assert_eq!(Time::parse(text), None, "{text}");
        }
    }

    #[test]
    fn every_mix_of_times_gets_a_lossless_ordered_clock() {
        for sorted in [
            &["-5", "0", "1700000000000000001"][..],
            &["-1e300", "-0.5", "0", "3", "3.5", "1e300"],
            &["1.5", "1700000000000000001"],
            &["-9223372036854775808", "9223372036854775807"],
            &["1969-12-31T23:59:59.999999999", "2024-01-01"],
            &["-009999-01-01", "0001-01-01", "9999-12-31T23:59:59.999999"],
            &["2024-01-01T00:00:00.000000001", "9999-12-31"],
        ] {
            let times = sorted.iter().map(|text| parse(text));
            let clock = Clock::fitting(times.clone());
            let ticks: Vec<Tick> = times.clone().map(|time| clock.tick(time).unwrap()).collect();
            assert!(ticks.is_sorted_by(|a, b| a < b), "{sorted:?}");
            assert!(ticks.iter().map(|&tick| clock.time(tick)).eq(times), "{sorted:?}");
            assert!(clock.time(*clock.ticks().start()) <= clock.time(*clock.ticks().end()));
        }
    }

    #[test]
    fn bounds_between_ticks_round_inwards() {
        let clock = Clock::Integer;
        assert_eq!((clock.floor(parse("2.5")), clock.ceil(parse("2.5"))), (2, 3));
        assert_eq!((clock.floor(parse("-2.5")), clock.ceil(parse("-2.5"))), (-3, -2));
        assert_eq!((clock.floor(parse("-1e30")), clock.ceil(parse("1e30"))), (Tick::MIN, OPEN));
    }
}
