//! Queries inside others: `EXISTS`, `COUNT`, `COLLECT` and `CALL`, and patterns in expressions.

use open_cypher::Span;
use open_cypher::ast::{self, QueryKind, SubqueryExpressionKind, UnionOperator};

use super::{
    Answer, Checker, Clause, Expr, NOT_HERE, Op, Scope, Shortest, Slot, Subquery, Type, Typed,
    Variables,
};
use crate::error::Result;
use crate::query::cypher::functions;
use crate::query::cypher::parse::imports;
use crate::query::cypher::place::Place;
use crate::query::cypher::values::Kinds;

impl Checker<'_> {
    pub(super) fn subquery_expression(
        &mut self,
        it: &ast::SubqueryExpression,
        place: Place,
    ) -> Result<Typed> {
        self.subquery(place, |this| {
            let collects = it.kind.kind == SubqueryExpressionKind::Collect;
            let (clauses, columns) = this.inner_query(&it.query, collects)?;
            let answer = match (it.kind.kind, &columns[..]) {
                (SubqueryExpressionKind::Exists, _) => Answer::Exists,
                (SubqueryExpressionKind::Count, _) => Answer::Count,
                (_, [(_, only)]) => Answer::Collect(*only),
                _ => {
                    return Err(
                        place.error("COLLECT { } must return one column; put several in a map")
                    );
                }
            };
            Ok(Subquery { answer, clauses })
        })
    }

    /// Adds a `CALL { }`, which sees only the variables that it imports.
    pub(super) fn subquery_call(
        &mut self,
        query: &ast::Query,
        span: Span,
        clauses: &mut Vec<Clause>,
    ) -> Result<()> {
        let place = self.place(span);
        let listed = imports(self.text.slice(Span::new(span.start, query.span.start)), place)?;
        let ((inner, columns), _) = self.within(place, |this| {
            let around = std::mem::take(&mut this.scope.outer);
            this.import(&around, listed, place)?;
            let checked = this.inner_query(query, true);
            this.scope.outer = around;
            checked
        })?;
        clauses.push(Clause::Union(vec![inner]));
        columns.iter().try_for_each(|(name, slot)| self.introduce(name, *slot, place))
    }

    /// Lets a `CALL { }` see those of the variables `around` it that are `listed`.
    fn import(
        &mut self,
        around: &Variables,
        listed: Option<Vec<String>>,
        place: Place,
    ) -> Result<()> {
        let mut visible = Variables::new();
        for variable in around {
            visible.retain(|it| it.0 != variable.0);
            visible.push(variable.clone());
        }
        match listed {
            None => self.scope.importable = visible,
            Some(names) if names == ["*"] => self.scope.outer = visible,
            Some(names) => {
                for name in names {
                    let variable = visible.iter().find(|it| it.0 == name).ok_or_else(|| {
                        place.error(format_args!(
                            "the variable `{name}` is not defined; import only those that come before the CALL"
                        ))
                    })?;
                    self.scope.outer.push(variable.clone());
                }
            }
        }
        Ok(())
    }

    /// A pattern as a condition. It may not name new variables.
    pub(super) fn pattern_predicate(&mut self, pattern: &ast::Pattern) -> Result<Expr> {
        let place = self.place(pattern.span);
        let (test, _) = self.subquery(place, |this| {
            let matched = this.patterns(pattern, None, None)?;
            if let Some((name, _)) = this.scope.own.first() {
                return Err(place.error(format_args!(
                    "the variable `{name}` is not defined, and this pattern cannot bind it; put the pattern in EXISTS {{ }}"
                )));
            }
            Ok(Subquery { answer: Answer::Exists, clauses: vec![Clause::Match(matched)] })
        })?;
        Ok(test)
    }

    pub(super) fn pattern_comprehension(
        &mut self,
        it: &ast::PatternComprehension,
        place: Place,
    ) -> Result<Typed> {
        self.subquery(place, |this| {
            let matched =
                this.patterns(&it.pattern, it.binding.as_ref(), it.predicate.as_deref())?;
            let (value, of) = this.expression(&it.projection)?;
            let slot = this.slot("", of);
            let clauses = vec![Clause::Match(matched), Clause::Project(vec![(slot, value)])];
            Ok(Subquery { answer: Answer::Collect(slot), clauses })
        })
    }

    /// `shortestPath(...)` as a value, or the list of `allShortestPaths(...)`.
    pub(super) fn shortest_path_expression(
        &mut self,
        pattern: &ast::Pattern,
        is_all: bool,
        place: Place,
    ) -> Result<Typed> {
        let paths = self.subquery(place, |this| {
            let shortest = if is_all { Shortest::All } else { Shortest::One };
            let (matched, path) = this.shortest_paths(pattern, shortest)?;
            Ok(Subquery { answer: Answer::Collect(path), clauses: vec![Clause::Match(matched)] })
        })?;
        let head = functions::find("head").filter(|_| !is_all);
        Ok(match head {
            Some(head) => (Expr::new(Op::Call(head), [paths.0], place), Type::of(Kinds::PATH)),
            None => paths,
        })
    }

    fn inner_query(
        &mut self,
        query: &ast::Query,
        must_return: bool,
    ) -> Result<(Vec<Clause>, Variables)> {
        let QueryKind::Regular(regular) = &query.kind else {
            return Err(self.place(query.span).error("syntax error: this is not a query"));
        };
        let later = regular.unions.iter().map(|it| {
            (
                Some((it.operator.span, it.operator.kind == UnionOperator::All)),
                &it.query.kind.clauses[..],
            )
        });
        let branches = [(None, &regular.head.kind.clauses[..])].into_iter().chain(later);
        self.query(&Vec::from_iter(branches), must_return)
    }

    /// The expression for the subquery that `body` checks.
    fn subquery(
        &mut self,
        place: Place,
        body: impl FnOnce(&mut Self) -> Result<Subquery>,
    ) -> Result<Typed> {
        let (subquery, reads) = self.within(place, body)?;
        let of = match subquery.answer {
            Answer::Exists => Type::of(Kinds::BOOLEAN),
            Answer::Count => Type::of(Kinds::INTEGER),
            Answer::Collect(slot) => Type::list_of(self.types[slot].kinds),
        };
        self.subqueries.push(subquery);
        let reads = reads.into_iter().map(|slot| Expr::variable(slot, place));
        Ok((Expr::new(Op::Subquery(self.subqueries.len() - 1), reads, place), of))
    }

    /// Checks `body` in a scope of its own. Also gives the variables around it that it reads.
    fn within<T>(
        &mut self,
        place: Place,
        body: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<(T, Vec<Slot>)> {
        const LEVELS: usize = 4;

        let outer = [&self.scope.outer[..], &self.scope.own].concat();
        let around = std::mem::replace(&mut self.scope, Scope { outer, ..Scope::default() });
        let checked =
            self.deeper(LEVELS, place, |this| this.refusing_aggregates(NOT_HERE, body))?;
        let Scope { outer, mut reads, .. } = std::mem::replace(&mut self.scope, around);
        reads.sort_unstable();
        reads.dedup();
        reads.retain(|slot| outer.iter().any(|it| it.1 == *slot));
        self.scope.reads.extend(&reads);
        Ok((checked, reads))
    }
}
