//! Cypher's three ways to compare values.
//!
//! `=` and `<` give null where they cannot tell, as for a null or for a string and a number. `ORDER
//! BY` has an [`order`] over all values. `DISTINCT` and grouping join those that it finds equal.

use std::cmp::Ordering;
use std::hash::{BuildHasher, Hash, Hasher};

use foldhash::fast::FixedState;
use hashbrown::HashTable;

use super::value::{List, Value};
use crate::graph::exact_integer;

/// An operator that compares.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Comparison {
    Equal,
    NotEqual,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
}

impl Comparison {
    /// What it says of `a` and `b`. `None` is null.
    #[inline]
    pub fn test(self, a: &Value, b: &Value) -> Option<bool> {
        match (a, b, self) {
            (Value::Int(a), Value::Int(b), _) => Some(self.allows(a.cmp(b))),
            (_, _, Comparison::Equal) => equals(a, b),
            (_, _, Comparison::NotEqual) => equals(a, b).map(|it| !it),
            _ => Some(compare(a, b)?.is_some_and(|order| self.allows(order))),
        }
    }

    /// The one that says the same with its sides swapped.
    pub fn mirrored(self) -> Self {
        match self {
            Comparison::Less => Comparison::Greater,
            Comparison::LessOrEqual => Comparison::GreaterOrEqual,
            Comparison::Greater => Comparison::Less,
            Comparison::GreaterOrEqual => Comparison::LessOrEqual,
            same => same,
        }
    }

    /// As it is written.
    pub fn symbol(self) -> &'static str {
        ["=", "<>", "<", "<=", ">", ">="][self as usize]
    }

    #[inline]
    fn allows(self, order: Ordering) -> bool {
        match self {
            Comparison::Equal => order.is_eq(),
            Comparison::NotEqual => order.is_ne(),
            Comparison::Less => order.is_lt(),
            Comparison::LessOrEqual => order.is_le(),
            Comparison::Greater => order.is_gt(),
            Comparison::GreaterOrEqual => order.is_ge(),
        }
    }
}

/// `a = b`.
pub fn equals(a: &Value, b: &Value) -> Option<bool> {
    fn all<'a>(pairs: impl Iterator<Item = (&'a Value, &'a Value)>) -> Option<bool> {
        let mut answer = Some(true);
        for (a, b) in pairs {
            match equals(a, b) {
                Some(true) => {}
                Some(false) => return Some(false),
                None => answer = None,
            }
        }
        answer
    }
    match (a, b) {
        (Value::Null, _) | (_, Value::Null) => None,
        (Value::Float(float), _) if float.is_nan() => Some(false),
        (Value::Text(a), Value::Text(b)) => Some(a == b),
        (Value::List(a), Value::List(b)) if a.len() == b.len() => all(a.iter().zip(b.iter())),
        (Value::Map(a), Value::Map(b))
            if a.sorted().map(|it| &it.0).eq(b.sorted().map(|it| &it.0)) =>
        {
            all(a.sorted().zip(b.sorted()).map(|(a, b)| (&a.1, &b.1)))
        }
        (Value::List(_) | Value::Map(_), _) => Some(false),
        _ => Some(order(a, b).is_eq()),
    }
}

/// `value IN list`, by hash, for a long list that has been searched before. It cannot tell if any
/// item is null or may hold a null.
pub fn is_among_indexed(value: &Value, list: &List) -> Option<Option<bool>> {
    const SHORT: usize = 16;
    const SEARCHES_WORTH_AN_INDEX: u8 = 8;

    list.searches.update(|count| count.saturating_add(1));
    if list.len() <= SHORT || list.searches.get() < SEARCHES_WORTH_AN_INDEX {
        return None;
    }
    let hash = |value: &Value| FixedState::default().hash_one(value);
    let index = list.index.get_or_init(|| {
        let mut index = HashTable::new();
        for (item, at) in list.iter().zip(0..) {
            (!matches!(item, Value::Null | Value::List(_) | Value::Map(_))).then_some(())?;
            let other = |at: &u32| &list[*at as usize];
            index.entry(hash(item), |it| other(it) == item, |it| hash(other(it))).or_insert(at);
        }
        Some(index)
    });
    let found =
        index.as_ref()?.find(hash(value), |&at| equals(&list[at as usize], value) == Some(true));
    Some((!value.is_null()).then_some(found.is_some()))
}

/// `value IN list`, an item at a time.
pub fn is_among(value: &Value, list: &[Value]) -> Option<bool> {
    let mut answer = Some(false);
    for item in list {
        match Comparison::Equal.test(value, item) {
            Some(true) => return Some(true),
            Some(false) => {}
            None => answer = None,
        }
    }
    answer
}

/// How `<` sees them. The outer `None` is null, and the inner one is for NaN, which fails any test.
fn compare(a: &Value, b: &Value) -> Option<Option<Ordering>> {
    match (a, b) {
        (Value::Int(_) | Value::Float(_), Value::Int(_) | Value::Float(_)) => {
            Some((!is_nan(a) && !is_nan(b)).then(|| order(a, b)))
        }
        (Value::Text(_), Value::Text(_))
        | (Value::Bytes(_), Value::Bytes(_))
        | (Value::Bool(_), Value::Bool(_)) => Some(Some(order(a, b))),
        (Value::List(a), Value::List(b)) => {
            let unequal = a.iter().zip(b.iter()).find(|(a, b)| equals(a, b) != Some(true));
            unequal.map_or(Some(Some(a.len().cmp(&b.len()))), |(a, b)| compare(a, b))
        }
        _ => None,
    }
}

/// The order of `ORDER BY`.
#[inline]
pub fn order(a: &Value, b: &Value) -> Ordering {
    match (a, b) {
        (Value::Int(a), Value::Int(b)) => a.cmp(b),
        (Value::Node(a), Value::Node(b)) => a.cmp(b),
        _ => order_others(a, b),
    }
}

/// The same for lists of values.
#[inline]
pub fn order_all(a: &[Value], b: &[Value]) -> Ordering {
    let unequal = a.iter().zip(b).map(|(a, b)| order(a, b)).find(|it| it.is_ne());
    unequal.unwrap_or(a.len().cmp(&b.len()))
}

fn order_others(a: &Value, b: &Value) -> Ordering {
    match (a, b) {
        _ if rank(a) != rank(b) => rank(a).cmp(&rank(b)),
        (Value::Text(a), Value::Text(b)) => a.cmp(b),
        (Value::Float(a), Value::Float(b)) => a.partial_cmp(b).unwrap_or(Ordering::Equal),
        (Value::Int(a), Value::Float(b)) => order_mixed(*a, *b),
        (Value::Float(a), Value::Int(b)) => order_mixed(*b, *a).reverse(),
        (Value::Bool(a), Value::Bool(b)) => a.cmp(b),
        (Value::Bytes(a), Value::Bytes(b)) => a.cmp(b),
        (Value::Rel(a), Value::Rel(b)) => a.identity().cmp(&b.identity()),
        (Value::List(a), Value::List(b)) => order_all(a, b),
        (Value::Map(a), Value::Map(b)) => {
            let keys = a.sorted().map(|it| &it.0).cmp(b.sorted().map(|it| &it.0));
            let mut values = a.sorted().zip(b.sorted()).map(|(a, b)| order(&a.1, &b.1));
            let first = a.len().cmp(&b.len()).then(keys);
            first.then_with(|| values.find(|it| it.is_ne()).unwrap_or(Ordering::Equal))
        }
        (Value::Path(a), Value::Path(b)) => {
            let [ours, theirs] = [a, b].map(|path| path.rels.iter().map(|rel| rel.identity()));
            a.start.cmp(&b.start).then_with(|| ours.cmp(theirs))
        }
        _ => Ordering::Equal,
    }
}

/// Exact, also where the integer has no float of its own.
fn order_mixed(int: i64, float: f64) -> Ordering {
    let rounded = (int as f64).partial_cmp(&float).unwrap_or(Ordering::Less);
    rounded.then_with(|| i128::from(int).cmp(&(float as i128)))
}

fn rank(value: &Value) -> u8 {
    match value {
        Value::Map(_) => 0,
        Value::Node(_) => 1,
        Value::Rel(_) => 2,
        Value::List(_) => 3,
        Value::Path(_) => 4,
        Value::Bytes(_) => 5,
        Value::Text(_) => 6,
        Value::Bool(_) => 7,
        Value::Int(_) | Value::Float(_) => 8 + u8::from(is_nan(value)),
        Value::Null => 10,
    }
}

fn is_nan(value: &Value) -> bool {
    matches!(value, Value::Float(float) if float.is_nan())
}

/// Values that [`order`] finds equal hash alike.
impl Hash for Value {
    #[inline]
    fn hash<H: Hasher>(&self, state: &mut H) {
        match self {
            Value::Int(n) => state.write_i64(*n),
            Value::Node(node) => state.write_u32(*node),
            _ => hash_other(self, state),
        }
    }
}

fn hash_other<H: Hasher>(value: &Value, state: &mut H) {
    match value {
        Value::Text(text) => text.hash(state),
        Value::Float(float) if !float.is_nan() => {
            state.write_i64(exact_integer(*float).unwrap_or(float.to_bits() as i64));
        }
        Value::Bool(truth) => truth.hash(state),
        Value::Rel(rel) => rel.hash(state),
        Value::Bytes(bytes) => bytes.hash(state),
        Value::List(list) => list[..].hash(state),
        Value::Map(map) => map.sorted().for_each(|entry| entry.hash(state)),
        Value::Path(path) => path.hash(state),
        _ => state.write_u8(rank(value)),
    }
}

/// The equality of `DISTINCT`, under which null is null and 1 is 1.0.
impl PartialEq for Value {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        order(self, other).is_eq()
    }
}

impl Eq for Value {}
