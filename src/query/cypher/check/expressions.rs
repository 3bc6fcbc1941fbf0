//! Expressions, but for their operators, calls and subqueries.

use open_cypher::ast::{self, ExprKind, MapProjectionItemKind, QuantifiedPredicateKind};

use super::{Checker, Expr, Literal, Op, Quantifier, Type, Typed, suggest};
use crate::error::Result;
use crate::query::cypher::functions::operators::{INDEX, SLICE};
use crate::query::cypher::place::Place;
use crate::query::cypher::values::Kinds;
use crate::query::cypher::values::compare::Comparison;
use crate::runtime::check_stack;

/// The most levels of operators, calls and subqueries. A run of `AND` or of `OR` is one.
const MAX_DEPTH: usize = 100;

const FOR_EACH_ITEM: &str = "cannot aggregate for each item of a list; do it in an earlier WITH";

impl Checker<'_> {
    pub(super) fn expression(&mut self, expr: &ast::Expr) -> Result<Typed> {
        let place = self.place(expr.span);
        self.deeper(1, place, |this| this.expression_at(expr, place))
    }

    /// Checks `body`, whose expressions are some `levels` further down.
    pub(super) fn deeper<T>(
        &mut self,
        levels: usize,
        place: Place,
        body: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        check_stack()?;
        if self.depth + levels > MAX_DEPTH {
            return Err(place.limit(format_args!(
                "this is nested more than the limit of {MAX_DEPTH} operations deep; name some parts in a WITH"
            )));
        }
        self.depth += levels;
        let checked = body(self);
        self.depth -= levels;
        checked
    }

    /// An expression that `what` needs to be of some kinds.
    pub(super) fn operand(&mut self, expr: &ast::Expr, wanted: Kinds, what: &str) -> Result<Expr> {
        let typed = self.expression(expr)?;
        self.expect(typed, wanted, what)
    }

    /// One that must be a boolean, and so may be a pattern.
    pub(super) fn condition(&mut self, expr: &ast::Expr, what: &str) -> Result<Expr> {
        match &expr.kind {
            ExprKind::Parenthesized(inner) => self.condition(inner, what),
            ExprKind::Pattern(pattern) => self.pattern_predicate(pattern),
            _ => self.operand(expr, Kinds::BOOLEAN, what),
        }
    }

    pub(super) fn variable(&mut self, name: &ast::Name) -> Result<Typed> {
        let (place, name) = (self.place(name.span), self.text.name(name));
        let Some(slot) = self.find(&name) else {
            let known = self.scope.own.iter().chain(&self.scope.outer).map(|it| it.0.as_str());
            let cure = suggest(
                &name,
                known,
                "bind it first, and pass it through each WITH and into each CALL { }",
            );
            return Err(place.error(format_args!("the variable `{name}` is not defined; {cure}")));
        };
        Ok((Expr::variable(slot, place), self.types[slot]))
    }

    pub(super) fn property(&mut self, of: Expr, key: &ast::Name) -> Expr {
        let (field, place) = (self.field(&self.text.name(key)), of.place);
        Expr::new(Op::Property(field), [of], place)
    }

    /// Checks `body` with an expression for `value`, which is worked out only once.
    pub(super) fn naming(
        &mut self,
        (value, of): Typed,
        body: impl FnOnce(&mut Self, Expr) -> Result<Typed>,
    ) -> Result<Typed> {
        let place = value.place;
        if value.operands.is_empty() && !matches!(value.op, Op::Call(_) | Op::Subquery(_))
            || value.as_property().is_some()
        {
            return body(self, value);
        }
        self.with_local(String::new(), of, |this, slot| {
            let (body, of) =
                this.deeper(1, place, |this| body(this, Expr::variable(slot, place)))?;
            Ok((Expr::new(Op::Let(slot), [value, body], place), of))
        })
    }

    fn expression_at(&mut self, expr: &ast::Expr, place: Place) -> Result<Typed> {
        match &expr.kind {
            ExprKind::Literal(literal) => self.literal(literal, false),
            ExprKind::Parameter(parameter) => self.parameter(parameter, place),
            ExprKind::Variable(name) => self.variable(name),
            ExprKind::Parenthesized(inner) => self.expression(inner),
            ExprKind::Unary { operator, operand } => self.unary(operator.kind, operand, place),
            ExprKind::Binary { left, operator, right } => self.binary(expr, left, operator, right),
            ExprKind::Is { .. } => self.comparisons(expr),
            ExprKind::Function(call) => self.call(call, place),
            ExprKind::Subquery(subquery) => self.subquery_expression(subquery, place),
            ExprKind::PatternComprehension(it) => self.pattern_comprehension(it, place),
            ExprKind::Case(case) => self.case(case, place),
            ExprKind::MapProjection(projection) => self.map_projection(projection, place),
            ExprKind::ListComprehension(it) => self.list_comprehension(it, place),
            ExprKind::QuantifiedPredicate(it) => self.quantified(it, place),
            ExprKind::Reduce(reduce) => self.reduce(reduce, place),
            ExprKind::List(items) => {
                let items =
                    items.iter().map(|item| self.expression(item)).collect::<Result<_>>()?;
                Ok(self.list(items, place))
            }
            ExprKind::Map(entries) => {
                let keys = entries.iter().map(|it| Some(self.text.name(&it.key).into())).collect();
                let values = entries.iter().map(|it| Ok(self.expression(&it.value)?.0));
                let values = values.collect::<Result<Vec<_>>>()?;
                Ok((Expr::new(Op::Map(keys), values, place), Type::of(Kinds::MAP)))
            }
            ExprKind::Property { expression, key } => {
                let what = format!("the property access .{}", self.text.name(key));
                let of = self.operand(expression, Kinds::RECORD, &what)?;
                Ok((self.property(of, key), Type::ANY))
            }
            ExprKind::Index { expression, index } => {
                let (of, index) = (self.expression(expression)?, self.expression(index)?.0);
                let items = Type::of(of.1.items);
                let of = self.expect(of, INDEX.parameters[0], INDEX.name)?;
                Ok((Expr::new(Op::Call(&INDEX), [of, index], place), items))
            }
            ExprKind::Slice { expression, lower, upper } => {
                let list = self.expression(expression)?;
                let of = Type::list_of(list.1.items);
                let mut operands = vec![self.expect(list, Kinds::LIST, SLICE.name)?];
                for (bound, otherwise) in [(lower, 0), (upper, i64::MAX)] {
                    operands.push(match bound {
                        Some(bound) => self.operand(bound, Kinds::INTEGER, SLICE.name)?,
                        None => self.constant(Literal::Int(otherwise), place).0,
                    });
                }
                Ok((Expr::new(Op::Call(&SLICE), operands, place), of))
            }
            ExprKind::Pattern(_) => Err(place.error(
                "syntax error: a pattern can stand only where a condition does; write \
                 EXISTS { pattern }, COUNT { pattern } or [pattern | value]",
            )),
            _ => Err(place.error("syntax error: this is not an expression")),
        }
    }

    fn case(&mut self, case: &ast::CaseExpression, place: Place) -> Result<Typed> {
        let arms = |this: &mut Self, subject: Option<Expr>| {
            let (mut operands, mut result) = (Vec::new(), Type::of(Kinds::NULL));
            for arm in &case.alternatives {
                let test = |when| match &subject {
                    None => this.condition(when, "WHEN"),
                    Some(subject) => {
                        let sides = [subject.clone(), this.expression(when)?.0];
                        Ok(Expr::new(Op::Compare(Comparison::Equal), sides, place))
                    }
                };
                let mut tests = arm.when.iter().map(test).collect::<Result<Vec<_>>>()?;
                let test = if tests.len() == 1 {
                    tests.remove(0)
                } else {
                    Expr::new(Op::Or, tests, place)
                };
                let (value, of) = this.expression(&arm.then)?;
                operands.extend([test, value]);
                result = result.or(of);
            }
            let (otherwise, of) = match &case.else_expression {
                Some(otherwise) => this.expression(otherwise)?,
                None => this.constant(Literal::Null, place),
            };
            operands.push(otherwise);
            Ok((Expr::new(Op::Case, operands, place), result.or(of)))
        };
        let Some(subject) = &case.operand else { return arms(self, None) };
        let subject = self.expression(subject)?;
        self.naming(subject, |this, subject| {
            this.deeper(2, place, |this| arms(this, Some(subject)))
        })
    }

    /// `n {.name, .*, other, key: value}`.
    fn map_projection(&mut self, projection: &ast::MapProjection, place: Place) -> Result<Typed> {
        let base = self.operand(&projection.base, Kinds::RECORD, "a map projection")?;
        self.naming((base, Type::ANY), |this, base| {
            let mut entries = Vec::new();
            for item in &projection.items {
                let (key, value) = match &item.kind {
                    MapProjectionItemKind::Property(key) => (key, this.property(base.clone(), key)),
                    MapProjectionItemKind::Variable(name) => (name, this.variable(name)?.0),
                    MapProjectionItemKind::Entry(it) => {
                        (&it.key, this.deeper(1, place, |this| this.expression(&it.value))?.0)
                    }
                    // What is listed stands over it, wherever it is written.
                    _ => {
                        entries.insert(0, (None, base.clone()));
                        continue;
                    }
                };
                entries.push((Some(this.text.name(key).into()), value));
            }
            let (keys, values): (_, Vec<_>) = entries.into_iter().unzip();
            let (is_null, map) =
                (Expr::new(Op::IsNull, [base], place), Expr::new(Op::Map(keys), values, place));
            let null = this.constant(Literal::Null, place).0;
            Ok((Expr::new(Op::Case, [is_null, null, map], place), Type::of(Kinds::MAP)))
        })
    }

    /// Checks `list`, and then `body` with a variable for its items.
    fn over_items<T>(
        &mut self,
        (name, list): (&ast::Name, &ast::Expr),
        body: impl FnOnce(&mut Self, Expr, usize) -> Result<T>,
    ) -> Result<T> {
        let list = self.expression(list)?;
        let item = Type::of(list.1.items);
        let list = self.expect(list, Kinds::LIST, "IN")?;
        self.with_local(self.text.name(name), item, |this, slot| {
            this.refusing_aggregates(FOR_EACH_ITEM, |this| body(this, list, slot))
        })
    }

    fn list_comprehension(&mut self, it: &ast::ListComprehension, place: Place) -> Result<Typed> {
        self.over_items((&it.variable, &it.list), |this, list, slot| {
            let test = match &it.predicate {
                Some(predicate) => this.condition(predicate, "WHERE")?,
                None => this.constant(Literal::Bool(true), place).0,
            };
            let (value, of) = match &it.projection {
                Some(projection) => this.expression(projection)?,
                None => (Expr::variable(slot, place), this.types[slot]),
            };
            Ok((
                Expr::new(Op::Comprehension(slot), [list, test, value], place),
                Type::list_of(of.kinds),
            ))
        })
    }

    fn quantified(&mut self, it: &ast::QuantifiedPredicate, place: Place) -> Result<Typed> {
        let quantifier = match it.kind.kind {
            QuantifiedPredicateKind::All => Quantifier::All,
            QuantifiedPredicateKind::Any => Quantifier::Any,
            QuantifiedPredicateKind::None => Quantifier::None,
            _ => Quantifier::Single,
        };
        self.over_items((&it.variable, &it.list), |this, list, slot| {
            let operands = [list, this.condition(&it.predicate, "WHERE")?];
            Ok((
                Expr::new(Op::Quantified(quantifier, slot), operands, place),
                Type::of(Kinds::BOOLEAN),
            ))
        })
    }

    fn reduce(&mut self, reduce: &ast::ReduceExpression, place: Place) -> Result<Typed> {
        let first = self.expression(&reduce.initial)?.0;
        self.over_items((&reduce.variable, &reduce.list), |this, list, item| {
            this.with_local(this.text.name(&reduce.accumulator), Type::ANY, |this, total| {
                let operands = [first, list, this.expression(&reduce.expression)?.0];
                Ok((Expr::new(Op::Reduce(total, item), operands, place), Type::ANY))
            })
        })
    }
}
