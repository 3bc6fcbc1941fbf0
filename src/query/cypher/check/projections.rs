//! `WITH` and `RETURN`, with their grouping, ordering and paging.

use std::sync::Arc;

use open_cypher::ast::{self, ExprKind, ProjectionItemKind, SetQuantifier, SortDirection};

use super::{
    Aggregate, Aggregation, Checker, Clause, Expr, Grouping, Literal, NOT_HERE, Op, Page, Slot,
    Type,
};
use crate::error::Result;
use crate::query::cypher::values::Kinds;

/// One result of a projection.
struct Item<'a> {
    name: String,
    /// As it is written.
    text: &'a str,
    /// If `value` is just a variable, this is that variable's own.
    slot: Slot,
    value: Expr,
}

/// What is left of the rows after `DISTINCT` or a grouping.
struct Kept {
    /// The results that do not aggregate.
    keys: Vec<(Slot, Expr)>,
    aggregates: Vec<Slot>,
    /// Every slot that can still be read.
    slots: Vec<Slot>,
}

impl<'a> Checker<'a> {
    /// Adds the clauses of a `WITH` or, if it `is_return`, a `RETURN`. Its results become the scope.
    pub(super) fn project(
        &mut self,
        projection: &ast::ProjectionClause,
        condition: Option<&ast::Expr>,
        is_return: bool,
        clauses: &mut Vec<Clause>,
    ) -> Result<()> {
        self.aggregation = Aggregation::Gathered(Vec::new());
        let mut items = self.items(projection, is_return)?;
        let Aggregation::Gathered(aggregates) =
            std::mem::replace(&mut self.aggregation, Aggregation::Refused(NOT_HERE))
        else {
            unreachable!("it has been put back")
        };
        let is_distinct =
            projection.quantifier.as_ref().is_some_and(|it| it.kind == SetQuantifier::Distinct);
        let kept = (is_distinct || !aggregates.is_empty()).then(|| self.kept(&items, &aggregates));
        if let Some(kept) = kept.as_ref().filter(|_| !aggregates.is_empty()) {
            for Item { slot, value, .. } in &mut items {
                match kept.keys.iter().any(|key| key.0 == *slot) {
                    true => *value = Expr::variable(*slot, value.place),
                    false => self.restrict(value, kept, true)?,
                }
            }
            let grouping = Grouping { keys: kept.keys.clone(), aggregates: aggregates.clone() };
            clauses.push(Clause::Aggregate(Arc::new(grouping)));
        }

        // ORDER BY and WHERE see the results, and behind those the variables that there were.
        let results = Vec::from_iter(items.iter().map(|item| (item.name.clone(), item.slot)));
        let is_grouped = !aggregates.is_empty();
        if is_grouped {
            self.aggregation = Aggregation::Repeated(aggregates, self.scope.own.clone());
        }
        self.scope.own.extend(results.clone());
        let (mut keys, mut for_keys) = (Vec::new(), Vec::new());
        for sort in projection.order_by.iter().flat_map(|order| &order.items) {
            let value = self.sort_key(&sort.expression, &items, kept.as_ref())?;
            let slot = value.as_variable().unwrap_or_else(|| self.slot("", Type::ANY));
            for_keys.push((slot, value));
            keys.push((
                slot,
                sort.direction.as_ref().is_some_and(|it| it.kind == SortDirection::Descending),
            ));
        }
        let mut condition = condition.map(|it| self.condition(it, "WHERE")).transpose()?;
        if let Some((condition, kept)) = condition.as_mut().zip(kept.as_ref()) {
            self.restrict(condition, kept, false)?;
        }
        self.aggregation = Aggregation::Refused(NOT_HERE);
        let skip = self.count(projection.skip.as_ref().or(projection.offset.as_ref()), "SKIP")?;
        let page = Page { skip, limit: self.count(projection.limit.as_ref(), "LIMIT")? };
        self.scope.own = results;
        if let Some(item) = projection.items.iter().find(|item| !is_return && !is_named(item)) {
            let text = self.text.slice(item.span);
            return Err(self
                .place(item.span)
                .error(format_args!("WITH needs a name for {text}; add AS and one")));
        }

        // What neither DISTINCT nor ORDER BY needs is worked out last, for only the rows that are left.
        let compares_all = is_distinct && !is_grouped;
        let sorted_by = Vec::from_iter(for_keys.iter().flat_map(|(_, value)| value.variables()));
        let slots = items.iter().map(|item| item.slot).collect();
        let (early, late) = items
            .into_iter()
            .map(|item| (item.slot, item.value))
            .partition(|(slot, _)| compares_all || sorted_by.contains(slot));
        assign(early, clauses);
        clauses.extend(compares_all.then_some(Clause::Distinct(slots)));
        assign(for_keys, clauses);
        if !keys.is_empty() {
            clauses.push(Clause::Sort(keys, page));
        } else if page.skip.is_some() || page.limit.is_some() {
            clauses.push(Clause::Page(page));
        }
        assign(late, clauses);
        condition.into_iter().for_each(|condition| Self::filter(condition, clauses));
        Ok(())
    }

    fn items(
        &mut self,
        projection: &ast::ProjectionClause,
        is_return: bool,
    ) -> Result<Vec<Item<'a>>> {
        let mut items = Vec::<Item>::new();
        for item in &projection.items {
            let place = self.place(item.span);
            let ProjectionItemKind::Expression { expression, alias } = &item.kind else {
                let mut all = self.scope.own.clone();
                if all.is_empty() && self.scope.outer.is_empty() && is_return {
                    return Err(
                        place.error("RETURN * has no variables to return; name one in a pattern")
                    );
                }
                all.sort();
                let item = |(name, slot)| Item {
                    name,
                    text: "",
                    slot,
                    value: Expr::variable(slot, place),
                };
                items.extend(all.into_iter().map(item));
                continue;
            };
            let ((value, of), text) =
                (self.expression(expression)?, self.text.slice(expression.span));
            let name = match (alias, &expression.kind) {
                (Some(name), _) | (None, ExprKind::Variable(name)) => self.text.name(name),
                _ => text.to_owned(),
            };
            if items.iter().any(|other| other.name == name) {
                return Err(place
                    .error(format_args!("two columns are called `{name}`; rename one with AS")));
            }
            let slot = value.as_variable().unwrap_or_else(|| self.slot(&name, of));
            if self.layout.names[slot].is_empty() {
                self.layout.names[slot].clone_from(&name);
            }
            items.push(Item { name, text, slot, value });
        }
        Ok(items)
    }

    fn kept(&self, items: &[Item], aggregates: &[(Slot, Aggregate)]) -> Kept {
        let aggregates = Vec::from_iter(aggregates.iter().map(|it| it.0));
        let is_key =
            |item: &&Item| !item.value.variables().iter().any(|it| aggregates.contains(it));
        let keys =
            Vec::from_iter(items.iter().filter(is_key).map(|it| (it.slot, it.value.clone())));
        let outer = self.scope.outer.iter().map(|it| it.1);
        let slots = items.iter().map(|it| it.slot).chain(outer).chain(aggregates.clone()).collect();
        Kept { keys, aggregates, slots }
    }

    /// Makes `expr` read only what is `kept`, or fails. Beside an aggregate, it may repeat only a key
    /// that is a variable or a property of one.
    fn restrict(&self, expr: &mut Expr, kept: &Kept, is_result: bool) -> Result<()> {
        let lost = |expr: &Expr| expr.variables().into_iter().find(|it| !kept.slots.contains(it));
        let is_simple = |key: &&(Slot, Expr)| {
            !key.1.has(&|op| !matches!(op, Op::Property(_) | Op::Variable(_)))
        };
        let mut loose = expr.clone();
        loose.substitute(&kept.keys);
        match expr.variables().iter().any(|it| kept.aggregates.contains(it)) {
            true => expr.substitute(&Vec::from_iter(kept.keys.iter().filter(is_simple).cloned())),
            false => expr.clone_from(&loose),
        }
        let Some(name) = lost(expr).map(|slot| &self.layout.names[slot]) else { return Ok(()) };
        Err(expr.place.error(match is_result || lost(&loose).is_none() {
            true => format!("this mixes an aggregate with `{name}`, which the rows are not grouped by; group by it in an earlier WITH"),
            false => format!("the variable `{name}` is not defined after DISTINCT or grouping; list it beside the other results"),
        }))
    }

    fn sort_key(&mut self, expr: &ast::Expr, items: &[Item], kept: Option<&Kept>) -> Result<Expr> {
        let (mut value, text) = (self.expression(expr)?.0, self.text.slice(expr.span));
        let Some(kept) = kept else { return Ok(value) };
        // Two subqueries are never the same expression, though their text may be.
        let has_subquery = value.has(&|op| matches!(op, Op::Subquery(_)));
        match items.iter().find(|item| has_subquery && item.text == text) {
            Some(item) => Ok(Expr::variable(item.slot, value.place)),
            None => self.restrict(&mut value, kept, false).map(|()| value),
        }
    }

    /// The argument of `SKIP` or `LIMIT`, which is `what`.
    fn count(&mut self, expr: Option<&ast::Expr>, what: &str) -> Result<Option<Expr>> {
        let Some(expr) = expr else { return Ok(None) };
        let count = self.operand(expr, Kinds::INTEGER, what)?;
        if !count.variables().is_empty() {
            return Err(count.place.error(format_args!(
                "{what} must be constant, but reads a variable; use a parameter"
            )));
        }
        let is_negative = |(slot, it): &(Slot, Literal)| {
            count.op == Op::Constant(*slot) && matches!(it, Literal::Int(..0))
        };
        if self.layout.constants.iter().any(is_negative) {
            return Err(count.place.error(format_args!("{what} is negative; give 0 or more")));
        }
        Ok(Some(count))
    }
}

fn is_named(item: &ast::ProjectionItem) -> bool {
    match &item.kind {
        ProjectionItemKind::Expression { expression, alias: None } => {
            matches!(expression.kind, ExprKind::Variable(_))
        }
        _ => true,
    }
}

/// Adds a clause that works out those values that are not in their slots already.
fn assign(mut values: Vec<(Slot, Expr)>, clauses: &mut Vec<Clause>) {
    values.retain(|(slot, value)| value.as_variable() != Some(*slot));
    clauses.extend((!values.is_empty()).then_some(Clause::Project(values)));
}
