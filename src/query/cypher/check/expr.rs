//! An expression that has been checked.

use std::sync::Arc;

use crate::error::Result;
use crate::query::cypher::data::FieldNumber;
use crate::query::cypher::functions::Function;
use crate::query::cypher::place::Place;
use crate::query::cypher::values::arithmetic::Arithmetic;
use crate::query::cypher::values::compare::Comparison;

/// A position in the row.
pub type Slot = usize;

/// An operation on some others.
#[derive(Clone, Debug, PartialEq)]
pub struct Expr {
    pub op: Op,
    pub operands: Vec<Expr>,
    pub place: Place,
}

/// What an expression does. Where it is not plain, the comment lists the operands.
#[derive(Clone, Debug, PartialEq)]
pub enum Op {
    Variable(Slot),
    /// A literal or a parameter.
    Constant(Slot),
    Property(FieldNumber),
    HasLabels(Labels),
    List,
    /// The key of each operand. One with no key gives all its properties.
    Map(Vec<Option<Arc<str>>>),
    Not,
    And,
    Or,
    IsNull,
    Compare(Comparison),
    In,
    Matches,
    Arithmetic(Arithmetic),
    Call(&'static Function),
    Coalesce,
    /// Each condition and its value, and last the value otherwise.
    Case,
    /// A value for the slot, and an expression that reads it.
    Let(Slot),
    /// A list, and the condition and the value for each item in the slot.
    Comprehension(Slot),
    /// A list, and the condition on each item in the slot.
    Quantified(Quantifier, Slot),
    /// The first value of the first slot, a list whose items go in the second, and the next value.
    Reduce(Slot, Slot),
    /// The variables that the subquery at this position reads.
    Subquery(usize),
}

/// How many of a list's items must meet a condition.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Quantifier {
    All,
    Any,
    None,
    Single,
}

impl Expr {
    /// `op` of these operands.
    pub fn new(op: Op, operands: impl IntoIterator<Item = Expr>, place: Place) -> Self {
        Self { op, operands: operands.into_iter().collect(), place }
    }

    /// The value of a variable.
    pub fn variable(slot: Slot, place: Place) -> Self {
        Self::new(Op::Variable(slot), [], place)
    }

    /// The slot, if this is just a variable.
    pub fn as_variable(&self) -> Option<Slot> {
        if let Op::Variable(slot) = self.op { Some(slot) } else { None }
    }

    /// The variable and the field, if this is a property of a variable.
    pub fn as_property(&self) -> Option<(Slot, FieldNumber)> {
        let Op::Property(field) = self.op else { return None };
        Some((self.operands[0].as_variable()?, field))
    }

    /// The argument, if this calls the function `name` with just one.
    pub fn argument_of(&self, name: &str) -> Option<&Expr> {
        match (&self.op, &self.operands[..]) {
            (Op::Call(function), [only]) if function.name == name => Some(only),
            _ => None,
        }
    }

    /// The variables that it reads, but for its own, in order and once each.
    pub fn variables(&self) -> Vec<Slot> {
        let mut slots = Vec::from_iter(self.as_variable());
        slots.extend(self.operands.iter().flat_map(Expr::variables));
        match self.op {
            Op::Let(own) | Op::Comprehension(own) | Op::Quantified(_, own) => {
                slots.retain(|&slot| slot != own);
            }
            Op::Reduce(total, item) => slots.retain(|slot| ![total, item].contains(slot)),
            _ => {}
        }
        slots.sort_unstable();
        slots.dedup();
        slots
    }

    /// Whether `test` holds for it, or for any part of it.
    pub fn has(&self, test: &impl Fn(&Op) -> bool) -> bool {
        test(&self.op) || self.operands.iter().any(|operand| operand.has(test))
    }

    /// Whether it may give another value each time. A subquery is not looked into.
    pub fn is_volatile(&self) -> bool {
        self.has(&|op| matches!(op, Op::Call(function) if function.is_volatile()))
    }

    /// Appends the conditions that must all be true for it to be.
    pub fn split_into(self, conditions: &mut Vec<Expr>) {
        match self.op {
            Op::And => self.operands.into_iter().for_each(|it| it.split_into(conditions)),
            _ => conditions.push(self),
        }
    }

    /// Replaces each part that is among `known` with the variable that has its value.
    pub fn substitute(&mut self, known: &[(Slot, Expr)]) {
        match known.iter().find(|(_, other)| other == self) {
            Some(&(slot, _)) => *self = Expr::variable(slot, self.place),
            None => self.operands.iter_mut().for_each(|operand| operand.substitute(known)),
        }
    }
}

/// A condition on a node's labels, or on a relationship's type.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Labels {
    Name(String),
    /// `%`: there is at least one.
    Any,
    Not(Box<Labels>),
    And(Vec<Labels>),
    Or(Vec<Labels>),
}

impl Labels {
    /// What every node meets.
    pub const ALWAYS: Self = Labels::And(Vec::new());

    /// Whether it holds, if that is known. `has` says the same of a name, or with none of any name.
    pub fn test(
        &self,
        has: &impl Fn(Option<&str>) -> Result<Option<bool>>,
    ) -> Result<Option<bool>> {
        let (parts, settling) = match self {
            Labels::Name(name) => return has(Some(name)),
            Labels::Any => return has(None),
            Labels::Not(inner) => return Ok(inner.test(has)?.map(|truth| !truth)),
            Labels::And(parts) => (parts, false),
            Labels::Or(parts) => (parts, true),
        };
        let mut answer = Some(!settling);
        for part in parts {
            match part.test(has)? {
                Some(truth) if truth == settling => return Ok(Some(settling)),
                Some(_) => {}
                None => answer = None,
            }
        }
        Ok(answer)
    }

    /// Whether it holds for something that has the name `own`, if that is known. It may have others
    /// if it `is_open`.
    pub fn decide(&self, own: Option<&str>, is_open: bool) -> Option<bool> {
        let has = |name: Option<&str>| {
            let is_own = own.is_some() && (name.is_none() || name == own);
            Ok((is_own || !is_open).then_some(is_own))
        };
        self.test(&has).unwrap_or_default()
    }
}
