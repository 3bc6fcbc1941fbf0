//! What a function declares about itself.

use std::fmt;

use crate::error::Result;
use crate::query::cypher::data::Data;
use crate::query::cypher::values::{Kinds, Value};

type Body = fn(&Data, &[Value]) -> Result<Value>;

/// One function.
pub struct Function {
    pub name: &'static str,
    /// The kinds of each argument.
    pub parameters: &'static [Kinds],
    /// How many of the last may be left out.
    pub optional: usize,
    pub returns: Kinds,
    /// Whether the body is run for a null argument too.
    takes_nulls: bool,
    body: Body,
}

impl Function {
    pub(super) const fn new(
        name: &'static str,
        parameters: &'static [Kinds],
        returns: Kinds,
        body: Body,
    ) -> Self {
        Self { name, parameters, optional: 0, returns, takes_nulls: false, body }
    }

    pub(super) const fn with_optional(self, optional: usize) -> Self {
        Self { optional, ..self }
    }

    pub(super) const fn taking_nulls(self) -> Self {
        Self { takes_nulls: true, ..self }
    }

    /// Whether it may give another value each time.
    pub fn is_volatile(&self) -> bool {
        ["rand", "randomUUID", "timestamp"].contains(&self.name)
    }

    /// Its name, as an error has it.
    pub fn title(&self) -> String {
        let is_operator = !self.name.starts_with(|first: char| first.is_ascii_lowercase());
        format!("{}{}", self.name, if is_operator { "" } else { "()" })
    }

    /// Its value for these arguments.
    #[inline]
    pub fn apply(&self, data: &Data, arguments: &[Value]) -> Result<Value> {
        let mut has_null = false;
        for (argument, &wanted) in arguments.iter().zip(self.parameters) {
            if !argument.kind().may_be(wanted) {
                return Err(argument.mismatch(&self.title(), wanted));
            }
            has_null |= argument.is_null();
        }
        if has_null && !self.takes_nulls { Ok(Value::Null) } else { (self.body)(data, arguments) }
    }
}

impl PartialEq for Function {
    fn eq(&self, other: &Self) -> bool {
        self.name == other.name
    }
}

impl fmt::Debug for Function {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(self.name)
    }
}
