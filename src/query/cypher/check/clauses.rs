//! A query as a series of clauses, and `UNION`.

use open_cypher::Span;
use open_cypher::ast::{self, ClauseKind, ExprKind, PathMode};

use super::{Checker, Clause, Expr, Match, Type, Variables};
use crate::error::Result;
use crate::query::cypher::parse::refuse_write;
use crate::query::cypher::values::Kinds;

/// The most clauses, counting those of subqueries.
const MAX_CLAUSES: usize = 256;
/// Clauses are matched together while they have no more nodes than this.
const MOST_NODES_MERGED: usize = 16;

/// The `UNION` before some clauses, and whether it has `ALL`; and the clauses.
type Branch<'a> = (Option<(Span, bool)>, &'a [ast::Clause]);

impl Checker<'_> {
    /// Checks a query or a subquery, and also gives its columns.
    pub(super) fn query(
        &mut self,
        branches: &[Branch],
        must_return: bool,
    ) -> Result<(Vec<Clause>, Variables)> {
        if let Some(write) = branches.iter().flat_map(|it| it.1).find(|clause| writes(clause)) {
            let keyword = self.text.slice(write.span).split(|c: char| !c.is_alphabetic()).next();
            return Err(refuse_write(self.place(write.span), keyword.unwrap_or_default()));
        }
        let [_, (Some((_, keeps_all)), _), ..] = *branches else {
            return self.branch(branches[0].1, must_return);
        };
        let (mut checked, mut columns) = (Vec::new(), Variables::new());
        for &(union, clauses) in branches {
            self.scope.own.clear();
            let (mut clauses, own) = self.branch(clauses, must_return || !keeps_all)?;
            let place = self.place(union.map_or(Span::empty(0), |it| it.0));
            match union {
                None => {
                    columns.extend(own.iter().map(|it| (it.0.clone(), self.slot(&it.0, Type::ANY))))
                }
                Some((_, all)) if all != keeps_all => {
                    return Err(place.error("UNION and UNION ALL cannot be mixed; use one of them"));
                }
                Some(_) => {}
            }
            let copy = |(name, slot): &(String, _)| {
                Some((*slot, Expr::variable(own.iter().find(|it| it.0 == *name)?.1, place)))
            };
            let copies = columns
                .iter()
                .map(copy)
                .collect::<Option<_>>()
                .filter(|_| own.len() == columns.len());
            clauses.push(Clause::Project(copies.ok_or_else(|| {
                place.error(
                    "the sides of UNION have different columns; give them the same names with AS",
                )
            })?));
            checked.push(clauses);
        }
        let distinct =
            (!keeps_all).then(|| Clause::Distinct(columns.iter().map(|it| it.1).collect()));
        Ok(([Clause::Union(checked)].into_iter().chain(distinct).collect(), columns))
    }

    /// Adds a condition on the rows so far. After a `MATCH`, it can guide that one's search.
    pub(super) fn filter(condition: Expr, clauses: &mut Vec<Clause>) {
        let mut conditions = Vec::new();
        condition.split_into(&mut conditions);
        match open_match(clauses) {
            Some(last) => last.conditions.extend(conditions),
            None => clauses.push(Clause::Filter(conditions)),
        }
    }

    fn branch(
        &mut self,
        written: &[ast::Clause],
        must_return: bool,
    ) -> Result<(Vec<Clause>, Variables)> {
        if let Some(ClauseKind::With(_)) = written.first().map(|it| &it.kind) {
            self.scope.own.extend(self.scope.importable.iter().cloned());
        }
        let (mut clauses, mut columns) = (Vec::new(), None);
        for clause in written {
            let place = self.place(clause.span);
            self.clause_count += 1;
            if self.clause_count > MAX_CLAUSES {
                return Err(place.limit(format_args!(
                    "the query has more than the limit of {MAX_CLAUSES} clauses; split it"
                )));
            }
            if columns.is_some() {
                return Err(place.error("syntax error: nothing can follow RETURN; use WITH"));
            }
            match &clause.kind {
                ClauseKind::Match(it) => self.match_clause(it, &mut clauses)?,
                ClauseKind::Unwind(it) => match &it.expression.kind {
                    ExprKind::Subquery(call)
                        if self.text.slice(clause.span).starts_with(['c', 'C']) =>
                    {
                        self.subquery_call(&call.query, clause.span, &mut clauses)?;
                    }
                    _ => self.unwind(it, &mut clauses)?,
                },
                ClauseKind::Call(it) => {
                    let stands_alone = written.len() == 1;
                    let yielded = self.procedure_call((it, place), stands_alone, &mut clauses)?;
                    columns = stands_alone.then_some(yielded);
                }
                ClauseKind::With(it) => {
                    self.project(&it.projection, it.where_clause.as_ref(), false, &mut clauses)?
                }
                ClauseKind::Return(it) => {
                    self.project(&it.projection, None, true, &mut clauses)?;
                    columns = Some(self.scope.own.clone());
                }
                _ => {
                    return Err(self.unsupported(
                        clause.span,
                        "this clause",
                        "use MATCH, WITH or UNWIND",
                    ));
                }
            }
        }
        if columns.is_none() && must_return {
            let end = Span::empty(written.last().map_or(0, |clause| clause.span.end));
            return Err(self
                .place(end)
                .error("syntax error: the query does not end with RETURN; add one"));
        }
        Ok((clauses, columns.unwrap_or_default()))
    }

    fn match_clause(&mut self, clause: &ast::MatchClause, clauses: &mut Vec<Clause>) -> Result<()> {
        if let Some(mode) = clause.mode.as_ref().filter(|mode| mode.kind != PathMode::Trail) {
            return Err(self.unsupported(mode.span, "this path mode", "a match is always a TRAIL"));
        }
        let matched = self.patterns(&clause.pattern, None, clause.where_clause.as_ref())?;
        match open_match(clauses) {
            Some(last)
                if !clause.optional
                    && last.nodes.len() + matched.nodes.len() <= MOST_NODES_MERGED =>
            {
                last.nodes.extend(matched.nodes);
                last.links.extend(matched.links);
                last.paths.extend(matched.paths);
                last.conditions.extend(matched.conditions);
            }
            _ => clauses.push(Clause::Match(Match { is_optional: clause.optional, ..matched })),
        }
        Ok(())
    }

    fn unwind(&mut self, clause: &ast::UnwindClause, clauses: &mut Vec<Clause>) -> Result<()> {
        let (list, of) = self.expression(&clause.expression)?;
        // Anything but a list is its own one item.
        let items = if of.kinds.is_only(Kinds::LIST) { Type::of(of.items) } else { Type::ANY };
        let list = self.expect((list, Type::ANY), Kinds::LIST, "UNWIND")?;
        let (name, place) = (self.text.name(&clause.variable), self.place(clause.variable.span));
        clauses.push(Clause::Unwind(self.declare(&name, items, place)?, list));
        Ok(())
    }
}

/// The last clause, if it is a `MATCH` that means the same with more added to it. A shortest path is
/// the shortest that meets its own clause's conditions, and not later ones.
fn open_match(clauses: &mut [Clause]) -> Option<&mut Match> {
    let Clause::Match(last) = clauses.last_mut()? else { return None };
    (!last.is_optional && last.links.iter().all(|link| link.shortest.is_none())).then_some(last)
}

fn writes(clause: &ast::Clause) -> bool {
    use ClauseKind::{Create, Delete, Merge, Remove, Set};
    matches!(clause.kind, Create(_) | Delete(_) | Merge(_) | Remove(_) | Set(_))
}
