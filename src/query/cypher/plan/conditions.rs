//! The shapes of condition that a step can take into itself, and so test sooner or faster.

use super::steps::Hop;
use crate::query::cypher::check::{
    Answer, Checked, Clause, Expr, Labels, Link, Literal, Match, Op, Quantifier, Slot,
};
use crate::query::cypher::values::compare::Comparison;

/// One of the things that must be true of a match.
pub struct Condition {
    pub expr: Expr,
    /// The variables that must be bound before it is tested.
    pub slots: Vec<Slot>,
}

/// The conditions of `matched`, but for those that its links see to.
pub fn of(query: &Checked, matched: &Match) -> Vec<Condition> {
    let is_moot = |expr: &&Expr| {
        let is_found = |slot| {
            matched.nodes.contains(&slot) || matched.links.iter().any(|it| it.ends.contains(&slot))
        };
        expr.op == Op::HasLabels(Labels::ALWAYS)
            && expr.operands[0].as_variable().is_some_and(is_found)
    };
    let condition = |expr: &Expr| {
        let mut slots = expr.variables();
        // A toss of a coin is for each match, and so comes last.
        if expr.is_volatile()
            || (query.is_volatile && expr.has(&|op| matches!(op, Op::Subquery(_))))
        {
            slots.extend(matched.slots());
            slots.push(slots.first().copied().unwrap_or(0));
        }
        Condition { expr: expr.clone(), slots }
    };
    matched.conditions.iter().filter(|expr| !is_moot(expr)).map(condition).collect()
}

impl Condition {
    /// Whether it gives the same answer whenever `slot` has the same value.
    pub fn is_only_on(&self, slot: Slot) -> bool {
        self.slots == [slot]
    }

    /// The labels, if it tests those of `slot`.
    pub fn labels_of(&self, slot: Slot) -> Option<&Labels> {
        let Op::HasLabels(labels) = &self.expr.op else { return None };
        (self.expr.operands[0].as_variable() == Some(slot)).then_some(labels)
    }

    /// Both readings of a comparison: one side, how it compares, and the other side.
    pub fn comparisons(&self) -> impl Iterator<Item = (&Expr, Comparison, &Expr)> {
        let readings = match (&self.expr.op, &self.expr.operands[..]) {
            (Op::Compare(how), [a, b]) => Some([(a, *how, b), (b, how.mirrored(), a)]),
            _ => None,
        };
        readings.into_iter().flatten()
    }

    /// The other variable, if it is `node <> other`.
    pub fn avoided_by(&self, node: Slot) -> Option<Slot> {
        let is_it = |it: &(&Expr, Comparison, _)| {
            it.0.as_variable() == Some(node) && it.1 == Comparison::NotEqual
        };
        self.comparisons().find(is_it)?.2.as_variable().filter(|&other| other != node)
    }

    /// If it asks only whether one relationship leads to `node` from another that is bound: that
    /// hop, and whether it is wanted.
    pub fn probe_to(&self, query: &Checked, node: Slot) -> Option<(Hop, bool)> {
        let is_wanted = self.expr.op != Op::Not;
        let Op::Subquery(number) = if is_wanted { &self.expr } else { &self.expr.operands[0] }.op
        else {
            return None;
        };
        let subquery = &query.subqueries[number];
        let (Answer::Exists, [Clause::Match(inner)]) = (subquery.answer, &subquery.clauses[..])
        else {
            return None;
        };
        let [link @ Link { length: None, ends, .. }] = &inner.links[..] else { return None };
        let is_bare = !inner.is_optional && inner.nodes.is_empty() && of(query, inner).is_empty();
        let from =
            ends.iter().position(|&end| end != node).filter(|_| is_bare && ends.contains(&node))?;
        Some((hop(link, from), is_wanted))
    }

    /// If it asks something of every item of a list: the list, the item's slot, and what is asked.
    pub fn for_each(&self) -> Option<(&Expr, Slot, Expr)> {
        let (Op::Quantified(quantifier, item), [list, test]) =
            (&self.expr.op, &self.expr.operands[..])
        else {
            return None;
        };
        match quantifier {
            Quantifier::All => Some((list, *item, test.clone())),
            Quantifier::None => Some((list, *item, Expr::new(Op::Not, [test.clone()], test.place))),
            _ => None,
        }
    }

    /// The least and the most that it allows, if it compares a length with a literal.
    pub fn bounds(
        &self,
        query: &Checked,
        is_length: impl Fn(&Expr) -> bool,
    ) -> Option<(usize, usize)> {
        let (_, how, other) = self.comparisons().find(|it| is_length(it.0))?;
        let (_, literal) =
            query.layout.constants.iter().find(|it| other.op == Op::Constant(it.0))?;
        let Literal::Int(count @ 0..0x7fff_ffff) = *literal else { return None };
        let count = count as usize;
        match how {
            Comparison::Equal => Some((count, count)),
            Comparison::Less => Some((0, count.checked_sub(1)?)),
            Comparison::LessOrEqual => Some((0, count)),
            Comparison::Greater => Some((count + 1, usize::MAX)),
            Comparison::GreaterOrEqual => Some((count, usize::MAX)),
            Comparison::NotEqual => None,
        }
    }
}

/// `link`, followed from its left end, which is 0, or from its right.
pub fn hop(link: &Link, from: usize) -> Hop {
    let direction = if from == 0 { link.direction } else { link.direction.reversed() };
    Hop { from: link.ends[from], direction, types: link.types.clone(), place: link.place }
}
