//! Literals and parameters. Each gets a slot, which is filled before the query runs.

use open_cypher::ast::{self, IntegerRadix, LiteralKind, ParameterName};

use super::{Checker, Expr, Literal, Op, Parameter, Type, Typed};
use crate::error::Result;
use crate::query::cypher::place::Place;
use crate::query::cypher::values::Kinds;

impl Checker<'_> {
    /// A number `is_negated` by a sign just before it, as the least integer has no positive.
    pub(super) fn literal(&mut self, literal: &ast::Literal, is_negated: bool) -> Result<Typed> {
        let (place, sign) = (self.place(literal.span), if is_negated { "-" } else { "" });
        let value = match &literal.kind {
            LiteralKind::Null => Literal::Null,
            LiteralKind::Boolean(truth) => Literal::Bool(*truth),
            LiteralKind::String(text) => Literal::Text(text.value.clone()),
            LiteralKind::Integer(ast::IntegerLiteral { text, radix }) => {
                let (digits, radix) = match radix {
                    IntegerRadix::Hexadecimal => (&text[2..], 16),
                    IntegerRadix::Octal => (text[1..].trim_start_matches(['o', 'O']), 8),
                    _ => (&text[..], 10),
                };
                let digits = format!("{sign}{}", digits.replace('_', ""));
                Literal::Int(i64::from_str_radix(&digits, radix).map_err(|_| {
                    place.error("this is too large for an integer of 64 bits; write it as a float")
                })?)
            }
            LiteralKind::Float(ast::FloatLiteral { text }) => {
                let is_word = text.starts_with(char::is_alphabetic);
                let digits =
                    if is_word { text } else { text.trim_end_matches(char::is_alphabetic) };
                let float = format!("{sign}{}", digits.replace('_', "")).parse::<f64>().ok();
                let float = float.filter(|it| is_word || it.is_finite());
                Literal::Float(
                    float.ok_or_else(|| place.error("this is too large for a float"))?.to_bits(),
                )
            }
            _ => return Err(self.unsupported(literal.span, "this literal", "use a string")),
        };
        Ok(self.constant(value, place))
    }

    pub(super) fn constant(&mut self, value: Literal, place: Place) -> Typed {
        let slot = self.constants.get(&value).copied().unwrap_or_else(|| {
            let of = match &value {
                Literal::Null => Type::of(Kinds::NULL),
                Literal::Bool(_) => Type::of(Kinds::BOOLEAN),
                Literal::Int(_) => Type::of(Kinds::INTEGER),
                Literal::Float(_) => Type::of(Kinds::FLOAT),
                Literal::Text(_) => Type::of(Kinds::STRING),
                Literal::List(items) => Type::list_of(
                    items.iter().fold(Kinds::NULL, |all, &item| all.or(self.types[item].kinds)),
                ),
            };
            let slot = self.slot("", of);
            self.layout.constants.push((slot, value.clone()));
            self.constants.insert(value, slot);
            slot
        });
        (Expr::new(Op::Constant(slot), [], place), self.types[slot])
    }

    /// A list of these items, which is a constant if they are all literals.
    pub(super) fn list(&mut self, items: Vec<Typed>, place: Place) -> Typed {
        let literal = |(item, _): &Typed| match item.op {
            Op::Constant(slot) if self.layout.names[slot].is_empty() => Some(slot),
            _ => None,
        };
        if let Some(slots) = items.iter().map(literal).collect() {
            return self.constant(Literal::List(slots), place);
        }
        let kinds = items.iter().fold(Kinds::NULL, |all, (_, of)| all.or(of.kinds));
        (Expr::new(Op::List, items.into_iter().map(|it| it.0), place), Type::list_of(kinds))
    }

    pub(super) fn parameter(&mut self, parameter: &ast::Parameter, place: Place) -> Result<Typed> {
        let (ParameterName::Named(name) | ParameterName::Positional(name)) = &parameter.name else {
            return Err(place.error("this parameter has no name; write it as $name"));
        };
        let slot = match self.layout.parameters.iter_mut().find(|it| it.name == *name) {
            Some(known) => known.slot,
            None => {
                let slot = self.slot(&format!("${name}"), Type::ANY);
                let parameter = Parameter { name: name.clone(), slot, place, is_collection: false };
                // The text is not checked in order: a pattern's maps come after its variables.
                let is_before =
                    |it: &Parameter| (it.place.line, it.place.column) < (place.line, place.column);
                let at = self.layout.parameters.partition_point(is_before);
                self.layout.parameters.insert(at, parameter);
                slot
            }
        };
        Ok((Expr::new(Op::Constant(slot), [], place), Type::ANY))
    }
}
