//! Operators.

use open_cypher::ast::{
    self, BinaryOperator as B, ExprKind, IsPredicate, LiteralKind, UnaryOperator,
};

use super::{Checker, Expr, Op, Type, Typed};
use crate::error::Result;
use crate::query::cypher::functions::operators::{
    CONCATENATE, CONTAINS, ENDS_WITH, NEGATE, PLUS, STARTS_WITH, XOR,
};
use crate::query::cypher::place::Place;
use crate::query::cypher::values::Kinds;
use crate::query::cypher::values::arithmetic::Arithmetic;
use crate::query::cypher::values::compare::Comparison;

const BOOLEAN: Type = Type::of(Kinds::BOOLEAN);

impl Checker<'_> {
    pub(super) fn unary(
        &mut self,
        operator: UnaryOperator,
        operand: &ast::Expr,
        place: Place,
    ) -> Result<Typed> {
        match (operator, &operand.kind) {
            (UnaryOperator::Not, _) => {
                Ok((Expr::new(Op::Not, [self.condition(operand, "NOT")?], place), BOOLEAN))
            }
            (UnaryOperator::Minus, ExprKind::Literal(literal))
                if matches!(literal.kind, LiteralKind::Integer(_) | LiteralKind::Float(_)) =>
            {
                self.literal(literal, true)
            }
            _ => {
                let function = if operator == UnaryOperator::Minus { &NEGATE } else { &PLUS };
                let operand = self.operand(operand, Kinds::NUMBER, function.name)?;
                Ok((Expr::new(Op::Call(function), [operand], place), Type::of(Kinds::NUMBER)))
            }
        }
    }

    pub(super) fn binary(
        &mut self,
        whole: &ast::Expr,
        left: &ast::Expr,
        operator: &ast::Node<B>,
        right: &ast::Expr,
    ) -> Result<Typed> {
        let place = self.place(operator.span);
        let arithmetic = match operator.kind {
            B::And => return self.connective(whole, B::And, Op::And, "AND"),
            B::Or => return self.connective(whole, B::Or, Op::Or, "OR"),
            B::Xor => {
                let sides = [self.condition(left, "XOR")?, self.condition(right, "XOR")?];
                return Ok((Expr::new(Op::Call(&XOR), sides, place), BOOLEAN));
            }
            B::Concat => {
                let kinds = CONCATENATE.returns;
                let sides = [self.operand(left, kinds, "||")?, self.operand(right, kinds, "||")?];
                return Ok((Expr::new(Op::Call(&CONCATENATE), sides, place), Type::of(kinds)));
            }
            B::Add => Arithmetic::Add,
            B::Subtract => Arithmetic::Subtract,
            B::Multiply => Arithmetic::Multiply,
            B::Divide => Arithmetic::Divide,
            B::Remainder => Arithmetic::Remainder,
            B::Power => Arithmetic::Power,
            _ => return self.comparisons(whole),
        };
        let (left, right) = (self.expression(left)?, self.expression(right)?);
        let (wanted, result) = match (arithmetic, left.1.kinds.or(right.1.kinds)) {
            (Arithmetic::Add, both) if both.is_only(Kinds::NUMBER) => (Kinds::ANY, both),
            (Arithmetic::Add, _) => (Kinds::ANY, Kinds::NUMBER.or(Kinds::STRING).or(Kinds::LIST)),
            _ => (Kinds::NUMBER, Kinds::NUMBER),
        };
        let what = arithmetic.symbol();
        let sides = [self.expect(left, wanted, what)?, self.expect(right, wanted, what)?];
        Ok((Expr::new(Op::Arithmetic(arithmetic), sides, place), Type::of(result)))
    }

    /// A whole run of `AND`, or of `OR`.
    fn connective(&mut self, whole: &ast::Expr, wanted: B, op: Op, what: &str) -> Result<Typed> {
        let (mut first, mut parts) = (whole, Vec::new());
        while let ExprKind::Binary { left, operator, right } = &first.kind
            && operator.kind == wanted
        {
            parts.push(&**right);
            first = left;
        }
        parts.push(first);
        let parts = parts.into_iter().rev().map(|part| self.condition(part, what));
        let parts = parts.collect::<Result<Vec<_>>>()?;
        Ok((Expr::new(op, parts, self.place(whole.span)), BOOLEAN))
    }

    /// A run of comparisons and tests, which the parser gives as if they all bound alike, from the
    /// left. But `a < b <= c IS NULL` means `a < b AND b <= (c IS NULL)`.
    pub(super) fn comparisons(&mut self, whole: &ast::Expr) -> Result<Typed> {
        let (mut first, mut suffixes) = (whole, Vec::new());
        while let Some(before) = before_suffix(first) {
            suffixes.push(std::mem::replace(&mut first, before));
        }
        let (levels, place) = (2 * suffixes.len() - 2, self.place(whole.span));
        self.deeper(levels, place, |this| {
            let first = this.side(first, &mut suffixes)?;
            this.chain(first, &mut suffixes)
        })
    }

    /// One side of a comparison: `first`, and the tests that follow it. The next suffix is the last.
    fn side(&mut self, first: &ast::Expr, suffixes: &mut Vec<&ast::Expr>) -> Result<Typed> {
        let mut side = self.expression(first)?;
        while let Some(suffix) = suffixes.pop_if(|it| comparison(it).is_none()) {
            side = (self.test(side, suffix)?, BOOLEAN);
        }
        Ok(side)
    }

    /// Compares `left` with the next side, and that with any after it.
    fn chain(&mut self, left: Typed, suffixes: &mut Vec<&ast::Expr>) -> Result<Typed> {
        let Some((comparison, right)) = suffixes.pop().and_then(comparison) else {
            return Ok(left);
        };
        let (right, place) = (self.side(right, suffixes)?, left.0.place);
        let compare = |right| Expr::new(Op::Compare(comparison), [left.0, right], place);
        if suffixes.is_empty() {
            return Ok((compare(right.0), BOOLEAN));
        }
        self.naming(right, |this, middle| {
            let rest = this.chain((middle.clone(), Type::ANY), suffixes)?.0;
            Ok((Expr::new(Op::And, [compare(middle), rest], place), BOOLEAN))
        })
    }

    /// Applies the `IS`, `IN` or string test that ends `suffix` to `subject`.
    fn test(&mut self, subject: Typed, suffix: &ast::Expr) -> Result<Expr> {
        let place = subject.0.place;
        match &suffix.kind {
            ExprKind::Binary { operator, right, .. } => {
                let (op, wanted) = match operator.kind {
                    B::In => (Op::In, Kinds::LIST),
                    B::StartsWith => (Op::Call(&STARTS_WITH), Kinds::ANY),
                    B::EndsWith => (Op::Call(&ENDS_WITH), Kinds::ANY),
                    B::Contains => (Op::Call(&CONTAINS), Kinds::ANY),
                    _ => (Op::Matches, Kinds::ANY),
                };
                Ok(Expr::new(op, [subject.0, self.operand(right, wanted, "IN")?], place))
            }
            ExprKind::Is { negated, predicate, .. } => {
                let test = match predicate {
                    IsPredicate::Null => Expr::new(Op::IsNull, [subject.0], place),
                    IsPredicate::Label(labels) => {
                        let labels = self.labels(labels, subject.1.kinds)?;
                        let subject = self.expect(subject, Kinds::ENTITY, "a test of labels")?;
                        Expr::new(Op::HasLabels(labels), [subject], place)
                    }
                    _ => return Err(self.unsupported(suffix.span, "this test", "use IS NULL")),
                };
                Ok(if *negated { Expr::new(Op::Not, [test], place) } else { test })
            }
            _ => unreachable!("nothing else is a suffix"),
        }
    }
}

/// What comes before the comparison or the test that ends `expr`, if one does.
fn before_suffix(expr: &ast::Expr) -> Option<&ast::Expr> {
    const TESTS: [B; 5] = [B::In, B::StartsWith, B::EndsWith, B::Contains, B::RegexMatch];
    match &expr.kind {
        ExprKind::Is { expression, .. } => Some(expression),
        ExprKind::Binary { left, operator, .. } => {
            (TESTS.contains(&operator.kind) || comparison(expr).is_some()).then_some(left)
        }
        _ => None,
    }
}

/// The comparison that ends `expr`, and its right side.
fn comparison(expr: &ast::Expr) -> Option<(Comparison, &ast::Expr)> {
    let ExprKind::Binary { operator, right, .. } = &expr.kind else { return None };
    let comparison = match operator.kind {
        B::Equal => Comparison::Equal,
        B::NotEqual => Comparison::NotEqual,
        B::Less => Comparison::Less,
        B::LessEqual => Comparison::LessOrEqual,
        B::Greater => Comparison::Greater,
        B::GreaterEqual => Comparison::GreaterOrEqual,
        _ => return None,
    };
    Some((comparison, right))
}
