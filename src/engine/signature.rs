//! The columns of a function, and every parameter that it takes.

use super::param::{AnyParam, COMMON, LEADING};

/// The shape of one function in SQL.
pub struct Signature {
    pub name: &'static str,
    /// The parameters that the algorithm declares.
    pub own: &'static [&'static dyn AnyParam],
    /// Those and the common ones, in the order of their positions.
    pub parameters: Vec<&'static dyn AnyParam>,
    pub columns: &'static [&'static str],
}

impl Signature {
    /// A common parameter gives way to a column, or to one of `own`, that has its name.
    pub fn new(
        name: &'static str,
        own: &'static [&'static dyn AnyParam],
        columns: &'static [&'static str],
    ) -> Self {
        let mut signature = Self { name, own, parameters: [&LEADING, own].concat(), columns };
        for common in COMMON {
            if signature.column(common.name()).or(signature.position(common.name())).is_none() {
                signature.parameters.push(common);
            }
        }
        signature
    }

    /// The position of a parameter.
    pub fn position(&self, name: &str) -> Option<usize> {
        self.parameters.iter().position(|parameter| parameter.name() == name)
    }

    /// The position of a column.
    pub fn column(&self, name: &str) -> Option<usize> {
        self.columns.iter().position(|column| column.split(' ').next() == Some(name))
    }
}
