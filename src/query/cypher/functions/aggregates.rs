//! The functions that make one value of many rows.

use crate::error::{Result, invalid};
use crate::query::cypher::values::arithmetic::overflow;
use crate::query::cypher::values::compare::order;
use crate::query::cypher::values::{Kinds, Value};

/// One of them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Aggregator {
    Count,
    Sum,
    Avg,
    Min,
    Max,
    Collect,
    StDev,
    StDevP,
    PercentileCont,
    PercentileDisc,
}

impl Aggregator {
    pub const ALL: [(&str, Self); 10] = [
        ("count", Self::Count),
        ("sum", Self::Sum),
        ("avg", Self::Avg),
        ("min", Self::Min),
        ("max", Self::Max),
        ("collect", Self::Collect),
        ("stDev", Self::StDev),
        ("stDevP", Self::StDevP),
        ("percentileCont", Self::PercentileCont),
        ("percentileDisc", Self::PercentileDisc),
    ];

    /// The one of this name, in any letter case.
    pub fn find(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|it| it.0.eq_ignore_ascii_case(name)).map(|it| it.1)
    }

    /// Its name.
    pub fn name(self) -> &'static str {
        Self::ALL[self as usize].0
    }

    /// The kinds of its arguments.
    pub fn parameters(self) -> &'static [Kinds] {
        match self {
            Self::Count | Self::Min | Self::Max | Self::Collect => &[Kinds::ANY],
            Self::PercentileCont | Self::PercentileDisc => &[Kinds::NUMBER; 2],
            _ => &[Kinds::NUMBER],
        }
    }

    /// Whether it can take many equal rows at once.
    pub fn takes_weights(self) -> bool {
        matches!(self, Self::Count | Self::Sum | Self::Avg | Self::Min | Self::Max)
    }

    /// What it starts from.
    pub fn start(self) -> Tally {
        match self {
            Self::Count => Tally::Count(0),
            Self::Sum | Self::Avg => Tally::Sum(Sum::default()),
            Self::Min | Self::Max => Tally::Best(Value::Null),
            _ => Tally::All(Vec::new(), 0.0),
        }
    }

    /// Takes `weight` rows with a value that is not null. Says how many bytes that adds.
    #[inline(always)]
    pub fn add(self, tally: &mut Tally, value: &Value, weight: i64) -> Result<usize> {
        match (tally, value) {
            (Tally::Count(count), _) => *count = count.checked_add(weight).ok_or_else(overflow)?,
            (Tally::Sum(sum), Value::Int(_) | Value::Float(_)) => sum.add(value, weight)?,
            (Tally::Best(best), _) => {
                let is_better = |it| if self == Self::Min { it < 0 } else { it > 0 };
                if best.is_null() || is_better(order(value, best) as i8) {
                    let before = std::mem::replace(best, value.clone());
                    return Ok(value.bytes().saturating_sub(before.bytes()));
                }
            }
            (Tally::All(all, _), _) if value.kind().may_be(self.parameters()[0]) => {
                all.push(value.clone());
                return Ok(2 * size_of::<Value>() + value.bytes());
            }
            _ => return Err(value.mismatch(&format!("{}()", self.name()), Kinds::NUMBER)),
        }
        Ok(0)
    }

    /// Takes the second argument of a percentile.
    pub fn set_fraction(self, tally: &mut Tally, value: &Value) -> Result<()> {
        match (tally, value.as_float()) {
            (Tally::All(_, fraction), Some(given @ 0.0..=1.0)) => {
                *fraction = given;
                Ok(())
            }
            (_, Some(given)) => {
                Err(invalid!("the percentile {given} is out of range; give one from 0 to 1"))
            }
            (_, None) => Err(value.mismatch(&format!("{}()", self.name()), Kinds::NUMBER)),
        }
    }

    /// Its value.
    #[inline]
    pub fn finish(self, tally: Tally) -> Result<Value> {
        match tally {
            Tally::Count(count) => Ok(Value::Int(count)),
            Tally::Best(best) => Ok(best),
            Tally::Sum(sum) if self == Self::Avg => {
                Ok((sum.count > 0).then(|| sum.as_float() / sum.count as f64).into())
            }
            Tally::Sum(sum) if sum.floats.is_some() => Ok(sum.as_float().into()),
            Tally::Sum(sum) => i64::try_from(sum.integers).map(Value::Int).map_err(|_| overflow()),
            Tally::All(all, _) if self == Self::Collect => Value::list(all),
            Tally::All(mut all, fraction) => {
                all.sort_unstable_by(order);
                Ok(self.describe(&all, fraction))
            }
        }
    }

    /// A deviation or a percentile of sorted numbers.
    fn describe(self, all: &[Value], fraction: f64) -> Value {
        let (len, number) = (all.len() as f64, |it: &Value| it.as_float().unwrap_or_default());
        match self {
            Self::StDev | Self::StDevP if all.len() < 2 => Value::Float(0.0),
            Self::StDev | Self::StDevP => {
                let mean = all.iter().map(number).sum::<f64>() / len;
                let squares: f64 = all.iter().map(|it| (number(it) - mean).powi(2)).sum();
                (squares / (len - f64::from(self == Self::StDev))).sqrt().into()
            }
            _ if all.is_empty() => Value::Null,
            Self::PercentileDisc => all[((fraction * len).ceil() as usize).max(1) - 1].clone(),
            _ => {
                let at = fraction * (len - 1.0);
                let [below, above] = [at.floor(), at.ceil()].map(|at| number(&all[at as usize]));
                Value::Float(if below == above {
                    below
                } else {
                    below + at.fract() * (above - below)
                })
            }
        }
    }
}

/// What an aggregator has made of one group's rows so far.
pub enum Tally {
    Count(i64),
    Sum(Sum),
    Best(Value),
    /// Every value, and a percentile's fraction.
    All(Vec<Value>, f64),
}

/// A sum in which integers are exact, and floats make up for their rounding (Neumaier 1974).
#[derive(Default)]
pub struct Sum {
    count: i64,
    integers: i128,
    /// Their sum, and what that has lost.
    floats: Option<(f64, f64)>,
}

impl Sum {
    #[inline]
    fn add(&mut self, value: &Value, weight: i64) -> Result<()> {
        self.count = self.count.checked_add(weight).ok_or_else(overflow)?;
        match *value {
            Value::Int(n) => self.integers += i128::from(n) * i128::from(weight),
            _ => {
                let term = value.as_float().unwrap_or_default() * weight as f64;
                let (sum, lost) = self.floats.get_or_insert_default();
                let [small, large] =
                    if sum.abs() < term.abs() { [*sum, term] } else { [term, *sum] };
                *sum += term;
                *lost += if sum.is_finite() { large - *sum + small } else { 0.0 };
            }
        }
        Ok(())
    }

    fn as_float(&self) -> f64 {
        let (sum, lost) = self.floats.unwrap_or_default();
        self.integers as f64 + (sum + lost)
    }
}
