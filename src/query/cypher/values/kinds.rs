//! Sets of the kinds of value, for checking a query and its arguments.

use std::fmt;

/// The kinds that a value may have. Anything may also be null, which is the empty set.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Kinds(u16);

impl Kinds {
    pub const NULL: Self = Self(0);
    pub const BOOLEAN: Self = Self(1);
    pub const INTEGER: Self = Self(1 << 1);
    pub const FLOAT: Self = Self(1 << 2);
    pub const STRING: Self = Self(1 << 3);
    pub const BYTES: Self = Self(1 << 4);
    pub const LIST: Self = Self(1 << 5);
    pub const MAP: Self = Self(1 << 6);
    pub const NODE: Self = Self(1 << 7);
    pub const RELATIONSHIP: Self = Self(1 << 8);
    pub const PATH: Self = Self(1 << 9);

    pub const NUMBER: Self = Self::INTEGER.or(Self::FLOAT);
    pub const ENTITY: Self = Self::NODE.or(Self::RELATIONSHIP);
    /// What has properties.
    pub const RECORD: Self = Self::ENTITY.or(Self::MAP);
    pub const ANY: Self = Self((1 << Self::NAMES.len()) - 1);

    const NAMES: [&str; 10] = [
        "a boolean",
        "an integer",
        "a float",
        "a string",
        "a BLOB",
        "a list",
        "a map",
        "a node",
        "a relationship",
        "a path",
    ];

    /// Those of either.
    pub const fn or(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    /// Whether a value of these kinds can do where one of `wanted` is needed.
    #[inline]
    pub fn may_be(self, wanted: Self) -> bool {
        self == Self::NULL || self.0 & wanted.0 != 0
    }

    /// Whether a value of these kinds, unless it is null, is sure to be one of `wanted`.
    pub fn is_only(self, wanted: Self) -> bool {
        self != Self::NULL && self.0 & !wanted.0 == 0
    }

    /// Says that `what` needs one of `wanted`, and not this.
    pub fn mismatch(self, what: &str, wanted: Self) -> String {
        format!("{what} needs {wanted}, but was given {self}")
    }
}

impl fmt::Display for Kinds {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let has = |&(bit, _): &(usize, _)| self.0 >> bit & 1 == 1;
        let names = Vec::from_iter(Self::NAMES.into_iter().enumerate().filter(has).map(|it| it.1));
        match &names[..] {
            [] => f.write_str("null"),
            [only] => f.write_str(only),
            [others @ .., last] => write!(f, "{} or {last}", others.join(", ")),
        }
    }
}
